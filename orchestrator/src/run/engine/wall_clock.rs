//! The wall clock: the controller on this thread, and the nodes as actors on others, or in
//! other processes.

use std::num::NonZero;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{mem, thread};

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{MICROSECOND, MILLISECOND, Nanos, seconds};
use icnlab_core::control::ControlServices;
use icnlab_core::io::Notification;
use icnlab_runtime::clock::Clock;
use icnlab_runtime::faces::Opening;
use icnlab_runtime::host::{Assignment, Host, HostCommand, HostEvent, HostSettings, HostSnapshot};
use tracing::warn;

use super::applications::Applications;
use super::cluster::{Cluster, Source, Workers};
use super::control_services::{ServiceInput, spawn_services};
use super::inbox::EngineInput;
use super::stop::Stop;
use super::{Frame, Operator, generator, load};
use crate::Error;
use crate::run::Phase;
use crate::run::controller::{Commands, Controller};
use crate::run::measurements::{Incomplete, Measured, WallTime};
use crate::scenario::plan::Plan;

/// A trace's requests go to the host up to this far ahead, so that a pause on this thread does not delay
/// them.
const LOOKAHEAD: Nanos = 150 * MILLISECOND;

/// The longest that this thread sleeps.
const TICK: Nanos = 20 * MILLISECOND;

/// With this many requests open, a trace waits. It bounds memory under overload.
const MAX_OUTSTANDING: u64 = 500_000;

/// This long after an interruption, the run no longer waits for the nodes' figures.
const LAST_CALL: Duration = Duration::from_millis(1_100);

/// Where the nodes run.
enum Nodes<'a> {
    Here(Host),
    Elsewhere(&'a mut Cluster),
}

/// How far the hosts have got with a generated workload.
#[derive(Clone, Copy, PartialEq)]
enum Generated {
    NotStarted,
    Started,
    Stopped,
}

struct Engine<'a> {
    clock: Clock,
    controller: Controller,
    operator: &'a mut dyn Operator,
    nodes: Nodes<'a>,
    inbox: Receiver<EngineInput>,
    services: Sender<ServiceInput>,
    applications: Applications,
    commands: Commands,
    /// `None` for a trace.
    generated: Option<Generated>,
    /// When to ask for the next snapshot. It is `None` while one is awaited.
    snapshot_at: Option<Nanos>,
    /// The latest snapshot.
    snapshot: HostSnapshot,
    stop: Stop,
}

pub(super) fn run(mut plan: Plan, operator: &mut dyn Operator) -> Result<Measured, Error> {
    let faces = mem::take(&mut plan.faces);
    let (controller, settings) = prepare(plan, |threads| threads.min(cores()));
    let (sender, inbox) = mpsc::channel();
    let (model, to_engine) = (controller.spec().model.clone(), sender.clone());
    let workload = generator::describe(&controller);
    let generator = workload.map(|text| generator::generator(&text, &model.network)).transpose();
    let (nodes, generator) = (model.network.ids().collect(), generator.map_err(Error::Run)?);
    let clock = Clock::start();
    let emit = move |event| _ = to_engine.send(EngineInput::Host(event));
    let host = Host::spawn(Assignment { model, nodes, generator, settings, clock }, emit)
        .map_err(|error| Error::Run(format!("cannot start the nodes' thread: {error}")))?;
    drive(clock, controller, faces, operator, Nodes::Here(host), (sender, inbox))
}

/// A run with the nodes in workers, which stay until the cluster is dropped.
pub(crate) fn run_on(
    workers: Workers,
    mut plan: Plan,
    operator: &mut dyn Operator,
) -> Result<(Measured, Cluster), Error> {
    let faces = mem::take(&mut plan.faces);
    // Other machines are taken to have as many cores as this one.
    let (mut controller, settings) = prepare(plan, |threads| match workers.source {
        Source::Local(_) => (workers.count * threads).min(cores()),
        Source::Joining { .. } => workers.count * threads.min(cores()),
    });
    controller.use_workers(workers.count);
    let (sender, inbox) = mpsc::channel();
    let channels = (sender.clone(), &inbox);
    let mut cluster = Cluster::assemble(workers, settings, &mut controller, operator, channels)?;
    let (clock, nodes) = (cluster.clock(), Nodes::Elsewhere(&mut cluster));
    Ok((drive(clock, controller, faces, operator, nodes, (sender, inbox))?, cluster))
}

fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// `cores_used` says how many cores the nodes get with a given number of threads in each process.
fn prepare(plan: Plan, cores_used: impl Fn(usize) -> usize) -> (Controller, HostSettings) {
    let (network, threads) = (&plan.model.network, plan.threads);
    let cores_used = cores_used(threads.map_or_else(cores, NonZero::get));
    load::hello_warning(network, cores_used).inspect(|warning| warn!("{warning}"));
    let link_load = load::link_load(network, &plan.routes);
    let controller = Controller::new(plan);
    let criteria = controller.measurements().criteria();
    (controller, HostSettings { threads, link_load, criteria, ..HostSettings::default() })
}

