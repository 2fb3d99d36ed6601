// Draws the network, and finds what is under the pointer.
//
// Nodes and links that look alike share paths, so ten thousand nodes are under a thousand elements.

import { courses, distanceToCourse, pieces } from "./bends.js";
import { ALARM, FONT, INK, svg, update } from "./dom.js";
import { labels } from "./labels.js";
import { ROW_HEIGHT, legend } from "./legend.js";
import { LINK_FAULTS, linkStroke, shape } from "./marks.js";
import { clamp, largest } from "./scales.js";

const MARGIN = 26;
// Names show when no more than this many nodes are in view; producers' names, a third as many.
const MOST_LABELLED = 100;
const MOST_RIPPLES = 150;
const SMALLEST_WITH_TEXT = 5.5;

// The time to paint a path grows much faster than its length.
const SHAPES_PER_PATH = 40;

// Collects path data by style, and gives a few paths for each style.
class Batch {
  constructor() {
    this.groups = new Map();
  }

  add(key, style, data) {
    if (!this.groups.has(key)) {
      this.groups.set(key, { style: style(), shapes: [] });
    }
    this.groups.get(key).shapes.push(data);
  }

  elements() {
    return [...this.groups].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, { style, shapes }]) => {
      const group = svg("g", style);
      for (let first = 0; first < shapes.length; first += SHAPES_PER_PATH) {
        group.append(svg("path", { d: shapes.slice(first, first + SHAPES_PER_PATH).join("") }));
      }
      return group;
    });
  }
}

