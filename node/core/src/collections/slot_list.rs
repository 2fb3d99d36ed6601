//! A doubly linked list of slots, with every operation in constant time.

use crate::collections::Slot;

#[derive(Clone, Copy, Default)]
struct Links {
    before: u32,
    after: u32,
}

/// An order of slots, for a replacement policy. A slot can be in the list only once.
pub struct SlotList {
    /// The list is circular. Entry 0 stands before the front and after the back, and slot `n` is
    /// entry `n + 1`.
    links: Vec<Links>,
}

impl Default for SlotList {
    fn default() -> Self {
        Self { links: vec![Links::default()] }
    }
}

fn slot_at(entry: u32) -> Option<Slot> {
    entry.checked_sub(1).map(Slot)
}

impl SlotList {
    /// The neighbour towards the front of a slot that is in the list.
    #[inline]
    pub fn before(&self, slot: Slot) -> Option<Slot> {
        slot_at(self.links[slot.index() + 1].before)
    }

    /// The neighbour towards the back of a slot that is in the list.
    #[inline]
    pub fn after(&self, slot: Slot) -> Option<Slot> {
        slot_at(self.links[slot.index() + 1].after)
    }

    #[cfg(test)]
    pub(super) fn iter(&self) -> impl Iterator<Item = Slot> {
        std::iter::successors(self.front(), |&slot| self.after(slot))
    }

    /// The first slot, unless the list is empty.
    #[inline]
    pub fn front(&self) -> Option<Slot> {
        slot_at(self.links[0].after)
    }

    /// Appends a slot that is not in the list.
    #[inline]
    pub fn push_back(&mut self, slot: Slot) {
        self.insert_after(slot_at(self.links[0].before), slot);
    }

    /// Inserts at the front if `anchor` is `None`.
    #[inline]
    pub fn insert_after(&mut self, anchor: Option<Slot>, slot: Slot) {
        let entry = slot.0 + 1;
        if self.links.len() <= entry as usize {
            self.grow(entry);
        }
        let before = anchor.map_or(0, |anchor| anchor.0 + 1);
        let after = std::mem::replace(&mut self.links[before as usize].after, entry);
        self.links[after as usize].before = entry;
        self.links[entry as usize] = Links { before, after };
    }

    #[cold]
    fn grow(&mut self, entry: u32) {
        self.links.resize(entry as usize + 1, Links::default());
    }

    /// The slot must be in the list.
    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let Links { before, after } = self.links[slot.index() + 1];
        self.links[before as usize].after = after;
        self.links[after as usize].before = before;
    }
}
