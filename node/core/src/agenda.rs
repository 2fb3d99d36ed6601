//! The deadline queue of both engines: packets in flight and timers, in one total order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hint::select_unpredictable;

use crate::link::Delivery;
use crate::node::{Outbox, Wake};
use crate::units::Nanos;

#[derive(Debug, PartialEq)]
pub enum Due {
    Packet(Delivery),
    Timer(Wake),
}

/// At equal times packets come before timers, and packets keep the order they were sent in.
#[derive(Default)]
pub struct Agenda {
    pub(crate) packets: Packets,
    pub(crate) timers: Timers,
}

impl Agenda {
    pub fn add(&mut self, delivery: &Delivery) {
        let ticket = self.packets.hold(delivery);
        self.packets.enqueue(ticket);
    }

    /// Takes the packets and timers out of `out`, and leaves its notices.
    #[inline(always)]
    pub fn collect(&mut self, out: &mut Outbox) {
        out.deliveries.iter().for_each(|delivery| self.add(delivery));
        out.deliveries.clear();
        while let Some(wake) = out.wakes.pop() {
            self.timers.add(wake);
        }
    }

    /// When the first entry is due; `Nanos::MAX` if there is none.
    #[inline]
    pub fn next_at(&self) -> Nanos {
        self.packets.next_at().min(self.timers.next_at())
    }

    /// The first entry, if it is due at or before `limit`.
    #[inline]
    pub fn pop_until(&mut self, limit: Nanos) -> Option<Due> {
        match self.next_at() {
            at if at > limit => None,
            at if at == self.packets.next_at() => {
                self.packets.dequeue().map(|ticket| Due::Packet(*self.packets.release(ticket)))
            }
            _ => self.timers.pop().map(Due::Timer),
        }
    }
}

const LANES: usize = 3;

/// A packet's place in [`Packets`]. It stays there from hop to hop, and only this moves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(usize);

/// Packets on links of one delay arrive in the order they were sent, and most topologies have
/// few delays. So a packet joins the first of a few lanes that it keeps sorted, and only
/// otherwise pays for a heap. A lane that has refused a time refuses it ever after, so of two
/// packets with one time, the one that was sent later is never in an earlier lane.
pub(crate) struct Packets {
    deliveries: Vec<Delivery>,
    free: Vec<Ticket>,
    lanes: [VecDeque<Ticket>; LANES],
    /// The time of the packet that last joined each lane. None is later than the one before.
    backs: [Nanos; LANES],
    /// By time, and then by how many had joined before.
    heap: BinaryHeap<Reverse<(Nanos, u64, Ticket)>>,
    joined_heap: u64,
    /// The first time in each lane, and then in the heap.
    fronts: [Nanos; LANES + 1],
    next_at: Nanos,
}

impl Default for Packets {
    fn default() -> Self {
        let (deliveries, free, lanes, backs, heap, joined_heap) = Default::default();
        let (fronts, next_at) = ([Nanos::MAX; LANES + 1], Nanos::MAX);
        Self { deliveries, free, lanes, backs, heap, joined_heap, fronts, next_at }
    }
}

impl Packets {
    #[inline(always)]
    pub fn next_at(&self) -> Nanos {
        self.next_at
    }

    /// Gives a packet a place, but no turn yet.
    #[inline(always)]
    pub fn hold(&mut self, delivery: &Delivery) -> Ticket {
        match self.free.pop() {
            Some(ticket) => {
                self.deliveries[ticket.0] = *delivery;
                ticket
            }
            None => {
                self.deliveries.push(*delivery);
                Ticket(self.deliveries.len() - 1)
            }
        }
    }

    #[inline(always)]
    pub fn held(&mut self, ticket: Ticket) -> &mut Delivery {
        &mut self.deliveries[ticket.0]
    }

    #[inline(always)]
    pub fn release(&mut self, ticket: Ticket) -> &Delivery {
        self.free.push(ticket);
        self.held(ticket)
    }

