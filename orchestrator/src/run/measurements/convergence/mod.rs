//! Compares the degrees that nodes hold with the true ones, and keeps a record for each event.

mod rewind;

use std::collections::{BTreeMap, VecDeque};

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{Nanos, millis};
use rewind::Undo;
use serde::{Deserialize, Serialize};
use tracing::info;

use crate::scenario::chaos::Fault;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Status {
    /// The run is still waiting, or was interrupted while it was.
    #[default]
    Pending,
    Reconverged,
    /// The next event came first.
    Overtaken,
    DidNotReconverge,
}

/// How one node's degree moved after an event. `None` stands for a node that is down.
pub(crate) struct Change {
    pub from: Option<u8>,
    /// The time since the event, and the new degree.
    pub steps: Vec<(Nanos, Option<u8>)>,
}

/// What followed one event, up to the next.
pub(crate) struct EventRecord {
    pub fault: Fault,
    /// When it was applied, on the run's clock.
    pub began: Nanos,
    /// How long after that a flapping link or the end of a gap last changed the network.
    pub last_change: Nanos,
    /// How long after that change the last wrong degree was put right.
    pub reconverged: Option<Nanos>,
    pub status: Status,
    /// Whether the next event happened at the same instant, and so shares this one's status.
    pub with_next: bool,
    pub edp_messages: u64,
    pub changes: BTreeMap<NodeId, Change>,
    /// Nodes that were wrong at the end, with the degree held and the true one.
    pub stale: Vec<(NodeId, Option<u8>, Option<u8>)>,
    pub failed: u64,
    pub failed_warmup: u64,
}

/// Something that a node has reported about EDP.
#[derive(Clone, Copy)]
pub(in crate::run) enum Activity {
    Degree { node: NodeId, degree: u8 },
    Message,
}

pub(crate) struct Convergence {
    expected: Vec<Option<u8>>,
    held: Vec<Option<u8>>,
    wrong: usize,
    /// When a degree last changed, an update was last sent, or an event was last applied.
    last_activity: Nanos,
    /// When the degrees last became all right.
    right_since: Nanos,
    records: Vec<EventRecord>,
    /// The first of the records that are being judged, which all happened at one instant.
    open_from: usize,
    /// When an event last changed the network.
    changed_at: Option<Nanos>,
    /// Every change of a held degree, if anything will ask for it.
    history: Option<Vec<(Nanos, NodeId, Option<u8>)>>,
    /// How far [`Convergence::rewind`] can go back, and the activities of that span that came
    /// after the last change of the network.
    look_back: Option<Nanos>,
    recent: VecDeque<Undo>,
}

impl Convergence {
    pub(super) fn new(expected: Vec<Option<u8>>, keeps_history: bool) -> Self {
        Self {
            held: vec![None; expected.len()],
            wrong: expected.iter().flatten().count(),
            expected,
            last_activity: 0,
            right_since: 0,
            records: Vec::new(),
            open_from: 0,
            changed_at: None,
            history: keeps_history.then(Vec::new),
            look_back: None,
            recent: VecDeque::new(),
        }
    }

    pub fn records(&self) -> &[EventRecord] {
        &self.records
    }

    /// How many live nodes hold a wrong degree.
    pub fn wrong(&self) -> usize {
        self.wrong
    }

    pub(super) fn right_since(&self) -> Option<Nanos> {
        (self.wrong == 0).then_some(self.right_since)
    }

    /// When EDP last did anything, if all degrees are right.
    pub fn quiet_since(&self) -> Option<Nanos> {
        (self.wrong == 0).then_some(self.last_activity)
    }

    pub fn changed_at(&self) -> Option<Nanos> {
        self.changed_at
    }

    /// The degree that each node held at `time`.
    pub(super) fn held_at(&self, time: Nanos) -> Vec<Option<u8>> {
        let mut held = vec![None; self.held.len()];
        let changes = self.history.iter().flatten().filter(|(at, ..)| *at <= time);
        changes.for_each(|&(_, node, degree)| held[node.index()] = degree);
        held
    }

    /// Opens the record of an event, after which the true degrees are `expected`. An earlier
    /// event that has left degrees wrong gets the status `if_wrong`.
    pub(super) fn open(
        &mut self,
        now: Nanos,
        fault: Fault,
        expected: Vec<Option<u8>>,
        if_wrong: Status,
    ) {
        match self.records.last_mut().filter(|last| last.fault.is_together_with(&fault)) {
            Some(last) => last.with_next = true,
            None => {
                self.close(if_wrong);
                self.open_from = self.records.len();
            }
        }
        self.records.push(EventRecord {
            fault,
            began: now,
            last_change: 0,
            reconverged: None,
            status: Status::Pending,
            with_next: false,
            edp_messages: 0,
            changes: BTreeMap::new(),
            stale: Vec::new(),
            failed: 0,
            failed_warmup: 0,
        });
        self.on_network_change(now, expected);
    }

