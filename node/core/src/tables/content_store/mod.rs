//! The content store. It keeps the items and their sizes; a [`Replacement`] keeps their order.

mod hit_counts;
mod items;
mod names;
mod replacement;
mod split;

use std::sync::Arc;

use hit_counts::HitCounts;
use items::{Items, VACANT};
use names::Names;
pub use replacement::{Access, Newcomer, Replacement};
use split::Room;
pub(crate) use split::{Split, SplitPolicy};

use crate::base::ids::ContentId;
use crate::base::ndn::{NdnData, NdnInterest};
use crate::base::packet::Content;
use crate::base::units::{Capacity, Nanos};
use crate::collections::{Slot, SlotList};

pub(crate) struct ContentStore {
    capacity: Capacity,
    items: Items,
    policy: Box<dyn Replacement>,
    expiry: Option<Box<Expiry>>,
    /// Set once the store has held a real Data.
    names: Option<Box<Names>>,
    /// Set if traffic classes have parts of their own.
    parts: Option<Box<Room>>,
    hit_counts: Option<Box<HitCounts>>,
    /// The room that is taken, in the capacity's unit.
    used: u64,
    bytes: u64,
    turnover: Turnover,
    /// The contents that came (true) or went, if a name resolution service wants to know.
    pub changes: Option<Vec<(ContentId, bool)>>,
}

/// The room that all insertions and all evictions have come to since the router started, in the
/// unit of the cache's capacity.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Turnover {
    /// The room that stored contents have taken.
    pub inserted: u64,
    /// The room that the policy's evictions have freed.
    pub evicted: u64,
}

/// Every copy lives equally long, so copies expire in the order in which they came.
struct Expiry {
    ttl: Nanos,
    order: SlotList,
    deadlines: Vec<Nanos>,
}

/// What came of an attempt to store a content.
#[derive(Clone, Copy, Default)]
pub(crate) struct Insertion {
    pub stored: bool,
    pub evictions: u64,
}

impl ContentStore {
    pub fn new(capacity: Capacity, ttl: Option<Nanos>, policy: Box<dyn Replacement>) -> Self {
        let (names, used, bytes, turnover, changes) = Default::default();
        let expiry = ttl
            .map(|ttl| Box::new(Expiry { ttl, order: SlotList::default(), deadlines: Vec::new() }));
        Self {
            capacity,
            items: Items::new(),
            policy,
            expiry,
            names,
            parts: None,
            hit_counts: None,
            used,
            bytes,
            turnover,
            changes,
        }
    }

    #[inline]
    pub fn capacity(&self) -> Capacity {
        self.capacity
    }

    pub fn items(&self) -> u64 {
        self.items.len() as u64
    }

