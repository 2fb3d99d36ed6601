//! The caches on the routes to one producer, and the best set of them for one content.
//!
//! Those routes form a tree, so dynamic programming finds the best set exactly. On a tree the linear
//! relaxation of that choice has whole solutions, which is why the dual reaches the programme's value.

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::millis;
use icnlab_core::network::{Network, Role, Routes};

use crate::Error;

/// For contents of one size. Times are round trips.
pub(super) struct Tree {
    /// Each comes after the next cache towards the producer.
    caches: Vec<Cache>,
    /// For each cache, the time to the producer from: the producer, each cache on the way down, and
    /// that cache itself. It is what a copy there saves.
    savings: Vec<f64>,
    /// The mean over the consumers of their first link, and of the rest of their route.
    pub first_link_ms: f64,
    pub beyond_ms: f64,
    /// The longest fetch that any router makes.
    pub longest_ms: f64,
}

struct Cache {
    router: usize,
    /// The room that a copy takes here.
    room: f64,
    /// The share of the consumers for whom this is the first cache.
    consumers: f64,
    parent: Option<usize>,
    /// Its entries in `savings` are `start..=start + depth`.
    start: usize,
    depth: usize,
}

/// A set of copies of one content.
#[derive(Default)]
pub(super) struct Copies {
    /// The mean time that they save a request, and the price of their room.
    pub saving: f64,
    pub price: f64,
    /// Each one's router and room.
    pub places: Vec<(usize, f64)>,
}

impl Copies {
    pub fn profit(&self, weight: f64) -> f64 {
        weight * self.saving - self.price
    }
}

impl Tree {
    pub fn new(
        network: &Network,
        routes: &Routes,
        (producer, size): (NodeId, u32),
        most_work: usize,
    ) -> Result<Self, Error> {
        let (caches, savings) = Default::default();
        let mut tree =
            Self { caches, savings, first_link_ms: 0.0, beyond_ms: 0.0, longest_ms: 0.0 };
        let time_of = |link: usize| millis(network.links[link].profile.round_trip(size));
        // For each node seen: its time to the producer, and the first cache from it on.
        let mut known = vec![None; network.nodes.len()];
        // With replicas, a route may end at any producer.
        network.with_role(Role::Producer).for_each(|end| known[end.index()] = Some((0.0, None)));
        let share = 1.0 / network.with_role(Role::Consumer).count() as f64;
        for consumer in network.with_role(Role::Consumer) {
            let (mut new, mut at) = (Vec::new(), consumer);
            let mut route = routes.route(consumer, producer);
            let (mut time, mut cache) = loop {
                if let Some(found) = known[at.index()] {
                    break found;
                }
                let no_route = || Error::input("the bound needs a route to every producer");
                let hop = route.next().ok_or_else(no_route)?;
                new.push((at, time_of(hop.link)));
                at = hop.to;
            };
            for &(router, link) in new[1..].iter().rev() {
                time += link;
                let capacity = network.node(router).capacity;
                if capacity.amount() > 0 {
                    cache = Some(tree.add(router, capacity.cost(size), cache, time));
                }
                known[router.index()] = Some((time, cache));
                if tree.work() > most_work {
                    let cause = "the bound needs fewer producers, sizes or caches on their routes";
                    return Err(Error::input(cause));
                }
            }
            tree.first_link_ms += share * new[0].1;
            tree.beyond_ms += share * time;
            tree.longest_ms = tree.longest_ms.max(time);
            cache.inspect(|&cache| tree.caches[cache].consumers += share);
        }
        Ok(tree)
    }

    fn add(&mut self, router: NodeId, room: u64, parent: Option<usize>, time: f64) -> usize {
        let start = self.savings.len();
        match parent.map(|parent| &self.caches[parent]) {
            Some(above) => self.savings.extend_from_within(above.start..=above.start + above.depth),
            None => self.savings.push(0.0),
        }
        let (depth, router, room) = (self.savings.len() - start, router.index(), room as f64);
        self.savings.push(time);
        self.caches.push(Cache { router, room, consumers: 0.0, parent, start, depth });
        self.caches.len() - 1
    }

    /// About how many steps it takes to place all its contents once.
    pub fn work(&self) -> usize {
        self.savings.len() * self.caches.len()
    }

    /// The copies with the most profit, for a content of this `weight` and these prices by router.
    pub fn best(&self, weight: f64, prices: &[f64]) -> Copies {
        // For each cache and each place of the nearest copy: the most profit from there down.
        let mut profits = vec![0.0; self.savings.len()];
        for cache in self.caches.iter().rev() {
            let Cache { start, depth, .. } = *cache;
            let (above, own) = profits.split_at_mut(start);
            let own = &mut own[..=depth];
            for (profit, saving) in own.iter_mut().zip(&self.savings[start..]) {
                *profit += weight * cache.consumers * saving;
            }
            own[depth] -= prices[cache.router] * cache.room;
            if let Some(parent) = cache.parent {
                let parents = &mut above[self.caches[parent].start..][..depth];
                for (sum, without_copy) in parents.iter_mut().zip(&*own) {
                    *sum += without_copy.max(own[depth]);
                }
            }
        }
        let (mut copies, mut nearest) = (Copies::default(), Vec::with_capacity(self.caches.len()));
        for cache in &self.caches {
            let mut holder = cache.parent.map_or(0, |parent| nearest[parent]);
            if profits[cache.start + cache.depth] > profits[cache.start + holder] {
                holder = cache.depth;
                copies.price += prices[cache.router] * cache.room;
                copies.places.push((cache.router, cache.room));
            }
            copies.saving += cache.consumers * self.savings[cache.start + holder];
            nearest.push(holder);
        }
        copies
    }
}
