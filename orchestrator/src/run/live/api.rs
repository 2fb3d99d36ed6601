//! The JSON that the page and `icnlab chaos` read.

use icnlab_core::base::units::{Bandwidth, Capacity, Nanos, Time, seconds};
use icnlab_core::io::Snapshot;
use icnlab_core::network::{LinkCondition, LinkSpec, LinkState, Network, Role};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::state::ServerState;
use super::view::{Event, Sample, View, energy};
use crate::run::Phase;
use crate::run::measurements::{EventSummary, is_late, ratio};

/// The page lists this many of the nodes that an event moved.
const MOVES_LISTED: usize = 8;

#[derive(Serialize, Deserialize)]
pub(super) struct Identity {
    pub id: String,
    pub name: String,
}

impl Identity {
    pub fn of(server: &ServerState) -> Self {
        Self { id: server.id.clone(), name: server.run_name.clone() }
    }
}

/// The state of a chaos event, which `icnlab chaos` polls.
#[derive(Serialize, Deserialize)]
pub(super) struct EventStatus {
    /// The present time on the run's clock.
    pub now: Nanos,
    /// Whether the next event or the end of the run has closed its record.
    pub closed: bool,
    pub event: EventSummary,
}

impl EventStatus {
    pub fn of(view: &View, number: usize) -> Option<Self> {
        let event = view.event(number)?.summary.clone();
        let closed = view.phase == Some(Phase::Over) || view.event(number + 1).is_some();
        Some(Self { now: view.now, closed, event })
    }
}

/// Describes the network, which stays the same for the whole run.
pub(super) fn network(server: &ServerState) -> Value {
    let network = &server.model.network;
    let ends = |link: &LinkSpec| link.ends.map(|(id, _)| id.index()).into();
    let links: Vec<(usize, usize)> = network.links.iter().map(ends).collect();
    let places = server.places.get_or_init(|| {
        let known: Vec<_> = network.nodes.iter().map(|node| node.position).collect();
        icnlab_plots::layout::positions(&known, &links)
    });
    let nodes = (network.nodes.iter().zip(places))
        .map(|(node, [x, y])| json!({ "name": node.name, "role": node.role, "x": x, "y": y }));
    json!({
        "id": server.id,
        "name": server.run_name,
        "topology": server.topology_name,
        "strategy": network.strategy.name,
        "policy": network.policy.name,
        "seed": network.seed.to_string(),
        "ceiling": network.edp.ceiling,
        "needsToken": server.guard.needs_token(),
        "nodes": Value::from_iter(nodes),
        "links": links,
    })
}

/// Describes the present state, with a column for each figure so that the JSON of a large network
/// stays small.
pub(super) fn state(server: &ServerState, view: &View, detailed: Option<usize>) -> Value {
    let network = view.network(&server.model.network);
    let added = &network.links[server.model.network.links.len()..];
    // The snapshot is empty until the first frame, so a node may have no entry.
    let mut nodes: Vec<Option<&Snapshot>> = vec![None; network.nodes.len()];
    view.snapshot.nodes.iter().for_each(|node| nodes[node.node.index()] = Some(node));
    let column = |value: &dyn Fn(&Snapshot) -> Value| -> Value {
        nodes.iter().map(|node| node.map_or(Value::Null, value)).collect()
    };
    let link_bytes = network.links.iter().map(|link| -> u64 {
        let faces = link.ends.map(|(id, face)| nodes[id.index()]?.faces.get(face.index()));
        faces.iter().flatten().map(|face| face.traffic.total().bytes.sum()).sum()
    });
    let link_states = network.links.iter().zip(&view.links).map(link_state);
    let start = view.workload_start.unwrap_or(view.now);
    let points = view.history.iter().zip(view.history.iter().skip(1));
    let recent =
        view.history.front().map_or(view.requests, |old| view.requests.since(&old.requests));
    let moved = view.events.last().into_iter().flat_map(|event| &event.moved);
    json!({
        "id": server.id,
        "frame": view.now,
        "time": seconds(view.now.saturating_sub(start)),
        "phase": match view.phase {
            None => "waiting",
            Some(Phase::Starting) => "starting",
            Some(Phase::Running) if view.warming_up => "warm-up",
            Some(Phase::Running) => "running",
            Some(Phase::Over) => "over",
        },
        "overloaded": is_late(&recent),
        "requests": view.requests.requests(),
        "failed": view.requests.failed,
        "waiting": view.waiting(),
        "applications": view.applications.map(|sums| json!({
            "requests": sums.requests(),
            "failed": sums.failed,
            "hitRatio": sums.hit_ratio(),
            "latency": sums.latency_ms(),
        })),
        "wrong": view.wrong_degrees,
        "up": column(&|node| node.up.into()),
        "degree": column(&|node| node.edge_degree.into()),
        "hits": column(&|node| node.counters.total().cache_hits.into()),
        "misses": column(&|node| node.counters.total().cache_misses.into()),
        "energy": column(&|node| energy(network, node).into()),
        "addedLinks": Value::from_iter(added.iter().map(|link| link.ends.map(|(id, _)| id.0))),
        "linkBytes": Value::from_iter(link_bytes),
        "linkState": Value::from_iter(link_states),
        "history": Value::from_iter(points.map(|(before, after)| point(network, start, before, after))),
        "events": Value::from_iter(view.events.iter().map(|event| log_entry(network, event))),
        "moved": Value::from_iter(moved.map(|(id, ..)| id.0)),
        "details": detailed.and_then(|id| Some(details(server, network, view, (*nodes.get(id)?)?))),
    })
}

