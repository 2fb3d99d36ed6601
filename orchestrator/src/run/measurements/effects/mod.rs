//! What each chaos event meant for the requests: how many it left unserved, and when hit ratio and
//! latency were back to what they had been.
//!
//! Requests count by when they began, and those of the warm-up count too. All times are from the
//! start of the workload.

mod level;
mod periods;
mod recovery;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{MILLISECOND, Nanos, millis};
use icnlab_core::io::Snapshot;
use icnlab_core::network::Role;
use icnlab_runtime::report::{Cohort, ratio};
use level::Figure;
use periods::Periods;
use recovery::{Harm, Recovery};
use serde::{Deserialize, Serialize};

use super::cohorts::Cohorts;
use crate::run::network::NetworkState;
use crate::scenario::chaos::{Action, Fault, Target};

/// Recovery is dated to the millisecond, and more coarsely in a run of over this many.
const MOST_INTERVALS: usize = 1 << 16;

/// After this many requests, a link that none has used is idle even though a route crosses it.
const REQUESTS_TO_SHOW_IDLE: u64 = 1_000;

/// docs/chaos.md defines each field.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Effect {
    pub requests: u64,
    pub served_share: Option<f64>,
    pub hit_ratio_recovered_ms: Option<f64>,
    pub latency_recovered_ms: Option<f64>,
    pub idle: bool,
}

/// What one event breaks, and another repairs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Damage {
    Cut(usize),
    Profile(usize),
    Node(NodeId),
    Gap(NodeId),
    Partition,
    Worker(usize),
}

struct Event {
    began: Nanos,
    action: Action,
    /// Whether it makes anything worse, and is not only a repair.
    is_fault: bool,
    /// The links that it acts on, and those of its node.
    links: Vec<usize>,
    /// When the damage that it did was repaired, or `Nanos::MAX`. `None` if it did none that lasts.
    repaired_at: Option<Nanos>,
    repaired_by: Option<usize>,
    /// The requests that it made fail or ask again, by when they began.
    held_up: BTreeMap<Nanos, Cohort>,
    unserved: u64,
}

pub(super) struct Effects {
    events: Vec<Event>,
    /// The events whose damage has not been repaired.
    lasting: HashMap<Damage, Vec<usize>>,
    periods: Periods,
    /// The requests that no event held up.
    cohorts: Cohorts,
    patience: Nanos,
    routing_delay: Nanos,
}

/// When the hit ratio and the latency were back, if they were.
type RecoveredAt = [Option<Nanos>; 2];

/// How a run has used a link.
#[derive(Clone, Copy, Default)]
struct LinkUse {
    carried_requests: bool,
    is_on_planned_route: bool,
}

impl Effects {
    pub(super) fn new(patience: Nanos, routing_delay: Nanos) -> Self {
        let (events, lasting, periods) = Default::default();
        let cohorts = Cohorts::new(MILLISECOND, MOST_INTERVALS);
        Self { events, lasting, periods, cohorts, patience, routing_delay }
    }

    pub(super) fn set_look_back(&mut self, span: Nanos) {
        self.periods.set_look_back(span);
    }

    /// `network_state` has just undergone the event, which acted on `links`.
    pub(super) fn on_event(
        &mut self,
        now: Nanos,
        fault: &Fault,
        links: &[usize],
        network_state: &NetworkState,
    ) {
        let (action, damage, network) =
            (fault.event.action, damage_of(fault), network_state.network());
        let is_altered =
            |link: usize| network_state.condition(link).profile != network.links[link].profile;
        let (repairs, lasts) = match action {
            Action::LinkUp | Action::NodeUp | Action::Heal | Action::WorkerRejoined => {
                (true, false)
            }
            Action::LinkSet => (true, fault.link().is_some_and(is_altered)),
            Action::Move => (true, fault.event.length() > 0),
            Action::CacheWipe => (false, false),
            _ => (false, true),
        };
        let links = match fault.target {
            Target::Node(id) => network.node(id).faces.iter().map(|face| face.link).collect(),
            _ => links.to_vec(),
        };
        // Only a lost worker is backdated, and nothing else explains what failed since its loss.
        let unexplained = self.periods.start(now);
        if repairs {
            self.repair(now, damage, Some(self.events.len()));
        }
        if lasts {
            self.lasting.entry(damage).or_default().push(self.events.len());
        }
        self.events.push(Event {
            began: now,
            action,
            is_fault: lasts || matches!(action, Action::Move | Action::CacheWipe),
            links,
            repaired_at: lasts.then_some(Nanos::MAX),
            repaired_by: None,
            held_up: BTreeMap::new(),
            unserved: if action == Action::WorkerLost { unexplained } else { 0 },
        });
    }

    /// A link has flapped for the last time, or the gap of a move has ended.
    pub(super) fn on_last_step(&mut self, now: Nanos, fault: &Fault) {
        self.periods.start(now);
        self.repair(now, damage_of(fault), None);
    }

    fn repair(&mut self, now: Nanos, damage: Damage, by: Option<usize>) {
        for event in self.lasting.remove(&damage).into_iter().flatten() {
            (self.events[event].repaired_at, self.events[event].repaired_by) = (Some(now), by);
        }
    }

