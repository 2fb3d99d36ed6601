//! Gathers what the nodes have to tell the orchestrator, and emits it in batches.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex, PoisonError};

use icnlab_core::base::units::{MILLISECOND, Nanos};
use icnlab_core::io::Notification;

use super::actor::Batch;
use super::messages::{HostEvent, HostSnapshot};
use crate::faces::FaceEvent;
use crate::report::{Criteria, Report};

/// How long drops, failures and the last outcome of a run may wait to travel with others.
const SHORT_WAIT: Nanos = 10 * MILLISECOND;

/// How long the counts of satisfied requests may wait. Nothing reacts to them.
const LONG_WAIT: Nanos = 250 * MILLISECOND;

/// With this many requests open in a process, new ones wait. It bounds memory under overload.
const MAX_OPEN: u64 = 500_000;

/// New requests also wait after this many drops, outcomes and control messages that the
/// orchestrator may not have read. It asks for a snapshot only once it has read the one before.
const MAX_UNREAD: u64 = 1_000_000;

/// Makes the events of a host's threads look like those of one.
pub(super) struct Emitter {
    emit: Box<dyn Fn(HostEvent) + Send + Sync>,
    /// The snapshots of each thread that wait for those of the others.
    snapshots: Mutex<Vec<VecDeque<HostSnapshot>>>,
    threads_drawing: Mutex<usize>,
}

impl Emitter {
    pub fn new(threads: usize, emit: impl Fn(HostEvent) + Send + Sync + 'static) -> Self {
        let snapshots = Mutex::new(vec![VecDeque::new(); threads]);
        Self { emit: Box::new(emit), snapshots, threads_drawing: Mutex::new(threads) }
    }

    pub fn fail(&self, cause: String) {
        (self.emit)(HostEvent::Failed(cause));
    }

    pub fn on_faces(&self, event: FaceEvent) {
        (self.emit)(HostEvent::Faces(event));
    }

    fn on_workload_end(&self) {
        let mut drawing = self.threads_drawing.lock().unwrap_or_else(PoisonError::into_inner);
        *drawing = drawing.saturating_sub(1);
        if *drawing == 0 {
            (self.emit)(HostEvent::WorkloadEnded);
        }
    }

    fn on_snapshot(&self, thread: usize, part: HostSnapshot) {
        let mut waiting = self.snapshots.lock().unwrap_or_else(PoisonError::into_inner);
        waiting[thread].push_back(part);
        if waiting.iter().any(VecDeque::is_empty) {
            return;
        }
        let mut whole = HostSnapshot { threads: waiting.len(), ..HostSnapshot::default() };
        for part in waiting.iter_mut().filter_map(VecDeque::pop_front) {
            whole.at = whole.at.max(part.at);
            whole.nodes.extend(part.nodes);
            whole.lateness.merge(&part.lateness);
        }
        whole.nodes.sort_by_cached_key(|snapshot| snapshot.node);
        (self.emit)(HostEvent::Snapshot(whole));
    }
}

/// What one thread has not yet told the orchestrator.
pub(super) struct Reporter {
    emitter: Arc<Emitter>,
    thread: usize,
    criteria: Criteria,
    notifications: Vec<Notification>,
    report: Box<Report>,
    /// When each of those two must be emitted at the latest.
    notify_at: Nanos,
    report_at: Nanos,
    open: u64,
    max_open: u64,
    unread: u64,
}

impl Reporter {
    pub fn new(emitter: Arc<Emitter>, thread: usize, threads: usize, criteria: Criteria) -> Self {
        Self {
            emitter,
            thread,
            criteria,
            notifications: Vec::new(),
            report: Box::default(),
            notify_at: Nanos::MAX,
            report_at: Nanos::MAX,
            open: 0,
            max_open: MAX_OPEN.div_ceil(threads as u64),
            unread: 0,
        }
    }

    /// Whether another request may be issued.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.open < self.max_open && self.unread < MAX_UNREAD
    }

    #[inline]
    pub fn on_request(&mut self, now: Nanos, measured: bool, is_drawn: bool, is_postponed: bool) {
        self.open += 1;
        self.report.drawn[usize::from(measured)] += u64::from(is_drawn);
        self.report.postponed += u64::from(is_postponed);
        self.report_at = self.report_at.min(now + LONG_WAIT);
    }

    /// Takes the outcomes and the notifications out of a batch.
    #[inline]
    pub fn collect(&mut self, now: Nanos, batch: &mut Batch) {
        for (outcome, lateness) in batch.outcomes.drain(..) {
            self.open -= 1;
            let is_held_up = outcome.answer.is_err() || outcome.retransmissions > 0;
            self.unread += u64::from(is_held_up || self.criteria.wants_outcomes);
            self.report.add(&outcome, lateness, &self.criteria);
            let wait = if outcome.answer.is_err() { SHORT_WAIT } else { LONG_WAIT };
            self.report_at = self.report_at.min(now + wait);
        }
        for notification in batch.notifications.drain(..) {
            let (wait, follows_rate) = match notification {
                Notification::Degree { .. } => (0, false),
                Notification::Control { .. } => (0, true),
                Notification::EdpMessage { .. } => (SHORT_WAIT, false),
                Notification::Dropped { .. } => (SHORT_WAIT, true),
            };
            self.notify_at = self.notify_at.min(now + wait);
            self.unread += u64::from(follows_rate);
            self.notifications.push(notification);
        }
    }

    /// No more requests are known to come. If none is open either, the run may be waiting to end.
    pub fn on_idle(&mut self, now: Nanos) {
        if self.open == 0 && self.report_at != Nanos::MAX {
            self.report_at = self.report_at.min(now + SHORT_WAIT);
        }
    }

    pub fn on_workload_end(&mut self) {
        self.flush(Nanos::MAX - 1);
        self.emitter.on_workload_end();
    }

    pub fn on_faces(&self, event: FaceEvent) {
        self.emitter.on_faces(event);
    }

    pub fn on_snapshot(&mut self, snapshot: HostSnapshot) {
        self.flush(Nanos::MAX - 1);
        self.unread = 0;
        self.emitter.on_snapshot(self.thread, snapshot);
    }

    pub fn next_at(&self) -> Nanos {
        self.notify_at.min(self.report_at)
    }

    /// Emits what is due by `now`. A drop always goes before the failure that it explains.
    pub fn flush(&mut self, now: Nanos) {
        if self.next_at() <= now && !self.notifications.is_empty() {
            self.notify_at = Nanos::MAX;
            (self.emitter.emit)(HostEvent::Notifications(mem::take(&mut self.notifications)));
        }
        if self.report_at <= now {
            self.report_at = Nanos::MAX;
            (self.emitter.emit)(HostEvent::Report(mem::take(&mut self.report)));
        }
    }
}
