//! The timers that are set, by time and then by node.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::node::Wake;
use crate::units::Nanos;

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

    #[inline(always)]
    pub fn add(&mut self, wake: Wake) {
        self.next_at = self.next_at.min(wake.at);
        if self.in_order.back().is_none_or(|last| *last <= wake) {
            self.in_order.push_back(wake);
        } else {
            self.others.push(Reverse(wake));
        }
    }

    /// Drops timers from the front of those in order, for as long as they are `needless`.
    pub fn drop_while(&mut self, mut needless: impl FnMut(&Wake) -> bool) {
        while self.in_order.pop_front_if(|wake| needless(wake)).is_some() {}
        self.find_next();
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Wake> {
        let other = self.others.peek().map(|Reverse(wake)| wake);
        let wake = (self.in_order.pop_front_if(|wake| other.is_none_or(|other| *wake <= *other)))
            .or_else(|| self.others.pop().map(|Reverse(wake)| wake));
        self.find_next();
        wake
    }

    fn find_next(&mut self) {
        let other_at = self.others.peek().map_or(Nanos::MAX, |Reverse(wake)| wake.at);
        self.next_at = self.in_order.front().map_or(other_at, |wake| wake.at.min(other_at));
    }
}
