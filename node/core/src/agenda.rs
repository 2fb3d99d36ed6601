//! The deadline queue of both engines: packets in flight and timers, in one total order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::link::Delivery;
use crate::node::{Outbox, Wake};
use crate::units::Nanos;

pub enum Due {
    Packet(Delivery),
    Timer(Wake),
}

/// At equal times packets come before timers, and packets keep the order they were sent in.
///
/// Timers have a heap of their own. They far outnumber packets at low request rates, and would
/// make every packet pay for their depth.
#[derive(Default)]
pub struct Agenda {
    /// Time, order of sending, and place in `deliveries`.
    packets: BinaryHeap<Reverse<(Nanos, u64, usize)>>,
    deliveries: Vec<Delivery>,
    free: Vec<usize>,
    sent: u64,
    timers: BinaryHeap<Reverse<Wake>>,
}

impl Agenda {
    pub fn add(&mut self, delivery: Delivery) {
        let place = self.free.pop().unwrap_or(self.deliveries.len());
        match self.deliveries.get_mut(place) {
            Some(slot) => *slot = delivery,
            None => self.deliveries.push(delivery),
        }
        self.sent += 1;
        self.packets.push(Reverse((delivery.at, self.sent, place)));
    }

    /// Takes the packets and timers out of `out`, and leaves its notices.
    #[inline]
    pub fn collect(&mut self, out: &mut Outbox) {
        out.deliveries.drain(..).for_each(|delivery| self.add(delivery));
        out.wakes.drain(..).for_each(|wake| self.timers.push(Reverse(wake)));
    }

    /// When the first entry is due; `Nanos::MAX` if there is none.
    pub fn next_at(&self) -> Nanos {
        self.next_packet().min(self.next_timer())
    }

    /// The first entry, if it is due at or before `limit`.
    #[inline]
    pub fn pop_until(&mut self, limit: Nanos) -> Option<Due> {
        let (packet_at, timer_at) = (self.next_packet(), self.next_timer());
        if packet_at.min(timer_at) > limit {
            None
        } else if packet_at <= timer_at {
            let Reverse((_, _, place)) = self.packets.pop()?;
            self.free.push(place);
            Some(Due::Packet(self.deliveries[place]))
        } else {
            self.timers.pop().map(|Reverse(wake)| Due::Timer(wake))
        }
    }

    fn next_packet(&self) -> Nanos {
        self.packets.peek().map_or(Nanos::MAX, |Reverse((at, ..))| *at)
    }

    fn next_timer(&self) -> Nanos {
        self.timers.peek().map_or(Nanos::MAX, |Reverse(wake)| wake.at)
    }
}
