//! Refuses a run that is sure not to fit in memory, before it spends minutes finding that out, and
//! watches one that has started.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::{Nanos, Time};
use icnlab_core::io::Delivery;
use icnlab_core::network::{LinkSpec, Network, Role, Routes};
use icnlab_core::node::Node;

use crate::chaos::{self, Fault};

/// A packet in flight, in a queue that doubles as it grows.
const PACKET_BYTES: f64 = 2.0 * size_of::<Delivery>() as f64;

/// A consumer's record of a segment that it has asked for and its timeout, and one PIT entry.
const SEGMENT_BYTES: f64 = 128.0;

/// No adaptive window grows beyond this many segments.
const WIDEST_WINDOW: f64 = 10_000.0;

/// How often a run's memory is looked at, and the share of a limit at which the run is stopped.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);
const FULL: f64 = 0.95;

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

/// Notices that a run is about to exhaust its memory, while it can still save what it has measured.
pub(crate) struct MemoryWatch {
    looked_at: Instant,
    /// They are read at the first look, which a short run never gets to.
    limits: Option<Vec<Limit>>,
}

impl Default for MemoryWatch {
    fn default() -> Self {
        Self { looked_at: Instant::now(), limits: None }
    }
}

impl MemoryWatch {
    /// Says which limit is nearly reached, if any is. It is cheap to call often.
    pub fn shortage(&mut self) -> Option<String> {
        if self.looked_at.elapsed() < WATCH_INTERVAL {
            return None;
        }
        self.looked_at = Instant::now();
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let is_near = |limit: &&Limit| {
            number_after(&status, limit.usage)
                .is_some_and(|kibibytes| (kibibytes << 10) as f64 > FULL * limit.bytes as f64)
        };
        let limit = self.limits.get_or_insert_with(limits).iter().find(is_near)?;
        Some(format!("stopped, since its memory had nearly reached {limit}"))
    }
}

struct Limit {
    bytes: u64,
    source: &'static str,
    /// The line of `/proc/self/status` that it applies to.
    usage: &'static str,
}

impl std::fmt::Display for Limit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the limit of {:.1} GB ({})", self.bytes as f64 / 1e9, self.source)
    }
}

/// The limits on this process's memory. Only Linux has these files.
fn limits() -> Vec<Limit> {
    let [own, machine, groups] = ["/proc/self/limits", "/proc/meminfo", "/proc/self/cgroup"]
        .map(|file| fs::read_to_string(file).unwrap_or_default());
    let installed = ["MemTotal:", "SwapTotal:"].map(|label| number_after(&machine, label));
    let installed = installed.into_iter().sum::<Option<u64>>().map(|kibibytes| kibibytes << 10);
    let limits = [
        (number_after(&own, "Max address space"), "ulimit -v", "VmSize:"),
        (number_after(&own, "Max data size"), "ulimit -d", "VmData:"),
        (cgroup_limit(&groups, Path::new("/sys/fs/cgroup")), "the container's or job's", "VmRSS:"),
        (installed, "this machine's", "VmRSS:"),
    ];
    let known =
        |(bytes, source, usage): (Option<u64>, _, _)| Some(Limit { bytes: bytes?, source, usage });
    limits.into_iter().filter_map(known).collect()
}

/// The tightest limit of the process's `groups` and those above them, in either version of cgroups.
/// A batch scheduler sets it on the job, which is some levels up.
fn cgroup_limit(groups: &str, root: &Path) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, name) = match controllers {
            "" => (root.into(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit =
            |group| number_after(&fs::read_to_string(root.join(group).join(name)).ok()?, "");
        Path::new(group).ancestors().filter_map(limit).min()
    };
    groups.lines().filter_map(of_line).min()
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cgroup_has_the_tightest_limit_of_those_above_it() {
        let root = tempfile::tempdir().unwrap();
        for (folder, name, limit) in [
            ("", "memory.max", "9000"),
            ("job", "memory.max", "2000"),
            ("job/step", "memory.max", "max"),
            ("memory/old", "memory.limit_in_bytes", "3000"),
        ] {
            fs::create_dir_all(root.path().join(folder)).unwrap();
            fs::write(root.path().join(folder).join(name), limit).unwrap();
        }
        let limit = |groups| cgroup_limit(groups, root.path());
        assert_eq!(limit("0::/job/step\n"), Some(2000));
        assert_eq!(limit("0::/\n"), Some(9000));
        assert_eq!(limit("5:cpu:/job\n4:memory:/old/task\n"), Some(3000));
        assert_eq!(limit("5:cpu:/job\n"), None);
    }
}
