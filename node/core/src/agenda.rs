//! The deadline queue of both engines: packets in flight and timers, in one total order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::link::Delivery;
use crate::node::{Outbox, Wake};
use crate::units::Nanos;

#[derive(Debug, PartialEq)]
pub enum Due {
    Packet(Delivery),
    Timer(Wake),
}

/// A packet's time, and how many were sent before it.
type Turn = (Nanos, u64);

const NEVER: Turn = (Nanos::MAX, u64::MAX);

const LANES: usize = 3;

/// At equal times packets come before timers, and packets keep the order they were sent in.
///
/// Packets on links of one delay arrive in the order they were sent, and most topologies have
/// few delays. So a packet joins the back of a sorted lane if one fits, and only otherwise pays
/// for a heap. Timers, which far outnumber packets at low rates, have a heap of their own.
pub struct Agenda {
    lanes: [VecDeque<(u64, Delivery)>; LANES],
    /// The packets that fit no lane, with their places in `parked`.
    heap: BinaryHeap<Reverse<(Turn, usize)>>,
    parked: Vec<Delivery>,
    free: Vec<usize>,
    /// The first packet's turn and its lane; `LANES` stands for the heap.
    first: (Turn, usize),
    sent: u64,
    timers: BinaryHeap<Reverse<Wake>>,
}

impl Default for Agenda {
    fn default() -> Self {
        let (lanes, heap, parked, free, timers) = Default::default();
        Self { lanes, heap, parked, free, first: (NEVER, LANES), sent: 0, timers }
    }
}

impl Agenda {
    pub fn add(&mut self, delivery: &Delivery) {
        self.sent += 1;
        let turn = (delivery.at, self.sent);
        // The tightest fit keeps short and long delays in lanes of their own.
        let (mut lane, mut tightest) = (LANES, Nanos::MAX);
        for (index, queue) in self.lanes.iter().enumerate() {
            let last = queue.back().map_or(0, |(_, last)| last.at);
            if last <= delivery.at && delivery.at - last < tightest {
                (lane, tightest) = (index, delivery.at - last);
            }
        }
        if let Some(queue) = self.lanes.get_mut(lane) {
            queue.push_back((self.sent, *delivery));
        } else {
            let place = self.free.pop().unwrap_or(self.parked.len());
            match self.parked.get_mut(place) {
                Some(slot) => *slot = *delivery,
                None => self.parked.push(*delivery),
            }
            self.heap.push(Reverse((turn, place)));
        }
        if turn < self.first.0 {
            self.first = (turn, lane);
        }
    }

    /// Takes the packets and timers out of `out`, and leaves its notices.
    #[inline]
    pub fn collect(&mut self, out: &mut Outbox) {
        out.deliveries.iter().for_each(|delivery| self.add(delivery));
        out.deliveries.clear();
        while let Some(wake) = out.wakes.pop() {
            self.timers.push(Reverse(wake));
        }
    }

    /// When the first entry is due; `Nanos::MAX` if there is none.
    #[inline]
    pub fn next_at(&self) -> Nanos {
        self.first.0.0.min(self.timers.peek().map_or(Nanos::MAX, |Reverse(wake)| wake.at))
    }

    /// The first entry, if it is due at or before `limit`.
    #[inline]
    pub fn pop_until(&mut self, limit: Nanos) -> Option<Due> {
        match self.next_at() {
            at if at > limit => None,
            at if at == self.first.0.0 => self.pop_packet().map(Due::Packet),
            _ => self.timers.pop().map(|Reverse(wake)| Due::Timer(wake)),
        }
    }

    #[inline]
    fn pop_packet(&mut self) -> Option<Delivery> {
        let delivery = match self.lanes.get_mut(self.first.1) {
            Some(queue) => queue.pop_front()?.1,
            None => {
                let Reverse((_, place)) = self.heap.pop()?;
                self.free.push(place);
                self.parked[place]
            }
        };
        self.first = (self.heap.peek().map_or(NEVER, |Reverse((turn, _))| *turn), LANES);
        for (lane, queue) in self.lanes.iter().enumerate() {
            if let Some((sent, front)) = queue.front()
                && (front.at, *sent) < self.first.0
            {
                self.first = ((front.at, *sent), lane);
            }
        }
        Some(delivery)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::network::{FaceId, NodeId};
    use crate::packet::Packet;

    #[test]
    fn packets_leave_as_from_a_stably_sorted_list() {
        let mut random = crate::random::stream(1, "agenda", "");
        for delays in [1, 2, 3, 50] {
            let (mut agenda, mut sorted, mut now) = (Agenda::default(), Vec::new(), 0);
            for sent in 0..5_000 {
                let (at, node) = (now + 7 * random.random_range(0..delays), NodeId(sent));
                let packet = Packet::Edp(Default::default());
                let delivery = Delivery { at, node, face: FaceId(0), epoch: 0, packet };
                agenda.add(&delivery);
                sorted.insert(sorted.partition_point(|other: &Delivery| other.at <= at), delivery);
                now += random.random_range(0..3);
                while let Some(due) = agenda.pop_until(now) {
                    assert_eq!(due, Due::Packet(sorted.remove(0)));
                }
                assert_eq!(agenda.next_at(), sorted.first().map_or(Nanos::MAX, |next| next.at));
            }
        }
    }
}
