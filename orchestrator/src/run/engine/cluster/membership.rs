//! Tracks which worker holds which partition, as workers join, start, are lost, and rejoin.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{Nanos, SECOND};
use icnlab_core::io::{Command, Notification, Outbox};
use icnlab_core::network::Network;
use icnlab_core::node::Node;
use icnlab_core::plugin::Model;
use icnlab_runtime::cluster::control_server::WorkerConnection;
use icnlab_runtime::cluster::protocol::{Hello, PartitionId, Setup, ToWorker, WorkerId};
use icnlab_runtime::host::{HostCommand, HostEvent};
use tracing::{debug, info, warn};

use super::Cluster;
use super::outage::Drawing;
use super::paths::Path;
use crate::Error;
use crate::base::console::say;
use crate::run::Phase;
use crate::run::controller::{Commands, Controller};
use crate::run::engine::inbox::EngineInput;
use crate::run::measurements::Incomplete;

/// How long two workers get to reach each other.
const CONNECT_TIMEOUT: Nanos = 20 * SECOND;

/// A share of the nodes, and the worker that runs them, if there is one.
#[derive(Default)]
pub(super) struct Partition {
    pub nodes: Vec<NodeId>,
    /// The links to each neighbouring partition.
    pub crossings: BTreeMap<PartitionId, Vec<usize>>,
    pub worker: Option<Worker>,
}

pub(super) struct Worker {
    pub connection: WorkerConnection,
    stage: Stage,
    /// Where it serves its metrics, if Prometheus can reach that.
    pub metrics: Option<SocketAddr>,
    /// The last known state of its path to each partition with a higher id. Those are the paths
    /// that this worker dials.
    pub paths: HashMap<PartitionId, Path>,
    /// How many of its requests have no outcome yet: first those of the warm-up, then the measured
    /// ones.
    pub open: [u64; 2],
    /// Set while it has requests of a generated workload to issue.
    pub drawing: Option<Drawing>,
    /// When each snapshot that it has yet to send was asked for.
    pub snapshot_requests: VecDeque<Nanos>,
    /// When its latest message was read.
    pub last_heard: Nanos,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Building,
    Connecting { since: Nanos },
    Active,
}

impl Partition {
    pub fn all(network: &Network, partition_of: &[PartitionId], count: usize) -> Vec<Self> {
        let mut partitions: Vec<Self> = (0..count).map(|_| Self::default()).collect();
        for (id, &partition) in network.ids().zip(partition_of) {
            partitions[partition].nodes.push(id);
            for face in &network.node(id).faces {
                let other = partition_of[face.peer.index()];
                if other != partition {
                    partitions[partition].crossings.entry(other).or_default().push(face.link);
                }
            }
        }
        for (index, partition) in partitions.iter().enumerate() {
            let names = partition.nodes.iter().map(|&id| &network.node(id).name);
            debug!("worker {} gets {:?}", index + 1, names.collect::<Vec<_>>());
        }
        let cut: usize = partitions.iter().flat_map(|p| p.crossings.values()).map(Vec::len).sum();
        info!("{} of {} links cross between workers", cut / 2, network.links.len());
        partitions
    }

    /// Returns the worker, if its nodes are running.
    pub fn active(&mut self) -> Option<&mut Worker> {
        self.worker.as_mut().filter(|worker| worker.stage == Stage::Active)
    }

    /// Returns the worker, if it has built its nodes.
    pub fn ready(&self) -> Option<&Worker> {
        self.worker.as_ref().filter(|worker| worker.stage != Stage::Building)
    }
}

impl Cluster {
    pub(super) fn partition_held_by(&self, id: WorkerId) -> Option<PartitionId> {
        self.partitions
            .iter()
            .position(|partition| partition.worker.as_ref().is_some_and(|w| w.connection.id == id))
    }

