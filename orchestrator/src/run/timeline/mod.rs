//! What is due when: the start of the workload, its requests, the chaos events and the end.

mod requests;

use std::collections::VecDeque;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::packet::Content;
use icnlab_core::base::units::{Nanos, SECOND, Time};
use icnlab_core::io::Command;
use icnlab_core::network::Network;
use icnlab_inputs::workload::{Warmup, Workload};
use requests::Requests;
pub(super) use requests::address;

use super::measurements::Measurements;
use super::network::NetworkState;
use super::spec::RunSpec;
use crate::Clock;
use crate::scenario::Settings;
use crate::scenario::chaos::Fault;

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

/// Something that the controller must do now.
pub(super) enum Due {
    StartWorkload,
    EndSpan,
    /// A flapping link changes its state, or the gap of a move ends.
    Step,
    Fault(Box<Fault>),
    Reroute,
    Finish,
}

pub(super) struct Timeline {
    phase: Phase,
    span: Span,
    is_measuring: bool,
    is_interrupted: bool,
    is_endless: bool,
    has_workload: bool,
    /// When the nodes and the workload started, on the run's clock.
    nodes_started: Nanos,
    workload_start: Option<Nanos>,
    requests: Requests,
    /// When the requests that were sent to the hosts early are due.
    sent_ahead: VecDeque<Nanos>,
    upcoming: VecDeque<Fault>,
    waits: Waits,
    /// The time of the last call to [`Timeline::take_due`].
    reached: Nanos,
}

/// How long the run waits for things.
struct Waits {
    /// How long EDP must have been silent before it counts as finished.
    edp_quiet: Nanos,
    /// How long EDP gets before it counts as stuck.
    edp_limit: Nanos,
    /// How long a request can stay open. On the wall clock it may be late, and a segmented object
    /// may take any time, so those have no limit.
    request_limit: Option<Nanos>,
    linger: Nanos,
    /// The latest time that an expectation is about, from the start of the workload.
    last_expected_at: Option<Nanos>,
}

impl Waits {
    fn new(spec: &RunSpec, faults: &[Fault]) -> Self {
        let (network, settings) = (&spec.model.network, &spec.settings);
        let planned = network.links.iter().map(|link| link.profile.delay);
        let ordered = faults.iter().filter_map(|fault| fault.event.delay.map(|delay| delay.0));
        // A cap keeps these sums within range.
        let slowest = planned.chain(ordered).max().unwrap_or(0).min(86_400 * SECOND);
        let (edp, step) = (network.edp, network.edp.hold_down.0 + slowest);
        // At worst EDP finds a silent failure, and then counts to the ceiling over the slowest link.
        let longest = edp.dead_interval.0 + u64::from(edp.ceiling) * step;
        let is_bounded = spec.clock == Clock::Virtual && network.segments.is_none();
        Self {
            edp_quiet: step + edp.resend.0,
            edp_limit: settings.run.settle.map_or(2 * longest, |settle| settle.0),
            request_limit: is_bounded.then(|| network.interest.patience()),
            linger: settings.run.linger.0,
            last_expected_at: settings.expect.iter().filter_map(|e| e.at).max().map(|at| at.0),
        }
    }
}

impl Timeline {
    pub fn new(spec: &RunSpec, workload: Workload, faults: Vec<Fault>) -> Self {
        Self {
            phase: Phase::Starting,
            span: Span::Ahead,
            is_measuring: false,
            is_interrupted: false,
            is_endless: spec.is_endless,
            has_workload: spec.has_workload(),
            nodes_started: 0,
            workload_start: None,
            requests: Requests::new(workload, &spec.model.network),
            sent_ahead: VecDeque::new(),
            waits: Waits::new(spec, &faults),
            upcoming: faults.into(),
            reached: 0,
        }
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }

    #[inline]
    pub fn workload_start(&self) -> Option<Nanos> {
        self.workload_start
    }

    pub fn reached(&self) -> Nanos {
        self.reached
    }

    pub fn edp_limit(&self) -> Nanos {
        self.waits.edp_limit
    }

    pub fn total_requests(&self) -> Option<u64> {
        self.requests.workload().total_requests().filter(|_| !self.is_endless)
    }

    /// Requests that have been issued and have not ended.
    pub fn outstanding(&self, measurements: &Measurements) -> u64 {
        self.requests.issued.saturating_sub(measurements.requests().ended().requests())
    }

    /// The same for the measured requests alone.
    pub fn unfinished(&self, measurements: &Measurements) -> u64 {
        let ended = measurements.requests().measured.sums.requests();
        self.requests.issued_measured.saturating_sub(ended)
    }

