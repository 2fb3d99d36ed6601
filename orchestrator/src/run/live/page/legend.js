// The key under the figure. It is part of the drawing, so a saved figure has it too.

import { ALARM, INK, SOFT, svg, textWidth } from "./dom.js";
import { LINK_FAULTS, NEUTRAL, linkStroke, shape } from "./marks.js";
import { colour, rounded } from "./scales.js";

export const ROW_HEIGHT = 50;
const SIZE = 11;
const GAP = 30;
const BAR = 160;

const TITLES = {
  degree: "Edge-degree (hops to an edge router)",
  hitRatio: "Hits over lookups",
  energy: "Energy per second",
};

const text = (x, y, words, more = {}) => svg("text", { x, y, ...more }, words);
const tick = (x, words) => text(x, 42, words, { "text-anchor": "middle" });

function block(title, width, parts) {
  return { width: Math.max(width, textWidth(title, SIZE)), parts: [text(0, 12, title, { fill: SOFT }), ...parts] };
}

function colours(colouring, end) {
  const stepwise = colouring === "degree" && end <= 10;
  const steps = stepwise ? end + 1 : 32;
  const cell = (step) => svg("rect", {
    x: (step * BAR) / steps,
    y: 19,
    width: BAR / steps + (stepwise ? -1 : 0.5),
    height: 10,
    fill: colour(step / (steps - 1)),
  });
  const cells = Array.from({ length: steps }, (_, step) => cell(step));
  const ticks = stepwise
    ? cells.map((_, step) => tick(((step + 0.5) * BAR) / steps, String(step)))
    : [text(0, 42, "0"), tick(BAR / 2, rounded(end / 2)), text(BAR, 42, rounded(end), { "text-anchor": "end" })];
  return block(TITLES[colouring], BAR, [...cells, ...ticks]);
}

function loads(end, size) {
  const parts = [0, 0.5, 1].flatMap((weight, index) => [
    svg("path", { d: `M${index * 40} 24h32`, ...linkStroke(weight, size) }),
    tick(index * 40 + 16, rounded(end * weight ** 2)),
  ]);
  return block("Link load (Mbit/s)", 112, parts);
}

// Each entry is a label, and a function that draws its symbol around an x.
function symbols(title, entries) {
  let width = 0;
  const parts = entries.flatMap(([label, draw]) => {
    const room = Math.max(textWidth(label, SIZE), 24);
    const middle = width + room / 2;
    width += room + 12;
    return [draw(middle), tick(middle, label)];
  });
  return block(title, width - 12, parts);
}

export function legend(marks, colouring, linkSize, width) {
  const node = (role, style) => (x) => svg("path", { d: shape(role, x, 24, role === "router" ? 6 : 8), ...style });
  const link = (style) => (x) => svg("path", { d: `M${x - 12} 24h24`, "stroke-width": 2, ...style });
  const roles = Object.entries(NEUTRAL)
    .map(([role, fill]) => [role, node(role, { fill, stroke: INK, "stroke-width": 0.8 })]);
  const faults = Object.entries(LINK_FAULTS)
    .filter(([state]) => marks.state.linkState.includes(state))
    .map(([, { label, ...style }]) => [label, link(style)]);
  if (colouring === "degree" && marks.state.moved.length > 0) {
    faults.push(["degree changed", node("router", { fill: "none", stroke: ALARM, "stroke-width": 1.6 })]);
  }
  const blocks = [colours(colouring, marks.ends[colouring]), loads(marks.ends.load, linkSize), symbols("Nodes", roles)];
  if (faults.length > 0) {
    blocks.push(symbols("Chaos", faults));
  }
  let [x, y] = [0, 0];
  const placed = blocks.map((each) => {
    if (x > 0 && x + each.width > width) {
      [x, y] = [0, y + ROW_HEIGHT];
    }
    const group = svg("g", { transform: `translate(${x} ${y})` }, ...each.parts);
    x += each.width + GAP;
    return group;
  });
  const height = y + ROW_HEIGHT;
  const backing = svg("rect", { width, height, fill: "white" });
  return { height, element: svg("g", { "font-size": SIZE, fill: INK }, backing, ...placed) };
}