    pub(super) fn name(&self, partition: PartitionId) -> String {
        let hello =
            self.partitions[partition].worker.as_ref().map(|worker| worker.connection.hello);
        let location = |Hello { address, process }| format!(" ({address}, process {process})");
        format!("worker {}{}", partition + 1, hello.map(location).unwrap_or_default())
    }

    pub(super) fn on_join(&mut self, connection: WorkerConnection) {
        let (present, needed) = self.worker_counts();
        if self.children.is_none() {
            let role = if present < needed { "" } else { ", as a spare" };
            say(format!("A worker has joined from {}{role}", connection.hello.address));
        }
        self.spares.push_back(connection);
    }

    pub(super) fn assign_spares(&mut self, controller: &Controller) {
        let too_soon = !self.assigned_once && self.spares.len() < self.partitions.len();
        if too_soon || self.spares.is_empty() || controller.phase() == Phase::Over {
            return;
        }
        self.assigned_once = true;
        // This starts the clock, because workers ask for the time as soon as they have a partition.
        let now = self.server.clock().now();
        let assigned = self.partitions.iter().filter_map(|partition| partition.worker.as_ref());
        let joined = assigned.map(|worker| &worker.connection).chain(&self.spares);
        let machines =
            Vec::from_iter(joined.take(self.partitions.len()).map(|c| c.hello.address.ip()));
        while !self.spares.is_empty()
            && let Some(partition) =
                self.partitions.iter().position(|partition| partition.worker.is_none())
            && let Some(connection) = self.spares.pop_front()
        {
            let mut setup = Box::new(Setup { partition, ..self.setup.clone() });
            let same_machine = machines.iter().filter(|&&ip| ip == connection.hello.address.ip());
            setup.settings.others_on_machine = same_machine.count().saturating_sub(1);
            setup.settings.workload_elapsed = controller.workload_start().map_or(0, |at| now - at);
            connection.send(ToWorker::Setup(setup));
            let (metrics, paths, open, snapshot_requests) = Default::default();
            let worker = Worker {
                connection,
                stage: Stage::Building,
                metrics,
                paths,
                open,
                drawing: None,
                snapshot_requests,
                last_heard: now,
            };
            self.partitions[partition].worker = Some(worker);
        }
    }

    /// Marks the worker as ready, and has it and each of its ready neighbours connect.
    pub(super) fn on_ready(&mut self, partition: PartitionId, metrics: SocketAddr) {
        let since = self.clock().now();
        let worker = self.partitions[partition].worker.as_mut();
        let Some(worker) = worker.filter(|worker| worker.stage == Stage::Building) else { return };
        worker.stage = Stage::Connecting { since };
        worker.metrics =
            Some(metrics).filter(|at| worker.connection.is_local() || !at.ip().is_loopback());
        if worker.metrics.is_none() {
            info!(
                "worker {} serves its metrics on another machine's loopback, so /targets names \
                 the orchestrator for all nodes",
                partition + 1
            );
        }
        for &other in self.partitions[partition].crossings.keys() {
            self.connect(partition, other);
        }
    }

    /// Has the workers of two partitions connect, if both are ready.
    pub(super) fn connect(&self, a: PartitionId, b: PartitionId) {
        let (from, to) = (a.min(b), a.max(b));
        if let [Some(caller), Some(callee)] = [from, to].map(|end| self.partitions[end].ready()) {
            let contact = (callee.connection.id, callee.connection.hello.address);
            caller.connection.send(ToWorker::Neighbour(to, Some(contact)));
        }
    }

    /// Returns when the worker of `partition` became ready, if it is still connecting to its
    /// neighbours.
    fn connecting_since(&self, partition: PartitionId) -> Option<Nanos> {
        match self.partitions[partition].worker.as_ref()?.stage {
            Stage::Connecting { since } => Some(since),
            _ => None,
        }
    }

