//! A consumer's requests for segmented objects. Each is a transfer, which ends when all its segments
//! have come, or when one of them has used up its attempts.

mod cubic;
mod flight;
mod path;
mod transfer;
mod window;

use std::collections::{BTreeMap, BTreeSet};

use transfer::{Segments, Transfer};

use crate::base::packet::{Content, Data, Nack};
use crate::base::units::Nanos;
use crate::io::{Answer, Deadline, Failure, Timer, TimerEvent};
use crate::network::{InterestSettings, SegmentSettings};
use crate::plugin::Context;

pub(super) struct Transfers {
    /// By a number of their own, in the order in which they began.
    open: BTreeMap<u64, Box<Transfer>>,
    started: u64,
    segments: Segments,
    /// When each open transfer next wants to run, and its number.
    timers: BTreeSet<(Nanos, u64)>,
    deadline: Deadline,
}

impl Transfers {
    pub fn new(settings: SegmentSettings, interest: InterestSettings) -> Self {
        let (open, timers, deadline) = Default::default();
        Self { open, started: 0, segments: Segments::new(settings, interest), timers, deadline }
    }

    #[inline(never)]
    pub fn start(&mut self, object: Content, measured: bool, node: &mut Context<'_>) {
        self.started += 1;
        let transfer = Transfer::new(self.started, object, measured, node.now, &self.segments);
        self.open.insert(self.started, Box::new(transfer));
        self.run(self.started, None, node);
    }

    /// Returns whether a transfer was waiting for this Data.
    #[inline(never)]
    pub fn on_data(&mut self, data: &Data, node: &mut Context<'_>) -> bool {
        let number = self.segments.transfer_of(data.nonce.sequence());
        number.inspect(|&number| self.run(number, Some(data), node)).is_some()
    }

    pub fn on_nack(&mut self, nack: &Nack, node: &mut Context<'_>) {
        if let Some((number, failure)) = self.segments.failed_by(nack) {
            self.end(number, Err(failure), node);
        }
    }

    #[inline(never)]
    pub fn on_timer(&mut self, node: &mut Context<'_>) {
        if !self.deadline.take_if_due(node.now) {
            return;
        }
        let mut due = Vec::new();
        while self.timers.first().is_some_and(|&(at, _)| at <= node.now) {
            due.extend(self.timers.pop_first());
        }
        due.into_iter().for_each(|(_, number)| self.run(number, None, node));
        self.set_deadline(node);
    }

    pub fn fail_all(&mut self, node: &mut Context<'_>) {
        while let Some((&number, _)) = self.open.first_key_value() {
            self.end(number, Err(Failure::ConsumerDown), node);
        }
        self.deadline = Deadline::default();
    }

    /// Lets a transfer take its Data, if one has come, and do what is due.
    fn run(&mut self, number: u64, data: Option<&Data>, node: &mut Context<'_>) {
        let Some(transfer) = self.open.get_mut(&number) else { return };
        if let Some(answer) = data.and_then(|data| transfer.on_data(data, &mut self.segments, node))
        {
            return self.end(number, Ok(answer), node);
        }
        match transfer.advance(&mut self.segments, node) {
            Err(failure) => self.end(number, Err(failure), node),
            // Nearly every Data puts the time off. To wake in vain costs less than to move the timer.
            Ok(at) if at >= transfer.timer && transfer.timer > node.now => {}
            Ok(at) => {
                self.timers.remove(&(transfer.timer, number));
                self.timers.insert((at, number));
                transfer.timer = at;
                self.set_deadline(node);
            }
        }
    }

    fn set_deadline(&mut self, node: &mut Context<'_>) {
        if let Some(&(at, _)) = self.timers.first() {
            let timer = TimerEvent { at, node: node.node(), timer: Timer::Retransmit };
            self.deadline.set(timer, &mut node.out.events);
        }
    }

    fn end(&mut self, number: u64, answer: Result<Answer, Failure>, node: &mut Context<'_>) {
        if let Some(transfer) = self.open.remove(&number) {
            self.timers.remove(&(transfer.timer, number));
            transfer.end(answer, &mut self.segments, node);
        }
    }
}
