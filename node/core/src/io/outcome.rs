//! How requests end.

use serde::{Deserialize, Serialize};

use crate::base::ids::NodeId;
use crate::base::packet::{Content, Data};
use crate::base::units::Nanos;

/// How one request ended. Each request has exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub consumer: NodeId,
    pub content: Content,
    pub measured: bool,
    /// When the first Interest left.
    pub issued: Nanos,
    pub ended: Nanos,
    /// How many Interests it sent again.
    pub retransmissions: u32,
    pub answer: Result<Answer, Failure>,
}

impl Outcome {
    #[inline]
    pub fn latency(&self) -> Nanos {
        self.ended.saturating_sub(self.issued)
    }
}

/// How a request's last attempt failed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Failure {
    /// It came to a dead link, given by its place in `Network::links`, or had no route at all.
    NoRoute {
        link: Option<u32>,
    },
    Timeout,
    ConsumerDown,
}

/// How a request was satisfied.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// For a segmented object, these are rounded means over its segments.
    pub interest_hops: u16,
    pub data_hops: u16,
    /// Whether all of it came from caches, and how many of its bytes did.
    pub from_cache: bool,
    pub cached_bytes: u32,
    /// [`NodeId::NONE`] if its segments came from several nodes.
    pub served_by: NodeId,
}

impl Answer {
    #[inline]
    pub(crate) fn of(data: &Data) -> Self {
        let Data { interest_hops, hops: data_hops, from_cache, served_by, .. } = *data;
        let cached_bytes = if from_cache { data.content.size } else { 0 };
        Self { interest_hops, data_hops, from_cache, cached_bytes, served_by }
    }
}
