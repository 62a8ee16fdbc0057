// The widget of `GraphWidget`: the page that holds the canvas, the sliders and Python's HTML.
// Explained in nbs/widgets/09_page.ipynb.

import { makeCanvas } from "./canvas.js";
import { sendCalls, showHtml } from "./controls.js";
import { pictureAsShown, saveFile } from "./saving.js";
import { wireSliders } from "./sliders.js";
import { zoomView } from "./view.js";

const slider = (text) => `<label><b>${text}</b>
  <input type="range" min="0" max="1" step="0.005" aria-label="${text}"> <output></output></label>`;
const PAGE = `<div class="ce-toolbar"></div><div class="ce-findings"></div>
  <div class="ce-questions"></div>
  <div class="ce-middle"><div class="ce-stage"><svg class="ce-canvas"></svg><div class="ce-zoom">
    <button aria-label="Zoom in">+</button><button aria-label="Zoom out">−</button>
    <button>Fit</button><button>Full window</button>
  </div></div><div class="ce-inspector"></div></div>
  <div class="ce-sliders">${slider("Strength")}${slider("Hidden cause")}</div>
  <div class="ce-footer"></div><style></style>`;

function wireFullWindow(el, button) {
  button.onclick = () => {
    el.popover = "auto"; // the browser lifts it over the page, and drops it on Escape
    el.togglePopover();
  };
  el.addEventListener("toggle", ({ newState }) => {
    button.textContent = newState === "open" ? "Leave the full window" : "Full window";
    if (newState === "closed") el.popover = null;
  });
}

function render({ model, el }) {
  el.innerHTML = PAGE;
  el.classList.add("ce-graph");
  const [svg, sliders] = [el.querySelector("svg"), [...el.querySelectorAll(".ce-sliders label")]];
  const canvas = makeCanvas(model, svg);
  const [zoomIn, zoomOut, fit, full] = el.querySelectorAll(".ce-zoom button");
  [zoomIn.onclick, zoomOut.onclick] = [1.3, 1 / 1.3].map((factor) => () => zoomView(svg, factor));
  fit.onclick = canvas.fit;
  wireFullWindow(el, full);
  model.on("change:selected", () => {
    el.querySelector(".ce-inspector").scrollTop = 0;
  });
  for (const part of ["toolbar", "findings", "questions", "inspector", "footer"])
    showHtml(model, part, el.querySelector(`.ce-${part}`));
  sendCalls(model, el);
  wireSliders(model, sliders);
  el.querySelector("style").textContent = `.${model.get("still_class")} { display: none; }`;
  el.addEventListener("click", ({ target }) => {
    if (!target.matches(".ce-save-svg")) return;
    const inUse = sliders.slice(0, model.get("max_entropy") > 0 ? 2 : 1);
    const settings = inUse.map((label) => label.textContent.replace(/\s+/g, " "));
    const captions = [...settings, ...model.get("picture_key")];
    saveFile("graph.svg", pictureAsShown(svg, model.get("picture_css"), captions));
  });
}

function initialize({ model }) {
  model.on("msg:custom", ({ name }, [content]) => saveFile(name, content));
}

export default { initialize, render };
