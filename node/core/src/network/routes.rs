//! Routes, followed from end to end. Only the control plane sees them.

use std::sync::Arc;

use super::shortest_paths::{next_hops, ranked_next_hops};
use crate::base::ids::{FaceId, NodeId};
use crate::base::settings::SettingError;
use crate::base::units::Nanos;
use crate::network::{FaceSpec, Network, Role};

/// The FIBs of all nodes together may have this many entries: 1 GiB of them.
const MAX_ROUTES: usize = 1 << 29;

/// One link of a route, in the direction of travel.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Hop {
    /// The link's place in [`Network::links`].
    pub link: usize,
    /// The node at the far end of the link.
    pub to: NodeId,
    /// As planned, before any chaos.
    pub delay: Nanos,
}

/// Every node's next hop towards each destination. With `workload.replicas`, a route to a producer
/// ends at the nearest one that holds its contents.
#[derive(Clone)]
pub struct Routes {
    /// By node, and then by destination: first `numbered` by their ids, and then `consumers`.
    tables: Vec<Vec<FaceId>>,
    numbered: usize,
    /// The consumers that have applications.
    consumers: Vec<NodeId>,
    /// By node and face.
    hops: Arc<[Vec<Hop>]>,
    /// By link, whether these routes were allowed to use it.
    usable: Vec<bool>,
    /// By node, its ranked next hops towards each producer, if routers fail over.
    alternatives: Option<Vec<Vec<FaceId>>>,
    /// The number of producers, if each holds the contents of others too. Otherwise zero.
    replicated: usize,
}

impl Routes {
    /// How many nodes have the role `last` or an earlier one. Nodes are numbered by role, so the
    /// destinations are the ids below this count.
    /// Fails if that would be too many routes.
    pub fn destinations(network: &Network, last: Role) -> Result<usize, SettingError> {
        let nodes = network.nodes.len();
        let destinations = network.nodes.partition_point(|node| node.role <= last);
        if nodes * destinations > MAX_ROUTES {
            let cause = format!(
                "{nodes} nodes with routes to {destinations} destinations is over the limit of \
             {MAX_ROUTES} routes; use fewer {}s",
                last.name()
            );
            return Err(SettingError::new("topology", cause));
        }
        Ok(destinations)
    }

    /// The routes before any chaos, to the first `destinations` nodes.
    pub fn new(network: &Network, destinations: usize) -> Self {
        Self::with_progress(network, destinations, |_| ())
    }

    #[doc(hidden)]
    /// As [`Routes::new`]. `on_progress` gets the number of destinations that are done.
    pub fn with_progress(
        network: &Network,
        destinations: usize,
        on_progress: impl Fn(usize),
    ) -> Self {
        let usable: Vec<bool> = network.links.iter().map(|link| link.profile.loss < 1.0).collect();
        let ids = Vec::from_iter(network.ids().take(destinations));
        let tables = next_hops(network, &ids, &usable, on_progress);
        Self {
            tables,
            numbered: destinations,
            consumers: Vec::new(),
            hops: hops_of(network),
            usable,
            alternatives: None,
            replicated: match network.extra_replicas {
                0 => 0,
                _ => network.with_role(Role::Producer).count(),
            },
        }
    }

    /// These routes, and every other next hop that a router could fail over to.
    #[doc(hidden)]
    pub fn with_alternatives(self, network: &Network) -> Self {
        Self { alternatives: Some(ranked_next_hops(network, &self.usable)), ..self }
    }

    /// These routes and those to `node`, or `None` if they lead there already.
    #[doc(hidden)]
    pub fn with_destination(&self, network: &Network, node: NodeId) -> Option<Self> {
        self.column(node).is_none().then(|| {
            let mut routes = self.clone();
            // A consumer's move may have added links, which routing has yet to learn of.
            routes.usable.resize(network.links.len(), false);
            let new = next_hops(network, &[node], &routes.usable, |_| ());
            routes.tables.iter_mut().zip(new).for_each(|(table, new)| table.extend(new));
            routes.consumers.push(node);
            routes
        })
    }

    fn column(&self, destination: NodeId) -> Option<usize> {
        if destination.index() < self.numbered {
            return Some(destination.index());
        }
        Some(self.numbered + self.consumers.iter().position(|&id| id == destination)?)
    }

