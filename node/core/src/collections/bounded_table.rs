//! A value for each recently used content, such as a count of its requests, in bounded memory.

use crate::base::ids::ContentId;
use crate::collections::{Index, Slot};

/// Remembers at least the last `limit` contents that were used, and at most twice as many.
/// Dropping a whole generation at a time is much cheaper than keeping an order.
#[derive(Clone)]
pub struct BoundedTable<T> {
    limit: usize,
    young: Generation<T>,
    old: Generation<T>,
}

impl<T: Default> BoundedTable<T> {
    /// An empty table that remembers at least `limit` contents.
    pub fn new(limit: usize) -> Self {
        Self { limit, young: Generation::with_room(0), old: Generation::with_room(0) }
    }

    /// Starts to fetch from memory what a lookup of `id` will read.
    pub fn prefetch(&self, id: ContentId) {
        self.young.index.prefetch(id);
        self.old.index.prefetch(id);
    }

    /// A content's value, if it is remembered. This does not count as a use.
    pub fn get(&self, id: ContentId) -> Option<&T> {
        self.young.get(id).or_else(|| self.old.get(id))
    }

    /// A content's value, which starts as the default. Counts as a use.
    pub fn entry(&mut self, id: ContentId) -> &mut T {
        let place = self.young.find(id).unwrap_or_else(|| {
            let value = self.old.take(id).unwrap_or_default();
            if self.young.len >= self.limit {
                self.old = std::mem::replace(&mut self.young, Generation::with_room(self.limit));
            }
            self.young.add(id, value)
        });
        self.young.entries[place].1.get_or_insert_default()
    }

    /// Removes a content's value and returns it.
    pub fn take(&mut self, id: ContentId) -> Option<T> {
        self.young.take(id).or_else(|| self.old.take(id))
    }

    /// The memory that the entries take, for `state_bytes`.
    pub fn bytes(&self) -> u64 {
        ((self.young.len + self.old.len) * size_of::<(ContentId, T)>()) as u64
    }
}

#[derive(Clone)]
struct Generation<T> {
    index: Index,
    /// A value that was taken leaves a gap, until the index is next built.
    entries: Vec<(ContentId, Option<T>)>,
    len: usize,
}

impl<T> Generation<T> {
    fn with_room(room: usize) -> Self {
        Self { index: Index::new(room), entries: Vec::with_capacity(room), len: 0 }
    }

    #[inline]
    fn find(&self, id: ContentId) -> Option<usize> {
        let holds_it = |slot: Slot| matches!(self.entries[slot.index()], (at, Some(_)) if at == id);
        self.index.find(id, holds_it).map(Slot::index)
    }

    fn get(&self, id: ContentId) -> Option<&T> {
        self.entries[self.find(id)?].1.as_ref()
    }

    fn take(&mut self, id: ContentId) -> Option<T> {
        let place = self.find(id)?;
        self.len -= 1;
        self.entries[place].1.take()
    }

    /// Returns the place of the new entry.
    fn add(&mut self, id: ContentId, value: T) -> usize {
        if self.index.is_full() {
            self.entries.retain(|(_, value)| value.is_some());
            self.index.rebuild(self.entries.iter().map(|&(id, _)| Some(id)));
        }
        let place = self.entries.len();
        self.index.add(id, Slot(place as u32));
        self.entries.push((id, Some(value)));
        self.len += 1;
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_in_use_and_forgets_the_rest() {
        let mut table = BoundedTable::<u32>::new(10);
        for id in 1..=1_000 {
            *table.entry(0) += 1;
            *table.entry(id) += 1;
        }
        assert_eq!(table.get(0), Some(&1_000));
        assert!((992..=1_000).all(|id| table.get(id) == Some(&1)));
        assert!((1..=980).all(|id| table.get(id).is_none()));
    }

    #[test]
    fn taking_and_adding_again_and_again_takes_no_more_room() {
        let mut table = BoundedTable::<u32>::new(10);
        *table.entry(1) = 7;
        for value in 0..1_000 {
            *table.entry(2) += value;
            assert_eq!((table.take(2), table.take(2)), (Some(value), None));
        }
        assert_eq!(table.get(1), Some(&7));
        assert!(table.young.entries.len() <= 10);
    }
}
