// Draw the scene, and follow the pointer and the sliders.
// Explained in nbs/widgets/03_canvas.ipynb.

import { distance, placeEdges } from "./edges.js";
import { drawEdge, drawNode, isOwnPast, isWeak } from "./shapes.js";
import { fitView, pointOf, zoomOnWheel } from "./view.js";

const DRAG_DISTANCE = 4;

function followPointer(canvas, press) {
  const { svg, boxes } = canvas;
  const node = boxes.findIndex((box) => box.element.contains(press.target));
  const [box, grabbed] = [boxes[node], pointOf(svg, press)];
  const start = box?.at;
  let dragging = false;
  svg.setPointerCapture(press.pointerId);
  svg.onpointermove = (event) => {
    dragging ||= distance([event.x, event.y], [press.x, press.y]) > DRAG_DISTANCE;
    if (!dragging) return;
    const [dx, dy] = pointOf(svg, event).map((value, i) => value - grabbed[i]);
    if (box) {
      box.at = [start[0] + dx, start[1] + dy];
      box.element.setAttribute("transform", `translate(${box.at})`);
      const own = canvas.drawn.filter((edge) => edge.boxes.includes(node));
      for (const edge of own) delete edge.route;
      placeEdges(own, boxes);
    } else {
      const { x, y, width, height } = svg.viewBox.baseVal;
      svg.setAttribute("viewBox", `${x - dx} ${y - dy} ${width} ${height}`);
    }
  };
  svg.onpointerup = svg.onpointercancel = (event) => {
    svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
    if (dragging && box) canvas.call("move", node, ...box.at);
    if (!dragging && event.type === "pointerup") choose(canvas, press.target);
  };
}

function choose({ boxes, edges, call }, target) {
  const node = boxes.findIndex((box) => box.element.contains(target));
  const edge = edges.find((edge) => edge.element.contains(target));
  if (node >= 0) call("click_node", node);
  else call("select", ...(edge ? [edge.a, edge.b] : []));
}

function restyle(canvas, model) {
  const [selected, needed] = [model.get("selected"), model.get("bits_needed")];
  const [least, allowed] = [model.get("min_strength"), model.get("max_entropy")];
  const drawn = canvas.edges.filter((edge, i) => {
    const { a, b, element } = edge;
    const isSelected = selected.includes(a) && selected.includes(b);
    element.classList.toggle("selected", isSelected);
    element.classList.toggle("weak", isWeak(edge, least));
    element.classList.toggle("faded", allowed > 0 && !(needed[i] > allowed));
    return isSelected || !isWeak(edge, least);
  });
  const { sparse, focus } = model.get("scene");
  const inUse = new Set([focus, ...selected, ...drawn.flatMap((edge) => edge.boxes)]);
  for (const [i, box] of canvas.boxes.entries()) {
    box.unseen = sparse && !inUse.has(i);
    box.element.classList.toggle("selected", selected.includes(i));
    box.element.classList.toggle("unseen", box.unseen);
  }
  const same = drawn.length === canvas.drawn.length && drawn.every((e, i) => e === canvas.drawn[i]);
  canvas.drawn = drawn;
  if (!same) placeEdges(drawn, canvas.boxes);
}

export function makeCanvas(model, svg) {
  const canvas = { svg, boxes: [], edges: [], drawn: [], call: (...call) => model.send({ call }) };
  const redraw = () => {
    const { nodes, edges, layout, asked } = model.get("scene");
    const focused = svg.querySelector(":focus")?.ariaLabel;
    canvas.edges = edges.map(drawEdge);
    const own = canvas.edges.filter(isOwnPast);
    canvas.boxes = nodes.map((node, i) =>
      drawNode(
        node,
        own.filter((edge) => edge.boxes[0] === i),
      ),
    );
    canvas.boxes[asked]?.element.classList.add("asked");
    const weakestFirst = canvas.edges
      .filter((e) => !isOwnPast(e))
      .sort((e, f) => e.width - f.width);
    const items = [...weakestFirst, ...canvas.boxes, ...own];
    svg.replaceChildren(...items.map((item) => item.element));
    restyle(canvas, model);
    items.find((item) => item.name === focused)?.element.focus({ preventScroll: true });
    if (canvas.layout !== layout) canvas.fit();
    canvas.layout = layout;
  };
  canvas.fit = () => {
    const seen = canvas.boxes.filter((box) => !box.unseen);
    fitView(svg, [...seen, ...canvas.drawn.map((edge) => edge.apex)]);
  };
  model.on("change:scene", redraw);
  for (const name of ["selected", "bits_needed", "min_strength", "max_entropy"])
    model.on(`change:${name}`, () => restyle(canvas, model));
  svg.addEventListener("pointerdown", (press) => press.button || followPointer(canvas, press));
  svg.addEventListener("keydown", (key) => key.key === "Enter" && choose(canvas, key.target));
  zoomOnWheel(svg);
  redraw();
  return canvas;
}
