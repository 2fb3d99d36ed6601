// The page's text: the status line, a node's details, the event log and the pointer's tip.

import { html } from "./dom.js";
import { counted, rounded, whole } from "./scales.js";

const MOST_LINKS_LISTED = 40;
const PHASES = { starting: "Waiting for EDP", "warm-up": "Warming up", running: "Running", over: "Finished" };

const soft = (text) => html("span", { class: "soft" }, text);
const alarm = (text) => html("span", { class: "alarm" }, text);

export const isCut = (linkState) => linkState === "down" || linkState === "blackhole";

export function status(state) {
  const unserved = `${whole(state.failed)} failed, ${whole(state.waiting)} waiting`;
  const requests = `${counted(state.requests, "request")}, ${unserved}`;
  const parts = [html("b", {}, PHASES[state.phase]), html("span", {}, ` · ${state.time.toFixed(0)} s · ${requests}`)];
  if (state.wrong > 0) {
    parts.unshift(alarm(`${counted(state.wrong, "wrong degree")} · `));
  }
  if (state.overloaded) {
    parts.unshift(alarm("Overloaded: packets ran late · "));
  }
  return parts;
}

export function applications({ requests, failed, hitRatio, latency }) {
  const figures = [
    ["Requests", whole(requests)],
    ["Failed", whole(failed)],
    ["Hit ratio", rounded(hitRatio)],
    ["Latency (ms)", rounded(latency)],
  ];
  const terms = figures.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]);
  return [html("h2", {}, "Applications"), html("dl", {}, ...terms)];
}

export function eventLog(marks) {
  const degree = (value) => (value === null ? "off" : marks.degreeText(value));
  const move = ([node, from, to]) => `${marks.network.nodes[node].name}\u00a0${degree(from)}→${degree(to)}`;
  return [...marks.state.events].reverse().map((event) => {
    const more = event.moved > event.moves.length ? [`and ${whole(event.moved - event.moves.length)} more`] : [];
    const failed = event.failed > 0 ? `, ${counted(event.failed, "request")} failed` : "";
    const outcome = `${event.outcome}; ${counted(event.messages, "EDP message")}${failed}`;
    return html(
      "li",
      {},
      soft(`${event.time.toFixed(1)} s`),
      html("b", {}, event.title),
      event.settled ? html("span", {}, outcome) : alarm(outcome),
      soft([...event.moves.map(move), ...more].join(", ")),
    );
  });
}

function facts(marks, node) {
  const { state, values } = marks;
  const { details } = state;
  const degree = ["Edge-degree", marks.degreeText(state.degree[node])];
  const sent = ["Sent", `${rounded(details.sentBytes / 1e6)} MB`];
  return {
    consumer: [["Retransmissions", whole(details.retransmissions)], sent],
    producer: [degree, ["Served", whole(details.served)], sent],
    router: [
      degree, ["Class", details.class],
      ["Hits", whole(state.hits[node])], ["Cache", details.cache],
      ["Misses", whole(state.misses[node])], ["PIT", whole(details.pit)],
      ["Hit ratio now", rounded(values.hitRatio[node])], ["Energy", rounded(state.energy[node])],
    ],
  }[marks.network.nodes[node].role];
}

// Buttons say what they act on in `data-node`, `data-wipe` or `data-link`.
export function nodeDetails(marks) {
  const { state, network, values } = marks;
  const { node, links, mostHit } = state.details;
  const content = ({ name, segment, hits }) => {
    const text = segment === null ? name : `${name}, segment ${segment}`;
    return html("li", { title: text }, html("span", {}, text), soft(`${whole(hits)} ${hits === 1 ? "hit" : "hits"}`));
  };
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const linkRow = ({ link, peer, delay, loss, bandwidth, drops }) => row("td", [
    network.nodes[peer].name,
    [delay, bandwidth, loss > 0 && `${rounded(100 * loss)}% loss`].filter(Boolean).join(", "),
    rounded(values.load[link]),
    whole(drops),
    html("button", { "data-link": link }, isCut(state.linkState[link]) ? "Restore" : "Cut"),
  ]);
  const heading = row("th", ["Link to", "Profile", "Mbit/s", "Drops", ""]);
  const unlisted = links.length - MOST_LINKS_LISTED;
  return [
    html(
      "h2",
      {},
      network.nodes[node].name,
      soft(network.nodes[node].role),
      html("button", { "data-node": node }, state.up[node] ? "Switch off" : "Switch on"),
      ...(network.nodes[node].role === "router" ? [html("button", { "data-wipe": node }, "Wipe cache")] : []),
    ),
    html("dl", {}, ...facts(marks, node).flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)])),
    ...(mostHit.length > 0 ? [html("ol", { id: "most-hit", "aria-label": "Most hit" }, ...mostHit.map(content))] : []),
    html("table", {}, heading, ...links.slice(0, MOST_LINKS_LISTED).map(linkRow)),
    soft(unlisted > 0 ? `and ${whole(unlisted)} more` : ""),
  ];
}

export function tip(marks, target, selected) {
  const { state, network, values } = marks;
  if ("link" in target) {
    const ends = network.links[target.link].map((node) => network.nodes[node].name);
    const cut = isCut(state.linkState[target.link]);
    const load = cut ? state.linkState[target.link] : `${rounded(values.load[target.link])} Mbit/s`;
    return `${ends.join(" – ")}: ${load}\nClick to ${cut ? "restore" : "cut"}`;
  }
  const { name, role } = network.nodes[target.node];
  const hint = target.node === selected ? `to switch ${state.up[target.node] ? "off" : "on"}` : "for details";
  return `${name}, ${role}\nClick ${hint}`;
}