    /// Starts the workers that have reached their neighbours: at first all together, and later
    /// each as it rejoins.
    pub(super) fn start_connected_workers(
        &mut self,
        now: Nanos,
        controller: &mut Controller,
    ) -> Result<(), Error> {
        let mut connected = Vec::new();
        for partition in 0..self.partitions.len() {
            let Some(since) = self.connecting_since(partition) else { continue };
            let Some((from, to)) = self.missing_path(partition) else {
                connected.push(partition);
                continue;
            };
            // Of the two workers, the one that became ready later is the one that times out.
            let later = self.connecting_since(from).max(self.connecting_since(to)) == Some(since);
            if later && now > since + CONNECT_TIMEOUT {
                let cause = self.describe_missing(from, to);
                if !self.started {
                    return Err(Error::Run(cause));
                }
                self.remove_worker(partition, &cause, controller);
            }
        }
        if !self.started && connected.len() < self.partitions.len()
            || controller.phase() == Phase::Over
        {
            return Ok(());
        }
        let rejoining = std::mem::replace(&mut self.started, true);
        for partition in connected {
            self.partitions[partition]
                .worker
                .iter_mut()
                .for_each(|worker| worker.stage = Stage::Active);
            info!("{} runs {} nodes", self.name(partition), self.partitions[partition].nodes.len());
            if rejoining {
                warn!("{} has rejoined", self.name(partition));
                let mut commands = Commands::new();
                let (now, nodes) = (self.clock().now(), &self.partitions[partition].nodes);
                _ = self.engine.send(EngineInput::Regained(nodes.clone()));
                controller.regain_worker(now, partition, nodes, &mut commands);
                self.send(HostCommand::Now { at: now, commands }, controller);
                self.start_drawing(partition, now);
            }
        }
        Ok(())
    }

    /// Removes the worker of `partition`, whose nodes are then down until another worker takes it.
    pub(super) fn remove_worker(
        &mut self,
        partition: PartitionId,
        cause: &str,
        controller: &mut Controller,
    ) {
        let name = self.name(partition);
        let Some(worker) = self.partitions[partition].worker.take() else { return };
        worker.connection.refuse(cause);
        for other in self.partitions[partition].crossings.keys().copied().collect::<Vec<_>>() {
            if let Some(neighbour) = &mut self.partitions[other].worker {
                neighbour.paths.remove(&partition);
                neighbour.connection.send(ToWorker::Neighbour(partition, None));
            }
        }
        if worker.stage != Stage::Active {
            return warn!("{name} left before it could start: {cause}");
        }
        let (now, nodes) = (self.clock().now(), &self.partitions[partition].nodes);
        let loss = format!("lost {name} and its {} nodes: {cause}", nodes.len());
        warn!("{loss}");
        self.children.iter_mut().for_each(|children| children.explain_loss(self.server.address()));
        controller.mark_incomplete(Incomplete::Other(loss));
        self.totals.carry_over(partition, nodes);
        let notifications =
            nodes.iter().flat_map(|&id| stop_notifications(&controller.spec().model, id, now));
        _ = self.engine.send(EngineInput::Host(HostEvent::Notifications(notifications.collect())));
        let mut commands = Commands::new();
        _ = self.engine.send(EngineInput::Lost(nodes.clone()));
        controller.lose_worker(now, worker.last_heard, partition, nodes, &mut commands);
        controller.fail_with_worker(now, partition, false, worker.open[0]);
        controller.fail_with_worker(now, partition, true, worker.open[1]);
        if let Some(drawing) = worker.drawing {
            self.begin_outage(partition, drawing);
        }
        self.send(HostCommand::Now { at: now, commands }, controller);
    }
}

/// Returns the notifications that a node sends the managers when it stops, such as that its copies
/// are gone. A lost node could not send them, so a new node is stopped in its place.
fn stop_notifications(model: &Arc<Model>, id: NodeId, now: Nanos) -> Vec<Notification> {
    let (mut stand_in, mut out) = (Node::new(model.clone(), id), Outbox::default());
    stand_in.on_command(now, Command::Start, &mut Outbox::default());
    stand_in.on_command(now, Command::Stop, &mut out);
    out.notifications
}
