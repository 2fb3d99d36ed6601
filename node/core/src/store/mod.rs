//! The content store. It keeps the items and their sizes; a [`Replacement`] keeps their order.

mod items;

use items::{Items, VACANT};

use crate::list::SlotList;
use crate::packet::{Content, ContentId};
use crate::policy::{Access, Newcomer, Replacement, Slot, put};
use crate::units::{Capacity, Nanos};

/// What a lookup reads comes first.
#[repr(C)]
pub(crate) struct Store {
    expiry: Option<Box<Expiry>>,
    capacity: Capacity,
    policy: Box<dyn Replacement>,
    items: Items,
    /// In the capacity's unit.
    used: u64,
    bytes: u64,
    /// The room that all insertions have come to.
    pub inserted: u64,
    /// The room that all evictions have come to.
    pub evicted: u64,
    /// Contents that came (true) or went, if a name resolution service wants to know.
    pub changes: Option<Vec<(ContentId, bool)>>,
}

/// Every copy lives equally long, so copies expire in the order in which they came.
struct Expiry {
    ttl: Nanos,
    order: SlotList,
    deadlines: Vec<Nanos>,
}

impl Store {
    pub fn new(capacity: Capacity, ttl: Option<Nanos>, policy: Box<dyn Replacement>) -> Self {
        let (used, bytes, inserted, evicted, changes) = Default::default();
        let expiry = ttl
            .map(|ttl| Box::new(Expiry { ttl, order: SlotList::default(), deadlines: Vec::new() }));
        Self {
            expiry,
            capacity,
            policy,
            items: Items::new(),
            used,
            bytes,
            inserted,
            evicted,
            changes,
        }
    }

    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    pub fn items(&self) -> u64 {
        self.items.len() as u64
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn state_bytes(&self) -> u64 {
        self.policy.state_bytes()
    }

    pub fn has_room_for(&self, size: u32) -> bool {
        self.used + self.capacity.cost(size) <= self.capacity.amount()
    }

    #[inline(always)]
    pub fn contains(&self, id: ContentId) -> bool {
        self.items.find(id).is_some()
    }

    #[inline(always)]
    pub fn prefetch(&self, id: ContentId) {
        self.items.prefetch(id);
    }

    pub fn contents(&self) -> impl Iterator<Item = ContentId> {
        self.items.ids()
    }

    pub fn has_ttl(&self) -> bool {
        self.expiry.is_some()
    }

    /// Drops the copies whose time is up, and returns how many.
    #[inline]
    pub fn expire(&mut self, now: Nanos) -> u64 {
        let mut expired = 0;
        while let Some(expiry) = &self.expiry
            && let Some(slot) = expiry.order.front()
            && expiry.deadlines[slot.index()] <= now
        {
            self.policy.remove(slot);
            self.release(slot);
            expired += 1;
        }
        expired
    }

    /// Looks a content up for a request, and tells the policy of a hit.
    #[inline(always)]
    pub fn look_up(&mut self, now: Nanos, content: &Content) -> bool {
        let slot = self.items.find(content.id);
        slot.inspect(|&slot| self.policy.hit(slot, &Access { now, content: *content })).is_some()
    }

    #[inline(always)]
    pub fn report_miss(&mut self, now: Nanos, content: Content) {
        self.policy.miss(&Access { now, content });
    }

    /// Returns whether the content went in, and how many were evicted. It stays out if it is
    /// there already, is larger than the whole cache, or is turned away by the policy.
    #[inline(always)]
    pub fn insert(&mut self, now: Nanos, content: Content, fetch_energy: f64) -> (bool, u64) {
        let cost = self.capacity.cost(content.size);
        if cost > self.capacity.amount() || content.id == VACANT || self.contains(content.id) {
            return (false, 0);
        }
        let shortfall = (self.used + cost).saturating_sub(self.capacity.amount());
        let mut newcomer = Newcomer { now, content, cost, shortfall, fetch_energy };
        let is_watched = self.expiry.is_some() || self.changes.is_some();
        if shortfall == 0 || is_watched || !self.items.all_have_size(content.size) {
            return self.make_room_and_insert(&mut newcomer);
        }
        // Mostly a newcomer just takes the place of one victim of its own size.
        let Some(slot) = self.policy.evict(&newcomer) else { return (false, 0) };
        self.items.replace(slot, content.id);
        self.evicted += cost;
        self.inserted += cost;
        newcomer.shortfall = 0;
        self.policy.insert(slot, &newcomer);
        (true, 1)
    }

    #[inline(never)]
    fn make_room_and_insert(&mut self, newcomer: &mut Newcomer) -> (bool, u64) {
        let Newcomer { now, content, cost, .. } = *newcomer;
        let mut evictions = 0;
        loop {
            newcomer.shortfall = (self.used + cost).saturating_sub(self.capacity.amount());
            if newcomer.shortfall == 0 {
                break;
            }
            let Some(victim) = self.policy.evict(newcomer) else { return (false, evictions) };
            self.evicted += self.release(victim);
            evictions += 1;
        }
        let slot = self.items.add(content);
        self.used += cost;
        self.inserted += cost;
        self.bytes += u64::from(content.size);
        self.policy.insert(slot, newcomer);
        if let Some(expiry) = &mut self.expiry {
            put(&mut expiry.deadlines, slot, now + expiry.ttl);
            expiry.order.push_back(slot);
        }
        if let Some(changes) = &mut self.changes {
            changes.push((content.id, true));
        }
        (true, evictions)
    }

    pub fn remove(&mut self, id: ContentId) {
        if let Some(slot) = self.items.find(id) {
            self.policy.remove(slot);
            self.release(slot);
        }
    }

    /// Returns the room that it frees.
    #[inline(always)]
    fn release(&mut self, slot: Slot) -> u64 {
        if let Some(changes) = &mut self.changes {
            changes.push((self.items.id(slot), false));
        }
        let size = self.items.remove(slot);
        let cost = self.capacity.cost(size);
        self.used -= cost;
        self.bytes -= u64::from(size);
        if let Some(expiry) = &mut self.expiry {
            expiry.order.remove(slot);
        }
        cost
    }
}
