//! The pending Interest table.
//!
//! Entries expire lazily: when they are next touched, when the table has doubled, and before a
//! snapshot. A timer for each would cost more than the packets themselves.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::counters::{Counters, Phased};
use crate::network::{FaceId, NodeId};
use crate::packet::{ContentId, Nonce};
use crate::units::Nanos;

/// The content and the `via` it was forwarded with. An Interest sent on a detour may pass a
/// router twice, and the two visits must not wait for each other.
pub(crate) type Key = (ContentId, NodeId);

/// Who asked. A router gets one Data however many Interests it sent. A consumer stands for many
/// users, so each of its requests gets its own.
#[derive(Clone, Copy)]
pub(crate) struct Waiter {
    pub nonce: Nonce,
    pub via: NodeId,
    pub face: FaceId,
    pub hops: u16,
    pub is_consumer: bool,
    pub measured: bool,
    /// Whether its Interest stopped here.
    pub aggregated: bool,
}

pub(crate) struct Pending {
    expires: Nanos,
    /// The waiters in order. Most entries have one, and so allocate nothing.
    pub earlier: Vec<Waiter>,
    pub last: Waiter,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    Forward,
    Aggregated,
    Loop,
}

pub(crate) struct Pit {
    /// One entry lives outside the hash table. At low rates there seldom is a second.
    first: Option<(Key, Pending)>,
    entries: FxHashMap<Key, Pending>,
    lifetime: Nanos,
    sweep_at_len: usize,
}

const SMALLEST_SWEEP: usize = 64;

impl Pit {
    pub fn new(lifetime: Nanos) -> Self {
        Self { first: None, entries: FxHashMap::default(), lifetime, sweep_at_len: SMALLEST_SWEEP }
    }

    pub fn len(&self) -> usize {
        self.entries.len() + usize::from(self.first.is_some())
    }

    #[inline(always)]
    pub fn add(
        &mut self,
        now: Nanos,
        key: Key,
        waiter: Waiter,
        counters: &mut Phased<Counters>,
    ) -> Arrival {
        if self.first.is_none() && self.entries.is_empty() {
            self.first = Some((key, Pending::new(now + self.lifetime, waiter)));
            return Arrival::Forward;
        }
        self.add_among_others(now, key, waiter, counters)
    }

    #[inline(never)]
    fn add_among_others(
        &mut self,
        now: Nanos,
        key: Key,
        waiter: Waiter,
        counters: &mut Phased<Counters>,
    ) -> Arrival {
        let fresh = Pending::new(now + self.lifetime, waiter);
        if self.entries.len() >= self.sweep_at_len {
            self.sweep(now, counters);
        }
        let pending = match &mut self.first {
            Some((first, pending)) if *first == key => pending,
            _ => match self.entries.entry(key) {
                Entry::Occupied(slot) => slot.into_mut(),
                Entry::Vacant(slot) => {
                    slot.insert(fresh);
                    return Arrival::Forward;
                }
            },
        };
        if pending.expires <= now {
            std::mem::replace(pending, fresh).count_expired(counters);
            return Arrival::Forward;
        }
        let arrival = pending.join(waiter);
        // Only a forwarded Interest renews the entry. Otherwise a popular content whose Interest
        // was lost would gather waiters for ever.
        if arrival == Arrival::Forward {
            pending.expires = fresh.expires;
        }
        arrival
    }

    #[inline(always)]
    pub fn take(
        &mut self,
        now: Nanos,
        key: Key,
        counters: &mut Phased<Counters>,
    ) -> Option<Pending> {
        let pending = match self.first.take_if(|(first, _)| *first == key) {
            Some((_, pending)) => pending,
            None => self.entries.remove(&key)?,
        };
        if pending.expires <= now {
            pending.count_expired(counters);
            return None;
        }
        Some(pending)
    }

    /// Whether the entry holds this very attempt. A NACK for an older one is out of date.
    pub fn awaits(&self, key: Key, nonce: Nonce) -> bool {
        let first = self.first.as_ref().filter(|(first, _)| *first == key);
        let pending = first.map(|(_, pending)| pending).or_else(|| self.entries.get(&key));
        pending.is_some_and(|pending| pending.waiters().any(|waiter| waiter.nonce == nonce))
    }

    pub fn sweep(&mut self, now: Nanos, counters: &mut Phased<Counters>) {
        let first = self.first.take_if(|(_, pending)| pending.expires <= now);
        for (_, pending) in
            self.entries.extract_if(|_, pending| pending.expires <= now).chain(first)
        {
            pending.count_expired(counters);
        }
        self.sweep_at_len = SMALLEST_SWEEP.max(2 * self.entries.len());
    }
}

impl Pending {
    fn new(expires: Nanos, waiter: Waiter) -> Self {
        Self { expires, earlier: Vec::new(), last: waiter }
    }

    pub fn waiters(&self) -> impl Iterator<Item = &Waiter> {
        self.earlier.iter().chain([&self.last])
    }

    #[inline(always)]
    pub fn first_consumer(&self) -> Option<Waiter> {
        let earlier = self.earlier.iter().copied().find(|waiter| waiter.is_consumer);
        earlier.or(self.last.is_consumer.then_some(self.last))
    }

    #[inline(always)]
    fn count_expired(&self, counters: &mut Phased<Counters>) {
        let first = self.earlier.first().copied().unwrap_or(self.last);
        counters.of(first.measured).pit_expired += 1;
    }

    fn push(&mut self, waiter: Waiter) {
        self.earlier.push(std::mem::replace(&mut self.last, waiter));
    }

    /// A retransmission goes upstream again, since the first Interest or its Data may be lost.
    fn join(&mut self, mut new: Waiter) -> Arrival {
        new.aggregated = new.nonce.attempt() == 0;
        let arrival = if new.aggregated { Arrival::Aggregated } else { Arrival::Forward };
        if new.is_consumer && new.aggregated {
            self.push(new);
            return arrival;
        }
        if self.waiters().any(|old| old.nonce == new.nonce && old.via == new.via) {
            return Arrival::Loop;
        }
        let same_asker = |old: &&mut Waiter| {
            (old.face, old.via) == (new.face, new.via)
                && (!new.is_consumer || old.nonce.same_request(new.nonce))
        };
        match self.earlier.iter_mut().chain(Some(&mut self.last)).find(same_asker) {
            Some(old) => *old = new,
            None => self.push(new),
        }
        arrival
    }
}
