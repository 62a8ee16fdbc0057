// The sliders for strength and for the entropy of a hidden cause.
// Explained in nbs/widgets/09_page.ipynb.

import { isWeak } from "./shapes.js";

const MOST_ENTROPY = 3; // bits: eight equally likely states

function wireSlider(model, name, label, largest, describe) {
  const [input, output] = label.querySelectorAll("input, output");
  const show = () => {
    input.disabled = largest() === 0;
    if (!input.matches(":active")) input.value = Math.sqrt(model.get(name) / largest()) || 0;
    output.value = describe(Number(model.get(name).toPrecision(2)));
  };
  const rounded = () => Number((largest() * input.value ** 2).toPrecision(2));
  input.oninput = () => model.set(name, Math.min(rounded(), largest()));
  input.onchange = () => model.save_changes();
  for (const other of [name, "scene", "bits_needed"]) model.on(`change:${other}`, show);
  show();
}

export function wireSliders(model, [strength, entropy]) {
  const edges = () => model.get("scene").edges;
  const strongest = () => edges().reduce((most, edge) => Math.max(most, edge.strength ?? 0), 0);
  wireSlider(model, "min_strength", strength, strongest, (bits) => {
    const drawn = edges().filter((edge) => !isWeak(edge, model.get("min_strength")));
    return `from ${bits} bits: ${drawn.length} of ${edges().length} edges drawn`;
  });
  const limit = () => (model.get("scene").has_data ? MOST_ENTROPY : 0);
  wireSlider(model, "max_entropy", entropy, limit, (bits) => {
    const needed = model.get("bits_needed");
    const count = needed.filter((b) => b > bits).length;
    if (!limit()) return "needs the data";
    if (!bits) return "move it to see which edges survive one";
    const done = needed.length === edges().length && !needed.includes(null);
    if (!done) return `up to ${bits} bits: computing…`;
    return `up to ${bits} bits: too simple for ${count} of ${needed.length} edges; others faded`;
  });
}
