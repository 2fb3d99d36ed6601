//! Slots in the order in which they last came to the back.
//!
//! A linked list would read and write three scattered places for each eviction. Here a slot that
//! moves to the back just joins again, and its earlier entries are skipped when they come up.

use std::collections::VecDeque;

use super::{Slot, put};

const PRESENT: u32 = 1;
const ONE_ENTRY: u32 = 2;

#[derive(Default)]
pub(super) struct Order {
    entries: VecDeque<Slot>,
    /// By slot: `ONE_ENTRY` for each of its entries, and `PRESENT` unless it was removed.
    states: Vec<u32>,
}

/// Takes one entry off a slot's state, and returns whether it was the one that counts.
fn discount(state: &mut u32) -> bool {
    *state -= ONE_ENTRY;
    *state == PRESENT
}

impl Order {
    /// Adds a slot, or moves it.
    #[inline(always)]
    pub fn push_back(&mut self, slot: Slot) {
        if self.entries.len() > 2 * self.states.len() {
            self.drop_outdated();
        }
        let state = self.states.get(slot.index()).copied().unwrap_or(0);
        put(&mut self.states, slot, (state | PRESENT) + ONE_ENTRY);
        self.entries.push_back(slot);
    }

    #[inline(always)]
    pub fn pop_front(&mut self) -> Option<Slot> {
        loop {
            let slot = self.entries.pop_front()?;
            if discount(&mut self.states[slot.index()]) {
                self.remove(slot);
                return Some(slot);
            }
        }
    }

    pub fn remove(&mut self, slot: Slot) {
        self.states[slot.index()] &= !PRESENT;
    }

    #[cold]
    fn drop_outdated(&mut self) {
        self.entries.retain(|slot| {
            let state = &mut self.states[slot.index()];
            let counts = discount(state);
            *state += if counts { ONE_ENTRY } else { 0 };
            counts
        });
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn matches_a_shifted_array() {
        let mut random = crate::random::stream(1, "order", "");
        for pushes_in_ten in [3, 6, 8] {
            let (mut order, mut array) = (Order::default(), VecDeque::new());
            for _ in 0..20_000 {
                let slot = Slot(random.random_range(0..12));
                match random.random_range(0..10) {
                    draw if draw < pushes_in_ten => {
                        order.push_back(slot);
                        array.retain(|&other| other != slot);
                        array.push_back(slot);
                    }
                    9 if array.contains(&slot) => {
                        order.remove(slot);
                        array.retain(|&other| other != slot);
                    }
                    _ => assert_eq!(order.pop_front(), array.pop_front()),
                }
                assert!(order.entries.len() <= 25);
            }
        }
    }
}
