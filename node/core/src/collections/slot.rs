//! The small, reused numbers that stand for cached items.

/// Where the content store keeps an item. Slots are dense and reused, so a policy can index
/// arrays with them and needs no hash table of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub(crate) u32);

impl Slot {
    /// The slot with this index. Only a test of a policy's own parts needs to make one.
    pub const fn new(index: u32) -> Self {
        Self(index)
    }

    /// The slot as an index into a policy's own tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// Sets this slot's entry in an array that grows with the cache.
    #[inline]
    pub fn set<T: Clone>(self, by_slot: &mut Vec<T>, value: T) {
        match by_slot.get_mut(self.index()) {
            Some(entry) => *entry = value,
            None => self.grow(by_slot, value),
        }
    }

    #[cold]
    fn grow<T: Clone>(self, by_slot: &mut Vec<T>, value: T) {
        by_slot.resize(self.index() + 1, value);
    }
}