fn link_state(
    (spec, (condition, is_detached)): (&LinkSpec, &(LinkCondition, bool)),
) -> &'static str {
    match condition.state {
        _ if *is_detached => "detached",
        LinkState::Up if condition.profile != spec.profile => "altered",
        LinkState::Up => "up",
        LinkState::Down => "down",
        LinkState::Blackhole => "blackhole",
    }
}

/// Hit ratio and latency are those of the requests that began between the samples, so a point may
/// change until they have all ended.
fn point(network: &Network, start: Nanos, before: &Sample, after: &Sample) -> Value {
    let requests = after.requests.since(&before.requests);
    let applications = after.applications.since(&before.applications);
    let bits = 8.0 * after.bytes.saturating_sub(before.bytes) as f64;
    let cohort = after.cohort;
    let begun = after.begun.saturating_sub(before.begun).max(cohort.requests);
    // While many are open, those that have ended are only the quickest.
    let is_known = begun - cohort.requests <= (begun / 10).max(1);
    let wait = cohort.wait(network.interest.patience()) / 1e6;
    json!({
        "time": seconds(after.at - start),
        "hitRatio": ratio(cohort.hits as f64, begun),
        "latency": ratio(wait, cohort.requests).filter(|_| is_known),
        "waiting": after.begun.saturating_sub(after.requests.requests()),
        "failures": requests.failed as f64 / seconds(after.at - before.at),
        "traffic": bits / 1e6 / seconds(after.at - before.at),
        "energy": ratio((after.energy - before.energy).max(0.0), requests.plus(&applications).requests()),
    })
}

fn log_entry(network: &Network, Event { summary, moved, .. }: &Event) -> Value {
    // Routers are listed first, because a producer's degree only follows its router's.
    let (producers, routers) =
        moved.split_at(moved.partition_point(|(id, ..)| network.node(*id).role == Role::Producer));
    json!({
        "time": summary.at_ms / 1e3,
        "title": summary.title(),
        "outcome": summary.outcome(),
        "settled": summary.reconverged_ms.is_some(),
        "messages": summary.edp_messages,
        "failed": summary.failed + summary.failed_warmup,
        "moved": moved.len(),
        "moves": Vec::from_iter(routers.iter().chain(producers).take(MOVES_LISTED)),
    })
}

fn details(server: &ServerState, network: &Network, view: &View, node: &Snapshot) -> Value {
    let (spec, counters) = (network.node(node.node), node.counters.total());
    let attached = spec.faces.iter().zip(&node.faces).filter(|(spec, _)| !view.links[spec.link].1);
    let links = attached.map(|(spec, face)| {
        let profile = view.links[spec.link].0.profile;
        json!({
            "link": spec.link,
            "peer": spec.peer,
            "delay": Time(profile.delay),
            "loss": profile.loss,
            "bandwidth": profile.bandwidth.as_ref().map(Bandwidth::to_string),
            "drops": face.traffic.total().drops(),
        })
    });
    let most_hit = server.legend.iter().flat_map(|legend| {
        node.most_hit.iter().map(|&(id, hits)| {
            json!({ "name": legend.name(id).to_string(), "segment": legend.segment(id), "hits": hits })
        })
    });
    json!({
        "mostHit": Value::from_iter(most_hit),
        "node": node.node,
        "class": spec.class,
        "cache": match spec.capacity {
            Capacity::Items(items) => format!("{} of {items} items", node.cache_items),
            Capacity::Bytes(bytes) => format!("{} of {bytes} B", node.cache_bytes),
        },
        "pit": node.pit_entries,
        "served": counters.served,
        "retransmissions": counters.retransmissions,
        "sentBytes": node.traffic().total().bytes.sum(),
        "links": Value::from_iter(links),
    })
}
