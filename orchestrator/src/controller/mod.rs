//! The controller runs the experiment: it starts the nodes, waits for EDP, issues the workload's
//! requests, applies chaos events, pushes routes, and decides when the run is over.
//!
//! Like a node it has no clock and does no I/O of its own, so both engines share it. It takes
//! notifications from the nodes, and answers with commands.

mod accounting;
mod blame;
mod breakdown;
mod cohorts;
mod convergence;
mod events;
mod network_state;
mod request_stats;
mod requests;
mod rerun;
mod sampling;
mod service;
pub(crate) mod steadiness;
mod workers;

use std::collections::VecDeque;
use std::sync::Arc;

use blame::Blame;
use breakdown::Breakdown;
pub(crate) use breakdown::{Goodput, rank_bin};
use cohorts::{Cohorts, RecentCohorts};
use convergence::{Activity, Convergence};
pub(crate) use convergence::{EventRecord, Status};
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::packet::Content;
use icnlab_core::base::units::{Nanos, SECOND, Time};
use icnlab_core::io::{Command, Notification};
use icnlab_core::network::{Network, Routes};
use icnlab_core::plugin::Model;
use icnlab_inputs::workload::Kind;
use icnlab_runtime::report::Criteria;
pub(crate) use icnlab_runtime::report::{Sums, ratio};
use network_state::NetworkState;
pub(crate) use network_state::Wiring;
pub(crate) use request_stats::{Failures, RequestStats};
use requests::Requests;
pub(crate) use requests::address;
pub(crate) use sampling::Sampling;
use service::Service;
pub(crate) use service::ServiceFigures;
use tracing::{info, warn};

use crate::Clock;
use crate::chaos::Fault;
use crate::plan::{DefaultQueues, Length, Plan};
use crate::scenario::Settings;
use crate::warnings::Warning;

pub(crate) type Commands = Vec<(NodeId, Command)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Waiting for EDP's first convergence.
    Starting,
    Running,
    Over,
}

/// The time from the first measured request to the end of the last, which all rates cover.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Span {
    Ahead,
    Open,
    Closed,
    /// There is no workload, so rates cover the whole run.
    Endless,
}

pub(crate) struct Controller {
    pub clock: Clock,
    /// How many processes the nodes are spread over.
    pub processes: usize,
    pub settings: Settings,
    pub topology_name: String,
    pub model: Arc<Model>,
    pub network_state: NetworkState,
    pub convergence: Convergence,
    service: Service,
    pub sampling: Sampling,
    /// The requests by when they began, for the time series and for the live page.
    pub cohorts: Cohorts,
    pub recent_cohorts: RecentCohorts,
    /// When the requests that were sent to the hosts early are due.
    sent_ahead: VecDeque<Nanos>,
    pub warmup: RequestStats,
    pub measured: RequestStats,
    pub breakdown: Breakdown,
    /// The Interests of real applications, once any node has a face for them.
    pub applications: Option<RequestStats>,
    pub phase: Phase,
    /// When the nodes and the workload started, on the run's clock.
    nodes_started: Nanos,
    pub workload_start: Option<Nanos>,
    /// How long EDP first took. `None` until it has converged, or if it never did.
    pub first_convergence: Option<Nanos>,
    /// Why the results are not those of the whole experiment.
    pub incomplete: Vec<String>,
    /// The warnings that were known before the run.
    pub warnings: Vec<Warning>,
    pub criteria: Criteria,
    /// The measured requests for contents that fit no cache.
    pub too_large: u64,
    /// The requests that an overloaded host issued well after their time.
    pub postponed: u64,
    /// The most hops that any node has been from its nearest edge router.
    pub farthest_from_edge: u32,
    default_queues: DefaultQueues,
    blame: Blame,
    /// On the wall clock it always may, since events can be ordered during the run.
    may_have_chaos: bool,
    span: Span,
    pub interrupted: bool,
    pub forever: bool,
    requests: Requests,
    measuring: bool,
    upcoming: VecDeque<Fault>,
    reroute_at: Option<Nanos>,
    step_at: Option<Nanos>,
    /// The latest time that an expectation is about, from the start of the workload.
    last_expected_at: Option<Nanos>,
    /// The time of the last call to [`Controller::on_time`].
    reached: Nanos,
    /// How long EDP must have been silent before it counts as finished.
    quiet: Nanos,
    /// How long EDP gets before it counts as stuck.
    patience: Nanos,
}

