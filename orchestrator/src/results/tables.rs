//! The rows of `nodes.csv` and `links.csv`.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{Capacity, millis, seconds};
use icnlab_core::io::Snapshot;
use icnlab_core::network::{LinkState, Role};
use icnlab_inputs::text::csv_safe;
use serde::{Serialize, Serializer};

use crate::run::measurements::{Measured, ratio};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct NodeRow {
    #[serde(serialize_with = "as_text")]
    pub node: String,
    pub role: Role,
    pub up: bool,
    pub edge_degree: Option<u8>,
    pub cache_size: Capacity,
    pub cache_items: u64,
    pub cache_bytes: u64,
    pub cache_hits: u64,
    pub cache_misses: u64,
    pub insertions: u64,
    pub evictions: u64,
    pub expirations: u64,
    pub served: u64,
    pub aggregated: u64,
    pub pit_entries: u64,
    pub pit_expired: u64,
    pub no_route: u64,
    pub loops: u64,
    pub unsolicited: u64,
    pub retransmissions: u64,
    pub sent_packets: u64,
    pub sent_bytes: u64,
    pub edp_messages: u64,
    pub edp_hellos: u64,
    pub edp_bad_frames: u64,
    pub state_bytes: u64,
    pub control_messages: u64,
    pub control_bytes: u64,
    pub energy: f64,
    pub energy_caching: f64,
    pub energy_transport: f64,
    pub energy_access: f64,
    pub energy_signalling: f64,
    pub transit_joules: f64,
    pub pit_drops: u64,
    pub failovers: u64,
    /// These four are a consumer's own.
    pub requests: Option<u64>,
    pub failed: Option<u64>,
    pub hit_ratio: Option<f64>,
    pub latency_ms: Option<f64>,
}

/// One direction of one link.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct LinkRow {
    #[serde(serialize_with = "as_text")]
    pub from: String,
    #[serde(serialize_with = "as_text")]
    pub to: String,
    pub state: LinkState,
    pub delay_ms: f64,
    pub bandwidth_bps: Option<u64>,
    pub interests: u64,
    pub data: u64,
    pub nacks: u64,
    pub edp_frames: u64,
    pub bytes: u64,
    pub bits_per_s: Option<f64>,
    pub utilisation: Option<f64>,
    pub queue_drops: u64,
    pub loss_drops: u64,
    pub cut_drops: u64,
    pub queue_delay_ms: Option<f64>,
    pub longest_queue: Option<u32>,
}

fn as_text<S: Serializer>(name: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&csv_safe(name))
}

pub(super) fn node_rows(run: &Measured) -> Vec<NodeRow> {
    let network = &run.network;
    let row = |snapshot: &Snapshot| {
        let spec = network.node(snapshot.node);
        let (counters, traffic) = (snapshot.counters.measured(), snapshot.traffic().measured());
        let energy = network.energy.spent(spec.class, &counters);
        let own = run.breakdown.of_node(snapshot.node.0).map(|tally| tally.sums());
        NodeRow {
            node: spec.name.clone(),
            role: spec.role,
            up: snapshot.up,
            edge_degree: snapshot.edge_degree,
            cache_size: spec.capacity,
            cache_items: snapshot.cache_items,
            cache_bytes: snapshot.cache_bytes,
            cache_hits: counters.cache_hits,
            cache_misses: counters.cache_misses,
            insertions: counters.insertions,
            evictions: counters.evictions,
            expirations: counters.expirations,
            served: counters.served,
            aggregated: counters.aggregated,
            pit_entries: snapshot.pit_entries,
            pit_expired: counters.pit_expired,
            no_route: counters.no_route,
            loops: counters.loops,
            unsolicited: counters.unsolicited,
            retransmissions: counters.retransmissions,
            sent_packets: traffic.packets.sum(),
            sent_bytes: traffic.bytes.sum(),
            edp_messages: counters.edp_updates + counters.edp_acks,
            edp_hellos: counters.edp_hellos,
            edp_bad_frames: counters.edp_bad_frames,
            state_bytes: snapshot.state_bytes,
            control_messages: counters.control_messages,
            control_bytes: counters.control_bytes,
            energy: energy.total(),
            energy_caching: energy.caching,
            energy_transport: energy.transport,
            energy_access: energy.access,
            energy_signalling: energy.signalling,
            transit_joules: network.energy.transit_joules(spec.class, &counters),
            pit_drops: counters.pit_drops,
            failovers: counters.failovers,
            requests: own.map(|sums| sums.requests()),
            failed: own.map(|sums| sums.failed),
            hit_ratio: own.and_then(|sums| sums.hit_ratio()),
            latency_ms: own.and_then(|sums| sums.latency_ms()),
        }
    };
    run.snapshots.iter().map(row).collect()
}

pub(super) fn link_rows(run: &Measured) -> Vec<LinkRow> {
    let network = &run.network;
    let name = |id: NodeId| network.node(id).name.clone();
    let mut rows = Vec::new();
    let duration = run.requests.measured.span.map_or(0, |(first, last)| last - first);
    for (index, link) in network.links.iter().enumerate() {
        let [a, b] = link.ends;
        for [(from, from_face), (to, to_face)] in [[a, b], [b, a]] {
            // A node whose worker was lost before a move has no face for the new link.
            let Some(sender) = run.snapshots[from.index()].faces.get(from_face.index()) else {
                continue;
            };
            let sent = sender.traffic.measured();
            let receiver = run.snapshots[to.index()].faces.get(to_face.index());
            let received = receiver.map(|face| face.traffic.measured()).unwrap_or_default();
            let [interests, data, nacks, edp_frames] = sent.packets.0;
            let bandwidth_bps = link.profile.bandwidth.map(|bandwidth| bandwidth.0);
            // On the wall clock a node hears of the span's end a little late, and it measures
            // nothing while its worker is lost.
            let span = Some(sender.span.elapsed.max(duration)).filter(|&span| span > 0);
            let is_limited = bandwidth_bps.is_some()
                || sender.span.busy > 0
                || run.links[index].profile.bandwidth.is_some();
            rows.push(LinkRow {
                from: name(from),
                to: name(to),
                state: sender.state,
                delay_ms: millis(link.profile.delay),
                bandwidth_bps,
                interests,
                data,
                nacks,
                edp_frames,
                bytes: sent.bytes.sum(),
                bits_per_s: span.map(|span| 8.0 * sender.span.bytes as f64 / seconds(span)),
                utilisation: span
                    .filter(|_| is_limited)
                    .map(|span| sender.span.busy as f64 / span as f64),
                queue_drops: sent.queue_drops,
                loss_drops: sent.loss_drops,
                cut_drops: sent.cut_drops + received.arrival_drops,
                queue_delay_ms: ratio(sender.queue.waited as f64 / 1e6, sender.queue.packets),
                longest_queue: is_limited.then_some(sender.queue.longest),
            });
        }
    }
    rows
}
