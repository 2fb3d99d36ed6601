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

/// A packet's time in the upper half, and how many were sent before it in the lower.
type Turn = u128;

const LANES: usize = 3;

/// A packet's place in [`Packets`]. It stays there from hop to hop, and only this moves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(usize);

/// Packets on links of one delay arrive in the order they were sent, and most topologies have
/// few delays. So a packet joins the back of a sorted lane if one fits, and only otherwise pays
/// for a heap.
pub(crate) struct Packets {
    deliveries: Vec<Delivery>,
    free: Vec<Ticket>,
    lanes: [VecDeque<(Turn, Ticket)>; LANES],
    /// The time of the packet that last joined each lane.
    backs: [Nanos; LANES],
    heap: BinaryHeap<Reverse<(Turn, Ticket)>>,
    /// The first turn in each lane, and then in the heap.
    fronts: [Turn; LANES + 1],
    /// The place of the least of `fronts`, and its time.
    first: usize,
    next_at: Nanos,
    sent: u64,
}

impl Default for Packets {
    fn default() -> Self {
        let (deliveries, free, lanes, backs, heap, first, sent) = Default::default();
        let (fronts, next_at) = ([Turn::MAX; LANES + 1], Nanos::MAX);
        Self { deliveries, free, lanes, backs, heap, fronts, first, next_at, sent }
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
        self.sent += 1;
        let at = self.held(ticket).at;
        let turn = Turn::from(at) << 64 | Turn::from(self.sent);
        // The tightest fit keeps short and long delays in lanes of their own. Where the back is
        // later than the packet, the difference wraps around to more than `at`.
        let (mut lane, mut tightest) = (LANES, at);
        for (index, &back) in self.backs.iter().enumerate() {
            let gap = at.wrapping_sub(back);
            lane = select_unpredictable(gap <= tightest, index, lane);
            tightest = tightest.min(gap);
        }
        if lane < LANES {
            self.lanes[lane].push_back((turn, ticket));
            self.backs[lane] = at;
        } else {
            self.heap.push(Reverse((turn, ticket)));
        }
        self.fronts[lane] = self.fronts[lane].min(turn);
        self.first = select_unpredictable(at < self.next_at, lane, self.first);
        self.next_at = self.next_at.min(at);
    }

    /// The first packet, which keeps its place.
    #[inline(always)]
    pub fn dequeue(&mut self) -> Option<Ticket> {
        let (ticket, next) = match self.lanes.get_mut(self.first) {
            Some(lane) => (lane.pop_front()?.1, lane.front()),
            None => (self.heap.pop()?.0.1, self.heap.peek().map(|Reverse(next)| next)),
        };
        self.fronts[self.first] = next.map_or(Turn::MAX, |&(turn, _)| turn);
        let (mut first, mut least) = (0, self.fronts[0]);
        for (index, &front) in self.fronts.iter().enumerate().skip(1) {
            first = select_unpredictable(front < least, index, first);
            least = least.min(front);
        }
        (self.first, self.next_at) = (first, (least >> 64) as Nanos);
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
