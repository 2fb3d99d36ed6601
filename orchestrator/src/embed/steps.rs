//! A run that an agent moves on step by step, and the rewards of each step.

use std::collections::btree_map::{BTreeMap, Entry};

use icnlab_core::base::ids::{ContentId, NodeId};
use icnlab_core::base::units::{MILLISECOND, Nanos};
use icnlab_core::io::{Command, ControlReply, Message};
use icnlab_core::network::{Network, Role, Routes};
use serde_json::{Value, json};

use crate::run::Phase;
use crate::run::controller::Controller;
use crate::run::engine::VirtualEngine;
use crate::run::measurements::ratio;
use crate::scenario::plan::Plan;
use crate::{Error, Results};

/// A run that goes on by one `run.sample_interval` at a time.
pub struct Steps {
    engine: VirtualEngine,
    open: OpenRequests,
    /// A request that has waited for longer is late.
    longest_round_trip: Nanos,
    /// The mean size of an object in the catalogue.
    mean_size: f64,
    /// The energy that a request counts with if it is not served, for each byte.
    unserved_energy: f64,
}

#[derive(Default)]
struct OpenRequests {
    /// How many began at each time.
    by_start: BTreeMap<Nanos, u64>,
    begun: u64,
    next_at: Nanos,
}

impl OpenRequests {
    /// It must see the controller before the first request, and after each.
    fn follow(&mut self, controller: &mut Controller) {
        let begun = controller.ended() + controller.outstanding();
        if begun > self.begun {
            *self.by_start.entry(self.next_at).or_default() += begun - self.begun;
        }
        (self.begun, self.next_at) = (begun, controller.next_request_at().unwrap_or(0));
        for start in controller.take_starts() {
            if let Entry::Occupied(mut open) = self.by_start.entry(start) {
                *open.get_mut() -= 1;
                if *open.get() == 0 {
                    open.remove();
                }
            }
        }
    }

    /// How many have waited for longer than `limit`, and how long in sum.
    fn late(&self, now: Nanos, limit: Nanos) -> (u64, u128) {
        let late = self.by_start.range(..now.saturating_sub(limit));
        late.fold((0, 0), |(all, waited), (start, &count)| {
            (all + count, waited + u128::from(count) * u128::from(now - start))
        })
    }
}

impl Steps {
    pub(super) fn start(plan: Plan) -> Result<Self, Error> {
        let segments = plan.workload.catalogue() as f64 / plan.workload.objects().max(1) as f64;
        Ok(Self {
            open: OpenRequests::default(),
            longest_round_trip: longest_round_trip(&plan.model.network, &plan.routes),
            mean_size: plan.workload.mean_size() * segments,
            unserved_energy: most_energy_per_byte(&plan.model.network),
            engine: VirtualEngine::start(Controller::new(plan))?,
        })
    }

    /// Returns the interval's `row` of the time series with its `rewards` and the requests that are
    /// `late`, and what each node's cache then holds. `watch` is called often, and may unwind.
    ///
    /// A reward is a mean over the requests that ended in the interval or are late at its end, and
    /// one that is not served counts as worse than one that is. So serving fewer cannot earn more.
    pub fn step(&mut self, mut watch: impl FnMut()) -> Result<(Value, Vec<Vec<ContentId>>), Error> {
        let before = self.engine.controller().measurements().requests().ended();
        let snapshots = self.engine.run_to_next_sample(|controller| {
            self.open.follow(controller);
            watch();
        })?;
        let controller = self.engine.controller();
        let (series, requests) =
            (controller.measurements().series(), controller.measurements().requests());
        let (ended, row) = (requests.ended().since(&before), series.last_row());
        let now = controller.workload_start().unwrap_or(0) + series.last_at().unwrap_or(0);
        let (late, waited) = self.open.late(now, self.longest_round_trip);
        let patience = controller.network().interest.patience();
        let latency = ended.latency + waited + u128::from(ended.failed) * u128::from(patience);
        // The popular contents may be the large ones.
        let size = ratio(ended.bytes as f64, ended.requests()).unwrap_or(0.0).max(self.mean_size);
        let energy = row.energy + (ended.failed + late) as f64 * size * self.unserved_energy;
        let mean = |sum: f64| ratio(sum, ended.requests() + late).unwrap_or(0.0);
        let rewards = json!({
            "hits": mean(ended.hits as f64),
            "latency": mean(-(latency as f64) / MILLISECOND as f64),
            "energy": mean(-energy),
        });
        let step = json!({ "row": row, "rewards": rewards, "late": late });
        Ok((step, snapshots.into_iter().map(|snapshot| snapshot.contents).collect()))
    }

    /// Sends a node's strategy a message, as its manager would.
    pub fn send(&mut self, node: NodeId, message: Message) -> Result<(), Error> {
        self.engine.command(node, Command::Control(ControlReply::Strategy(message)))
    }

    pub fn is_over(&self) -> bool {
        self.engine.controller().phase() == Phase::Over
    }

    /// What the run has measured so far.
    pub fn into_results(self) -> Result<Results, Error> {
        self.engine.into_measured().map(Results::new)
    }
}

/// The longest that a fetch from a producer takes as planned, without queueing.
fn longest_round_trip(network: &Network, routes: &Routes) -> Nanos {
    let over = |link: usize| network.links[link].profile.round_trip(network.mean_size as u32);
    let producers = Vec::from_iter(network.with_role(Role::Producer));
    let round_trips = network.with_role(Role::Consumer).flat_map(|consumer| {
        producers.iter().map(move |&to| {
            routes.route(consumer, to).map(|hop| over(hop.link)).fold(0, Nanos::saturating_add)
        })
    });
    round_trips.max().unwrap_or(0).min(network.interest.timeout.0)
}

/// The energy of fetching a byte over a route that is as long as the longest planned one, and leads
/// through the routers whose transit costs the most.
fn most_energy_per_byte(network: &Network) -> f64 {
    let costs = &network.energy;
    let links =
        network.nodes.iter().flat_map(|node| &node.producer_hops).max().map_or(0, |&most| most);
    let routers = network.with_role(Role::Router).map(|id| costs.transit(network.node(id).class));
    let mut transit = Vec::from_iter(routers);
    transit.sort_by(|a, b| b.total_cmp(a));
    let transit: f64 = transit.iter().take(links.saturating_sub(1).into()).sum();
    let fetch = (costs.fetch + transit) / 1024.0 + costs.signalling / network.mean_size.max(1.0);
    (costs.hit + costs.access) / 1024.0 + fetch * if costs.late_fetches { 2.0 } else { 1.0 }
}
