//! What routers and the manager tell each other. Long messages go in parts, whose first byte
//! says whether they are the last.

use rustc_hash::FxHashSet;

use crate::control::{Fields, join};
use crate::packet::ContentId;
use crate::plugin::Message;
use crate::units::Nanos;

/// Keeps every part under 64 KiB.
const ENTRIES_PER_PART: usize = 2_000;

/// One content at one router, over one period.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub producer: u32,
    pub requests: u32,
    pub hits: u32,
    /// The sum of the hops that the requests had come.
    pub hops: u32,
    /// At the end of the period.
    pub cached: bool,
}

/// One router's period.
#[derive(Clone, Default)]
pub(super) struct Report {
    /// On the router's own clock.
    pub sent: Nanos,
    pub requests: u64,
    /// In the unit of the cache's capacity.
    pub inserted: u64,
    pub evicted: u64,
    pub usage: Vec<(ContentId, Usage)>,
}

/// At least one part, each with the byte that starts it.
fn parts<T>(entries: &[T]) -> impl Iterator<Item = (Message, &[T])> {
    let count = entries.len().div_ceil(ENTRIES_PER_PART).max(1);
    let chunks = entries.chunks(ENTRIES_PER_PART).chain([&[][..]]);
    (1..=count).zip(chunks).map(move |(part, chunk)| (join(&[&[(part == count).into()]]), chunk))
}

impl Report {
    pub fn encode(&self) -> impl Iterator<Item = Message> {
        parts(&self.usage).map(|(mut part, usage)| {
            for total in [self.sent, self.requests, self.inserted, self.evicted] {
                part.extend_from_slice(&total.to_le_bytes());
            }
            for &(id, Usage { producer, requests, hits, hops, cached }) in usage {
                part.extend_from_slice(&id.to_le_bytes());
                for count in [producer, requests, hits, hops] {
                    part.extend_from_slice(&count.to_le_bytes());
                }
                part.push(cached.into());
            }
            part
        })
    }

    /// Adds one part, and returns whether it was the last.
    pub fn read(&mut self, part: &[u8]) -> Option<bool> {
        let mut fields = Fields(part);
        let is_last = fields.u8()? == 1;
        for total in [&mut self.sent, &mut self.requests, &mut self.inserted, &mut self.evicted] {
            *total = fields.u64()?;
        }
        while let Some(id) = fields.u64() {
            let [producer, requests, hits, hops] =
                [fields.u32()?, fields.u32()?, fields.u32()?, fields.u32()?];
            let cached = fields.u8()? == 1;
            self.usage.push((id, Usage { producer, requests, hits, hops, cached }));
        }
        Some(is_last)
    }
}

/// The contents that a router may store from now on.
pub(super) fn encode_verdict(allowed: &[ContentId]) -> impl Iterator<Item = Message> {
    parts(allowed).map(|(mut part, ids)| {
        part.extend(ids.iter().flat_map(|id| id.to_le_bytes()));
        part
    })
}

/// Adds one part to `allowed`, and returns whether it was the last.
pub(super) fn read_verdict(part: &[u8], allowed: &mut FxHashSet<ContentId>) -> bool {
    let mut fields = Fields(part);
    let is_last = fields.u8() == Some(1);
    allowed.extend(std::iter::from_fn(|| fields.u64()));
    is_last
}
