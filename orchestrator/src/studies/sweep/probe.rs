//! Probes: they watch a strategy's decisions, and change none of them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::record::{Curves, curve};
use crate::Error;
use crate::scenario::plan::Plan;
use icnlab_core::base::ids::ContentId;
use icnlab_core::base::packet::{Data, Header, Interest};
use icnlab_core::plugin::{Context, Miss, Placement, Served};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Probe {
    /// How far along the delivery path copies are stored.
    Location,
    /// How many requests it takes to bring the most popular content near a consumer.
    Diffusion,
    /// Which ranks of popularity are served at which edge-degree.
    Filtering,
}

/// The id of the most popular content, since a Zipf workload numbers its contents by rank.
const MOST_POPULAR: ContentId = 0;

/// What the probes of all nodes have seen.
#[derive(Default)]
struct Observations {
    /// For each length of the delivery path, the copies stored and their hops from the consumer.
    copies: BTreeMap<u32, (u64, u64)>,
    requests_for_top: u64,
    /// For each distance from the consumer in hops, the value of `requests_for_top` when the most
    /// popular content was first stored there.
    top_stored_after: BTreeMap<u16, u64>,
    /// The requests for each group of ranks. Ranks are grouped by their highest bit: 1, 2 to 3, 4
    /// to 7 and so on.
    requests_by_group: BTreeMap<u32, u64>,
    hits_by_degree_and_group: BTreeMap<(u8, u32), u64>,
    degrees: BTreeSet<u8>,
    /// The distance of the farthest cache from a consumer, in hops.
    farthest_cache: u16,
}

#[derive(Clone, Default)]
pub(super) struct Observer(Arc<Mutex<Observations>>);

impl Observer {
    /// Wraps the plan's strategy so that its decisions are recorded. Without probes, this leaves
    /// the plan as it is.
    pub fn attach(plan: &mut Plan, probes: &[Probe]) -> Result<Self, Error> {
        // These probes take a content's id for its rank.
        let workload = &plan.settings.workload;
        let has_ranks = workload.is_stationary()
            && workload.regional.unwrap_or(0.0) == 0.0
            && workload.active_classes().next().is_none()
            && plan.settings.segments.is_none();
        if !has_ranks && probes.iter().any(|&probe| probe != Probe::Location) {
            let cause = "sweep.probes: diffusion and filtering need the ranks of one Zipf workload, \
                         without regional taste, classes or segments";
            return Err(Error::input(cause));
        }
        let observer = Self::default();
        if !probes.is_empty() {
            let model = Arc::get_mut(&mut plan.model).expect("no node is built yet");
            let observer = observer.clone();
            model.wrap_strategy(move |strategy| {
                Box::new(ObservedStrategy {
                    strategy,
                    observer: observer.clone(),
                    hops: HashMap::new(),
                })
            });
        }
        Ok(observer)
    }

    fn seen(&self) -> MutexGuard<'_, Observations> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add_curves(&self, probes: &[Probe], curves: &mut Curves) {
        let seen = self.seen();
        for probe in probes {
            match probe {
                Probe::Location => _ = curves.insert(curve::LOCATION.into(), seen.location()),
                Probe::Diffusion => _ = curves.insert(curve::DIFFUSION.into(), seen.diffusion()),
                Probe::Filtering => curves.extend(seen.degrees.iter().map(|&degree| {
                    (format!("{}{degree}", curve::FILTERING), seen.filtering(degree))
                })),
            }
        }
    }
}

impl Observations {
    fn location(&self) -> Vec<(f64, f64)> {
        let share = |(&length, &(copies, hops)): (&u32, &(u64, u64))| {
            (f64::from(length), hops as f64 / copies as f64 / f64::from(length))
        };
        self.copies.iter().map(share).collect()
    }

