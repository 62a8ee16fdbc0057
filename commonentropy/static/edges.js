// Route each edge past the boxes, spread the tips, and draw the marks. Lengths are in pixels.
// Explained in nbs/widgets/03_canvas.ipynb.

import { isOwnPast, LINE_HEIGHT, ownPastTexts, ruler } from "./shapes.js";

const BENDS = [0, 0.12, -0.12, 0.25, -0.25, 0.4, -0.4, 0.6, -0.6, 0.9, -0.9]; // of its length
const STEP = 9;
const CLEARANCE = 9;

export const distance = (p, q) => Math.hypot(p[0] - q[0], p[1] - q[1]);
const inside = (box, [x, y], margin) =>
  Math.abs(x - box.at[0]) < box.width / 2 + margin &&
  Math.abs(y - box.at[1]) < box.height / 2 + margin;

const parabola = (p, control, q) => (s, t) =>
  [0, 1].map((i) => (1 - s) * (1 - t) * p[i] + (s + t - 2 * s * t) * control[i] + s * t * q[i]);

function bent(p, q, bend) {
  const sideways = [q[1] - p[1], p[0] - q[0]];
  return parabola(
    p,
    [0, 1].map((i) => (p[i] + q[i]) / 2 + bend * sideways[i]),
    q,
  );
}

function clearestBend(from, to, boxes, clearance) {
  const others = boxes.filter((box) => box !== from && box !== to && !box.unseen);
  const steps = Math.ceil(distance(from.at, to.at) / STEP);
  let best = { covered: Infinity };
  for (const bend of BENDS) {
    const blossom = bent(from.at, to.at, bend);
    let covered = 0;
    for (let i = 1; i < steps && covered < best.covered; i++) {
      const point = blossom(i / steps, i / steps);
      covered += others.some((box) => inside(box, point, clearance));
    }
    if (covered < best.covered) best = { covered, bend };
    if (covered === 0) break;
  }
  return best.bend;
}

const TIP_GAP = 12;
const N_PUSHES = 15;

function firstTime(holds, from, to) {
  for (let i = 0; i < 14; i++) {
    const middle = (from + to) / 2;
    [from, to] = holds(middle) ? [from, middle] : [middle, to];
  }
  return to;
}

const LAG_SIZE = { width: 32, height: 14 };
const LANE_GAP = 5;

function curveInLane([a, b], boxes, lane, nLanes) {
  // The bend and the lanes are measured from the lower box, so opposite edges agree on them.
  const [low, high] = [boxes[Math.min(a, b)], boxes[Math.max(a, b)]];
  const length = distance(low.at, high.at) || 1;
  const [dx, dy] = [0, 1].map((i) => Math.abs(low.at[i] - high.at[i]) / length);
  const width = dy * LAG_SIZE.width + dx * LAG_SIZE.height + LANE_GAP;
  const middle = (nLanes - 1) / 2;
  const shared = clearestBend(low, high, boxes, CLEARANCE + middle * width);
  const bend = shared + (2 * (lane - middle) * width) / length; // a parabola goes half way
  return bent(boxes[a].at, boxes[b].at, a < b ? bend : -bend);
}

function routeBetween(edge, boxes, lane, nLanes) {
  const [from, to] = edge.boxes.map((box) => boxes[box]);
  const blossom = curveInLane(edge.boxes, boxes, lane, nLanes);
  const s = firstTime((u) => !inside(from, blossom(u, u), 1), 0, 1);
  const t = firstTime((u) => !inside(to, blossom(u, u), 1), 1, 0);
  return { tips: [blossom(s, s), blossom(t, t)], control: blossom(s, t), lane, nLanes };
}

function pushToBorder(tip, box, push) {
  const [dx, dy] = [0, 1].map((i) => tip[i] + push[i] - box.at[i]);
  const scale = Math.max(Math.abs(dx) / (box.width / 2 + 1), Math.abs(dy) / (box.height / 2 + 1));
  if (scale > 0) tip.splice(0, 2, box.at[0] + dx / scale, box.at[1] + dy / scale);
}

function pushApart(box, p, q) {
  const gap = distance(p, q);
  if (gap >= TIP_GAP) return;
  const away = gap > 0 ? [0, 1].map((k) => (p[k] - q[k]) / gap) : [1, 1];
  const push = away.map((d) => (d * (TIP_GAP - gap)) / 2);
  pushToBorder(p, box, push);
  pushToBorder(q, box, [-push[0], -push[1]]);
}

