//! The controller runs the experiment: it starts the nodes, waits for EDP, issues the workload's
//! requests, applies chaos events, pushes routes, and decides when the run is over.
//!
//! Like a node it has no clock and does no I/O of its own, so both engines share it. It takes
//! notifications from the nodes, and answers with commands. Only it changes its three parts.

use std::sync::Arc;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::packet::Content;
use icnlab_core::base::units::{Nanos, SECOND};
use icnlab_core::io::{Command, Notification, Outcome, Snapshot};
use icnlab_core::network::{Network, Routes};
use icnlab_runtime::report::Report;
use tracing::{info, warn};

use super::measurements::{Ending, Incomplete, Measured, Measurements, Status, WallTime};
pub(crate) use super::network::Commands;
use super::network::NetworkState;
use super::spec::RunSpec;
use super::timeline::{Due, Phase, Timeline};
use crate::scenario::chaos::{Action, Fault, Target};
use crate::scenario::plan::{DefaultQueues, Length, Plan};

/// The most by which a worker's loss is backdated from when the orchestrator notices it.
const LOOK_BACK: Nanos = 10 * SECOND;

pub(crate) struct Controller {
    spec: RunSpec,
    timeline: Timeline,
    network: NetworkState,
    measurements: Measurements,
    default_queues: DefaultQueues,
}

/// What the engines and those who watch a run can read.
impl Controller {
    pub fn spec(&self) -> &RunSpec {
        &self.spec
    }

    pub fn network_state(&self) -> &NetworkState {
        &self.network
    }

    /// The network with the links that moves have added.
    pub fn network(&self) -> &Network {
        self.network.network()
    }

    /// The routes that the nodes have now.
    pub fn routes(&self) -> &Arc<Routes> {
        self.network.routing().current()
    }

    #[inline]
    pub fn measurements(&self) -> &Measurements {
        &self.measurements
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        self.timeline.phase()
    }

    pub fn is_interrupted(&self) -> bool {
        self.timeline.is_interrupted()
    }

    /// On the run's clock.
    pub fn workload_start(&self) -> Option<Nanos> {
        self.timeline.workload_start()
    }

    pub fn total_requests(&self) -> Option<u64> {
        self.timeline.total_requests()
    }

    /// How many requests have begun by `now`, warm-up included.
    pub fn begun(&self, now: Nanos) -> u64 {
        self.timeline.begun(now)
    }

    /// How many requests have ended.
    pub fn ended(&self) -> u64 {
        self.measurements.requests().ended().requests()
    }

    /// How many requests have been issued and have not ended.
    pub fn outstanding(&self) -> u64 {
        self.timeline.outstanding(&self.measurements)
    }

    /// When [`Controller::on_time`] next has work. Notifications and requests can move it.
    #[inline(always)]
    pub fn deadline(&self) -> Nanos {
        self.timeline.deadline(&self.network, &self.measurements)
    }

    /// When the next request is due, on the run's clock.
    #[inline]
    pub fn next_request_at(&self) -> Option<Nanos> {
        self.timeline.next_request_at()
    }

    /// Who will ask next, and for what.
    #[inline]
    pub fn next_request(&self) -> Option<(NodeId, Content)> {
        self.timeline.next_request()
    }
}

/// The course of every run.
impl Controller {
    pub fn new(plan: Plan) -> Self {
        let spec = RunSpec {
            clock: plan.clock,
            processes: 1,
            settings: plan.settings,
            topology_name: plan.topology_name,
            model: plan.model,
            is_endless: plan.length == Length::Endless,
            largest_content: plan.largest_content,
            warnings: plan.warnings,
        };
        let (routing_delay, faults) = (spec.settings.routing.delay.0, plan.faults);
        let network = NetworkState::new(spec.model.clone(), plan.routes, routing_delay, &faults);
        if let Some((consumer, producer)) = network.unreachable_pair() {
            let [consumer, producer] =
                [consumer, producer].map(|id| &network.network().node(id).name);
            warn!("no route leads from {consumer:?} to {producer:?}; such requests will fail");
        }
        let duration = plan.workload.duration().filter(|_| !spec.is_endless);
        let (legend, log) = (plan.legend, plan.request_log);
        Self {
            measurements: Measurements::new(&spec, &network, &faults, duration, legend, log),
            timeline: Timeline::new(&spec, plan.workload, faults),
            default_queues: plan.default_queues,
            network,
            spec,
        }
    }

