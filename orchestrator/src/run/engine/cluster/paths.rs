//! Tracks the real paths between workers: whether each is open, and how long a packet takes on it.

use icnlab_core::base::units::{Nanos, SECOND, millis};
use icnlab_core::io::Command;
use icnlab_core::network::Network;
use icnlab_runtime::cluster::protocol::{PartitionId, WorkerId};
use tracing::warn;

use super::Cluster;
use crate::run::Phase;
use crate::run::controller::{Commands, Controller};
use crate::run::measurements::Incomplete;

/// How long to wait before a broken path is reported. It usually means that one of the two workers
/// has died, which shows within this time and is reported instead.
const BROKEN_PATH_GRACE: Nanos = 5 * SECOND;

pub(super) enum Path {
    Open { transit: Nanos, warned: bool },
    Broken(String),
}

/// A path that broke during the run.
pub(super) struct BrokenPath {
    since: Nanos,
    ends: [WorkerId; 2],
}

impl Cluster {
    pub(super) fn on_reached(
        &mut self,
        partition: PartitionId,
        peer: WorkerId,
        transit: Nanos,
        controller: &Controller,
    ) {
        let Some(other) = self.note_path(partition, peer, Path::Open { transit, warned: false })
        else {
            return;
        };
        let delay =
            |&link: &usize| (controller.network_state().condition(link).profile.delay, link);
        let links = self.partitions[partition].crossings.get(&other).into_iter().flatten();
        if let Some((delay, link)) = links.map(delay).min() {
            self.warn_if_slow(link, delay, controller.network());
        }
    }

    pub(super) fn on_unreachable(&mut self, partition: PartitionId, peer: WorkerId, cause: String) {
        let Some(other) = self.note_path(partition, peer, Path::Broken(cause)) else { return };
        let ends = [partition, other]
            .map(|end| self.partitions[end].active().map(|worker| worker.connection.id));
        if let [Some(a), Some(b)] = ends
            && !self.broken_paths.iter().any(|known| known.ends == [a, b])
        {
            self.broken_paths.push(BrokenPath { since: self.clock().now(), ends: [a, b] });
        }
    }

    /// Records the state of a path. Returns the peer's partition, or `None` if the peer has since
    /// been lost.
    fn note_path(
        &mut self,
        partition: PartitionId,
        peer: WorkerId,
        path: Path,
    ) -> Option<PartitionId> {
        let other = self.partition_held_by(peer)?;
        self.partitions[partition].worker.as_mut()?.paths.insert(other, path);
        Some(other)
    }

    /// Follows what `commands` do to the links. Chaos can make one faster than the real path under
    /// it, and a move can add one between workers that have no path yet.
    pub(super) fn watch_links(&mut self, commands: &Commands, network: &Network) {
        for (node, command) in commands {
            match command {
                Command::Link { face, condition } => {
                    let link = network.node(*node).faces[face.index()].link;
                    self.warn_if_slow(link, condition.profile.delay, network);
                }
                Command::AddFace { spec, .. } => {
                    let ends = [*node, spec.peer].map(|id| self.setup.partition_of[id.index()]);
                    self.add_crossing(ends, spec.link);
                }
                _ => {}
            }
        }
    }

    fn add_crossing(&mut self, [own, other]: [PartitionId; 2], link: usize) {
        if own == other {
            return;
        }
        let links = self.partitions[own].crossings.entry(other).or_default();
        let is_first = links.is_empty();
        if !links.contains(&link) {
            links.push(link);
        }
        if is_first && own < other {
            self.connect(own, other);
        }
    }

    /// Warns if the real path under `link` is slower than `delay`, once for each pair of workers.
    fn warn_if_slow(&mut self, link: usize, delay: Nanos, network: &Network) {
        let ends = network.links[link].ends.map(|(id, _)| id);
        let [a, b] = ends.map(|id| self.setup.partition_of[id.index()]);
        let (from, to) = (a.min(b), a.max(b));
        let path =
            self.partitions[from].worker.as_mut().and_then(|worker| worker.paths.get_mut(&to));
        if let Some(Path::Open { transit, warned }) = path
            && *transit > delay
            && !std::mem::replace(warned, true)
        {
            let [a, b] = ends.map(|id| &network.node(id).name);
            warn!(
                "the real path between workers {} and {} takes {:.2} ms, which is slower than the \
                 link {a:?} - {b:?} of {} ms that crosses it; packets on it will be late",
                from + 1,
                to + 1,
                millis(*transit),
                millis(delay),
            );
        }
    }

    /// Finds a path to or from `partition` that is not open yet, and returns the partitions that it
    /// leads from and to.
    pub(super) fn missing_path(
        &self,
        partition: PartitionId,
    ) -> Option<(PartitionId, PartitionId)> {
        let neighbours = self.partitions[partition].crossings.keys();
        let ready = neighbours.filter(|&&other| self.partitions[other].ready().is_some());
        let mut paths = ready.map(|&other| (partition.min(other), partition.max(other)));
        paths.find(|&(from, to)| !matches!(self.path(from, to), Some(Path::Open { .. })))
    }

    fn path(&self, from: PartitionId, to: PartitionId) -> Option<&Path> {
        self.partitions[from].worker.as_ref()?.paths.get(&to)
    }

    pub(super) fn describe_missing(&self, from: PartitionId, to: PartitionId) -> String {
        let cause = match self.path(from, to) {
            Some(Path::Broken(cause)) => cause,
            _ => "it does not answer",
        };
        let (from, to) = (self.name(from), self.name(to));
        format!("{from} cannot reach {to}: {cause}; check --advertise, and that UDP gets through")
    }

    /// Marks the results as incomplete if a path broke and both of its workers are still alive,
    /// because the packets between them were dropped.
    pub(super) fn check_broken_paths(&mut self, now: Nanos, controller: &mut Controller) {
        let is_overdue = |path: &mut BrokenPath| now > path.since + BROKEN_PATH_GRACE;
        let is_over = controller.phase() == Phase::Over;
        let overdue: Vec<_> =
            self.broken_paths.extract_if(.., |path| is_over || is_overdue(path)).collect();
        for BrokenPath { ends, .. } in overdue {
            let [Some(a), Some(b)] = ends.map(|id| self.partition_held_by(id)) else { continue };
            let (a, b) = (a.min(b) + 1, a.max(b) + 1);
            let loss = Incomplete::LostTouch(a, b);
            if !controller.measurements().incomplete().contains(&loss) {
                warn!("{loss}; packets between them are dropped until they reconnect");
                controller.mark_incomplete(loss);
            }
        }
    }
}
