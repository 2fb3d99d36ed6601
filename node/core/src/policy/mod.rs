//! Replacement policies: which item leaves a full cache?

mod enaci;
mod fifo;
mod knapsack;
mod lfu;
mod lru;
mod order;
mod queues;
mod random;
mod rewards;
mod s3fifo;
mod sieve;
mod slru;
mod tinylfu;

use crate::packet::Content;
use crate::registry::Catalog;
use crate::units::Nanos;

pub(crate) fn register(catalog: &mut Catalog<dyn Replacement>) {
    catalog.add::<lru::Lru>();
    catalog.add::<fifo::Fifo>();
    catalog.add::<lfu::Lfu>();
    catalog.add::<random::RandomEviction>();
    catalog.add::<slru::Slru>();
    catalog.add::<sieve::Sieve>();
    catalog.add::<s3fifo::S3Fifo>();
    catalog.add::<tinylfu::TinyLfu>();
    catalog.add::<enaci::Enaci>();
    catalog.add::<knapsack::Knapsack>();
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

/// A lookup in the cache.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Access {
    pub now: Nanos,
    pub content: Content,
}

/// A content that the strategy wants stored.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Newcomer {
    pub now: Nanos,
    pub content: Content,
    /// The room it takes, in the unit of the cache's capacity.
    pub cost: u64,
    /// The room that is still lacking.
    pub shortfall: u64,
    /// What this router and those upstream spent on fetching it.
    pub fetch_energy: f64,
}

/// One cache's replacement policy.
pub trait Replacement: Send {
    fn insert(&mut self, slot: Slot, newcomer: &Newcomer);

    fn hit(&mut self, slot: Slot, access: &Access);

    /// Chooses a victim and forgets it, or turns the newcomer away with `None`. The store asks
    /// until the newcomer fits.
    fn evict(&mut self, newcomer: &Newcomer) -> Option<Slot>;

    /// The store dropped the item for a reason of its own, such as its age.
    fn remove(&mut self, slot: Slot);

    fn miss(&mut self, _access: &Access) {}

    /// The memory spent on contents that are not in the cache, for the results.
    fn state_bytes(&self) -> u64 {
        0
    }
}

/// Sets a slot's entry in an array that grows with the cache.
#[inline(always)]
pub(crate) fn put<T: Clone>(by_slot: &mut Vec<T>, slot: Slot, value: T) {
    #[cold]
    fn grow<T: Clone>(by_slot: &mut Vec<T>, slot: Slot, value: T) {
        by_slot.resize(slot.index() + 1, value);
    }
    match by_slot.get_mut(slot.index()) {
        Some(entry) => *entry = value,
        None => grow(by_slot, slot, value),
    }
}