    pub fn start(&mut self, now: Nanos, commands: &mut Commands) {
        self.timeline.start(now, self.network.network(), commands);
        self.network.start(commands);
    }

    /// Does one thing that is due, so that the nodes can react before the next. Returns whether
    /// that changed the routes, which name resolution must hear of.
    pub fn on_time(&mut self, now: Nanos, commands: &mut Commands) -> bool {
        let due = self.timeline.take_due(now, &self.network, &self.measurements);
        let reroutes = matches!(due, Some(Due::Reroute));
        match due {
            None => {}
            Some(Due::StartWorkload) => {
                let nodes_started = self.timeline.start_workload(now);
                self.measurements.on_workload_start(now, nodes_started);
            }
            Some(Due::EndSpan) => {
                commands.extend(self.network().ids().map(|id| (id, Command::EndSpan)));
            }
            Some(Due::Step) => {
                if let Some(step) = self.network.take_step(now, commands) {
                    self.measurements.on_step(now, step, &self.network);
                }
            }
            Some(Due::Fault(fault)) => self.apply_fault(now, *fault, commands),
            Some(Due::Reroute) => self.network.reroute(now, commands),
            Some(Due::Finish) => self.finish(),
        }
        reroutes
    }

    fn apply_fault(&mut self, now: Nanos, fault: Fault, commands: &mut Commands) {
        let event = &fault.event;
        let nodes = event.node.iter().chain(event.nodes.iter().flatten()).chain(&event.to);
        let names = Vec::from_iter(event.link.iter().flatten().chain(nodes));
        info!("chaos: {} {names:?}", event.action.name());
        let number = self.measurements.convergence().records().len();
        let links = self.network.apply(now, number, &fault, commands);
        self.record(now, fault, &links);
    }

    /// Starts to record what follows an event that has just been applied. It acted on `links`.
    fn record(&mut self, now: Nanos, fault: Fault, links: &[usize]) {
        let waited = self.measurements.convergence().changed_at().map_or(0, |at| now - at);
        let is_stuck = waited >= self.timeline.edp_limit();
        let if_wrong = if is_stuck { Status::DidNotReconverge } else { Status::Overtaken };
        self.measurements.on_event(now, fault, links, if_wrong, &self.network);
    }

    /// Gives `commands` the next request, addressed to its consumer, and whatever must come just
    /// before it. All of them are due at [`Controller::next_request_at`].
    #[inline]
    pub fn issue_request(&mut self, commands: &mut impl Extend<(NodeId, Command)>) {
        self.timeline.issue_request(&self.spec.model.network, commands);
    }

    /// Takes any notification but a control message, which the engine gives to its service.
    #[inline]
    pub fn on_notification(&mut self, notification: &Notification) {
        self.measurements.on_notification(notification, &self.network);
    }

    #[inline]
    pub fn on_outcome(&mut self, outcome: &Outcome) {
        self.measurements.on_outcome(outcome, &self.network);
    }

    /// Adds a row to the time series.
    pub fn sample(&mut self, now: Nanos, nodes: &[Snapshot]) {
        self.measurements.sample(now, self.timeline.begun(now), self.network.network(), nodes);
    }

    /// When each request that has ended since the last call began.
    pub fn take_starts(&mut self) -> impl Iterator<Item = Nanos> {
        self.measurements.take_starts()
    }

    /// Issues no more requests or events. The run ends once the open requests have.
    pub fn interrupt(&mut self) {
        if self.timeline.interrupt() {
            self.mark_incomplete(Incomplete::Interrupted);
        }
    }

    /// Ends the run without waiting for the open requests, as after an interruption.
    pub fn abandon(&mut self, cause: Option<String>) {
        self.timeline.interrupt();
        cause.into_iter().for_each(|cause| self.mark_incomplete(Incomplete::Other(cause)));
        self.finish();
    }

    /// Notes why the results will not be those of the whole experiment.
    pub fn mark_incomplete(&mut self, cause: Incomplete) {
        self.measurements.mark_incomplete(cause);
    }

    fn finish(&mut self) {
        let status = if self.is_interrupted() { Status::Pending } else { Status::DidNotReconverge };
        self.measurements.close_events(status);
        for undone in self.timeline.finish(&self.spec, &self.measurements) {
            self.mark_incomplete(Incomplete::Other(undone));
        }
    }

