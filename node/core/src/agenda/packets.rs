//! The packets in flight, by time and then in the order they were sent.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hint::select_unpredictable;

use crate::link::Delivery;
use crate::units::Nanos;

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