    #[inline(always)]
    pub fn enqueue(&mut self, ticket: Ticket) {
        let at = self.held(ticket).at;
        let lane = self.backs.iter().filter(|&&back| back > at).count();
        if lane < LANES {
            self.lanes[lane].push_back(ticket);
            self.backs[lane] = at;
        } else {
            self.joined_heap += 1;
            self.heap.push(Reverse((at, self.joined_heap, ticket)));
        }
        self.fronts[lane] = self.fronts[lane].min(at);
        self.next_at = self.next_at.min(at);
    }

    /// The first packet, which keeps its place.
    #[inline(always)]
    pub fn dequeue(&mut self) -> Option<Ticket> {
        let first = (0..LANES).rev().fold(LANES, |first, lane| {
            select_unpredictable(self.fronts[lane] == self.next_at, lane, first)
        });
        let (ticket, next) = match self.lanes.get_mut(first) {
            Some(lane) => (lane.pop_front()?, lane.front().map(|next| self.deliveries[next.0].at)),
            None => (self.heap.pop()?.0.2, self.heap.peek().map(|Reverse((at, ..))| *at)),
        };
        self.fronts[first] = next.unwrap_or(Nanos::MAX);
        self.next_at = self.fronts.into_iter().fold(Nanos::MAX, Nanos::min);
        Some(ticket)
    }
}

/// Nearly all timers are a consumer's fixed timeout, so they too come mostly in order.
pub(crate) struct Timers {
    in_order: VecDeque<Wake>,
    others: BinaryHeap<Reverse<Wake>>,
    next_at: Nanos,
}

impl Default for Timers {
    fn default() -> Self {
        Self { in_order: VecDeque::new(), others: BinaryHeap::new(), next_at: Nanos::MAX }
    }
}

impl Timers {
    #[inline(always)]
    pub fn next_at(&self) -> Nanos {
        self.next_at
    }

    fn add(&mut self, wake: Wake) {
        self.next_at = self.next_at.min(wake.at);
        if self.in_order.back().is_none_or(|last| *last <= wake) {
            self.in_order.push_back(wake);
        } else {
            self.others.push(Reverse(wake));
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Wake> {
        let other = self.others.peek().map(|Reverse(wake)| wake);
        let wake = (self.in_order.pop_front_if(|wake| other.is_none_or(|other| *wake <= *other)))
            .or_else(|| self.others.pop().map(|Reverse(wake)| wake));
        let other_at = self.others.peek().map_or(Nanos::MAX, |Reverse(wake)| wake.at);
        self.next_at = self.in_order.front().map_or(other_at, |wake| wake.at.min(other_at));
        wake
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::network::{FaceId, NodeId};
    use crate::node::Timer;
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

    #[test]
    fn timers_leave_sorted_and_after_the_packets_of_their_instant() {
        let mut random = crate::random::stream(1, "timers", "");
        let (mut agenda, mut out, mut sorted) = (Agenda::default(), Outbox::default(), Vec::new());
        for now in 0..5_000 {
            let (at, node) = (now + random.random_range(0..9), NodeId(random.random_range(0..4)));
            let wake = Wake { at, node, timer: Timer::Retransmit };
            let packet = Packet::Edp(Default::default());
            let delivery = Delivery { at: now, node, face: FaceId(0), epoch: 0, packet };
            out.wakes.push(wake);
            out.deliveries.push(delivery);
            agenda.collect(&mut out);
            sorted.insert(sorted.partition_point(|other| *other <= wake), wake);
            assert_eq!(agenda.pop_until(now), Some(Due::Packet(delivery)));
            while let Some(due) = agenda.pop_until(now) {
                assert_eq!(due, Due::Timer(sorted.remove(0)));
            }
            assert_eq!(agenda.next_at(), sorted.first().map_or(Nanos::MAX, |next| next.at));
        }
    }
}
