//! A real NDN packet's bytes, and the few of its fields that a router needs.
//!
//! The core never parses a packet. That is done once, where an application hands it in. A name is
//! the encoding of its components, so one name is a prefix of another if its bytes are.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::base::ids::ContentId;
use crate::base::random::mix;
use crate::base::units::{Nanos, SECOND};

/// The size limit of an Interest or a Data, as in NFD.
pub const MAX_PACKET_BYTES: usize = 8_800;

/// An Interest with a longer lifetime is pending for only this long.
pub const MAX_LIFETIME: Nanos = 600 * SECOND;

/// The reasons for a NACK, as NDNLPv2 numbers them.
pub const CONGESTION: u8 = 50;
pub const DUPLICATE: u8 = 100;
pub const NO_ROUTE: u8 = 150;

/// The SHA-256 digest of a whole Data, which may be the last component of an Interest's name.
pub type Digest = [u8; 32];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NdnInterest {
    pub wire: Bytes,
    /// The name without its implicit digest.
    pub name: Bytes,
    pub digest: Option<Digest>,
    pub can_be_prefix: bool,
    pub must_be_fresh: bool,
    pub nonce: u32,
    pub lifetime: Nanos,
    /// As the application sent it. Routers compare it with the hops so far, and leave it as it is.
    pub hop_limit: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NdnData {
    pub wire: Bytes,
    pub name: Bytes,
    pub digest: Digest,
    /// The end of its freshness period, which counts from when it entered the network.
    pub fresh_until: Nanos,
}

/// A Data, with the PIT key of the Interest that it answers. The key travels back as a PIT token
/// does, so routers need not match names in their PITs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyedData {
    pub key: ContentId,
    pub packet: Arc<NdnData>,
}

/// A hash that is the same in every process. A name is hashed at each hop, so it takes eight bytes
/// at a time.
fn hash_bytes(seed: u64, bytes: &[u8]) -> u64 {
    let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    bytes.chunks(8).fold(mix(mix(seed) ^ bytes.len() as u64), |hash, chunk| mix(hash ^ word(chunk)))
}

/// Puts a hash among the ids that no workload uses, and off the one that marks a free slot.
fn to_id(hash: u64) -> ContentId {
    0b10 << 62 | hash >> 2
}

pub(super) fn id_of(name: &[u8]) -> ContentId {
    to_id(hash_bytes(0, name))
}

impl NdnInterest {
    /// Interests have one key if the same Data satisfy them.
    pub fn key(&self) -> ContentId {
        Self::key_of(&self.name, self.digest, self.can_be_prefix, self.must_be_fresh)
    }

    pub fn key_of(
        name: &[u8],
        digest: Option<Digest>,
        can_be_prefix: bool,
        must_be_fresh: bool,
    ) -> ContentId {
        let selectors = u64::from(can_be_prefix) << 1 | u64::from(must_be_fresh);
        let digest = digest.map_or(0, |digest| hash_bytes(0, &digest));
        to_id(hash_bytes(mix(selectors) ^ digest, name))
    }

    /// Whether `data` has a name that this Interest asks for. Freshness is up to the caller.
    pub fn names(&self, data: &NdnData) -> bool {
        match self.digest {
            Some(digest) => digest == data.digest && data.name == self.name,
            None if self.can_be_prefix => data.name.starts_with(&self.name),
            None => data.name == self.name,
        }
    }
}
