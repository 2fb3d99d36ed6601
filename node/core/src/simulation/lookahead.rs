//! Fetches from memory what the next request's lookups will read.
//!
//! The caches' indexes do not fit in the processor's, and without this an Interest waits for
//! memory at one router after another. It is only a hint, and no result depends on it. A route
//! that chaos has outdated, or whose ids do not fit in 16 bits, merely fetches in vain.

use crate::blueprint::Blueprint;
use crate::network::NodeId;
use crate::node::Node;
use crate::packet::Content;

/// Few Interests get further than this.
const ROUTERS: usize = 7;

/// This many consumers, and as many producers, never share a place in the table.
const ENDS: usize = 64;

#[derive(Clone, Copy, Default)]
struct Route {
    /// Tells apart the pairs of ends that share a place. Zero stands for none.
    pair: u16,
    /// A shorter route repeats its last node.
    nodes: [u16; ROUTERS],
}

pub(super) struct Lookahead {
    routes: Vec<Route>,
    for_strategy: bool,
}

impl Lookahead {
    pub fn new(blueprint: &Blueprint) -> Self {
        let routes = vec![Route::default(); ENDS * ENDS];
        Self { routes, for_strategy: blueprint.strategy.heeds_misses }
    }

    #[inline(always)]
    pub fn prefetch(&mut self, nodes: &[Node], consumer: NodeId, content: Content) {
        let (from, to) = (consumer.index(), content.producer.index());
        let route = &mut self.routes[from % ENDS * ENDS + to % ENDS];
        let pair = (from / ENDS * ENDS + to / ENDS + 1) as u16;
        if route.pair != pair {
            *route = Route { pair, nodes: trace(nodes, consumer, content.producer) };
        }
        for node in route.nodes.iter().filter_map(|&id| nodes.get(usize::from(id))) {
            node.prefetch(content.id, self.for_strategy);
        }
    }
}

#[inline(never)]
fn trace(nodes: &[Node], consumer: NodeId, producer: NodeId) -> [u16; ROUTERS] {
    let mut at = consumer;
    std::array::from_fn(|_| {
        at = nodes.get(at.index()).and_then(|node| node.next_hop(producer)).unwrap_or(at);
        at.0 as u16
    })
}
