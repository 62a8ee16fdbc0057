// The SVG elements of nodes and edges.
// Explained in nbs/widgets/03_canvas.ipynb.

const FONT = "13px sans-serif";
export const LINE_HEIGHT = 16;
export const ruler = Object.assign(document.createElement("canvas").getContext("2d"), {
  font: FONT,
});

export function svgTag(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const clickable = (classes, name, hint, ...parts) =>
  svgTag(
    "g",
    { class: classes, role: "button", tabindex: 0, "aria-label": name },
    ...parts,
    svgTag("title", {}, hint),
  );

export const isOwnPast = (edge) => edge.boxes[0] === edge.boxes[1];

export const isWeak = ({ outside, pinned, strength }, least) =>
  outside || (!pinned && strength !== null && strength < least);

export function ownPastTexts(edges) {
  const comma = (i) => (i < edges.length - 1 ? "," : "");
  return edges.map((edge, i) => `${i ? "" : "↺ "}${edge.lag}${comma(i)}`);
}

export function drawNode(node, ownPast) {
  const lines = ownPast.length ? [...node.lines, ownPastTexts(ownPast).join(" ")] : node.lines;
  const width = Math.max(...lines.map((line) => ruler.measureText(line).width)) + 16;
  const height = LINE_HEIGHT * lines.length + 10;
  const [x, y] = [-width / 2, -height / 2];
  const element = clickable(
    "ce-node",
    node.name,
    node.name,
    svgTag("rect", { x, y, width, height, rx: 5 }),
    ...node.lines.map((line, i) => svgTag("text", { y: y + 1.5 + LINE_HEIGHT * (i + 1) }, line)),
    svgTag("text", { class: "ce-badge", x: x + 5, y: y + 3 }, node.badge),
  );
  element.setAttribute("transform", `translate(${node.at})`);
  return { ...node, width, height, element };
}

export function drawEdge(edge) {
  const sign = svgTag("tspan", { class: edge.sign === "+" ? "ce-plus" : "ce-minus" }, edge.sign);
  const element = clickable(
    `ce-edge ${edge.styles} ${isOwnPast(edge) ? "own" : ""}`,
    edge.name,
    `${edge.name}\n${edge.about}`,
    svgTag("path", { class: "ce-target" }),
    svgTag("path", { class: "ce-line", "stroke-width": 1.2 * edge.width }),
    svgTag("path", { class: "ce-head" }),
    svgTag("path", { class: "ce-circle" }),
    svgTag("text", { class: "ce-lag" }, edge.lag ? `lag ${edge.lag} ` : "", sign),
  );
  return { ...edge, element };
}