    /// `snapshots` are the last of every node, in the order of their ids.
    pub fn into_measured(
        mut self,
        snapshots: Vec<Snapshot>,
        wall_time: Option<WallTime>,
    ) -> Measured {
        let happened = self.measurements.convergence().records().iter().map(|record| &record.fault);
        let ordered = happened.filter(|fault| !matches!(fault.target, Target::Worker(_)));
        self.timeline.write_into(&mut self.spec.settings, ordered);
        self.default_queues.write_into(&mut self.spec.settings, self.network.network());
        let ending = Ending {
            reached: self.timeline.reached(),
            outstanding: self.outstanding(),
            unfinished: self.timeline.unfinished(&self.measurements),
            snapshots,
            wall_time,
        };
        self.measurements.close(self.spec, &self.network, ending)
    }
}

/// What only the wall clock has: hosts that draw and count for themselves, events ordered by hand,
/// real applications, and workers that come and go.
impl Controller {
    /// The nodes will run in this many workers.
    pub fn use_workers(&mut self, count: usize) {
        self.spec.processes = count;
        self.measurements.set_look_back(LOOK_BACK);
    }

    /// The request that was issued last is due only `at`.
    pub fn on_sent_ahead(&mut self, now: Nanos, at: Nanos) {
        self.timeline.on_sent_ahead(now, at);
    }

    /// From now on the hosts draw the workload, until [`Controller::on_workload_end`].
    pub fn leave_workload_to_hosts(&mut self) {
        self.timeline.set_hosts_drawing(true);
    }

    pub fn on_workload_end(&mut self) {
        self.timeline.set_hosts_drawing(false);
    }

    /// Counts requests of the warm-up and measured ones that were drawn elsewhere.
    pub fn on_drawn(&mut self, drawn: [u64; 2]) {
        self.timeline.on_drawn(drawn);
    }

    pub fn on_report(&mut self, report: &Report) {
        self.timeline.on_drawn(report.drawn);
        self.measurements.on_report(report, &self.network);
    }

    /// Schedules an event that was ordered during the run, for now or for the workload's start.
    pub fn inject(&mut self, now: Nanos, fault: Fault) {
        self.timeline.inject(self.measurements.workload_time(now), fault);
    }

    /// Makes the routes lead to a node that has a face for applications.
    pub fn add_application_node(&mut self, node: NodeId, commands: &mut Commands) {
        self.measurements.start_counting_applications();
        self.network.add_destination(node, commands);
    }

    pub fn on_application_report(&mut self, report: &Report) {
        self.measurements.on_application_report(report);
    }

    /// The `nodes` of a worker count as down. Its neighbours notice that seconds before the
    /// orchestrator does, so the event is dated from `last_heard`. Otherwise the event before it
    /// would be given their changes of degree, and the requests that failed meanwhile.
    pub fn lose_worker(
        &mut self,
        now: Nanos,
        last_heard: Nanos,
        partition: usize,
        nodes: &[NodeId],
        commands: &mut Commands,
    ) {
        self.network.lose(now, nodes, commands);
        if self.phase() == Phase::Over {
            return;
        }
        // Events stay in the order in which they were applied.
        let earliest = self.measurements.convergence().changed_at().max(self.workload_start());
        let began =
            last_heard.max(now.saturating_sub(LOOK_BACK)).max(earliest.unwrap_or(now)).min(now);
        let followed = self.measurements.rewind(began);
        self.record_worker(began, Action::WorkerLost, partition);
        self.measurements.replay(followed);
    }

    /// A new worker has built `nodes` afresh, and they need to hear all that has happened.
    pub fn regain_worker(
        &mut self,
        now: Nanos,
        partition: usize,
        nodes: &[NodeId],
        commands: &mut Commands,
    ) {
        self.timeline.catch_up(nodes, commands);
        self.network.regain(now, nodes, commands);
        if self.phase() != Phase::Over {
            self.record_worker(now, Action::WorkerRejoined, partition);
        }
    }

    /// Counts requests as failed at `at`, because their consumers' worker is lost.
    pub fn fail_with_worker(&mut self, at: Nanos, partition: usize, measured: bool, requests: u64) {
        if requests > 0 {
            let mean_size = self.spec.model.network.mean_size;
            self.measurements.fail_with_worker(at, partition, measured, requests, mean_size);
        }
    }

    fn record_worker(&mut self, began: Nanos, action: Action, partition: usize) {
        let at = self.measurements.workload_time(began);
        self.record(began, Fault::new(at, action, Target::Worker(partition), self.network()), &[]);
    }
}
