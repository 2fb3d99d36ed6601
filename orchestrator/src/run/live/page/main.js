// Polls the run, and turns the user's clicks into orders.

import { charts } from "./charts.js";
import { byId, html, update } from "./dom.js";
import { Figure } from "./figure.js";
import { Marks } from "./marks.js";
import { applications, eventLog, isCut, nodeDetails, status, tip } from "./panels.js";
import { counted } from "./scales.js";

// A press that moves further than this many pixels is a drag, not a click.
const SLIP = 4;

// A second click within this many milliseconds belongs to a double click.
const DOUBLE_CLICK = 600;

let network, marks, figure, alertTimer;
let lastClick = { key: "", at: -Infinity };

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function call(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) {
    throw Object.assign(new Error(await response.text()), { status: response.status });
  }
  return response.json();
}

// The token comes after the #, which browsers send nowhere. It leaves the address bar at once.
function keepToken() {
  if (location.hash.startsWith("#token=")) {
    sessionStorage.setItem("token", location.hash.slice("#token=".length));
    history.replaceState(null, "", location.pathname);
  }
}

function warn(message) {
  Object.assign(byId("alert"), { textContent: message, hidden: false });
  clearTimeout(alertTimer);
  alertTimer = setTimeout(() => (byId("alert").hidden = true), 5000);
}

async function order(event) {
  const headers = { "Content-Type": "application/json" };
  if (network.needsToken) {
    const token = sessionStorage.getItem("token") || prompt("This run's token (ICNLAB_TOKEN):");
    if (!token) {
      return;
    }
    sessionStorage.setItem("token", token.trim());
    headers.Authorization = `Bearer ${token.trim()}`;
  }
  try {
    await call(`api/chaos?run=${network.id}`, { method: "POST", headers, body: JSON.stringify(event) });
  } catch (error) {
    if (error.status === 401) {
      sessionStorage.removeItem("token");
    }
    warn(error.status ? `Refused: ${error.message}` : "The run does not answer.");
  }
}

function toggleLink(link) {
  const [{ up, linkState }, ends] = [marks.state, network.links[link]];
  const name = (node) => network.nodes[node].name;
  const off = ends.find((node) => !up[node]);
  if (off === undefined) {
    order({ action: isCut(linkState[link]) ? "link-up" : "link-down", link: ends.map(name) });
  } else {
    warn(`This link is down because ${name(off)} is off.`);
  }
}

function toggleNode(node) {
  order({ action: marks.state.up[node] ? "node-down" : "node-up", node: network.nodes[node].name });
}

function select(node) {
  figure.selected = node;
  figure.named = false;
  figure.redraw();
}

function click(target, at) {
  const key = JSON.stringify(target);
  const isRepeat = key === lastClick.key && at - lastClick.at < DOUBLE_CLICK;
  lastClick = { key, at };
  if (isRepeat && target !== null && "node" in target) {
    return;
  }
  if (target === null) {
    select(null);
  } else if ("link" in target) {
    toggleLink(target.link);
  } else if (target.node === figure.selected) {
    toggleNode(target.node);
  } else {
    select(target.node);
  }
}

function hover(target, x = 0, y = 0) {
  const box = byId("tip");
  figure.highlight(target);
  box.hidden = target === null;
  if (target !== null) {
    box.textContent = tip(marks, target, figure.selected);
    box.style.left = `${Math.min(x + 14, figure.width - box.offsetWidth)}px`;
    box.style.top = `${y + 16}px`;
  }
}

function followPointer(element) {
  let press = null;
  const place = (event) => {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  element.onpointerdown = (event) => {
    press = event.button === 0 ? { at: place(event), dragged: false } : null;
    element.setPointerCapture(event.pointerId);
  };
  element.onpointermove = (event) => {
    const [x, y] = place(event);
    if (press === null) {
      hover(figure.at(x, y), x, y);
    } else if (press.dragged || Math.hypot(x - press.at[0], y - press.at[1]) > SLIP) {
      hover(null);
      figure.pan(x - press.at[0], y - press.at[1]);
      press = { at: [x, y], dragged: true };
    }
  };
  element.onpointerup = (event) => {
    if (press !== null && !press.dragged) {
      click(figure.at(...place(event)), event.timeStamp);
    }
    press = null;
    hover(null);
  };
  element.onpointercancel = element.onpointerleave = () => {
    press = null;
    hover(null);
  };
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    figure.zoom(Math.exp(-pixels / 500), ...place(event));
  }, { passive: false });
}