    /// The room that is taken, in the capacity's unit.
    pub fn used(&self) -> u64 {
        self.used
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn turnover(&self) -> Turnover {
        self.turnover
    }

    pub fn state_bytes(&self) -> u64 {
        self.policy.state_bytes()
    }

    /// Holds each part to its size. The policy must be a [`SplitPolicy`] with the same parts.
    pub fn split(&mut self, split: Split) {
        self.parts = Some(Box::new(Room::new(split, self.capacity)));
    }

    pub fn count_hits(&mut self) {
        self.hit_counts = Some(Box::default());
    }

    pub fn most_hit(&self) -> Vec<(ContentId, u32)> {
        let leaders = self.hit_counts.iter().flat_map(|counts| counts.leaders());
        leaders.map(|(slot, hits)| (self.items.id(slot), hits)).collect()
    }

    /// The room that is taken, and the room that there is, where this content would go.
    #[inline]
    fn room_for(&self, id: ContentId) -> (u64, u64) {
        self.parts.as_ref().map_or((self.used, self.capacity.amount()), |parts| parts.of(id))
    }

    pub fn has_room_for(&self, content: &Content) -> bool {
        let (used, capacity) = self.room_for(content.id);
        used + self.capacity.cost(content.size) <= capacity
    }

    #[inline]
    pub fn contains(&self, id: ContentId) -> bool {
        self.items.find(id).is_some()
    }

    /// Starts to fetch from memory what a lookup of `id` will read.
    #[inline]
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

    /// Looks a content up for a request, tells the policy, and returns whether it was a hit.
    // The compiler would not inline this hot step, because it has several callers.
    #[inline(always)]
    pub fn look_up(&mut self, now: Nanos, content: Content) -> bool {
        let (slot, access) = (self.items.find(content.id), Access { now, content });
        match slot {
            Some(slot) => {
                self.policy.hit(slot, &access);
                self.hit_counts.iter_mut().for_each(|counts| counts.on_hit(slot));
            }
            None => self.policy.miss(&access),
        }
        slot.is_some()
    }

    /// Looks up a real Interest, and tells the policy. On a hit `content` becomes the Data's, whose
    /// name may be longer than the one that was asked for.
    pub fn look_up_name(
        &mut self,
        now: Nanos,
        content: &mut Content,
        interest: &NdnInterest,
    ) -> Option<Arc<NdnData>> {
        let Some(data) = self.names.as_ref().and_then(|names| names.find(now, interest)).cloned()
        else {
            self.policy.miss(&Access { now, content: *content });
            return None;
        };
        *content = data.content(content.producer);
        self.look_up(now, *content).then_some(data)
    }

    /// Drops the copy of a real Data if its size is not `content`'s. It is an older Data of the
    /// same name, whose room would not do for the new one.
    pub fn remove_if_resized(&mut self, content: Content) {
        let held = self.names.as_ref().and_then(|names| names.size(content.id));
        if held.is_some_and(|size| size != content.size as usize) {
            self.remove(content.id);
        }
    }

    /// Keeps the bytes of a real Data if its id is in the store, in place of any older ones.
    pub fn keep_bytes(&mut self, id: ContentId, data: &Arc<NdnData>) {
        if self.contains(id) {
            self.names.get_or_insert_default().insert(id, data);
        }
    }

    /// Evicts until the content fits, and stores it. It stays out if it is there already, is
    /// larger than the cache or its part of it, or is turned away by the policy.
    #[inline]
    pub fn insert(&mut self, now: Nanos, content: Content, fetch_energy: f64) -> Insertion {
        let (cost, (mut used, capacity)) =
            (self.capacity.cost(content.size), self.room_for(content.id));
        let mut insertion = Insertion::default();
        if cost > capacity || content.id == VACANT || self.contains(content.id) {
            return insertion;
        }
        let mut newcomer = Newcomer { now, content, cost, shortfall: 0, fetch_energy };
        while used + cost > capacity {
            newcomer.shortfall = used + cost - capacity;
            let Some(victim) = self.policy.evict(&newcomer) else { return insertion };
            let freed = self.release(victim);
            used -= freed;
            self.turnover.evicted += freed;
            insertion.evictions += 1;
        }
        newcomer.shortfall = 0;
        let slot = self.items.add(content);
        self.used += cost;
        self.parts.iter_mut().for_each(|parts| *parts.used_mut(content.id) += cost);
        self.bytes += u64::from(content.size);
        self.turnover.inserted += cost;
        self.policy.insert(slot, &newcomer);
        if let Some(expiry) = &mut self.expiry {
            slot.set(&mut expiry.deadlines, now + expiry.ttl);
            expiry.order.push_back(slot);
        }
        if let Some(changes) = &mut self.changes {
            changes.push((content.id, true));
        }
        Insertion { stored: true, ..insertion }
    }

    pub fn remove(&mut self, id: ContentId) {
        if let Some(slot) = self.items.find(id) {
            self.policy.remove(slot);
            self.release(slot);
        }
    }

    /// Frees a slot that the policy has already forgotten, and returns the room that it took.
    #[inline]
    fn release(&mut self, slot: Slot) -> u64 {
        if let Some(changes) = &mut self.changes {
            changes.push((self.items.id(slot), false));
        }
        if let Some(names) = &mut self.names {
            names.remove(self.items.id(slot));
        }
        self.hit_counts.iter_mut().for_each(|counts| counts.on_release(slot));
        let part = self.parts.as_mut().map(|parts| parts.used_mut(self.items.id(slot)));
        let size = self.items.remove(slot);
        let cost = self.capacity.cost(size);
        part.into_iter().for_each(|used| *used -= cost);
        self.used -= cost;
        self.bytes -= u64::from(size);
        if let Some(expiry) = &mut self.expiry {
            expiry.order.remove(slot);
        }
        cost
    }
}