    /// The routes that replace these once only the links marked in `usable` work.
    ///
    /// A node that can no longer reach a producer keeps its next hop, so that Interests still
    /// pass the caches on this side of the cut. That makes no loop: a kept next hop leads to a
    /// node that lost its route later, or at the same time and nearer the producer.
    #[doc(hidden)]
    pub fn rerouted(&self, network: &Network, usable: Vec<bool>) -> Self {
        let destinations = network.ids().take(self.numbered).chain(self.consumers.iter().copied());
        let destinations = Vec::from_iter(destinations);
        let mut tables = next_hops(network, &destinations, &usable, |_| ());
        for (new, old) in tables.iter_mut().zip(&self.tables) {
            for ((new, old), &to) in new.iter_mut().zip(old).zip(&destinations) {
                if *new == FaceId::NONE && network.node(to).role != Role::Router {
                    *new = *old;
                }
            }
        }
        Self {
            tables,
            consumers: self.consumers.clone(),
            hops: hops_of(network),
            alternatives: self.alternatives.as_ref().map(|_| ranked_next_hops(network, &usable)),
            usable,
            ..*self
        }
    }

    /// A row of equal length for each destination, with the next hops from `node`, the best first.
    /// Returns the length of a row too.
    #[doc(hidden)]
    pub fn rows(&self, node: NodeId) -> (u16, Vec<FaceId>) {
        let (best, width) = (self.table(node), self.hops[node.index()].len());
        let alternatives = self.alternatives.as_ref().map(|all| &all[node.index()]);
        let Some(alternatives) = alternatives.filter(|rows| !rows.is_empty()) else {
            return (1, best.into());
        };
        let (mut rows, mut ranked) = (Vec::new(), alternatives.chunks(width));
        for &best in best {
            let others = ranked.next().into_iter().flatten().copied().filter(|&face| face != best);
            let padded = [best].into_iter().chain(others).chain(std::iter::repeat(FaceId::NONE));
            rows.extend(padded.take(width));
        }
        (width as u16, rows)
    }

    /// The face that leads from `node` to each destination, by its id.
    #[doc(hidden)]
    pub fn table(&self, node: NodeId) -> &[FaceId] {
        &self.tables[node.index()][..self.numbered]
    }

    /// The face that leads from `node` to each consumer that has applications.
    #[doc(hidden)]
    pub fn to_consumers(&self, node: NodeId) -> impl Iterator<Item = (NodeId, FaceId)> {
        let faces = &self.tables[node.index()][self.numbered..];
        self.consumers.iter().copied().zip(faces.iter().copied())
    }

    /// The links from `from` to `to`, dead ones included. Empty without a route.
    pub fn route(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = Hop> {
        let column = self.column(to);
        let next = move |node: NodeId| {
            let face = self.tables[node.index()][column?];
            self.hops[node.index()].get(face.index()).copied()
        };
        std::iter::successors(next(from), move |hop| next(hop.to))
    }

    /// Each node after `from` on the way to `to`, with the delay up to it. Empty without a route.
    pub fn walk(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = (NodeId, Nanos)> {
        self.route(from, to).scan(0, |delay: &mut Nanos, hop| {
            *delay = delay.saturating_add(hop.delay);
            Some((hop.to, *delay))
        })
    }

    /// The length of the route, in links.
    pub fn hops(&self, from: NodeId, to: NodeId) -> u16 {
        u16::try_from(self.route(from, to).count()).unwrap_or(u16::MAX)
    }

    /// The delay along the route, or `Nanos::MAX` if `to` is out of reach.
    pub fn delay(&self, from: NodeId, to: NodeId) -> Nanos {
        let working = self.route(from, to).take_while(|hop| self.usable[hop.link]);
        let (end, delay) = working.fold((from, 0), |(_, delay): (_, Nanos), hop| {
            (hop.to, delay.saturating_add(hop.delay))
        });
        let is_replica = end != from && end.index().max(to.index()) < self.replicated;
        if end == to || is_replica { delay } else { Nanos::MAX }
    }
}

fn hops_of(network: &Network) -> Arc<[Vec<Hop>]> {
    let hop = |face: &FaceSpec| Hop {
        link: face.link,
        to: face.peer,
        delay: network.links[face.link].profile.delay,
    };
    network.nodes.iter().map(|node| node.faces.iter().map(hop).collect()).collect()
}
