//! The three kinds of node.

use serde::{Deserialize, Serialize};

/// What a node does in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Answers the Interests for its contents.
    Producer,
    /// Forwards packets, and may have a cache.
    Router,
    /// Issues requests.
    Consumer,
}

impl Role {
    /// The role as topology files and results spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Producer => "producer",
            Self::Router => "router",
            Self::Consumer => "consumer",
        }
    }
}
