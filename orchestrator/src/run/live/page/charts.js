// Small charts of the last two minutes, with a mark at each chaos event.

import { ALARM, SOFT, html, svg } from "./dom.js";
import { axisEnd, largest, rounded } from "./scales.js";

const CHARTS = [
  { key: "hitRatio", title: "Hit ratio", unit: "" },
  { key: "latency", title: "Mean latency", unit: "ms" },
  { key: "traffic", title: "Traffic on all links", unit: "Mbit/s" },
  { key: "energy", title: "Energy per request", unit: "" },
  { key: "failures", title: "Failed requests", unit: "per s" },
  { key: "waiting", title: "Waiting requests", unit: "" },
];
const SIZE = [180, 80];
// The newest points have no latency until most of their requests have ended.
const LATEST_POINTS = 3;
const [LEFT, TOP] = [28, 7];
const SHORTEST_SPAN = 15;
const CURVE = { fill: "none", stroke: "#2c5a8e", "stroke-width": 1.4, "stroke-linejoin": "round" };

const axisEnds = {};

function plot(key, [width, height], { history, events, time }) {
  const [right, bottom] = [width - 9, height - 17];
  const end = axisEnd(1.05 * largest(history.map((point) => point[key])), axisEnds[key]);
  axisEnds[key] = end;
  const from = history.length > 0 && history[0].time > 5 ? history[0].time : 0;
  const span = Math.max(time - from, SHORTEST_SPAN);
  const x = (at) => (LEFT + ((at - from) / span) * (right - LEFT)).toFixed(1);
  const y = (value) => bottom - (value / end) * (bottom - TOP);
  // The line breaks where there is no figure, as while most requests are still waiting.
  const steps = history.map((point, index) => {
    const joined = index > 0 && history[index - 1][key] !== null;
    return point[key] === null ? "" : `${joined ? "L" : "M"}${x(point.time)} ${y(point[key]).toFixed(1)}`;
  });
  const every = [5, 10, 20, 30, 60].find((seconds) => span / seconds < 4) || axisEnd(span / 3);
  const ticks = [];
  for (let at = Math.ceil(from / every) * every; at <= from + span; at += every) {
    ticks.push(at);
  }
  const axis = [`M${LEFT} ${bottom}H${right}`, ...ticks.map((at) => `M${x(at)} ${bottom}v3`)];
  const levels = [0, end / 2, end];
  const eventLines = events.filter((event) => event.time >= from).map((event) => `M${x(event.time)} ${TOP}V${bottom}`);
  const label = (at, index) => `${at}${index === 0 ? " s" : ""}`;
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, fill: SOFT, "font-size": 10, "aria-hidden": true },
    svg("path", { d: levels.map((level) => `M${LEFT} ${y(level)}H${right}`).join(""), stroke: "#e6e9ec" }),
    svg("path", { d: axis.join(""), stroke: SOFT }),
    svg("path", { d: eventLines.join(""), stroke: ALARM, "stroke-dasharray": "3 2" }),
    svg("path", { d: steps.join(""), ...CURVE }),
    ...levels.map((level) => svg("text", { x: LEFT - 4, y: y(level) + 3.5, "text-anchor": "end" }, rounded(level))),
    ...ticks.map((at, index) => svg("text", { x: x(at), y: height - 3, "text-anchor": "middle" }, label(at, index))),
  );
}

export function charts(state) {
  const recent = state.history.slice(-LATEST_POINTS);
  const latest = (key) => recent.map((point) => point[key]).filter((value) => value !== null).pop();
  return CHARTS.map(({ key, title, unit }) => html(
    "div",
    {},
    html("h3", {}, title),
    html("p", {}, html("b", {}, rounded(latest(key))), html("span", { class: "soft" }, ` ${unit}`)),
    plot(key, SIZE, state),
  ));
}
