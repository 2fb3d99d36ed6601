//! The nodes in other processes. To the engine, a cluster looks like one host: commands go in, and
//! notifications and snapshots of the whole network come out.

mod local;
mod membership;
mod outage;
mod paths;
mod requests;
mod snapshot_totals;

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::text::excerpt;
use icnlab_core::base::units::{MILLISECOND, Nanos, SECOND};
use icnlab_core::io::Command;
use icnlab_runtime::clock::Clock;
use icnlab_runtime::cluster::check_host_event;
use icnlab_runtime::cluster::control_server::{ControlServer, WorkerConnection, WorkerEvent};
use icnlab_runtime::cluster::credentials::Credentials;
use icnlab_runtime::cluster::protocol::{FromWorker, PartitionId, Setup, ToWorker};
use icnlab_runtime::faces::FaceCommand;
use icnlab_runtime::host::{HostCommand, HostEvent, HostSettings};
use icnlab_runtime::partition;
use local::Children;
pub(crate) use local::EXIT_WITH_PARENT_ENV;
use membership::Partition;
use paths::BrokenPath;
use requests::GeneratedWorkload;
use snapshot_totals::SnapshotTotals;
use tracing::warn;

use super::inbox::EngineInput;
use super::{Operator, generator};
use crate::Error;
use crate::base::console::say;
use crate::run::controller::Controller;
use crate::scenario::registry::Program;

/// Commands are split over messages, because each can hold a whole forwarding table and a message
/// has a size limit.
const COMMANDS_PER_MESSAGE: usize = 1_024;

/// After this long, a snapshot goes out without the workers that have not answered. The last
/// snapshot of a run waits for them all.
const SNAPSHOT_TIMEOUT: Nanos = 500 * MILLISECOND;

/// A worker that is connected but does not send a snapshot within this time counts as stuck.
const UNRESPONSIVE_TIMEOUT: Nanos = 60 * SECOND;

/// The most characters of a worker's error that are shown.
const LONGEST_CAUSE: usize = 10_000;

/// The workers that a run is spread over.
pub(crate) struct Workers {
    pub count: usize,
    pub source: Source,
    /// The label of the run's metrics.
    pub run_name: String,
}

pub(crate) enum Source {
    /// This process starts the workers.
    Local(Program),
    /// Someone else starts the workers, and they must join within `wait`.
    Joining { bind: SocketAddr, credentials: Box<Credentials>, wait: Option<Duration> },
}

/// The workers of a run, as the engine sees them. Dropping it tells them to exit.
pub(crate) struct Cluster {
    // Fields drop in order, so the server tells the workers to exit before `children` waits for
    // them.
    server: ControlServer,
    children: Option<Children>,
    engine: Sender<EngineInput>,
    /// The setup that every worker is sent, each with its own partition filled in.
    setup: Setup,
    partitions: Vec<Partition>,
    /// The workers without a partition, in the order they joined. The first gets the next partition
    /// that is free.
    spares: VecDeque<WorkerConnection>,
    /// Whether every partition has been given a worker once, which starts the run's clock.
    assigned_once: bool,
    /// Whether the nodes have been started.
    started: bool,
    broken_paths: Vec<BrokenPath>,
    /// `None` for a trace.
    workload: Option<GeneratedWorkload>,
    totals: SnapshotTotals,
    /// When to stop waiting for the workers' snapshots, if some are being collected.
    snapshot_deadline: Option<Nanos>,
    /// Packets dropped because a worker did not take them in time.
    overflowed: u64,
}

impl Cluster {
    /// Returns once every worker has built its nodes and reached its neighbours.
    pub(super) fn assemble(
        workers: Workers,
        settings: HostSettings,
        controller: &mut Controller,
        operator: &mut dyn Operator,
        (engine, inbox): (Sender<EngineInput>, &Receiver<EngineInput>),
    ) -> Result<Self, Error> {
        let began = Instant::now();
        let wait = if let Source::Joining { wait, .. } = workers.source { wait } else { None };
        let mut cluster = Self::open(workers, settings, controller, engine)?;
        while !cluster.started {
            if let Ok(EngineInput::Worker(event)) = inbox.recv_timeout(Duration::from_millis(50))
                && let Some(HostEvent::Failed(cause)) = cluster.on_event(event, controller)
            {
                return Err(Error::Run(cause));
            }
            cluster.maintain(controller)?;
            if let Some(ended) = cluster.children.as_mut().and_then(Children::reap) {
                return Err(Error::Run(format!("{ended} before the run began")));
            }
            let (present, needed) = cluster.worker_counts();
            let too_late = present < needed && wait.is_some_and(|wait| began.elapsed() > wait);
            if too_late || operator.wants_to_stop(controller) {
                let cause = format!("stopped waiting, with {present} of {needed} workers present");
                return Err(Error::Run(cause));
            }
        }
        Ok(cluster)
    }

