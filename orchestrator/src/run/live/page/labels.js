// Puts each name where it hides the least.

import { INK, svg, textWidth } from "./dom.js";

const SIZE = 11;
const LONGEST = 32;
const DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [0.75, -0.75], [0.75, 0.75], [-0.75, -0.75], [-0.75, 0.75]];

function overlap(a, b) {
  return Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;
}

function crosses(box, [[ax, ay], [bx, by]]) {
  const [dx, dy] = [bx - ax, by - ay];
  const around = { x: ax + dx / 2, y: ay + dy / 2, halfWidth: Math.abs(dx) / 2, halfHeight: Math.abs(dy) / 2 };
  const fromLine = Math.abs(dx * (box.y - ay) - dy * (box.x - ax));
  return overlap(box, around) && fromLine < box.halfWidth * Math.abs(dy) + box.halfHeight * Math.abs(dx);
}

// `nodes` have `x`, `y`, `radius` and, if they are to be labelled, `name`; the first get the best
// places. A name that would cover a node or another name is left out, unless it is `selected`.
export function labels(nodes, segments, width) {
  const taken = nodes.map(({ x, y, radius }) => ({ x, y, halfWidth: 0.8 * radius, halfHeight: 0.8 * radius }));
  const texts = [];
  for (const node of nodes.filter(({ name }) => name)) {
    const letters = [...node.name];
    const text = letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : node.name;
    const [halfWidth, halfHeight] = [textWidth(text, SIZE) / 2 + 1, SIZE / 2];
    const places = DIRECTIONS.map(([dx, dy]) => ({
      x: node.x + dx * (node.radius + 2.5) + Math.sign(dx) * halfWidth,
      y: node.y + dy * (node.radius + 2.5) + Math.sign(dy) * halfHeight,
      halfWidth,
      halfHeight,
    }));
    const isInside = (box) => box.x > halfWidth && box.x < width - halfWidth;
    const isFree = (box) => isInside(box) && !taken.some((other) => overlap(box, other));
    const cost = (box) => segments.filter((segment) => crosses(box, segment)).length;
    const fallbacks = node.selected ? [...places.filter(isInside), ...places] : [];
    const [best] = [...places.filter(isFree).sort((a, b) => cost(a) - cost(b)), ...fallbacks];
    if (best) {
      taken.push(best);
      texts.push(svg("text", { x: best.x.toFixed(1), y: (best.y + 0.36 * SIZE).toFixed(1) }, text));
    }
  }
  const halo = { stroke: "white", "stroke-width": 3, "stroke-linejoin": "round", "paint-order": "stroke" };
  return svg("g", { "font-size": SIZE, "text-anchor": "middle", fill: INK, ...halo }, ...texts);
}