    /// Requests whose time has come. The wall clock sends a trace's requests to the hosts early.
    pub fn begun(&self, now: Nanos) -> u64 {
        let early = self.sent_ahead.iter().rev().take_while(|&&at| at > now).count();
        self.requests.issued - early as u64
    }

    pub fn start(&mut self, now: Nanos, network: &Network, commands: &mut Vec<(NodeId, Command)>) {
        self.nodes_started = now;
        // Without a warm-up everything is measured, EDP's first convergence included.
        self.end_warmup_if_due(network, commands);
        if !self.has_workload {
            self.span = Span::Endless;
            commands.extend(network.ids().map(|id| (id, Command::StartSpan)));
        }
    }

    /// Returns when the nodes started.
    pub fn start_workload(&mut self, now: Nanos) -> Nanos {
        (self.workload_start, self.phase) = (Some(now), Phase::Running);
        self.nodes_started
    }

    /// Tells nodes that have been built afresh how far the run has got.
    pub fn catch_up(&self, nodes: &[NodeId], commands: &mut Vec<(NodeId, Command)>) {
        if self.is_measuring {
            commands.extend(nodes.iter().map(|&id| (id, Command::Measure)));
        }
        if matches!(self.span, Span::Open | Span::Endless) {
            commands.extend(nodes.iter().map(|&id| (id, Command::StartSpan)));
        }
    }

    /// When something is next due. Notifications and requests can move it.
    #[inline(always)]
    pub fn deadline(&self, network: &NetworkState, measurements: &Measurements) -> Nanos {
        match self.phase {
            Phase::Starting => self.edp_settles_at(self.nodes_started, measurements),
            Phase::Running => {
                let at = |next: Option<Nanos>| next.unwrap_or(Nanos::MAX);
                let chaos = at(self.next_fault_at()).min(at(network.step_at()));
                let ends = at(self.span_ends_at(measurements))
                    .min(at(self.ends_at(network, measurements)));
                chaos.min(at(network.routing().reroute_at())).min(ends)
            }
            Phase::Over => Nanos::MAX,
        }
    }

    /// Takes one thing that is due, so that the nodes can react before the next.
    pub fn take_due(
        &mut self,
        now: Nanos,
        network: &NetworkState,
        measurements: &Measurements,
    ) -> Option<Due> {
        self.reached = now;
        if self.deadline(network, measurements) > now {
            return None;
        }
        let is_due = |at: Option<Nanos>| at.is_some_and(|at| at <= now);
        let (step_at, fault_at) = (network.step_at(), self.next_fault_at());
        Some(if self.phase == Phase::Starting {
            Due::StartWorkload
        } else if is_due(self.span_ends_at(measurements)) {
            self.span = Span::Closed;
            Due::EndSpan
        } else if is_due(step_at) && fault_at.is_none_or(|at| Some(at) >= step_at) {
            Due::Step
        } else if is_due(fault_at) {
            Due::Fault(Box::new(self.upcoming.pop_front()?))
        } else if is_due(network.routing().reroute_at()) {
            Due::Reroute
        } else {
            Due::Finish
        })
    }

    /// When the next request is due, on the run's clock.
    #[inline]
    pub fn next_request_at(&self) -> Option<Nanos> {
        Some(self.workload_start? + self.requests.next_at()?)
    }

    #[inline]
    pub fn next_request(&self) -> Option<(NodeId, Content)> {
        self.requests.peek()
    }

    #[inline]
    pub fn issue_request(
        &mut self,
        network: &Network,
        commands: &mut impl Extend<(NodeId, Command)>,
    ) {
        self.end_warmup_if_due(network, commands);
        if self.span == Span::Ahead && self.is_measuring {
            self.span = Span::Open;
            commands.extend(network.ids().map(|id| (id, Command::StartSpan)));
        }
        commands.extend(self.requests.pop());
    }

    /// The request that was issued last is due only `at`.
    pub fn on_sent_ahead(&mut self, now: Nanos, at: Nanos) {
        // A snapshot may be a little older than the present.
        while self.sent_ahead.pop_front_if(|due| *due + SECOND < now).is_some() {}
        self.sent_ahead.push_back(at);
    }

    /// Counts requests of the warm-up and measured ones that were drawn elsewhere.
    pub fn on_drawn(&mut self, [warmup, measured]: [u64; 2]) {
        self.requests.issued += warmup + measured;
        self.requests.issued_measured += measured;
        // The hosts have told their own nodes.
        if measured > 0 && self.span == Span::Ahead {
            (self.is_measuring, self.span) = (true, Span::Open);
        }
    }