function find(typed) {
  const names = network.nodes.map(({ name }) => name);
  const node = names.includes(typed)
    ? names.indexOf(typed)
    : names.findIndex((name) => name.toLowerCase().startsWith(typed.toLowerCase()));
  if (node < 0) {
    warn(`No node's name starts with ${typed}.`);
  } else {
    select(node);
    figure.reveal(node);
  }
}

function save() {
  const href = URL.createObjectURL(new Blob([figure.toSvg()], { type: "image/svg+xml" }));
  html("a", { href, download: `${network.name}.svg` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}

function connectControls() {
  followPointer(byId("network"));
  new ResizeObserver(() => figure.fit()).observe(byId("frame"));
  byId("fit").onclick = () => figure.fit();
  byId("save").onclick = save;
  byId("find").disabled = false;
  byId("find").onkeydown = ({ key, target }) => {
    if (key === "Enter" && target.value) {
      find(target.value);
    }
  };
  byId("colouring").onchange = () => {
    figure.colouring = document.querySelector("#colouring :checked").value;
    figure.redraw();
  };
  // A browser may bring back the last choice on reloading.
  byId("colouring").onchange();
  byId("details").onclick = ({ target: { dataset } }) => {
    if ("link" in dataset) {
      toggleLink(Number(dataset.link));
    } else if ("node" in dataset) {
      toggleNode(Number(dataset.node));
    } else if ("wipe" in dataset) {
      order({ action: "cache-wipe", node: network.nodes[Number(dataset.wipe)].name });
    }
  };
  document.addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
}

function show(state) {
  if (!marks.state || marks.state.frame !== state.frame) {
    marks.take(state);
    figure.show(marks);
    update(byId("charts"), charts(state));
    byId("applications").hidden = !state.applications;
    update(byId("applications"), state.applications ? applications(state.applications) : []);
    update(byId("events"), eventLog(marks));
  }
  update(byId("status"), status(state));
  marks.state.details = state.details;
  byId("details").hidden = state.details === null;
  if (state.details !== null) {
    update(byId("details"), nodeDetails(marks));
  }
}

// Returns how long to wait before the next poll.
async function poll() {
  const query = figure.selected === null ? "" : `?node=${figure.selected}`;
  const state = await call(`api/state${query}`).catch(() => null);
  if (state === null) {
    update(byId("status"), [html("b", {}, "The run has ended or is out of reach; this is its last frame")]);
    return 2000;
  }
  if (state.id !== network.id) {
    location.reload();
    return 5000;
  }
  if (state.phase === "waiting") {
    update(byId("status"), [html("b", {}, "Starting the nodes")]);
  } else {
    show(state);
  }
  // A large network has fewer frames, and each costs more.
  return Math.max(150, network.nodes.length / 10);
}

async function main() {
  keepToken();
  window.onhashchange = keepToken;
  network = await call("api/network");
  const { strategy, policy, topology, nodes, links, seed, name } = network;
  const place = topology.replace(/\.[a-z]+$/, "");
  byId("title").textContent = `${strategy.toUpperCase()} with ${policy.toUpperCase()} on ${place.toUpperCase()}`;
  const size = `${counted(nodes.length, "node")}, ${counted(links.length, "link")}`;
  byId("about").textContent = `${size} · seed ${seed} · run ${name}`;
  document.title = `${name} · icnlab`;
  marks = new Marks(network);
  figure = new Figure(byId("network"), network);
  connectControls();
  for (;;) {
    await pause(document.hidden ? 500 : await poll());
  }
}

main().catch((error) => {
  warn(`The page has stopped: ${error.message}`);
  throw error;
});
