//! What the content store asks of a replacement policy.

use crate::base::packet::Content;
use crate::base::units::Nanos;
use crate::collections::Slot;

/// A lookup in the cache.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Access {
    /// The time since the start of the run.
    pub now: Nanos,
    /// What is looked up.
    pub content: Content,
}

/// A content that the strategy wants stored.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Newcomer {
    /// The time since the start of the run.
    pub now: Nanos,
    /// What is to be stored.
    pub content: Content,
    /// The room it takes, in the unit of the cache's capacity.
    pub cost: u64,
    /// The room that is still lacking.
    pub shortfall: u64,
    /// What this router and those upstream spent on fetching it.
    pub fetch_energy: f64,
}

/// One cache's replacement policy. The content store keeps the items, and the policy their order.
pub trait Replacement: Send {
    /// The newcomer fits now, and has been given `slot`.
    fn insert(&mut self, slot: Slot, newcomer: &Newcomer);

    /// A request was served from `slot`.
    fn hit(&mut self, slot: Slot, access: &Access);

    /// Chooses a victim and forgets it, or turns the newcomer away with `None`. The store asks
    /// until the newcomer fits.
    fn evict(&mut self, newcomer: &Newcomer) -> Option<Slot>;

    /// The store dropped the item for a reason of its own, such as its age.
    fn remove(&mut self, slot: Slot);

    /// A request found nothing in the cache.
    fn miss(&mut self, _access: &Access) {}

    /// The memory spent on contents that are not in the cache, for the results.
    fn state_bytes(&self) -> u64 {
        0
    }
}
