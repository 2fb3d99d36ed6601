//! Refuses a run that is sure not to fit in memory, before it spends minutes finding that out.

use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::{Nanos, Time};
use icnlab_core::io::Delivery;
use icnlab_core::network::{LinkSpec, Network, Role, Routes};
use icnlab_core::node::Node;

use crate::base::memory::limits;
use crate::scenario::chaos::{self, Fault};

/// A packet in flight, in a queue that doubles as it grows.
const PACKET_BYTES: f64 = 2.0 * size_of::<Delivery>() as f64;

/// A consumer's record of a segment that it has asked for and its timeout, and one PIT entry.
const SEGMENT_BYTES: f64 = 128.0;

/// No adaptive window grows beyond this many segments.
const WIDEST_WINDOW: f64 = 10_000.0;

/// A need below this is not worth asking the system about.
const SMALL: f64 = 100e6;

/// Only what is certain counts. Caches do not, since they may never fill.
pub(super) fn check(
    network: &Network,
    destinations: usize,
    fails_over: bool,
    faults: &[Fault],
) -> Result<(), SettingError> {
    let parts = [
        routes(network, destinations, fails_over, faults),
        edp_frames(network, faults),
        interests(network),
    ];
    let needed = (network.nodes.len() * size_of::<Node>()) as f64
        + parts.iter().map(|(bytes, _)| bytes).sum::<f64>();
    let largest = parts.iter().max_by(|a, b| a.0.total_cmp(&b.0));
    largest.map_or(Ok(()), |(_, reason)| require_room(needed, "topology", reason))
}

/// By Little's law, the segments in flight are those asked for in one round trip, whatever the
/// window. Caches do not shorten that trip at first, since they start empty.
pub(super) fn check_windows(
    network: &Network,
    routes: &Routes,
    objects: u64,
) -> Result<(), SettingError> {
    let Some(settings) = network.segments else { return Ok(()) };
    let segments = network.catalogue as f64 / objects.max(1) as f64;
    // Losses keep an adaptive window small. Without any, it doubles in each round trip.
    let is_lossy = |link: &LinkSpec| link.profile.bandwidth.is_some() || link.profile.loss > 0.0;
    let may_lose = network.links.iter().any(is_lossy)
        || network.interest.pit_limit.is_some()
        || network.processing != Default::default();
    let window = match settings.window {
        Some(window) => segments.min(window.into()),
        None if may_lose => 1.0,
        None => (segments / 2.0).min(WIDEST_WINDOW),
    };
    let in_flight = (segments * share_of_workload(network, producer_round_trip(network, routes)))
        .min(window)
        * network.requests as f64;
    let reason = format!(
        "{in_flight:.0} segments would be in flight; lower workload.rate, workload.sizes or \
         segments.window, or raise segments.size"
    );
    require_room(in_flight * (PACKET_BYTES + SEGMENT_BYTES), "segments", &reason)
}

/// The mean over some of the consumers and producers.
fn producer_round_trip(network: &Network, routes: &Routes) -> Nanos {
    let some = |role| {
        let stride = network.with_role(role).count().div_ceil(32).max(1);
        Vec::from_iter(network.with_role(role).step_by(stride))
    };
    let (consumers, producers) = (some(Role::Consumer), some(Role::Producer));
    let delay = |&consumer: &NodeId| {
        let delays = producers.iter().map(|&producer| routes.delay(consumer, producer));
        // A request without a route fails at once.
        let reachable = delays.filter(|&delay| delay < Nanos::MAX);
        reachable.map(|delay| delay as f64).sum::<f64>() / producers.len() as f64
    };
    (2.0 * consumers.iter().map(delay).sum::<f64>() / consumers.len() as f64) as Nanos
}

fn share_of_workload(network: &Network, time: Nanos) -> f64 {
    time as f64 / network.duration.max(1) as f64
}

fn require_room(needed: f64, key: &str, reason: &str) -> Result<(), SettingError> {
    let limits = if needed > SMALL { limits() } else { Vec::new() };
    match limits.iter().min_by_key(|limit| limit.bytes) {
        Some(limit) if needed > limit.bytes as f64 => {
            let needed = needed / 1e9;
            let cause =
                format!("this run needs at least {needed:.1} GB of memory, over {limit}: {reason}");
            Err(SettingError::new(key, cause))
        }
        _ => Ok(()),
    }
}

fn routes(
    network: &Network,
    destinations: usize,
    fails_over: bool,
    faults: &[Fault],
) -> (f64, String) {
    // The orchestrator and the nodes each hold a copy of the routes. During a reroute, both
    // also hold the new ones.
    let copies = if faults.is_empty() { 2 } else { 4 };
    let nodes = network.nodes.len();
    let next_hops = if fails_over { 2 * network.links.len() } else { nodes };
    let bytes = (copies * next_hops * size_of::<FaceId>()) as f64 * destinations as f64;
    (bytes, format!("{nodes} nodes have routes to {destinations} destinations; use fewer nodes"))
}

/// A router repeats an update until its acknowledgement is back, so a slow link holds many.
fn edp_frames(network: &Network, faults: &[Fault]) -> (f64, String) {
    let mut delays: Vec<Nanos> = vec![0; network.links.len()];
    for (link, profile) in chaos::profiles(network, faults) {
        delays[link] = delays[link].max(profile.delay);
    }
    let edp = network.edp;
    let hellos = if edp.hellos == Some(true) { 2.0 / edp.hello_interval.0 as f64 } else { 0.0 };
    let frames = network.links.iter().zip(&delays).map(|(link, &delay)| {
        let roles = link.ends.map(|(id, _)| network.node(id).role);
        let advertisers = match roles.contains(&Role::Consumer) {
            true => 0,
            false => roles.iter().filter(|&&role| role == Role::Router).count(),
        };
        // A delay that chaos sets may end before any update is sent.
        let updates = 2.0 * advertisers as f64 * link.profile.delay as f64 / edp.resend.0 as f64;
        updates + hellos * delay as f64
    });
    let frames: f64 = frames.sum();
    let reason = format!(
        "links of up to {} would hold {frames:.0} EDP frames in flight; shorten the delay, or raise \
         edp.resend and edp.hello_interval",
        Time(delays.into_iter().max().unwrap_or(0))
    );
    (frames * PACKET_BYTES, reason)
}

/// Even a hit at the first router keeps a packet in flight for the round trip to it.
fn interests(network: &Network) -> (f64, String) {
    let faces = network.with_role(Role::Consumer).flat_map(|id| &network.node(id).faces);
    let round_trip =
        2 * faces.map(|face| network.links[face.link].profile.delay).min().unwrap_or(0);
    let open = network.requests as f64 * share_of_workload(network, round_trip).min(1.0);
    (open * PACKET_BYTES, format!("{open:.0} requests would be in flight; lower workload.rate"))
}
