//! Replacement policies: which item leaves a full cache?

mod fifo;
mod lfu;
mod list;
mod lru;
mod random;

use crate::packet::Content;
use crate::registry::Catalog;
use crate::units::Nanos;

pub(crate) fn register(catalog: &mut Catalog<dyn Replacement>) {
    catalog.add::<lru::Lru>();
    catalog.add::<fifo::Fifo>();
    catalog.add::<lfu::Lfu>();
    catalog.add::<random::RandomEviction>();
}

/// Where the store keeps an item. Slots are dense and reused, so a policy can index arrays with
/// them and needs no hash table of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub(crate) u32);

impl Slot {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One cache's replacement policy.
pub trait Replacement: Send {
    fn insert(&mut self, now: Nanos, slot: Slot, content: &Content);

    fn hit(&mut self, now: Nanos, slot: Slot);

    /// Chooses a victim and forgets it. The store asks until the newcomer fits.
    fn evict(&mut self, now: Nanos) -> Option<Slot>;

    /// The store dropped the item for a reason of its own.
    fn remove(&mut self, slot: Slot);
}

/// Sets a slot's entry in an array that grows with the cache.
fn put<T: Clone>(by_slot: &mut Vec<T>, slot: Slot, value: T) {
    match by_slot.get_mut(slot.index()) {
        Some(entry) => *entry = value,
        None => by_slot.resize(slot.index() + 1, value),
    }
}
