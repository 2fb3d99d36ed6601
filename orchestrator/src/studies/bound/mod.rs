//! A lower bound on the mean latency of on-path caching under steady demand.
//!
//! It is the dual of the linear relaxation of the placement problem. Each cache charges a price for
//! its room, and each content then picks its best copies alone. Whatever the prices, the contents'
//! costs less the price of all room is at most the latency of any placement, so a search for prices
//! that stops early gives a weaker bound, and never a wrong one.

mod che;
mod prices;
mod tree;

use std::collections::BTreeMap;

use che::Group;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Capacity;
use icnlab_core::network::Role;
use icnlab_inputs::workload::{Arrivals, Demand};
use prices::Class;
use tree::Tree;

use crate::base::setup_progress::SetUpProgress;
use crate::scenario::plan::{Length, Plan};
use crate::scenario::registry::Registry;
use crate::{Clock, Error, Scenario};
pub(crate) use che::Che;

/// Contents past this rank are taken to be as popular as it, and fewer. That only lowers the bound.
const MOST_CONTENTS: usize = 1_000_000;

/// The limit on [`Tree::work`] over all trees, which comes to about a minute.
const MOST_WORK: usize = 30_000_000;

/// A scenario's network and demand, with one seed.
pub(crate) struct Problem {
    plan: Plan,
    /// The most popular first.
    demand: Vec<Demand>,
    /// How many more contents, as popular as the last of those, would make up the whole demand.
    rest: f64,
}

impl Problem {
    /// Fails if the scenario is bad, or is one for which the bound does not hold.
    pub fn new(
        scenario: &Scenario,
        registry: &Registry,
        setup: &SetUpProgress,
    ) -> Result<Self, Error> {
        let mut scenario = scenario.clone();
        let cache = &mut scenario.settings.cache;
        (cache.strategy, cache.policy) = ("none".into(), "lru".into());
        let plan = Plan::new(&scenario, Clock::Virtual, Length::AsPlanned, registry, setup)?;
        let network = &plan.model.network;
        let needs = [
            (plan.settings.workload.is_stationary(), "steady demand: zipf or zipf-mandelbrot"),
            (plan.settings.workload.uneven_key().is_none(), "consumers that ask alike"),
            (plan.settings.workload.classes.is_empty(), "a workload without classes"),
            (network.segments.is_none(), "whole contents, without segments"),
            (plan.faults.is_empty(), "a run without chaos"),
            (network.links.iter().all(|link| link.profile.loss == 0.0), "links without loss"),
            (
                ["best-route", "failover"].contains(&network.forwarding.name.as_str()),
                "best-route forwarding",
            ),
        ];
        if let Some((_, need)) = needs.into_iter().find(|(is_met, _)| !is_met) {
            return Err(Error::Input(format!("the bound needs {need}")));
        }
        let demand = plan.workload.demand(MOST_CONTENTS).map_err(Error::input)?;
        let missing = 1.0 - demand.iter().map(|content| content.share).sum::<f64>();
        let last = demand.last().filter(|_| network.catalogue > MOST_CONTENTS as u64);
        let left_out = network.catalogue.saturating_sub(MOST_CONTENTS as u64) as f64;
        let rest = last.map_or(0.0, |last| (missing / last.share).max(0.0).min(left_out));
        Ok(Self { plan, demand, rest })
    }

    /// The bound in milliseconds, at the scenario's rate of requests.
    ///
    /// A request that joins another's PIT entry waits less than any placement explains. If a fetch
    /// takes at most `t`, then of a content's requests at the rate `r`, at least `1 / (1 + r t)`
    /// find no fetch under way. Only those are charged for more than their first link.
    pub fn bound(&self, setup: &SetUpProgress) -> Result<f64, Error> {
        let workload = &self.plan.settings.workload;
        let per_ms = workload.rate / 1e3;
        let charged = |share: f64, longest_ms: f64| {
            let overlap = per_ms * longest_ms;
            let is_spaced = workload.arrivals == Arrivals::Constant && overlap < 1.0;
            if is_spaced { share } else { share / (1.0 + share * overlap) }
        };
        self.solve(charged, setup)
    }

    /// The bound if no two requests overlap, which is the value of the linear programme.
    pub fn bound_without_overlap(&self, setup: &SetUpProgress) -> Result<f64, Error> {
        self.solve(|share, _| share, setup)
    }

    /// `charged` gives a content's weight from its share and the longest fetch from its producer.
    fn solve(
        &self,
        charged: impl Fn(f64, f64) -> f64,
        setup: &SetUpProgress,
    ) -> Result<f64, Error> {
        let network = &self.plan.model.network;
        setup.now_doing(format!("finding the bound for seed {}", network.seed));
        let mut groups = BTreeMap::<_, Vec<f64>>::new();
        for content in &self.demand {
            groups.entry((content.producer, content.size)).or_default().push(content.share);
        }
        let least_share = self.demand.last().map_or(0.0, |content| content.share);
        let (mut classes, mut work, mut uncached) = (Vec::new(), 0, 0.0);
        for ((producer, size), shares) in groups {
            let room = MOST_WORK - work;
            let tree = Tree::new(network, &self.plan.routes, (NodeId(producer), size), room)?;
            work += tree.work();
            let rest = self.rest * shares.len() as f64 / self.demand.len() as f64;
            let weight = |share: f64| charged(share, tree.longest_ms);
            let weights = Vec::from_iter(shares.iter().copied().map(weight));
            let all_shares = shares.iter().sum::<f64>() + rest * least_share;
            let all_weights = weights.iter().sum::<f64>() + rest * weight(least_share);
            uncached += all_shares * tree.first_link_ms + all_weights * tree.beyond_ms;
            let rest = (rest, weight(least_share));
            classes.push(Class::new(tree, weights, rest));
        }
        let capacities = network.nodes.iter().map(|node| node.capacity.amount() as f64);
        Ok(uncached - prices::most_saved(&classes, &Vec::from_iter(capacities)))
    }

    /// Che's approximation for one LRU cache that gets every request: of the mean size of the routers'
    /// caches, and of their total size. There is none without caches.
    pub fn che(&self) -> Option<[Che; 2]> {
        let network = &self.plan.model.network;
        let caches = network.with_role(Role::Router).map(|id| network.node(id).capacity);
        let caches = Vec::from_iter(caches.filter(|capacity| capacity.amount() > 0));
        let in_bytes = caches.iter().any(|capacity| matches!(capacity, Capacity::Bytes(_)));
        let items = |capacity: &Capacity| match *capacity {
            Capacity::Items(items) => items as f64,
            Capacity::Bytes(bytes) => bytes as f64 / network.mean_size,
        };
        let room = |size: u32| if in_bytes { f64::from(size) / network.mean_size } else { 1.0 };
        let alone = |c: &Demand| Group { share: c.share, room: room(c.size), count: 1.0 };
        let mut contents = Vec::from_iter(self.demand.iter().map(alone));
        contents.extend(che::tail(&contents, network.catalogue, self.plan.settings.workload.alpha));
        let total: f64 = caches.iter().map(items).sum();
        let sizes = [total / caches.len() as f64, total];
        (!caches.is_empty()).then(|| sizes.map(|items| Che::new(&contents, items)))
    }
}