const line = (course) => `M${course.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export class Figure {
  constructor(element, network) {
    Object.assign(this, { element, network, colouring: "degree", selected: null, marks: null });
    this.layers = {};
    for (const name of ["links", "hover", "ripples", "nodes", "labels", "legend"]) {
      this.layers[name] = element.appendChild(svg("g", { id: name, fill: "none" }));
    }
    element.setAttribute("font-family", FONT);
    // As a share of the layout's side. A small network has room for the largest nodes.
    const { nodes, links } = network;
    this.nodeSize = nodes.length <= 20 ? 0.02 : Math.min(0.0115, 0.135 / Math.sqrt(nodes.length));
    this.planned = links.length;
    this.arrange([]);
    this.fit();
  }

  // Puts each consumer that has moved beside its new router. `moves` has a pair of them for each.
  arrange(moves) {
    const { nodes, links } = this.network;
    this.moves = String([links.length, moves]);
    this.layout = nodes.map(({ x, y }) => [x, y]);
    for (const [consumer, router] of moves) {
      // The golden angle keeps several consumers at one router apart.
      const [angle, reach] = [2.4 * consumer, 3 * this.nodeSize];
      this.layout[consumer] = [nodes[router].x + reach * Math.cos(angle), nodes[router].y + reach * Math.sin(angle)];
    }
    this.bends = courses(this.layout, links, 1.35 * this.nodeSize);
  }

  followMoves({ addedLinks, linkState }) {
    const { links } = this.network;
    links.push(...addedLinks.slice(links.length - this.planned));
    const moves = addedLinks.filter((_, index) => linkState[this.planned + index] !== "detached");
    if (String([links.length, moves]) !== this.moves) {
      this.arrange(moves);
      this.look(this.scale, this.x, this.y);
    }
  }

  attachedLinks() {
    return [...this.courses.keys()].filter((link) => this.marks?.state.linkState[link] !== "detached");
  }

  // The layout is centred in the unit square.
  fit() {
    const { width, height } = this.element.getBoundingClientRect();
    const span = (axis) => Math.max(2 * largest(this.network.nodes.map((node) => node[axis] - 0.5)), 0.01);
    const room = height - (width < 600 ? 2 : 1) * ROW_HEIGHT;
    this.fitted = Math.max(Math.min((width - 2 * MARGIN) / span("x"), (room - 2 * MARGIN) / span("y")), 1);
    Object.assign(this, { width, height });
    this.look(this.fitted, width / 2, room / 2);
  }

  zoom(factor, x, y) {
    const scale = clamp(this.scale * factor, this.fitted / 2, this.fitted * 100);
    const about = (centre, fixed) => fixed + ((centre - fixed) * scale) / this.scale;
    this.look(scale, about(this.x, x), about(this.y, y));
  }

  pan(dx, dy) {
    this.look(this.scale, this.x + dx, this.y + dy);
  }

  // Zooms in on a node, if it is too small to make out or not in view.
  reveal(node) {
    if (this.radius < SMALLEST_WITH_TEXT || !this.visible.includes(node)) {
      const scale = Math.max(this.scale, 8 / this.nodeSize);
      const { x, y } = this.network.nodes[node];
      this.look(scale, this.width / 2 - (x - 0.5) * scale, this.height / 2 - (y - 0.5) * scale);
    }
  }

  // Puts the layout's centre at `x` and `y`, with `scale` pixels to its side.
  look(scale, x, y) {
    Object.assign(this, { scale, x, y, named: false });
    const onScreen = (point) => [x + (point[0] - 0.5) * scale, y + (point[1] - 0.5) * scale];
    this.points = this.layout.map(onScreen);
    this.courses = this.bends.map((course) => course.map(onScreen));
    this.radius = clamp(scale * this.nodeSize, 1, 11);
    const inView = ([px, py]) => px > -20 && px < this.width + 20 && py > -20 && py < this.height + 20;
    this.visible = [...this.points.keys()].filter((node) => inView(this.points[node]));
    this.layers.ripples.replaceChildren();
    this.highlight(null);
    this.redraw();
  }

  show(marks) {
    const before = this.degrees;
    Object.assign(this, { marks, degrees: marks.state.degree });
    this.followMoves(marks.state);
    const changed = this.visible.filter((node) => before && before[node] !== this.degrees[node]);
    for (const node of changed.length <= MOST_RIPPLES ? changed : []) {
      const [cx, cy] = this.points[node];
      const ripple = svg("circle", { class: "ripple", cx, cy, r: this.radius, fill: ALARM });
      this.layers.ripples.append(ripple);
      setTimeout(() => ripple.remove(), 1200);
    }
    this.redraw();
  }

  // Draws once before the next paint, however often it is asked.
  redraw() {
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(() => this.marks && this.draw());
  }

  draw() {
    const linkSize = clamp(this.radius / 8, 0.3, 1);
    this.drawLinks(linkSize);
    this.drawNodes();
    if (!this.named) {
      this.drawNames();
    }
    const key = legend(this.marks, this.colouring, linkSize, this.width);
    this.legendTop = this.height - key.height;
    this.layers.legend.setAttribute("transform", `translate(0 ${this.legendTop})`);
    update(this.layers.legend, [key.element]);
  }

  drawLinks(size) {
    const [working, faulty] = [new Batch(), new Batch()];
    this.courses.forEach((course, link) => {
      const state = this.marks.state.linkState[link];
      if (state === "up" || state === "altered") {
        const weight = this.marks.weight(link);
        working.add(weight, () => linkStroke(weight, size), line(course));
      }
      if (state in LINK_FAULTS) {
        const { label, ...style } = LINK_FAULTS[state];
        faulty.add(state, () => ({ ...style, class: label, "stroke-width": 2.2 }), line(course));
      }
    });
    update(this.layers.links, [...working.elements(), ...faulty.elements()]);
  }

  drawNodes() {
    const { radius, points } = this;
    const [shapes, texts] = [new Batch(), []];
    const outline = Math.min(radius / 11, 0.9);
    for (const node of this.visible) {
      const [x, y] = points[node];
      const { fill, stroke, text, ink } = this.marks.node(node, this.colouring);
      const style = () => ({ fill, stroke, "stroke-width": stroke === INK ? outline : 1.5 });
      shapes.add(fill + stroke, style, shape(this.network.nodes[node].role, x, y, radius));
      if (text && radius >= SMALLEST_WITH_TEXT) {
        const place = { x: x.toFixed(1), y: (y + 0.43 * radius).toFixed(1) };
        texts.push(svg("text", { ...place, fill: ink, "data-node": node }, text));
      }
    }
    const rings = new Batch();
    const ring = (node, stroke, gap) => {
      const style = () => ({ stroke, "stroke-width": clamp(radius / 6, 0.5, 1.6) });
      rings.add(stroke, style, shape("router", ...points[node], radius * gap));
    };
    const isRouter = (node) => this.network.nodes[node].role === "router";
    const moved = this.colouring === "degree" ? this.marks.state.moved.filter(isRouter) : [];
    moved.forEach((node) => ring(node, ALARM, 1.3));
    if (this.selected !== null) {
      ring(this.selected, INK, 1.55);
    }
    const font = { "font-size": 1.2 * radius, "font-weight": 600, "text-anchor": "middle" };
    update(this.layers.nodes, [svg("g", {}, ...shapes.elements(), ...rings.elements()), svg("g", font, ...texts)]);
  }

  drawNames() {
    this.named = true;
    const shown = this.visible.filter((node) => this.visible.length <= MOST_LABELLED || node === this.selected);
    const rank = { router: 0, consumer: 1, producer: 2 };
    const nodes = shown.map((node) => {
      const [{ name, role }, [x, y]] = [this.network.nodes[node], this.points[node]];
      const selected = node === this.selected;
      const unnamed = role === "producer" && shown.length > MOST_LABELLED / 3 && !selected;
      const radius = this.radius * (role === "router" ? 1.2 : 0.7) * (selected ? 1.35 : 1);
      return { x, y, role, radius, selected, name: unnamed ? "" : name };
    });
    const inView = new Set(shown);
    const near = this.attachedLinks().filter((link) => this.network.links[link].some((node) => inView.has(node)));
    nodes.sort((a, b) => b.selected - a.selected || rank[a.role] - rank[b.role]);
    this.layers.labels.replaceChildren(labels(nodes, near.flatMap((link) => pieces(this.courses[link])), this.width));
  }

  // `{node}`, `{link}` or null.
  at(x, y) {
    const nearest = (candidates, distanceTo, reach) => {
      let found = null;
      for (const candidate of candidates) {
        const distance = distanceTo(candidate);
        if (distance < reach) {
          [found, reach] = [candidate, distance];
        }
      }
      return found;
    };
    if (!(y < this.legendTop)) {
      return null;
    }
    const toNode = (node) => Math.hypot(this.points[node][0] - x, this.points[node][1] - y);
    const node = nearest(this.visible, toNode, Math.max(this.radius + 1, 5));
    if (node !== null) {
      return { node };
    }
    const link = nearest(this.attachedLinks(), (each) => distanceToCourse(x, y, this.courses[each]), 6);
    return link === null ? null : { link };
  }

  highlight(target) {
    this.element.classList.toggle("pointing", target !== null);
    const style = { stroke: ALARM, "stroke-width": 9, opacity: 0.25 };
    const d = target !== null && "link" in target ? line(this.courses[target.link]) : "";
    this.layers.hover.replaceChildren(svg("path", { d, ...style }));
  }

  // The figure as a file of its own.
  toSvg() {
    const { width, height } = this;
    const parts = ["links", "nodes", "labels", "legend"].map((name) => this.layers[name].cloneNode(true));
    const paper = svg("rect", { width, height, fill: "white" });
    const file = svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT }, paper, ...parts);
    return new XMLSerializer().serializeToString(file);
  }
}