    fn open(
        workers: Workers,
        settings: HostSettings,
        controller: &Controller,
        engine: Sender<EngineInput>,
    ) -> Result<Self, Error> {
        let Workers { count, source, run_name } = workers;
        let totals = SnapshotTotals::new(&controller.spec().model, count).map_err(Error::Run)?;
        let inbox = engine.clone();
        let emit = move |event| _ = inbox.send(EngineInput::Worker(event));
        let (server, children) = match source {
            Source::Local(program) => {
                let (mut children, credentials) = Children::prepare()?;
                let server = ControlServer::bind(([127, 0, 0, 1], 0).into(), &credentials, emit)
                    .and_then(|server| {
                        children.spawn(&program, count, server.address()).map(|()| server)
                    })
                    .map_err(|error| Error::Run(format!("cannot start the workers: {error}")))?;
                (server, Some(children))
            }
            Source::Joining { bind, credentials, .. } => {
                let server = ControlServer::bind(bind, &credentials, emit)
                    .map_err(|error| Error::Input(format!("cannot bind {bind}: {error}")))?;
                say(format!("Waiting for {count} workers on {}", server.address()));
                (server, None)
            }
        };
        let network = controller.spec().model.network.clone();
        let partition_of = partition::among_workers(&network, &settings.link_load, count);
        let description = generator::describe(controller);
        let generator = description.as_ref().map(|text| generator::generator(text, &network));
        let workload = generator.transpose().map_err(Error::Run)?.map(GeneratedWorkload::new);
        Ok(Self {
            server,
            children,
            engine,
            partitions: Partition::all(controller.network(), &partition_of, count),
            setup: Setup {
                run: RandomState::new().hash_one(()),
                run_name,
                network,
                partition_of,
                partition: 0,
                workload: description,
                settings,
            },
            spares: VecDeque::new(),
            assigned_once: false,
            started: false,
            broken_paths: Vec::new(),
            workload,
            totals,
            snapshot_deadline: None,
            overflowed: 0,
        })
    }

    pub(super) fn clock(&self) -> Clock {
        self.server.clock()
    }

    /// Returns how many workers have joined, and how many are needed.
    fn worker_counts(&self) -> (usize, usize) {
        let assigned =
            self.partitions.iter().filter(|partition| partition.worker.is_some()).count();
        (assigned + self.spares.len(), self.partitions.len())
    }

    /// Where the workers serve their metrics. If any of them cannot be scraped, this gives none, so
    /// that the orchestrator serves all nodes itself and none is left out.
    pub(super) fn metrics_endpoints(&self) -> Vec<SocketAddr> {
        let ready = self.partitions.iter().filter_map(Partition::ready);
        ready.map(|worker| worker.metrics).collect::<Option<_>>().unwrap_or_default()
    }

    pub(super) fn overflowed(&self) -> u64 {
        self.overflowed
    }

    pub(super) fn send(&mut self, host_command: HostCommand, controller: &mut Controller) {
        match host_command {
            HostCommand::Now { at, commands } => {
                self.watch_links(&commands, controller.network());
                let by_partition = self.group_by_partition(commands, |(node, _)| *node);
                for (partition, commands) in by_partition.into_iter().enumerate() {
                    self.send_to(partition, commands, |commands| HostCommand::Now { at, commands });
                }
            }
            HostCommand::Later(commands) => {
                let by_partition = self.group_by_partition(commands, |(_, node, _)| *node);
                for (partition, commands) in by_partition.into_iter().enumerate() {
                    for (at, _, command) in &commands {
                        let Command::Request { measured, .. } = *command else { continue };
                        match self.partitions[partition].active() {
                            Some(worker) => worker.open[usize::from(measured)] += 1,
                            None => controller.fail_with_worker(*at, partition, measured, 1),
                        }
                    }
                    self.send_to(partition, commands, HostCommand::Later);
                }
            }
            HostCommand::StartWorkload { start, .. } => self.start_workload(start),
            HostCommand::Faces(command) => {
                let only = match command {
                    FaceCommand::Open(node, _) => Some(self.setup.partition_of[node.index()]),
                    FaceCommand::Prefixes(_) | FaceCommand::Nearness(_) => None,
                };
                let partitions = self.partitions.iter_mut().enumerate();
                let chosen = partitions.filter(|(id, _)| only.is_none_or(|only| only == *id));
                for worker in chosen.filter_map(|(_, partition)| partition.active()) {
                    worker.connection.send(ToWorker::Command(HostCommand::Faces(command.clone())));
                }
            }
            HostCommand::StopWorkload => self.stop_workload(),
            HostCommand::Snapshot { with_contents } => {
                let now = self.clock().now();
                for worker in self.partitions.iter_mut().filter_map(Partition::active) {
                    if with_contents || worker.snapshot_requests.is_empty() {
                        worker.snapshot_requests.push_back(now);
                        worker
                            .connection
                            .send(ToWorker::Command(HostCommand::Snapshot { with_contents }));
                    }
                }
                self.snapshot_deadline =
                    Some(if with_contents { Nanos::MAX } else { now + SNAPSHOT_TIMEOUT });
            }
        }
    }

