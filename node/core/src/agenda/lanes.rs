//! A queue of any number of packets, by time and then in the order they came.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hint::select_unpredictable;

use super::Ticket;
use crate::units::Nanos;

const LANES: usize = 3;

/// Packets on links of one delay arrive in the order they were sent, and most topologies have
/// few delays. So a packet joins the first of a few lanes that it keeps sorted, and only
/// otherwise pays for a heap. A lane that has refused a time refuses it ever after, so of two
/// packets with one time, the one that came later is never in an earlier lane.
pub(super) struct Lanes {
    next_at: Nanos,
    lanes: [VecDeque<(Nanos, Ticket)>; LANES],
    /// The time of the packet that last joined each lane. None is later than the one before.
    backs: [Nanos; LANES],
    /// By time, and then by how many had joined before.
    heap: BinaryHeap<Reverse<(Nanos, u64, Ticket)>>,
    joined_heap: u64,
    /// The first time in each lane, and then in the heap.
    fronts: [Nanos; LANES + 1],
}

impl Default for Lanes {
    fn default() -> Self {
        let (lanes, backs, heap, joined_heap) = Default::default();
        let (fronts, next_at) = ([Nanos::MAX; LANES + 1], Nanos::MAX);
        Self { next_at, lanes, backs, heap, joined_heap, fronts }
    }
}

impl Lanes {
    #[inline(always)]
    pub fn next_at(&self) -> Nanos {
        self.next_at
    }

    #[cold]
    #[inline(never)]
    pub fn push(&mut self, at: Nanos, ticket: Ticket) {
        let lane = self.backs.iter().filter(|&&back| back > at).count();
        if lane < LANES {
            self.lanes[lane].push_back((at, ticket));
            self.backs[lane] = at;
        } else {
            self.joined_heap += 1;
            self.heap.push(Reverse((at, self.joined_heap, ticket)));
        }
        self.fronts[lane] = self.fronts[lane].min(at);
        self.next_at = self.next_at.min(at);
    }

    #[cold]
    #[inline(never)]
    pub fn pop(&mut self) -> Option<Ticket> {
        let first = (0..LANES).rev().fold(LANES, |first, lane| {
            select_unpredictable(self.fronts[lane] == self.next_at, lane, first)
        });
        let (ticket, next) = match self.lanes.get_mut(first) {
            Some(lane) => (lane.pop_front()?.1, lane.front().map(|(at, _)| *at)),
            None => (self.heap.pop()?.0.2, self.heap.peek().map(|Reverse((at, ..))| *at)),
        };
        self.fronts[first] = next.unwrap_or(Nanos::MAX);
        self.next_at = self.fronts.into_iter().fold(Nanos::MAX, Nanos::min);
        Some(ticket)
    }
}
