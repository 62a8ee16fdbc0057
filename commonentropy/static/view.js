// Fit and zoom the rectangle of the drawing that is on the screen.
// Explained in nbs/widgets/03_canvas.ipynb.

const SMALLEST_VIEW = [560, 440];
export const BORDER = 30;

export function fitView(svg, boxes) {
  const sides = [
    ["width", 0],
    ["height", 1],
  ].map(([size, i]) => {
    const low = Math.min(...boxes.map((box) => box.at[i] - box[size] / 2));
    const high = Math.max(...boxes.map((box) => box.at[i] + box[size] / 2));
    const length = Math.max(high - low + 2 * BORDER, SMALLEST_VIEW[i]);
    return [(low + high - length) / 2, length];
  });
  const [[x, width], [y, height]] = sides;
  if (boxes.length) svg.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
}

export function zoomView(svg, factor, about) {
  const { x, y, width, height } = svg.viewBox.baseVal;
  const [cx, cy] = about ?? [x + width / 2, y + height / 2];
  const view = [cx + (x - cx) / factor, cy + (y - cy) / factor, width / factor, height / factor];
  svg.setAttribute("viewBox", view.join(" "));
}

export function pointOf(svg, event) {
  const point = new DOMPoint(event.clientX, event.clientY);
  const { x, y } = point.matrixTransform(svg.getScreenCTM().inverse());
  return [x, y];
}

export function zoomOnWheel(svg) {
  svg.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const turn = Math.max(-30, Math.min(30, event.deltaY)); // a wheel jumps, a pinch glides
      zoomView(svg, Math.exp(-turn / 150), pointOf(svg, event));
    },
    { passive: false },
  );
}
