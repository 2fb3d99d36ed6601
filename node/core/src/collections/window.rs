//! A sliding window over the last few requests, which counts how often each content was asked for.
//!
//! A name here is a [`ContentId`]. The entries form one list by age and one chain per name, which
//! makes every operation O(1) amortised.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::base::ids::ContentId;
use crate::collections::{Slot, SlotList};

#[derive(Clone, Copy)]
struct Chain {
    count: u32,
    oldest: Slot,
    newest: Slot,
}

/// The last few names that were pushed, with a count for each name.
pub struct Window {
    limit: usize,
    order: SlotList,
    /// Each entry's name, and the next entry with that name if it is not the newest.
    entries: Vec<(ContentId, Slot)>,
    free: Vec<Slot>,
    chains: FxHashMap<ContentId, Chain>,
}

impl Window {
    /// An empty window that holds up to `limit` entries.
    pub fn new(limit: usize) -> Self {
        let (order, entries, free, chains) = Default::default();
        Self { limit: limit.min(u32::MAX as usize - 1), order, entries, free, chains }
    }

    fn len(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    /// How many entries have this name.
    pub fn count(&self, name: ContentId) -> u32 {
        self.chains.get(&name).map_or(0, |chain| chain.count)
    }

    /// How many entries there are, and how many distinct names among them.
    pub fn occupancy(&self) -> (usize, usize) {
        (self.len(), self.chains.len())
    }

    /// Appends a name, and drops the oldest entry if the window is full.
    pub fn push(&mut self, name: ContentId) {
        if self.len() == self.limit {
            let Some(oldest) = self.order.front() else { return };
            self.drop_oldest(self.entries[oldest.index()].0);
        }
        let slot = self.free.pop().unwrap_or(Slot(self.entries.len() as u32));
        slot.set(&mut self.entries, (name, slot));
        self.order.push_back(slot);
        let chain =
            self.chains.entry(name).or_insert(Chain { count: 0, oldest: slot, newest: slot });
        self.entries[chain.newest.index()].1 = slot;
        chain.newest = slot;
        chain.count += 1;
    }

    /// Removes every entry of a name, and returns whether there were any.
    pub fn forget(&mut self, name: ContentId) -> bool {
        std::iter::from_fn(|| self.drop_oldest(name).then_some(())).count() > 0
    }

    /// Moves a name's oldest entry, if it has one, to the newest place.
    pub fn refresh(&mut self, name: ContentId) {
        if self.drop_oldest(name) {
            self.push(name);
        }
    }

    /// The memory that the entries take, for `state_bytes`.
    pub fn bytes(&self) -> u64 {
        let entry = size_of::<(ContentId, Slot)>() + 2 * size_of::<Slot>();
        (self.len() * entry + self.chains.len() * size_of::<(ContentId, Chain)>()) as u64
    }

    fn drop_oldest(&mut self, name: ContentId) -> bool {
        let Entry::Occupied(mut found) = self.chains.entry(name) else { return false };
        let chain = found.get_mut();
        let slot = chain.oldest;
        chain.count -= 1;
        if chain.count == 0 {
            found.remove();
        } else {
            chain.oldest = self.entries[slot.index()].1;
        }
        self.order.remove(slot);
        self.free.push(slot);
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn names(window: &Window) -> Vec<ContentId> {
        window.order.iter().map(|slot| window.entries[slot.index()].0).collect()
    }

    /// Steps (a) to (e) of section 3.3 of the PDC thesis. Where its text is illegible, the names
    /// are chosen here.
    #[test]
    fn follows_the_thesis_example() {
        let mut window = Window::new(5);
        [9, 8, 3, 5, 7].into_iter().for_each(|name| window.push(name));
        assert_eq!(names(&window), [9, 8, 3, 5, 7], "(a) the window is full");
        window.push(3);
        assert_eq!(names(&window), [8, 3, 5, 7, 3], "(b) a request pushes the oldest out");
        assert_eq!((window.count(3), window.occupancy()), (2, (5, 4)));
        window.forget(3);
        assert_eq!(names(&window), [8, 5, 7], "(c) a cached content leaves altogether");
        window.push(8);
        window.push(1);
        assert_eq!(names(&window), [8, 5, 7, 8, 1], "(d) two requests take the empty slots");
        window.refresh(8);
        assert_eq!(names(&window), [5, 7, 8, 1, 8], "(e) an uncached one's oldest entry moves up");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn matches_a_shifted_array(
            limit in 0..8_usize,
            steps in prop::collection::vec((0..5, 0..6_u64), 0..100),
        ) {
            let (mut window, mut array) = (Window::new(limit), Vec::new());
            for (operation, name) in steps {
                match operation {
                    0 => {
                        prop_assert_eq!(window.forget(name), array.contains(&name));
                        array.retain(|&other| other != name);
                    }
                    1 => {
                        window.refresh(name);
                        if let Some(place) = array.iter().position(|&other| other == name) {
                            array[place..].rotate_left(1);
                        }
                    }
                    _ => {
                        window.push(name);
                        array.push(name);
                        array.drain(..array.len().saturating_sub(limit));
                    }
                }
                prop_assert_eq!(&names(&window), &array);
                let count = array.iter().filter(|&&other| other == name).count();
                prop_assert_eq!(window.count(name) as usize, count);
            }
        }
    }
}