    /// A copy counts at its own distance from the consumer, and at every greater one.
    fn diffusion(&self) -> Vec<(f64, f64)> {
        let stored = &self.top_stored_after;

        let within =
            |hops| Some((f64::from(hops), *stored.range(..=hops).map(|(_, n)| n).min()? as f64));
        (1..=self.farthest_cache).filter_map(within).collect()
    }

    fn filtering(&self, degree: u8) -> Vec<(f64, f64)> {
        let share = |(&group, &requests): (&u32, &u64)| {
            let hits = self.hits_by_degree_and_group.get(&(degree, group)).copied().unwrap_or(0);
            (f64::from(group).exp2(), hits as f64 / requests as f64)
        };
        self.requests_by_group.iter().map(share).collect()
    }

    fn on_interest(&mut self, interest: &Interest, node: &Context<'_>) {
        if node.has_cache() {
            self.degrees.insert(node.edge_degree());
            self.farthest_cache = self.farthest_cache.max(interest.hops);
        }
        if interest.hops == 1 {
            self.requests_for_top += u64::from(interest.content.id == MOST_POPULAR);
            if interest.measured {
                *self.requests_by_group.entry(group_of(interest)).or_default() += 1;
            }
        }
    }
}

fn group_of(interest: &Interest) -> u32 {
    interest.content.id.saturating_add(1).ilog2()
}

struct ObservedStrategy {
    strategy: Box<dyn Placement>,
    observer: Observer,
    /// How far each Interest that this router awaits Data for had come.
    hops: HashMap<ContentId, u16>,
}

// Every method must be forwarded, or the wrapper would change the strategy's behaviour.
#[deny(clippy::missing_trait_methods)]
impl Placement for ObservedStrategy {
    fn on_data(&mut self, data: &mut Data, for_consumer: bool, node: &mut Context<'_>) -> bool {
        let stores = self.strategy.on_data(data, for_consumer, node);
        if let Some(hops) =
            self.hops.remove(&data.content.id).filter(|_| stores && node.has_cache())
        {
            let mut seen = self.observer.seen();
            if data.measured {
                let entry = seen.copies.entry(u32::from(hops) + u32::from(data.hops)).or_default();
                *entry = (entry.0 + 1, entry.1 + u64::from(hops));
            }
            if data.content.id == MOST_POPULAR {
                let requests = seen.requests_for_top;
                seen.top_stored_after.entry(hops).or_insert(requests);
            }
        }
        stores
    }

    fn on_miss(&mut self, interest: &mut Interest, miss: Miss, node: &mut Context<'_>) {
        self.observer.seen().on_interest(interest, node);
        if miss == Miss::Forwarded {
            self.hops.insert(interest.content.id, interest.hops);
        }
        self.strategy.on_miss(interest, miss, node);
    }

    fn on_serve(
        &mut self,
        interest: &Interest,
        header: &mut Header,
        node: &mut Context<'_>,
    ) -> Served {
        let mut seen = self.observer.seen();
        seen.on_interest(interest, node);
        if interest.measured && node.has_cache() {
            let key = (node.edge_degree(), group_of(interest));
            *seen.hits_by_degree_and_group.entry(key).or_default() += 1;
        }
        self.strategy.on_serve(interest, header, node)
    }

    fn looks_up(&mut self, interest: &Interest, node: &mut Context<'_>) -> bool {
        self.strategy.looks_up(interest, node)
    }

    fn on_offer(&mut self, data: &Data, node: &mut Context<'_>) -> bool {
        self.strategy.on_offer(data, node)
    }

    fn on_start(&mut self, node: &mut Context<'_>) {
        self.strategy.on_start(node);
    }

    fn on_timer(&mut self, node: &mut Context<'_>) {
        self.strategy.on_timer(node);
    }

    fn on_message(&mut self, message: &[u8], node: &mut Context<'_>) {
        self.strategy.on_message(message, node);
    }

    fn prefetch(&self, content: ContentId) {
        self.strategy.prefetch(content);
    }

    fn state_bytes(&self) -> u64 {
        self.strategy.state_bytes()
    }
}