impl Controller {
    pub fn new(mut plan: Plan) -> Self {
        let breakdown = Breakdown::new(&mut plan);
        let Plan { clock, settings, topology_name, model, workload, faults, .. } = plan;
        let network = &model.network;
        let network_state =
            NetworkState::new(model.clone(), plan.routes, settings.routing.delay.0, &faults);
        let last_expected_at = settings.expect.iter().filter_map(|e| e.at).max().map(|at| at.0);
        if let Some((consumer, producer)) = network_state.unreachable_pair() {
            let [consumer, producer] = [consumer, producer].map(|id| &network.node(id).name);
            warn!("no route leads from {consumer:?} to {producer:?}; such requests will fail");
        }
        let (quiet, patience) = edp_waits(network, &faults);
        let forever = plan.length == Length::Endless;
        let sampling = Sampling::new(&settings, network, workload.duration().filter(|_| !forever));
        Self {
            clock,
            processes: 1,
            topology_name,
            convergence: Convergence::new(network_state.true_degrees(), last_expected_at.is_some()),
            service: Service::new(network.interest.patience(), settings.routing.delay.0),
            cohorts: sampling.cohorts(clock),
            sampling,
            recent_cohorts: RecentCohorts::default(),
            sent_ahead: VecDeque::new(),
            warnings: plan.warnings,
            criteria: Criteria {
                crowd_from: (settings.workload.first_of_crowd()).map(|first| {
                    first << network.segments.map_or(0, |segments| segments.index_bits())
                }),
                largest_content: plan.largest_content,
                wants_outcomes: breakdown.wants_outcomes,
                timeout: network.interest.timeout.0,
            },
            breakdown,
            too_large: 0,
            postponed: 0,
            farthest_from_edge: network_state.farthest_from_edge(),
            default_queues: plan.default_queues,
            blame: Blame::new(network_state.network()),
            may_have_chaos: clock == Clock::Wall || !faults.is_empty(),
            span: Span::Ahead,
            network_state,
            warmup: RequestStats::default(),
            measured: RequestStats::default(),
            applications: None,
            phase: Phase::Starting,
            nodes_started: 0,
            workload_start: None,
            first_convergence: None,
            incomplete: Vec::new(),
            interrupted: false,
            forever,
            requests: Requests::new(workload, network),
            measuring: false,
            upcoming: faults.into(),
            reroute_at: None,
            step_at: None,
            last_expected_at,
            reached: 0,
            quiet,
            patience: settings.run.settle.map_or(patience, |settle| settle.0),
            settings,
            model,
        }
    }

    /// The network with the links that moves have added. `model` has it as planned.
    pub fn network(&self) -> &Network {
        self.network_state.network()
    }

    /// The degree that each node held at this time of the workload, if the run got that far.
    pub fn degrees_at(&self, at: Time) -> Option<Vec<Option<u8>>> {
        let time = self.workload_start? + at.0;
        (time < self.reached).then(|| self.convergence.held_at(time))
    }

    pub fn start(&mut self, now: Nanos, commands: &mut Commands) {
        self.nodes_started = now;
        // Without a warm-up everything is measured, EDP's first convergence included.
        self.end_warmup_if_due(commands);
        if !self.has_workload() {
            self.span = Span::Endless;
            commands.extend(self.network().ids().map(|id| (id, Command::StartSpan)));
        }
        self.network_state.start(commands);
    }

    pub fn has_workload(&self) -> bool {
        self.settings.workload.kind() != Kind::None
    }

