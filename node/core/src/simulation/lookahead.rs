//! Fetches from memory what the next request's lookups will read.
//!
//! The caches' indexes do not fit in the processor's, and without this an Interest waits for
//! memory at one router after another. It is only a hint: no result depends on it.

use crate::blueprint::Blueprint;
use crate::network::NodeId;
use crate::node::Node;
use crate::packet::Content;

/// Few Interests get further than this.
const ROUTERS: usize = 6;
const REMEMBERED_ROUTES: usize = 1 << 12;

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Route {
    ends: (NodeId, NodeId),
    /// A shorter route repeats its last node.
    nodes: [NodeId; ROUTERS],
}

pub(super) struct Lookahead {
    /// By their ends. One that chaos has outdated merely fetches in vain.
    routes: Vec<Route>,
    for_strategy: bool,
}

impl Lookahead {
    pub fn new(blueprint: &Blueprint) -> Self {
        let unknown = Route { ends: (NodeId::NONE, NodeId::NONE), nodes: [NodeId::NONE; ROUTERS] };
        Self {
            routes: vec![unknown; REMEMBERED_ROUTES],
            for_strategy: blueprint.strategy.heeds_misses,
        }
    }

    #[inline(always)]
    pub fn prefetch(&mut self, nodes: &[Node], consumer: NodeId, content: Content) {
        // Up to 64 consumers and 64 producers never share a place.
        let place = (consumer.index() << 6).wrapping_add(content.producer.index());
        let route = &mut self.routes[place % REMEMBERED_ROUTES];
        if route.ends != (consumer, content.producer) {
            *route = trace(nodes, consumer, content.producer);
        }
        for node in route.nodes.iter().filter_map(|id| nodes.get(id.index())) {
            node.prefetch(content.id, self.for_strategy);
        }
    }
}

#[inline(never)]
fn trace(nodes: &[Node], consumer: NodeId, producer: NodeId) -> Route {
    let mut at = consumer;
    let step = |_| {
        at = nodes.get(at.index()).and_then(|node| node.next_hop(producer)).unwrap_or(at);
        at
    };
    Route { ends: (consumer, producer), nodes: std::array::from_fn(step) }
}