function spreadTips(box, tips) {
  for (let round = 0; round < N_PUSHES; round++) {
    for (const [i, tip] of tips.entries()) {
      for (const other of tips.slice(0, i)) pushApart(box, tip, other);
    }
  }
}

const MARK_LENGTH = { "-": 0, o: 8, "<": 11, ">": 11 };

function edgeEnd(blossom, mark, width, from, to) {
  const [tip, length] = [blossom(from, from), MARK_LENGTH[mark]];
  const time = firstTime((t) => distance(blossom(t, t), tip) >= length, from, to);
  const base = blossom(time, time);
  const side = [base[1] - tip[1], tip[0] - base[0]].map((d) => (d * (3.4 + width / 2)) / length);
  const corner = (sign) => [base[0] + sign * side[0], base[1] + sign * side[1]];
  const circle = `M${tip} A4,4 0 1 0 ${base} A4,4 0 1 0 ${tip}`;
  const head = `M${tip} L${corner(1)} L${corner(-1)} Z`;
  return { time, circle: mark === "o" ? circle : "", head: "<>".includes(mark) ? head : "" };
}

const LAG_TIMES = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8];

function writeLag(edge, [x, y]) {
  const text = edge.element.querySelector(".ce-lag");
  text.setAttribute("x", x);
  text.setAttribute("y", y);
  return text;
}

function placeLag(edge, blossom, taken) {
  const overlaps = (at) => (box) =>
    Math.abs(at[0] - box.at[0]) < (box.width + LAG_SIZE.width) / 2 &&
    Math.abs(at[1] - box.at[1]) < (box.height + LAG_SIZE.height) / 2;
  const spots = LAG_TIMES.map((t) => blossom(t, t));
  const at = spots.find((spot) => !taken.some(overlaps(spot))) ?? spots[0];
  taken.push({ at, ...LAG_SIZE });
  writeLag(edge, at);
}

function placeOwnPast(edges, box) {
  const texts = ownPastTexts(edges.sort((e, f) => e.lag - f.lag));
  const widthOf = (text) => ruler.measureText(text).width;
  const y = box.at[1] + box.height / 2 - LINE_HEIGHT + 4;
  let x = box.at[0] - widthOf(texts.join(" ")) / 2;
  for (const [i, edge] of edges.entries()) {
    writeLag(edge, [x + widthOf(texts[i]) / 2, y]).textContent = texts[i];
    edge.element.firstChild.setAttribute("d", `M${x},${y} h${widthOf(texts[i])}`);
    edge.apex = box;
    x += widthOf(`${texts[i]} `);
  }
}

function traceEdge(edge, taken) {
  const blossom = parabola(edge.tips[0], edge.route.control, edge.tips[1]);
  const start = edgeEnd(blossom, edge.kind[0], edge.width, 0, 1);
  const end = edgeEnd(blossom, edge.kind[2], edge.width, 1, 0);
  const [s, t] = [start.time, end.time];
  const line = `M${blossom(s, s)} Q${blossom(s, t)} ${blossom(t, t)}`;
  const paths = [line, line, start.head + end.head, start.circle + end.circle];
  for (const [i, path] of paths.entries()) edge.element.children[i].setAttribute("d", path);
  edge.apex = { at: blossom(0.5, 0.5), width: 0, height: 0 };
  if (edge.lag) placeLag(edge, blossom, taken);
  else writeLag(edge, edge.apex.at);
}

function bundlesOf(edges) {
  const bundles = new Map();
  for (const edge of edges) {
    const pair = String([...edge.boxes].sort());
    bundles.set(pair, [...(bundles.get(pair) ?? []), edge]);
  }
  return [...bundles.values()];
}

export function placeEdges(edges, boxes) {
  const lines = edges.filter((edge) => !isOwnPast(edge));
  const tipsAt = boxes.map(() => []);
  for (const bundle of bundlesOf(lines)) {
    for (const [lane, edge] of bundle.entries()) {
      if (edge.route?.lane !== lane || edge.route.nLanes !== bundle.length)
        edge.route = routeBetween(edge, boxes, lane, bundle.length);
      edge.tips = structuredClone(edge.route.tips);
      for (const end of [0, 1]) tipsAt[edge.boxes[end]].push(edge.tips[end]);
    }
  }
  for (const [node, box] of boxes.entries()) spreadTips(box, tipsAt[node]);
  const taken = [...boxes];
  for (const edge of lines) traceEdge(edge, taken);
  for (const own of bundlesOf(edges.filter(isOwnPast))) placeOwnPast(own, boxes[own[0].boxes[0]]);
}