    /// While the hosts draw the workload, none of it is issued from here.
    pub fn set_hosts_drawing(&mut self, are_drawing: bool) {
        if are_drawing {
            self.requests.stop();
        }
        self.requests.hosts_are_drawing = are_drawing;
    }

    /// Schedules an event for this time of the workload.
    pub fn inject(&mut self, at: Nanos, mut fault: Fault) {
        fault.event.at = Time(at);
        let place = self.upcoming.partition_point(|other| other.event.at <= fault.event.at);
        self.upcoming.insert(place, fault);
    }

    /// Issues no more requests or events. Returns whether that cuts the run short.
    pub fn interrupt(&mut self) -> bool {
        let was_running =
            !std::mem::replace(&mut self.is_interrupted, true) && self.phase != Phase::Over;
        if was_running {
            self.requests.stop();
            self.phase = Phase::Running;
        }
        was_running
    }

    /// Ends the run, and returns what it has left undone.
    pub fn finish(&mut self, spec: &RunSpec, measurements: &Measurements) -> Vec<String> {
        let (open, events) = (self.outstanding(measurements), self.upcoming.len());
        let mut undone = Vec::from_iter(self.requests.failure.take());
        if !self.is_interrupted && open > 0 {
            undone.push(format!("{open} requests never ended"));
        }
        if self.is_endless && events > 0 && !spec.settings.expect.is_empty() {
            undone.push(format!("{events} chaos events were still to come"));
        }
        self.phase = Phase::Over;
        undone
    }

    /// Makes `settings` run this very workload again, with the events that `happened`.
    pub fn write_into<'a>(
        &'a self,
        settings: &mut Settings,
        happened: impl Iterator<Item = &'a Fault>,
    ) {
        let upcoming = self.upcoming.iter().filter(|_| !self.is_endless);
        settings.set_chaos(happened.chain(upcoming).map(|fault| fault.event.clone()).collect());
        let (workload, warmup) = (&mut settings.workload, self.requests.workload().warmup());
        workload.kind = Some(workload.kind());
        if !matches!(workload.warmup, Some(Warmup::Time(_))) {
            workload.warmup = Some(Warmup::Requests(warmup));
        }
        if workload.file.is_none() && self.has_workload {
            let planned = self.total_requests().map(|total| total - warmup);
            workload.requests = planned.or(Some(self.requests.issued_measured.max(1)));
        }
    }

    #[inline]
    fn end_warmup_if_due(
        &mut self,
        network: &Network,
        commands: &mut impl Extend<(NodeId, Command)>,
    ) {
        if !self.is_measuring && (self.requests.next_is_measured() || !self.has_workload) {
            self.is_measuring = true;
            commands.extend(network.ids().map(|id| (id, Command::Measure)));
        }
    }

    #[inline]
    fn span_ends_at(&self, measurements: &Measurements) -> Option<Nanos> {
        let is_over = self.requests.is_exhausted() && self.unfinished(measurements) == 0;
        (self.span == Span::Open && is_over).then(|| measurements.requests().measured.last_end())
    }

    fn next_fault_at(&self) -> Option<Nanos> {
        let fault = self.upcoming.front().filter(|_| !self.is_interrupted)?;
        Some(self.workload_start? + fault.event.at.0)
    }

    /// When EDP will have been right and quiet, or will have had all the time it gets.
    fn edp_settles_at(&self, since: Nanos, measurements: &Measurements) -> Nanos {
        let quiet_at = measurements.convergence().quiet_since().map(|at| at + self.waits.edp_quiet);
        quiet_at.unwrap_or(Nanos::MAX).min(since + self.waits.edp_limit)
    }

    #[inline]
    fn ends_at(&self, network: &NetworkState, measurements: &Measurements) -> Option<Nanos> {
        if !self.requests.is_exhausted() {
            return None;
        }
        if self.outstanding(measurements) > 0 {
            // A request that is still open by then is lost, and would keep the run going for ever.
            return Some(
                self.workload_start? + self.requests.last_at + self.waits.request_limit? + 1,
            );
        }
        if self.is_interrupted {
            return Some(0);
        }
        if self.is_endless && !self.has_workload {
            return None;
        }
        let (start, requests) = (self.workload_start?, measurements.requests());
        let last_end = requests.warmup.last_end().max(requests.measured.last_end());
        let lingered = last_end.max(start) + self.waits.linger;
        let changed_at = measurements.convergence().changed_at();
        let settled = changed_at.map_or(0, |at| self.edp_settles_at(at, measurements));
        let expected = start + self.waits.last_expected_at.map_or(0, |at| at + 1);
        let is_calm = self.upcoming.is_empty() && network.step_at().is_none();
        is_calm.then_some(lingered.max(settled).max(expected))
    }
}
