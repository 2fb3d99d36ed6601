//! The content store. It keeps the items and their sizes; a [`Replacement`] keeps their order.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::list::SlotList;
use crate::packet::{Content, ContentId};
use crate::policy::{Access, Newcomer, Replacement, Slot, put};
use crate::units::{Capacity, Nanos};

pub(crate) struct Store {
    capacity: Capacity,
    /// In the capacity's unit.
    used: u64,
    bytes: u64,
    /// Hashed by the item's id. Four bytes an entry keep the table in the processor's cache.
    /// An evicted item's entry stays until the next rebuild, since finding it would cost two
    /// reads from memory. It is harmless: a lookup checks what the slot holds now.
    slots: HashTable<Slot>,
    items: Vec<Item>,
    free: Vec<Slot>,
    policy: Box<dyn Replacement>,
    expiry: Option<Expiry>,
    /// The room that all insertions, and all evictions, have come to.
    pub inserted: u64,
    pub evicted: u64,
    /// Contents that came (true) or went, if a name resolution service wants to know.
    pub changes: Option<Vec<(ContentId, bool)>>,
}

#[derive(Clone, Copy)]
struct Item {
    id: ContentId,
    size: u32,
    present: bool,
}

/// Every copy lives equally long, so copies expire in the order in which they came.
struct Expiry {
    ttl: Nanos,
    order: SlotList,
    deadlines: Vec<Nanos>,
}

fn hash(id: ContentId) -> u64 {
    FxBuildHasher.hash_one(id)
}

impl Store {
    pub fn new(capacity: Capacity, ttl: Option<Nanos>, policy: Box<dyn Replacement>) -> Self {
        let (slots, items, free, inserted, evicted, changes) = Default::default();
        let expiry =
            ttl.map(|ttl| Expiry { ttl, order: SlotList::default(), deadlines: Vec::new() });
        Self {
            capacity,
            used: 0,
            bytes: 0,
            slots,
            items,
            free,
            policy,
            expiry,
            inserted,
            evicted,
            changes,
        }
    }

    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    pub fn items(&self) -> u64 {
        (self.items.len() - self.free.len()) as u64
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

    pub fn contains(&self, id: ContentId) -> bool {
        self.find(id).is_some()
    }

    pub fn contents(&self) -> impl Iterator<Item = ContentId> {
        self.items.iter().filter(|item| item.present).map(|item| item.id)
    }

    pub fn has_ttl(&self) -> bool {
        self.expiry.is_some()
    }

    #[inline]
    fn find(&self, id: ContentId) -> Option<Slot> {
        let holds = |item: &Item| item.id == id && item.present;
        self.slots.find(hash(id), |slot| holds(&self.items[slot.index()])).copied()
    }

    /// Sheds the entries of evicted items, and leaves room for at least half as many again as
    /// are present, so that the cost per insertion is constant.
    #[cold]
    fn rebuild_index(&mut self) {
        let rehash = |slot: &Slot| hash(self.items[slot.index()].id);
        self.slots.clear();
        self.slots.reserve(2 * self.items.len() + 8, rehash);
        for (slot, item) in (0..).map(Slot).zip(&self.items).filter(|(_, item)| item.present) {
            self.slots.insert_unique(hash(item.id), slot, rehash);
        }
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

    /// Looks a content up for a request, and tells the policy.
    #[inline]
    pub fn look_up(&mut self, now: Nanos, content: Content) -> bool {
        let slot = self.find(content.id);
        match slot {
            Some(slot) => self.policy.hit(slot, &Access { now, content }),
            None => self.policy.miss(&Access { now, content }),
        }
        slot.is_some()
    }

    /// Returns whether the content went in, and how many were evicted. It stays out if it is
    /// there already, is larger than the whole cache, or is turned away by the policy.
    #[inline]
    pub fn insert(&mut self, now: Nanos, content: Content, fetch_energy: f64) -> (bool, u64) {
        let cost = self.capacity.cost(content.size);
        if cost > self.capacity.amount() || self.contains(content.id) {
            return (false, 0);
        }
        let mut newcomer = Newcomer { now, content, cost, shortfall: 0, fetch_energy };
        let mut evictions = 0;
        loop {
            newcomer.shortfall = (self.used + cost).saturating_sub(self.capacity.amount());
            if newcomer.shortfall == 0 {
                break;
            }
            let Some(victim) = self.policy.evict(&newcomer) else { return (false, evictions) };
            self.evicted += self.release(victim);
            evictions += 1;
        }
        if self.slots.len() >= self.slots.capacity() / 4 * 3 {
            self.rebuild_index();
        }
        let slot = self.free.pop().unwrap_or(Slot(self.items.len() as u32));
        put(&mut self.items, slot, Item { id: content.id, size: content.size, present: true });
        self.slots.insert_unique(hash(content.id), slot, |slot| hash(self.items[slot.index()].id));
        self.used += cost;
        self.inserted += cost;
        self.bytes += u64::from(content.size);
        self.policy.insert(slot, &newcomer);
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
        if let Some(slot) = self.find(id) {
            self.policy.remove(slot);
            self.release(slot);
        }
    }

    /// Returns the room that it frees.
    #[inline(always)]
    fn release(&mut self, slot: Slot) -> u64 {
        self.items[slot.index()].present = false;
        let content = self.items[slot.index()];
        let cost = self.capacity.cost(content.size);
        self.used -= cost;
        self.bytes -= u64::from(content.size);
        self.free.push(slot);
        if let Some(expiry) = &mut self.expiry {
            expiry.order.remove(slot);
        }
        if let Some(changes) = &mut self.changes {
            changes.push((content.id, false));
        }
        cost
    }
}