    /// Groups commands by the partition of their node. A plug-in's manager may name a node that
    /// does not exist, and such a command is dropped.
    fn group_by_partition<T>(&self, commands: Vec<T>, node: impl Fn(&T) -> NodeId) -> Vec<Vec<T>> {
        let mut by_partition: Vec<Vec<T>> = self.partitions.iter().map(|_| Vec::new()).collect();
        for command in commands {
            if let Some(&partition) = self.setup.partition_of.get(node(&command).index()) {
                by_partition[partition].push(command);
            }
        }
        by_partition
    }

    fn send_to<T>(
        &mut self,
        partition: PartitionId,
        commands: Vec<T>,
        wrap: impl Fn(Vec<T>) -> HostCommand,
    ) {
        let Some(worker) = self.partitions[partition].active() else { return };
        let mut commands = commands.into_iter();
        while commands.len() > 0 {
            let some = commands.by_ref().take(COMMANDS_PER_MESSAGE).collect();
            worker.connection.send(ToWorker::Command(wrap(some)));
        }
    }

    /// Handles a worker's event, and returns what in it is for the engine.
    pub(super) fn on_event(
        &mut self,
        event: WorkerEvent,
        controller: &mut Controller,
    ) -> Option<HostEvent> {
        match event {
            WorkerEvent::Joined(connection) => self.on_join(connection),
            WorkerEvent::Left(id, cause) => {
                self.spares.retain(|connection| connection.id != id);
                if let Some(partition) = self.partition_held_by(id) {
                    self.remove_worker(partition, &cause, controller);
                }
            }
            WorkerEvent::Message(id, message) => {
                let (partition, now) = (self.partition_held_by(id)?, self.clock().now());
                self.partitions[partition].worker.as_mut()?.last_heard = now;
                match self.on_message(partition, message, controller) {
                    Ok(event) => return event,
                    Err(cause) => self.remove_worker(partition, &cause, controller),
                }
            }
        }
        None
    }

    fn on_message(
        &mut self,
        partition: PartitionId,
        message: FromWorker,
        controller: &Controller,
    ) -> Result<Option<HostEvent>, String> {
        match message {
            FromWorker::Ready { metrics } => self.on_ready(partition, metrics),
            FromWorker::Reached { peer, transit } => {
                self.on_reached(partition, peer, transit, controller)
            }
            FromWorker::Unreachable { peer, cause } => {
                self.on_unreachable(partition, peer, excerpt(cause))
            }
            FromWorker::Overflowed(packets) => {
                if self.overflowed == 0 {
                    warn!("worker {} is dropping packets: the run is overloaded", partition + 1);
                }
                self.overflowed = self.overflowed.saturating_add(packets);
            }
            FromWorker::Host(event) => {
                return self
                    .on_host_event(partition, event, controller)
                    .map_err(|what| format!("it sent {what}"));
            }
        }
        Ok(None)
    }

    fn on_host_event(
        &mut self,
        partition: PartitionId,
        event: HostEvent,
        controller: &Controller,
    ) -> Result<Option<HostEvent>, String> {
        let now = self.clock().now();
        check_host_event(&event, controller.network(), &self.partitions[partition].nodes, now)?;
        if let HostEvent::Failed(cause) = event {
            let cause: String = cause.chars().take(LONGEST_CAUSE).collect();
            return Ok(Some(HostEvent::Failed(format!("worker {}: {cause}", partition + 1))));
        }
        let worker =
            self.partitions[partition].active().ok_or("an event before its nodes had started")?;
        match event {
            HostEvent::Report(ref report) => worker.count_requests(report, controller)?,
            HostEvent::WorkloadEnded => {
                worker.drawing.take().ok_or("the end of a workload that it was not running")?;
                return Ok(None);
            }
            HostEvent::Snapshot(snapshot) => {
                worker.snapshot_requests.pop_front().ok_or("a snapshot that nobody asked for")?;
                return self.totals.update(partition, snapshot).map(|()| None);
            }
            HostEvent::Notifications(_) | HostEvent::Faces(_) | HostEvent::Failed(_) => {}
        }
        Ok(Some(event))
    }

    /// Assigns spare workers, starts those that have connected, checks the timeouts, and sends the
    /// engine its snapshot once that is ready.
    pub(super) fn maintain(&mut self, controller: &mut Controller) -> Result<(), Error> {
        self.assign_spares(controller);
        if !self.assigned_once {
            return Ok(());
        }
        let now = self.clock().now();
        self.start_connected_workers(now, controller)?;
        self.check_broken_paths(now, controller);
        self.follow_workload(now, controller);
        for partition in 0..self.partitions.len() {
            let oldest = self.partitions[partition]
                .active()
                .and_then(|worker| worker.snapshot_requests.front());
            if oldest.is_some_and(|&at| now > at + UNRESPONSIVE_TIMEOUT) {
                self.remove_worker(
                    partition,
                    "its nodes have not answered for a minute",
                    controller,
                );
            }
        }
        let mut workers = self.partitions.iter_mut().filter_map(Partition::active);
        let answered = workers.all(|worker| worker.snapshot_requests.is_empty());
        if self.snapshot_deadline.take_if(|by| answered || *by <= now).is_some() {
            _ = self.engine.send(EngineInput::Host(HostEvent::Snapshot(self.totals.snapshot(now))));
        }
        Ok(())
    }
}
