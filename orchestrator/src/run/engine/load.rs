//! How much work a wall-clock run is expected to be, before it starts.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{MICROSECOND, MILLISECOND, Nanos, SECOND, Time, seconds};
use icnlab_core::network::{Network, Role, Routes};

/// Routes are followed for at most this many pairs of a consumer and a producer.
const MOST_PAIRS: usize = 20_000;

/// What a hello costs to send and to receive, in a network too large for the processor's caches.
/// docs/performance.md has the measurement.
const HELLO_TIME: Nanos = 5 * MICROSECOND / 2;

/// Hellos may take this share of the threads' time before the user is told.
const MOST_HELLO_SHARE: f64 = 0.6;

/// The packets a second that each link would carry if no request were a hit.
pub(super) fn link_load(network: &Network, routes: &Routes) -> Vec<f64> {
    let mut load = vec![2.0 / seconds(network.edp.hello_interval.0); network.links.len()];
    let [consumers, producers] =
        [Role::Consumer, Role::Producer].map(|role| Vec::from_iter(network.with_role(role)));
    let per_consumer = (MOST_PAIRS / consumers.len()).clamp(1, producers.len());
    let rate = network.requests as f64 / seconds(network.duration.max(MILLISECOND));
    let packets_per_pair = 2.0 * rate / (consumers.len() * per_consumer) as f64;
    let mut producers = producers.iter().copied().cycle();
    for consumer in consumers {
        let route = |producer: NodeId| routes.route(consumer, producer);
        for hop in producers.by_ref().take(per_consumer).flat_map(route) {
            load[hop.link] += packets_per_pair;
        }
    }
    load
}

/// A warning, if hellos alone would take most of the time of this many cores.
pub(super) fn hello_warning(network: &Network, cores: usize) -> Option<String> {
    let edp = Some(network.edp).filter(|edp| edp.hellos == Some(true))?;
    let hellos = 2 * network.links.len() as u64;
    let busy = hellos * HELLO_TIME / cores as u64;
    (busy as f64 > MOST_HELLO_SHARE * edp.hello_interval.0 as f64).then(|| {
        let enough = (10 * busy).next_multiple_of(SECOND);
        format!(
            "this network is too large for its hello interval: {hellos} hellos every {} need about \
             {:.0}% of the {cores} core(s) that run the nodes, so the run will lag and may take \
             very long. Set edp.hello_interval={} and edp.dead_interval={}, or edp.hellos=false \
             if no link fails silently",
            edp.hello_interval,
            100.0 * busy as f64 / edp.hello_interval.0 as f64,
            Time(enough),
            Time(10 * enough),
        )
    })
}