fn drive<'a>(
    clock: Clock,
    controller: Controller,
    faces: Vec<(NodeId, Opening)>,
    operator: &'a mut dyn Operator,
    nodes: Nodes<'a>,
    (sender, inbox): (Sender<EngineInput>, Receiver<EngineInput>),
) -> Result<Measured, Error> {
    let services = ControlServices::new(&controller.spec().model, controller.routes());
    let services = spawn_services(services, clock, sender);
    let mut engine = Engine {
        clock,
        generated: controller
            .spec()
            .settings
            .workload
            .file
            .is_none()
            .then_some(Generated::NotStarted),
        controller,
        operator,
        nodes,
        inbox,
        services,
        applications: Applications::default(),
        commands: Commands::new(),
        snapshot_at: Some(0),
        snapshot: HostSnapshot::default(),
        stop: Stop::default(),
    };
    // The first snapshot shows that the nodes are built, so EDP's time does not include that.
    engine.send(HostCommand::Snapshot { with_contents: false });
    if !engine.await_snapshot()? {
        return Err(Error::run("interrupted during set-up"));
    }
    let now = clock.now();
    engine.controller.start(now, &mut engine.commands);
    engine.applications.open_planned(faces, &mut engine.controller, &mut engine.commands);
    engine.send_commands(now);
    loop {
        let wait = engine.run_due_work();
        if engine.controller.phase() == Phase::Over {
            return engine.finish();
        }
        engine.process_inputs(wait)?;
    }
}

