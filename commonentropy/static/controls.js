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
  const value = wanted.value;
  for (const name of new Set([...present.getAttributeNames(), ...wanted.getAttributeNames()])) {
    if (name === "open") continue; // that is for the reader to decide
    if (wanted.hasAttribute(name)) present.setAttribute(name, wanted.getAttribute(name));
    else present.removeAttribute(name);
  }
  morphChildren(present, wanted);
  if (present.matches("select, input:not(:focus)")) present.value = value;
}

export function showHtml(model, name, element) {
  const show = () => {
    const template = document.createElement("template");
    template.innerHTML = model.get(name);
    morphChildren(element, template.content);
  };
  model.on(`change:${name}`, show);
  show();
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
    if (target.matches("input[data-call]")) send(target, target.value);
  });
}
