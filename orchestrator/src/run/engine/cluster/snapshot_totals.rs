//! The latest snapshot of every node, with counters that add up over all the workers that have run
//! it.

use std::sync::Arc;

use icnlab_core::base::counters::Counts;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Snapshot;
use icnlab_core::network::LinkState;
use icnlab_core::plugin::Model;
use icnlab_runtime::cluster::protocol::PartitionId;
use icnlab_runtime::host::HostSnapshot;
use icnlab_runtime::lateness::Lateness;
use icnlab_runtime::panics;

pub(super) struct SnapshotTotals {
    latest: Vec<Snapshot>,
    /// The snapshot that stands for each node while it has no worker: the node is down, and keeps
    /// the counts of its lost workers.
    carried: Vec<Snapshot>,
    /// The lateness of each partition's present worker. `carried_lateness` has that of all the
    /// workers that were lost.
    lateness: Vec<Lateness>,
    carried_lateness: Lateness,
    threads: usize,
}

impl SnapshotTotals {
    pub fn new(model: &Arc<Model>, partitions: usize) -> Result<Self, String> {
        let blank = |id| {
            let mut snapshot = panics::build_node(model, id)?.snapshot(0, false);
            snapshot.faces.iter_mut().for_each(|face| face.state = LinkState::Down);
            Ok(snapshot)
        };
        let carried = model.network.ids().map(blank).collect::<Result<Vec<_>, String>>()?;
        Ok(Self {
            latest: carried.clone(),
            carried,
            lateness: vec![Lateness::default(); partitions],
            carried_lateness: Lateness::default(),
            threads: 0,
        })
    }

    /// Takes a worker's snapshot, unless a count in it is lower than it was.
    pub fn update(&mut self, partition: PartitionId, mut host: HostSnapshot) -> Result<(), String> {
        for snapshot in &mut host.nodes {
            let index = snapshot.node.index();
            let (carried, latest) = (&self.carried[index], &self.latest[index]);
            snapshot.counters += carried.counters;
            for (face, carried) in snapshot.faces.iter_mut().zip(&carried.faces) {
                face.traffic += carried.traffic;
                face.span += carried.span;
                face.queue.merge(carried.queue);
            }
            if snapshot.faces.len() < latest.faces.len() {
                return Err("a snapshot that lacks a face".into());
            }
            let mut faces = snapshot.faces.iter().zip(&latest.faces);
            if !(snapshot.counters.can_follow(&latest.counters)
                && faces.all(|(face, latest)| face.traffic.can_follow(&latest.traffic)))
            {
                return Err("a count that ran backwards".into());
            }
        }
        self.lateness[partition] = host.lateness;
        self.threads = self.threads.max(host.threads);
        for snapshot in host.nodes {
            let index = snapshot.node.index();
            self.latest[index] = snapshot;
        }
        Ok(())
    }

    /// Keeps the counts of the lost worker of `partition`, because the next will count from zero.
    pub fn carry_over(&mut self, partition: PartitionId, nodes: &[NodeId]) {
        self.carried_lateness.merge(&std::mem::take(&mut self.lateness[partition]));
        for id in nodes {
            let (carried, latest) = (&mut self.carried[id.index()], &mut self.latest[id.index()]);
            carried.counters = latest.counters;
            carried.faces.clone_from(&latest.faces);
            carried.faces.iter_mut().for_each(|face| face.state = LinkState::Down);
            *latest = carried.clone();
        }
    }

    pub fn snapshot(&self, at: Nanos) -> HostSnapshot {
        let mut lateness = self.carried_lateness.clone();
        self.lateness.iter().for_each(|part| lateness.merge(part));
        HostSnapshot { at, nodes: self.latest.clone(), lateness, threads: self.threads }
    }
}
