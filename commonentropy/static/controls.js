// Show HTML that Python writes, and send back the calls of its controls.
// Explained in nbs/widgets/02_controls.ipynb.

function morphChildren(present, wanted) {
  const [olds, news] = [[...present.childNodes], [...wanted.childNodes]];
  for (const child of olds.slice(news.length)) child.remove();
  for (const [i, child] of news.entries()) {
    if (olds[i]) morph(olds[i], child);
    else present.append(child);
  }
}

function morph(present, wanted) {
  const sameElement =
    wanted.nodeType === Node.ELEMENT_NODE &&
    present.nodeName === wanted.nodeName &&
    present.dataset.key === wanted.dataset.key;
  if (!sameElement) return present.replaceWith(wanted);
  const { value, checked } = wanted;
  for (const name of new Set([...present.getAttributeNames(), ...wanted.getAttributeNames()])) {
    if (name === "open") continue; // that is for the reader to decide
    if (wanted.hasAttribute(name)) present.setAttribute(name, wanted.getAttribute(name));
    else present.removeAttribute(name);
  }
  morphChildren(present, wanted);
  if (present.matches("select, input:not(:focus)")) present.value = value;
  if (present.matches("input")) present.checked = checked;
}

export function showHtml(model, name, element) {
  const show = () => {
    const template = document.createElement("template");
    template.innerHTML = model.get(name);
    const hadFocus = element.contains(document.activeElement);
    morphChildren(element, template.content);
    if (hadFocus && !element.contains(document.activeElement))
      element.querySelector("h4[tabindex]")?.focus({ preventScroll: true });
  };
  model.on(`change:${name}`, show);
  show();
}

function moveInList(event) {
  const list = event.target.closest(".ce-ticks");
  if (!list) return;
  const boxes = [...list.querySelectorAll("input:enabled")];
  const now = boxes.indexOf(event.target);
  const others = [...boxes.slice(now + 1), ...boxes.slice(0, now)];
  const initial = (box) => box.parentElement.textContent.trim()[0]?.toLowerCase();
  // Tab leaves the list, as the browser goes on from its last box, or back from its first.
  if (event.key === "Tab") return boxes.at(event.shiftKey ? 0 : -1)?.focus({ preventScroll: true });
  const step = { ArrowDown: 0, ArrowRight: 0, ArrowUp: -1, ArrowLeft: -1 }[event.key];
  const next =
    step === undefined ? others.find((box) => initial(box) === event.key) : others.at(step);
  if (!next) return;
  event.preventDefault();
  next.focus();
}

export function sendCalls(model, root) {
  const send = (control, ...more) =>
    model.send({ call: [...JSON.parse(control.dataset.call), ...more] });
  root.classList.add("ce-controls", "mathjax_ignore");
  root.dataset.lmSuppressShortcuts = "true";
  root.addEventListener("click", ({ target }) => {
    if (target.closest("button[data-call]")) send(target.closest("button"));
  });
  root.addEventListener("change", ({ target }) => {
    if (target.matches("select[data-call]")) send(target, JSON.parse(target.value));
    if (target.matches("input[data-call]"))
      send(target, target.type === "text" ? target.value : target.checked);
  });
  root.addEventListener("submit", (event) => event.preventDefault());
  root.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    event.stopPropagation(); // some of JupyterLab's shortcuts ignore the attribute above
    moveInList(event);
  });
}
