//! The network as planned: all that a process needs to build any of its nodes.

use serde::{Deserialize, Serialize};

use crate::base::ids::{ContentId, FaceId, NodeId};
use crate::base::packet::Content;
use crate::base::units::{Capacity, Nanos};
use crate::network::energy::EnergySettings;
use crate::network::{
    EdpSettings, InterestSettings, LinkProfile, ProcessingSettings, Role, RouterClass,
    SegmentSettings,
};

/// One node, as planned.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NodeSpec {
    /// Its name in the topology and in the results.
    pub name: String,
    /// Whether it is a producer, a router or a consumer.
    pub role: Role,
    /// Zero for consumers, producers and routers without a cache.
    pub capacity: Capacity,
    /// Decides what a router spends on transit traffic.
    pub class: RouterClass,
    /// Longitude and latitude, or x and y, if the topology gives them.
    pub position: Option<[f64; 2]>,
    /// Its end of each of its links.
    pub faces: Vec<FaceSpec>,
    /// For a consumer, the length of its planned route to each producer.
    #[doc(hidden)]
    pub producer_hops: Vec<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FaceSpec {
    pub peer: NodeId,
    pub peer_face: FaceId,
    /// The link's place in [`Network::links`].
    pub link: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkSpec {
    pub ends: [(NodeId, FaceId); 2],
    pub weight: f64,
    pub profile: LinkProfile,
}

/// A plug-in by name, with its parameters as a JSON object.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Choice {
    pub name: String,
    pub parameters: String,
    #[doc(hidden)]
    pub source: Option<Source>,
}

/// The file of a plug-in that was loaded at run time. Its name alone does not say what it does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Source {
    pub file: String,
    pub hash: String,
}

/// The whole network and workload, as a plug-in's `install` sees them.
///
/// Producers come first in `nodes`, then routers, then consumers, so that a FIB is a
/// short array indexed by the destination's id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Network {
    /// The run's seed, from which random streams derive.
    pub seed: u64,
    /// Every node, in the order of the ids.
    pub nodes: Vec<NodeSpec>,
    /// Every link, before any chaos.
    pub links: Vec<LinkSpec>,
    /// The number of distinct contents.
    pub catalogue: u64,
    /// The mean size of a content, in bytes.
    pub mean_size: f64,
    /// The expected length of the workload, warm-up included.
    pub requests: u64,
    /// The expected time that the workload takes, warm-up included, or zero if it is not known.
    pub duration: Nanos,
    /// Contents with their true share of the measured requests, largest first. It is empty
    /// unless the strategy sets `NEEDS_DEMAND`.
    pub demand: Vec<(Content, f64)>,
    /// The content of every request, in order, warm-up included. It is empty unless the policy sets
    /// `NEEDS_FUTURE`.
    pub future: Vec<ContentId>,
    /// How long a cache may keep a copy.
    pub ttl: Option<Nanos>,
    /// The chosen strategy, with its parameters.
    pub strategy: Choice,
    /// The chosen replacement policy, with its parameters.
    pub policy: Choice,
    /// The chosen forwarding rule, with its parameters.
    pub forwarding: Choice,
    /// The scenario's `[interest]` table.
    pub interest: InterestSettings,
    /// The scenario's `[edp]` table.
    pub edp: EdpSettings,
    /// The scenario's `[energy]` table.
    pub energy: EnergySettings,
    #[doc(hidden)]
    pub ties: Ties,
    /// How many producers hold each content besides the one that it names.
    #[doc(hidden)]
    pub extra_replicas: u32,
    /// Where this is set, each segment counts as a content in the fields above.
    #[doc(hidden)]
    pub segments: Option<SegmentSettings>,
    #[doc(hidden)]
    pub processing: ProcessingSettings,
    /// For each traffic class, its own share of every cache, if it has one.
    #[doc(hidden)]
    pub cache_shares: Vec<Option<f64>>,
    /// Whether caches count the hits of each item, for the live page.
    #[doc(hidden)]
    pub counts_hits: bool,
}

/// How routing chooses among equally good next hops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ties {
    /// The one that the topology lists first.
    #[default]
    First,
    /// One drawn from the seed, for each node and destination.
    Seeded,
}

impl Network {
    /// The node with this id. Panics if there is none.
    pub fn node(&self, id: NodeId) -> &NodeSpec {
        &self.nodes[id.index()]
    }

    /// The id of every node, in order.
    pub fn ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The ids of the nodes that have `role`, in order.
    pub fn with_role(&self, role: Role) -> impl Iterator<Item = NodeId> {
        self.ids().filter(move |&id| self.node(id).role == role)
    }

    /// The nodes that answer an Interest for `destination`. A producer's contents are also held by
    /// the producers that follow it, the first one following the last.
    pub(crate) fn replicas(&self, destination: NodeId) -> impl Iterator<Item = NodeId> {
        let producers = self.nodes.partition_point(|node| node.role == Role::Producer) as u32;
        let extra = if destination.0 < producers { self.extra_replicas } else { 0 };
        let others = (1..=extra).map(move |step| NodeId((destination.0 + step) % producers));
        std::iter::once(destination).chain(others)
    }

    /// How many contents of the mean size a node's cache holds.
    pub fn cache_items(&self, id: NodeId) -> u64 {
        match self.node(id).capacity {
            Capacity::Items(items) => items,
            Capacity::Bytes(bytes) => (bytes as f64 / self.mean_size).ceil() as u64,
        }
    }

    /// Appends a node with no cache. Add nodes in the order of their roles.
    #[doc(hidden)]
    pub fn add_node(&mut self, name: &str, role: Role) -> &mut NodeSpec {
        debug_assert!(self.nodes.last().is_none_or(|last| last.role <= role));
        self.nodes.push_mut(NodeSpec {
            name: name.into(),
            role,
            capacity: Capacity::Items(0),
            class: RouterClass::Edge,
            position: None,
            faces: Vec::new(),
            producer_hops: Vec::new(),
        })
    }

    #[doc(hidden)]
    pub fn add_link(&mut self, a: NodeId, b: NodeId, weight: f64, profile: LinkProfile) {
        let ends = [a, b].map(|id| (id, FaceId(self.node(id).faces.len() as u16)));
        let link = self.links.len();
        for (id, (peer, peer_face)) in [(a, ends[1]), (b, ends[0])] {
            self.nodes[id.index()].faces.push(FaceSpec { peer, peer_face, link });
        }
        self.links.push(LinkSpec { ends, weight, profile });
    }
}
