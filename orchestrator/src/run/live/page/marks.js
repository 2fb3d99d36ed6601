// Turns the run's counters into what the figure shows: a colour for each router and a weight for
// each link.

import { ALARM, INK } from "./dom.js";
import { axisEnd, colour, isDark, largest } from "./scales.js";

// Rates are taken over this many nanoseconds.
const WINDOW = 5e9;
const SHADES = 24;
const WEIGHTS = 12;

export const NEUTRAL = { consumer: "white", router: "white", producer: "#b4bcc4" };

export const LINK_FAULTS = {
  down: { label: "cut", stroke: ALARM, "stroke-dasharray": "5 3" },
  blackhole: { label: "blackhole", stroke: INK, "stroke-dasharray": "1.5 3" },
  altered: { label: "altered", stroke: "#0072b2", "stroke-dasharray": "9 2 2 2" },
};

// Width follows the square root of the load, so that light traffic still shows.
export function linkStroke(weight, size = 1) {
  const lightness = Math.round(77 - 40 * weight);
  return { stroke: `hsl(211,13%,${lightness}%)`, "stroke-width": size * (0.9 + 4.6 * weight ** 1.5) };
}

// The outline of a node, as path data.
export function shape(role, x, y, radius) {
  const r = Number((radius * { router: 1, consumer: 0.78, producer: 0.48 }[role]).toFixed(1));
  const from = (dx, dy) => `M${(x + dx).toFixed(1)} ${(y + dy).toFixed(1)}`;
  if (role === "router") {
    return `${from(-r, 0)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;
  }
  if (role === "consumer") {
    return `${from(0, -r)}l${(0.95 * r).toFixed(1)} ${(1.65 * r).toFixed(1)}h${(-1.9 * r).toFixed(1)}z`;
  }
  return `${from(-r, -r)}h${2 * r}v${2 * r}h${-2 * r}z`;
}

export class Marks {
  constructor(network) {
    this.network = network;
    this.recent = [];
    this.ends = { degree: 1, hitRatio: 0, energy: 0, load: 0 };
  }

  take(state) {
    this.recent = this.recent.filter((old, index, all) => index === all.length - 1 || old.frame > state.frame - WINDOW);
    // With nothing to compare with, rates are those of the whole run.
    const before = this.recent[0];
    const seconds = before ? (state.frame - before.frame) / 1e9 : state.time;
    const gained = (column) => state[column].map((now, index) => now - (before?.[column][index] ?? 0));
    const misses = gained("misses");
    this.recent.push(state);
    this.state = state;
    this.values = {
      degree: state.degree,
      hitRatio: gained("hits").map((hits, node) => hits / (hits + misses[node])),
      energy: gained("energy").map((energy) => energy / seconds),
      load: gained("linkBytes").map((bytes) => (seconds > 0 ? (8 * Math.max(bytes, 0)) / 1e6 / seconds : 0)),
    };
    for (const name of ["hitRatio", "energy", "load"]) {
      this.ends[name] = axisEnd(largest(this.values[name].filter(Number.isFinite)), this.ends[name]);
    }
    // A degree keeps its colour: the scale only grows, and not for degrees that are passing through.
    if (state.wrong === 0 || this.recent.length === 1) {
      const { nodes, ceiling } = this.network;
      const held = state.degree.filter((degree, node) => nodes[node].role === "router" && degree < ceiling);
      this.ends.degree = Math.max(this.ends.degree, largest(held));
    }
  }

  degreeText(degree) {
    return degree === null ? "–" : degree >= this.network.ceiling ? "∞" : String(degree);
  }

  // The fill of a node, and what is written in it.
  node(node, colouring) {
    const { role } = this.network.nodes[node];
    const value = this.values[colouring][node];
    if (!this.state.up[node]) {
      return { fill: "white", stroke: ALARM, text: role === "router" ? "×" : "", ink: ALARM };
    }
    const text = role === "router" && colouring === "degree" ? this.degreeText(value) : "";
    if (role !== "router" || !Number.isFinite(value) || text === "∞") {
      return { fill: NEUTRAL[role], stroke: INK, text, ink: INK };
    }
    const exact = value / this.ends[colouring];
    const share = colouring === "degree" ? exact : Math.round(exact * SHADES) / SHADES;
    return { fill: colour(share), stroke: INK, text, ink: isDark(share) ? "white" : INK };
  }

  // From 0 to 1, in a few steps, so that links of one weight can share a path.
  weight(link) {
    return Math.round(Math.sqrt(this.values.load[link] / this.ends.load) * WEIGHTS) / WEIGHTS;
  }
}
