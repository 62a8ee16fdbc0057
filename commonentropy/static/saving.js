// Hand a file to the reader, and write the canvas as an SVG file.
// Explained in nbs/widgets/09_page.ipynb.

import { LINE_HEIGHT, ruler, svgTag } from "./shapes.js";
import { BORDER } from "./view.js";

export function saveFile(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function pictureAsShown(svg, css, captions) {
  const [copy, box] = [svg.cloneNode(true), svg.getBBox()];
  const [x, y] = [box.x - BORDER, box.y - BORDER];
  const width = Math.max(box.width, ...captions.map((text) => ruler.measureText(text).width));
  const height = box.height + LINE_HEIGHT * (captions.length + 1);
  copy.setAttribute("viewBox", `${x} ${y} ${width + 2 * BORDER} ${height + 2 * BORDER}`);
  for (const element of copy.querySelectorAll(".selected")) element.classList.remove("selected");
  copy.prepend(svgTag("style", {}, css));
  for (const [i, text] of captions.entries()) {
    const baseline = box.y + box.height + LINE_HEIGHT * (i + 2);
    copy.append(svgTag("text", { x: box.x, y: baseline }, text));
  }
  return new XMLSerializer().serializeToString(copy);
}