impl Engine<'_> {
    /// Does the work that is due, and returns how long the engine may sleep before there is more.
    fn run_due_work(&mut self) -> Nanos {
        let now = self.clock.now();
        self.stop.poll(&mut self.controller, self.operator);
        while let Some(fault) = self.operator.next_fault() {
            self.controller.inject(now, fault);
        }
        while let Some(request) = self.operator.next_face_request() {
            self.applications.on_request(request, &mut self.controller, &mut self.commands);
        }
        let was_rerouted = self.controller.on_time(now, &mut self.commands);
        if mem::take(&mut self.applications.has_new_routes) || was_rerouted {
            self.applications.on_routes(&self.controller);
            // If the manager has panicked, it has said so already.
            _ = self.services.send(ServiceInput::Routes(self.controller.routes().clone()));
        }
        self.send_commands(now);
        self.direct_generated_workload();
        // A trace is sent in batches, because each batch wakes the nodes' threads.
        if self.controller.next_request_at().is_some_and(|at| at <= now + LOOKAHEAD * 2 / 3) {
            self.feed_requests(now);
        }
        if self.snapshot_at.take_if(|at| *at <= now).is_some() {
            self.send(HostCommand::Snapshot { with_contents: false });
        }
        let next = self.controller.deadline().min(self.snapshot_at.unwrap_or(Nanos::MAX));
        next.saturating_sub(self.clock.now()).min(TICK)
    }

    fn send(&mut self, host_command: HostCommand) {
        match &mut self.nodes {
            Nodes::Here(host) => host.send(host_command),
            Nodes::Elsewhere(cluster) => cluster.send(host_command, &mut self.controller),
        }
    }

    fn send_commands(&mut self, at: Nanos) {
        if !self.commands.is_empty() {
            let commands = mem::take(&mut self.commands);
            self.send(HostCommand::Now { at, commands });
        }
        for command in mem::take(&mut self.applications.unsent) {
            self.send(HostCommand::Faces(command));
        }
    }

    /// Tells the hosts when to start a generated workload, and to stop it at an interruption.
    fn direct_generated_workload(&mut self) {
        match (self.generated, self.controller.workload_start(), self.controller.is_interrupted()) {
            (Some(Generated::NotStarted), Some(start), false) => {
                self.generated = Some(Generated::Started);
                self.controller.leave_workload_to_hosts();
                self.send(HostCommand::StartWorkload { start, from: start });
            }
            (Some(Generated::Started), _, true) => {
                self.generated = Some(Generated::Stopped);
                self.send(HostCommand::StopWorkload);
            }
            _ => {}
        }
    }

    fn feed_requests(&mut self, now: Nanos) {
        let (horizon, mut batch) = (now + LOOKAHEAD, Vec::new());
        while let Some(at) = self.controller.next_request_at().filter(|&at| at <= horizon)
            && self.controller.outstanding() < MAX_OUTSTANDING
        {
            self.controller.issue_request(&mut self.commands);
            self.controller.on_sent_ahead(now, at);
            batch.extend(self.commands.drain(..).map(|(node, command)| (at, node, command)));
        }
        if !batch.is_empty() {
            self.send(HostCommand::Later(batch));
        }
    }

    /// Waits up to `wait` for input, and then handles what has arrived, for at most one tick.
    fn process_inputs(&mut self, wait: Nanos) -> Result<(), Error> {
        let mut next = self.receive(wait)?;
        let stop_at = self.clock.now() + TICK;
        while let Some(input) = next {
            if let Some(snapshot) = self.handle(input)? {
                self.snapshot = snapshot;
                self.show();
            }
            next = if self.clock.now() < stop_at { self.receive(0)? } else { None };
        }
        Ok(())
    }

    fn receive(&mut self, wait: Nanos) -> Result<Option<EngineInput>, Error> {
        if let Nodes::Elsewhere(cluster) = &mut self.nodes {
            cluster.maintain(&mut self.controller)?;
        }
        match self.inbox.recv_timeout(Duration::from_nanos(wait)) {
            Ok(input) => Ok(Some(input)),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Error::run("the nodes' thread has stopped")),
        }
    }

    fn handle(&mut self, input: EngineInput) -> Result<Option<HostSnapshot>, Error> {
        match input {
            EngineInput::Host(HostEvent::Snapshot(snapshot)) => return Ok(Some(snapshot)),
            EngineInput::Host(HostEvent::Failed(cause)) => return Err(Error::Run(cause)),
            EngineInput::Host(HostEvent::Notifications(notifications)) => {
                for notification in notifications {
                    self.controller.on_notification(&notification);
                    if let Notification::Control { at, node, request } = notification {
                        _ = self.services.send(ServiceInput::Request(at, node, request));
                    }
                }
            }
            EngineInput::Host(HostEvent::Report(report)) => self.controller.on_report(&report),
            EngineInput::Host(HostEvent::WorkloadEnded) => self.controller.on_workload_end(),
            EngineInput::Host(HostEvent::Faces(event)) => {
                self.applications.on_event(event, &mut self.controller)?;
            }
            EngineInput::Lost(nodes) => self.applications.on_lost(&nodes),
            EngineInput::Regained(nodes) => self.applications.on_regained(&nodes, &self.controller),
            EngineInput::Worker(event) => {
                if let Nodes::Elsewhere(cluster) = &mut self.nodes
                    && let Some(event) = cluster.on_event(event, &mut self.controller)
                {
                    return self.handle(EngineInput::Host(event));
                }
            }
            // The services take no time in the model, so the time that they did take is lateness.
            EngineInput::Replies(at, commands) => self.send(HostCommand::Now { at, commands }),
        }
        Ok(None)
    }

    fn show(&mut self) {
        let snapshot = &self.snapshot;
        if snapshot.at >= self.controller.measurements().next_sample_at()
            || self.controller.phase() == Phase::Over
        {
            self.controller.sample(snapshot.at, &snapshot.nodes);
        }
        let metrics_endpoints = match &self.nodes {
            Nodes::Here(_) => &Vec::new(),
            Nodes::Elsewhere(cluster) => &cluster.metrics_endpoints(),
        };
        self.operator.show(&Frame {
            now: snapshot.at,
            controller: &self.controller,
            snapshot,
            metrics_endpoints,
        });
        // Snapshots hold up the packets, so a large network is asked less often.
        let spacing = snapshot.nodes.len() as Nanos * 100 * MICROSECOND;
        let next_frame = snapshot.at + spacing.max(250 * MILLISECOND);
        self.snapshot_at = Some(
            self.controller
                .measurements()
                .next_sample_at()
                .clamp(snapshot.at + spacing, next_frame),
        );
    }

    fn finish(mut self) -> Result<Measured, Error> {
        if self.snapshot_at.is_none() {
            self.await_snapshot()?;
        }
        self.send(HostCommand::Snapshot { with_contents: true });
        if !self.await_snapshot()? {
            let age = seconds(self.clock.now().saturating_sub(self.snapshot.at));
            self.controller.mark_incomplete(Incomplete::Other(format!(
                "some nodes did not answer in time, so the nodes' counters are {age:.1} s old and \
                 their caches' contents are missing"
            )));
        }
        self.operator.on_end();
        self.show();
        let dropped = match &self.nodes {
            Nodes::Here(_) => 0,
            Nodes::Elsewhere(cluster) => cluster.overflowed(),
        };
        let HostSnapshot { at, lateness, threads, nodes, .. } = self.snapshot;
        let lateness = [0.5, 0.99].map(|quantile| lateness.quantile_micros(quantile));
        let wall_time = WallTime { elapsed: at, lateness, threads, dropped };
        Ok(self.controller.into_measured(nodes, Some(wall_time)))
    }

    /// Returns whether it came. A frozen worker, or a plug-in that never returns, sends none.
    fn await_snapshot(&mut self) -> Result<bool, Error> {
        while !self.stop.has_lasted(LAST_CALL) {
            if let Some(input) = self.receive(TICK)?
                && let Some(snapshot) = self.handle(input)?
            {
                self.snapshot = snapshot;
                return Ok(true);
            }
            self.stop.poll(&mut self.controller, self.operator);
        }
        Ok(false)
    }
}