    /// When [`Controller::on_time`] next has work. Notifications and requests can move it.
    #[inline(always)]
    pub fn deadline(&self) -> Nanos {
        match self.phase {
            Phase::Starting => self.edp_settles_at(self.nodes_started),
            Phase::Running => {
                let at = |next: Option<Nanos>| next.unwrap_or(Nanos::MAX);
                let chaos = at(self.next_fault_at()).min(at(self.reroute_at)).min(at(self.step_at));
                chaos.min(at(self.span_ends_at())).min(at(self.ends_at()))
            }
            Phase::Over => Nanos::MAX,
        }
    }

    /// Takes one step that is due, so that the nodes can react before the next. Returns the
    /// new routes if that step changed them, which name resolution must hear of.
    pub fn on_time(&mut self, now: Nanos, commands: &mut Commands) -> Option<Arc<Routes>> {
        let is_due = |at: Option<Nanos>| at.is_some_and(|at| at <= now);
        self.reached = now;
        if self.deadline() > now {
            return None;
        }
        if self.phase == Phase::Starting {
            self.start_workload(now);
        } else if is_due(self.span_ends_at()) {
            self.span = Span::Closed;
            commands.extend(self.network().ids().map(|id| (id, Command::EndSpan)));
        } else if is_due(self.step_at)
            && self.next_fault_at().is_none_or(|at| Some(at) >= self.step_at)
        {
            self.take_step(now, commands);
        } else if is_due(self.next_fault_at())
            && let Some(fault) = self.upcoming.pop_front()
        {
            self.apply_fault(now, fault, commands);
        } else if is_due(self.reroute_at) {
            self.network_state.reroute(now, commands);
            self.reroute_at = self.network_state.reroute_at();
            return Some(self.network_state.routes.clone());
        } else {
            self.finish();
        }
        None
    }

    /// When the next request is due, on the run's clock.
    #[inline]
    pub fn next_request_at(&self) -> Option<Nanos> {
        Some(self.workload_start? + self.requests.next_at()?)
    }

    /// Who will ask next, and for what.
    #[inline]
    pub fn next_request(&self) -> Option<(NodeId, Content)> {
        self.requests.peek()
    }

    /// Gives `commands` the next request, addressed to its consumer, and whatever must come just
    /// before it. All of them are due at [`Controller::next_request_at`].
    #[inline]
    pub fn issue_request(&mut self, commands: &mut impl Extend<(NodeId, Command)>) {
        self.end_warmup_if_due(commands);
        if self.span == Span::Ahead && self.measuring {
            self.span = Span::Open;
            commands.extend(self.network().ids().map(|id| (id, Command::StartSpan)));
        }
        commands.extend(self.requests.pop());
    }

    /// Takes any notification but a control message, which the engine gives to its service.
    #[inline]
    pub fn on_notification(&mut self, notification: &Notification) {
        match *notification {
            Notification::Degree { at, node, degree } => {
                self.convergence.on_activity(at, Activity::Degree { node, degree })
            }
            Notification::EdpMessage { at } => self.convergence.on_activity(at, Activity::Message),
            Notification::Dropped { at, link, content, reason } if self.may_have_chaos => {
                self.blame.on_drop(
                    at,
                    link as usize,
                    content,
                    reason,
                    self.network_state.network(),
                );
            }
            Notification::Dropped { .. } | Notification::Control { .. } => {}
        }
    }

    /// Schedules an event that was ordered during the run, for now or for the workload's start.
    pub fn inject(&mut self, now: Nanos, mut fault: Fault) {
        fault.event.at = Time(self.workload_time(now));
        let place = self.upcoming.partition_point(|other| other.event.at <= fault.event.at);
        self.upcoming.insert(place, fault);
    }

    /// Issues no more requests or events. The run ends once the open requests have.
    pub fn interrupt(&mut self) {
        if !std::mem::replace(&mut self.interrupted, true) && self.phase != Phase::Over {
            self.incomplete.push("interrupted".into());
            self.requests.stop();
            self.phase = Phase::Running;
        }
    }

