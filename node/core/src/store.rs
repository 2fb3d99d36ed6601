//! The content store. It keeps the items and their sizes; a [`Replacement`] keeps their order.

use rustc_hash::FxHashMap;

use crate::packet::{Content, ContentId};
use crate::policy::{Replacement, Slot};
use crate::units::{Capacity, Nanos};

pub struct Store {
    capacity: Capacity,
    /// In the capacity's unit.
    used: u64,
    bytes: u64,
    slots: FxHashMap<ContentId, Slot>,
    items: Vec<Content>,
    free: Vec<Slot>,
    policy: Box<dyn Replacement>,
}

impl Store {
    pub fn new(capacity: Capacity, policy: Box<dyn Replacement>) -> Self {
        let (slots, items, free) = Default::default();
        Self { capacity, used: 0, bytes: 0, slots, items, free, policy }
    }

    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    pub fn items(&self) -> u64 {
        self.slots.len() as u64
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn contains(&self, id: ContentId) -> bool {
        self.slots.contains_key(&id)
    }

    pub fn contents(&self) -> impl Iterator<Item = ContentId> {
        self.slots.keys().copied()
    }

    /// Looks a content up for a request, and tells the policy.
    #[inline]
    pub fn look_up(&mut self, now: Nanos, id: ContentId) -> bool {
        let slot = self.slots.get(&id).copied();
        if let Some(slot) = slot {
            self.policy.hit(now, slot);
        }
        slot.is_some()
    }

    /// Stores a content and returns how many it evicted, or `None` if it was already there or
    /// is larger than the whole cache.
    #[inline]
    pub fn insert(&mut self, now: Nanos, content: Content) -> Option<u64> {
        let cost = self.capacity.cost(content.size);
        if cost > self.capacity.amount() || self.contains(content.id) {
            return None;
        }
        let mut evicted = 0;
        while self.used + cost > self.capacity.amount() {
            let victim = self.policy.evict(now)?;
            self.release(victim);
            evicted += 1;
        }
        let slot = self.free.pop().unwrap_or(Slot(self.items.len() as u32));
        match self.items.get_mut(slot.index()) {
            Some(item) => *item = content,
            None => self.items.push(content),
        }
        self.slots.insert(content.id, slot);
        self.used += cost;
        self.bytes += u64::from(content.size);
        self.policy.insert(now, slot, &content);
        Some(evicted)
    }

    pub fn remove(&mut self, id: ContentId) {
        if let Some(&slot) = self.slots.get(&id) {
            self.policy.remove(slot);
            self.release(slot);
        }
    }

    fn release(&mut self, slot: Slot) {
        let content = self.items[slot.index()];
        self.slots.remove(&content.id);
        self.used -= self.capacity.cost(content.size);
        self.bytes -= u64::from(content.size);
        self.free.push(slot);
    }
}