    /// Counts requests that began together, and that the events in `causes` held up.
    pub(super) fn add(&mut self, began: Nanos, cohort: &Cohort, causes: &[usize]) {
        let unexplained = if causes.is_empty() { cohort.failed } else { 0 };
        self.periods.add(began, cohort.requests, unexplained);
        let others = self.cohorts.at(began);
        if causes.is_empty() {
            return others.add(cohort);
        }
        let interval_start = began - began % self.cohorts.interval();
        for &cause in causes {
            self.events[cause].held_up.entry(interval_start).or_default().add(cohort);
        }
        // A repair answers for what is left of the faults that it ends.
        let repairs = causes.iter().filter_map(|&cause| self.events[cause].repaired_by);
        let mut answerable = Vec::from_iter(repairs.filter(|&by| !self.events[by].is_fault));
        answerable.extend(causes);
        answerable.sort_unstable();
        answerable.dedup();
        for event in answerable {
            // A request that got through only after the repair was not served during the fault.
            let is_late = self.events[event].repaired_at.is_some_and(|at| cohort.last_end > at);
            if self.window(event).contains(&began) {
                self.events[event].unserved +=
                    if is_late { cohort.requests } else { cohort.failed };
            }
        }
    }

    /// When the requests of an event's served share begin.
    fn window(&self, event: usize) -> Range<Nanos> {
        let Event { began, repaired_at, .. } = self.events[event];
        let next = self.events.get(self.events.partition_point(|other| other.began <= began));
        began..repaired_at.or(next.map(|next| next.began)).unwrap_or(Nanos::MAX)
    }

    /// Whether no request can have met a fault.
    fn is_idle(&self, event: &Event, links: &[LinkUse]) -> bool {
        let is_early = || self.periods.requests(0..event.began) < REQUESTS_TO_SHOW_IDLE;
        let is_used = |&link: &usize| {
            links[link].carried_requests || links[link].is_on_planned_route && is_early()
        };
        event.action != Action::WorkerLost
            && event.held_up.is_empty()
            && !event.links.iter().any(is_used)
    }

    fn harm<'a>(&self, event: &'a Event) -> Harm<'a> {
        let ended = match event.action {
            // The consumer stays where it has moved to.
            Action::Move => Nanos::MAX,
            _ => event.repaired_at.unwrap_or(event.began),
        };
        let is_replaced = event.repaired_by.is_some_and(|by| self.events[by].is_fault);
        Harm { began: event.began, ended, is_replaced, held_up: &event.held_up }
    }

    /// The figures of each event, once the run is over.
    pub fn figures(&self, state: &NetworkState, snapshots: &[Snapshot]) -> Vec<Effect> {
        if self.events.is_empty() {
            return Vec::new();
        }
        let links = &link_use(state, snapshots);
        let is_harmful = |event: &Event| event.is_fault && !self.is_idle(event, links);
        let harmful = Vec::from_iter(self.events.iter().enumerate().filter(|(_, e)| is_harmful(e)));
        let faults = Vec::from_iter(harmful.iter().map(|(_, event)| self.harm(event)));
        let has_hits = self.cohorts.all().iter().any(|cohort| cohort.hits > 0);
        let [hits, latency] =
            [Figure::HitRatio, Figure::Latency { patience: self.patience }].map(|figure| {
                let (cohorts, routing_delay) = (&self.cohorts, self.routing_delay);
                Recovery { figure, cohorts, faults: &faults, routing_delay }.times()
            });

        // When each figure was back after an event, which is the latest of what it answers for.
        let mut back: Vec<Option<[Option<Nanos>; 2]>> = vec![None; self.events.len()];
        for (fault, &(number, event)) in harmful.iter().enumerate() {
            // A hit ratio of zero cannot fall.
            let is_unharmed = !has_hits && self.periods.requests(self.window(number)) > 0;
            let times = [hits[fault].or(is_unharmed.then_some(event.began)), latency[fault]];
            let repair = event.repaired_by.filter(|&by| !self.events[by].is_fault);
            for answerable in repair.into_iter().chain([number]) {
                let known = back[answerable].unwrap_or([Some(0); 2]);
                back[answerable] = Some([0, 1].map(|n| Some(known[n]?.max(times[n]?))));
            }
        }
        let figures = |(number, (event, back)): (usize, (&Event, Option<RecoveredAt>))| {
            let requests = self.periods.requests(self.window(number));
            let times = back.unwrap_or([(requests > 0).then_some(0); 2]);
            let [hit_ratio_recovered_ms, latency_recovered_ms] =
                times.map(|time| Some(millis(time?.saturating_sub(event.began))));
            Effect {
                requests,
                served_share: ratio(requests.saturating_sub(event.unserved) as f64, requests),
                hit_ratio_recovered_ms,
                latency_recovered_ms,
                idle: back.is_none(),
            }
        };
        self.events.iter().zip(back).enumerate().map(figures).collect()
    }
}

fn link_use(state: &NetworkState, snapshots: &[Snapshot]) -> Vec<LinkUse> {
    let network = state.network();
    let mut links = vec![LinkUse::default(); network.links.len()];
    for node in snapshots {
        for (spec, face) in network.node(node.node).faces.iter().zip(&node.faces) {
            let [interests, data, ..] = face.traffic.total().packets.0;
            links[spec.link].carried_requests |= interests + data > 0;
        }
    }
    for producer in network.with_role(Role::Producer) {
        for consumer in network.with_role(Role::Consumer) {
            let route = state.routing().planned().route(consumer, producer);
            route.for_each(|hop| links[hop.link].is_on_planned_route = true);
        }
    }
    links
}

fn damage_of(fault: &Fault) -> Damage {
    match fault.target {
        Target::Link(link) if fault.event.action == Action::LinkSet => Damage::Profile(link),
        Target::Link(link) => Damage::Cut(link),
        Target::Node(id) => Damage::Node(id),
        Target::Move { consumer, .. } => Damage::Gap(consumer),
        Target::Side(_) | Target::WholeNetwork => Damage::Partition,
        Target::Worker(partition) => Damage::Worker(partition),
    }
}