    pub fn finish(&mut self) {
        self.convergence.close(if self.interrupted {
            Status::Pending
        } else {
            Status::DidNotReconverge
        });
        self.incomplete.extend(self.requests.failure.take());
        if !self.interrupted && self.outstanding() > 0 {
            self.incomplete.push(format!("{} requests never ended", self.outstanding()));
        }
        if self.forever && !self.upcoming.is_empty() && !self.settings.expect.is_empty() {
            self.incomplete
                .push(format!("{} chaos events were still to come", self.upcoming.len()));
        }
        self.phase = Phase::Over;
    }

    pub fn total_requests(&self) -> Option<u64> {
        self.requests.workload().total_requests().filter(|_| !self.forever)
    }

    #[inline]
    fn end_warmup_if_due(&mut self, commands: &mut impl Extend<(NodeId, Command)>) {
        if !self.measuring && (self.requests.next_is_measured() || !self.has_workload()) {
            self.measuring = true;
            commands.extend(self.network().ids().map(|id| (id, Command::Measure)));
        }
    }

    fn start_workload(&mut self, now: Nanos) {
        self.first_convergence =
            self.convergence.right_since().map(|at| at.saturating_sub(self.nodes_started));
        match self.first_convergence {
            Some(time) => info!("EDP converged in {:.0} ms", time as f64 / 1e6),
            None => warn!(
                "starting with {} wrong edge-degrees: EDP did not converge",
                self.convergence.wrong()
            ),
        }
        self.workload_start = Some(now);
        self.phase = Phase::Running;
    }

    #[inline]
    fn span_ends_at(&self) -> Option<Nanos> {
        let is_over = self.requests.is_exhausted() && self.unfinished() == 0;
        (self.span == Span::Open && is_over).then(|| self.measured.span.map_or(0, |(_, end)| end))
    }

    fn next_fault_at(&self) -> Option<Nanos> {
        let fault = self.upcoming.front().filter(|_| !self.interrupted)?;
        Some(self.workload_start? + fault.event.at.0)
    }

    /// When EDP will have been right and quiet, or will have had all the time it gets.
    fn edp_settles_at(&self, since: Nanos) -> Nanos {
        let quiet_at =
            self.convergence.right_since().map(|_| self.convergence.last_activity() + self.quiet);
        quiet_at.unwrap_or(Nanos::MAX).min(since + self.patience)
    }

    #[inline]
    fn ends_at(&self) -> Option<Nanos> {
        if !self.requests.is_exhausted() {
            return None;
        }
        if self.outstanding() > 0 {
            // Every request has timed out by then. One that is still open is lost, and would keep
            // the run going for ever. On the wall clock it may only be late, and a segmented object
            // may take any time.
            let last = self.workload_start? + self.requests.last_at;
            let is_bounded = self.clock == Clock::Virtual && self.model.network.segments.is_none();
            return is_bounded.then(|| last + self.model.network.interest.patience() + 1);
        }
        if self.interrupted {
            return Some(0);
        }
        if self.forever && !self.has_workload() {
            return None;
        }
        let last_end = [&self.warmup, &self.measured].map(|t| t.span.map_or(0, |(_, end)| end));
        let lingered =
            last_end[0].max(last_end[1]).max(self.workload_start?) + self.settings.run.linger.0;
        let settled = self.convergence.changed_at().map_or(0, |at| self.edp_settles_at(at));
        let expected = self.workload_start? + self.last_expected_at.map_or(0, |at| at + 1);
        let is_calm = self.upcoming.is_empty() && self.step_at.is_none();
        is_calm.then_some(lingered.max(settled).max(expected))
    }
}

/// The silence that shows EDP has finished, and twice the longest that it should ever need:
/// finding a silent failure and then counting to the ceiling over the slowest link.
fn edp_waits(network: &Network, faults: &[Fault]) -> (Nanos, Nanos) {
    let planned = network.links.iter().map(|link| link.profile.delay);
    let ordered = faults.iter().filter_map(|fault| fault.event.delay.map(|delay| delay.0));
    // A cap keeps these sums within range.
    let slowest = planned.chain(ordered).max().unwrap_or(0).min(86_400 * SECOND);
    let edp = network.edp;
    let step = edp.hold_down.0 + slowest;
    (step + edp.resend.0, 2 * (edp.dead_interval.0 + u64::from(edp.ceiling) * step))
}
