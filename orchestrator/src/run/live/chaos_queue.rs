//! Carries chaos requests to the controller, and tells each sender the number of its event.

use tokio::sync::{mpsc, oneshot};

use crate::run::measurements::EventRecord;
use crate::scenario::chaos::{ChaosEvent, Fault};

/// The most requests that may wait for the controller to take them.
const CAPACITY: usize = 64;

pub(super) struct ChaosRequest {
    pub fault: Fault,
    /// Receives the event's number once it has been applied. It is dropped if the run ends first.
    pub applied: oneshot::Sender<usize>,
}

pub(super) struct ChaosQueue {
    inbox: mpsc::Receiver<ChaosRequest>,
    /// The requests that the controller has taken but not yet confirmed, oldest first.
    taken: Vec<ChaosRequest>,
    records_seen: usize,
}

impl ChaosQueue {
    pub fn open() -> (mpsc::Sender<ChaosRequest>, Self) {
        let (sender, inbox) = mpsc::channel(CAPACITY);
        (sender, Self { inbox, taken: Vec::new(), records_seen: 0 })
    }

    pub fn take(&mut self) -> Option<Fault> {
        let request = self.inbox.try_recv().ok()?;
        Some(self.taken.push_mut(request).fault.clone())
    }

    /// Answers the requests whose events have been applied. They are matched by content, because
    /// the scenario's own events are recorded in between.
    pub fn confirm(&mut self, records: &[EventRecord]) {
        for (index, record) in records.iter().enumerate().skip(self.records_seen) {
            let event = &record.fault.event;
            let asked_for_it = |request: &ChaosRequest| {
                *event == ChaosEvent { at: event.at, ..request.fault.event.clone() }
            };
            if let Some(place) = self.taken.iter().position(asked_for_it) {
                _ = self.taken.remove(place).applied.send(index + 1);
            }
        }
        self.records_seen = records.len();
    }
}