    /// The true degrees are now `expected`. What follows goes into the open record.
    pub(super) fn on_network_change(&mut self, now: Nanos, expected: Vec<Option<u8>>) {
        if let Some(record) = self.records.last_mut() {
            record.last_change = now - record.began;
        }
        self.expected = expected;
        self.recent.clear();
        for index in 0..self.held.len() {
            if self.expected[index].is_none() {
                self.hold(now, NodeId(index as u32), None);
            }
        }
        self.count_wrong();
        (self.last_activity, self.right_since, self.changed_at) = (now, now, Some(now));
        self.update_verdict();
    }

    /// Ends the open records. `status` applies if any degree is still wrong.
    pub(super) fn close(&mut self, status: Status) {
        if let Some(record) = self.records.last_mut().filter(|_| self.wrong > 0) {
            record.stale = ((0..).map(NodeId).zip(&self.held).zip(&self.expected))
                .filter(|((_, held), expected)| held != expected)
                .map(|((id, &held), &expected)| (id, held, expected))
                .collect();
            self.records[self.open_from..].iter_mut().for_each(|record| record.status = status);
        }
    }

    pub(super) fn on_activity(&mut self, at: Nanos, activity: Activity) {
        match activity {
            Activity::Degree { node, degree } => self.on_degree(at, node, degree),
            Activity::Message => self.on_edp_message(at),
        }
    }

    fn count_wrong(&mut self) {
        self.wrong = self.held.iter().zip(&self.expected).filter(|(a, b)| a != b).count();
    }

    fn record_at(&mut self, time: Nanos) -> Option<&mut EventRecord> {
        self.records.iter_mut().rev().find(|record| record.began <= time)
    }

    fn on_degree(&mut self, at: Nanos, node: NodeId, degree: u8) {
        // A notification from a node that has since gone down no longer counts.
        let Some(&Some(expected)) = self.expected.get(node.index()) else { return };
        self.remember(at, Activity::Degree { node, degree }, self.held[node.index()]);
        let was_right = self.held[node.index()] == Some(expected);
        self.hold(at, node, Some(degree));
        self.wrong = self.wrong + usize::from(was_right) - usize::from(degree == expected);
        self.last_activity = self.last_activity.max(at);
        if !was_right && degree == expected {
            // Notifications from several hosts can arrive out of order.
            self.right_since = self.right_since.max(at);
        }
        self.update_verdict();
    }

    fn on_edp_message(&mut self, at: Nanos) {
        self.remember(at, Activity::Message, None);
        self.last_activity = self.last_activity.max(at);
        if let Some(record) = self.record_at(at) {
            record.edp_messages += 1;
        }
    }

    pub(super) fn charge(&mut self, event: usize, measured: bool, failures: u64) {
        let record = &mut self.records[event];
        *if measured { &mut record.failed } else { &mut record.failed_warmup } += failures;
    }

    fn hold(&mut self, at: Nanos, node: NodeId, degree: Option<u8>) {
        let from = std::mem::replace(&mut self.held[node.index()], degree);
        if let Some(history) = self.history.as_mut().filter(|_| from != degree) {
            history.push((at, node, degree));
        }
        if let Some(record) = self.records.last_mut().filter(|_| from != degree) {
            let change = record.changes.entry(node).or_insert(Change { from, steps: Vec::new() });
            change.steps.push((at.saturating_sub(record.began), degree));
        }
    }

    fn update_verdict(&mut self) {
        let right_since = self.right_since();
        let open = &mut self.records[self.open_from..];
        let Some(last) = open.last() else { return };
        let reconverged = right_since.map(|at| at - last.began - last.last_change);
        if let (Some(time), Status::Pending) = (reconverged, last.status) {
            info!("EDP reconverged in {:.0} ms", millis(time));
        }
        let status = right_since.map_or(Status::Pending, |_| Status::Reconverged);
        // Thousands of events can share an instant, so their records are rewritten only when the
        // verdict changes, and not at every notification.
        if (open[0].reconverged, open[0].status, last.status) != (reconverged, status, status) {
            open.iter_mut()
                .for_each(|record| (record.reconverged, record.status) = (reconverged, status));
        }
    }
}
