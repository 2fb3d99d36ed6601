//! Finds the chaos events that made a request fail or ask again.
//!
//! An event can be a cause only if it made a link or a node worse than it was, so a repair or an
//! event that changed nothing is never charged. Events are named by their place in the run's list.

use std::collections::HashMap;

use icnlab_core::base::ids::{ContentId, NodeId};
use icnlab_core::base::units::Nanos;
use icnlab_core::io::{Failure, Outcome};
use icnlab_core::network::{DropReason, LinkProfile, Network, Routes};

use crate::run::network::NetworkState;
use crate::scenario::chaos::Target;

/// An event, and when its effect ended: `Nanos::MAX` while it lasts.
#[derive(Clone, Copy)]
struct Cause {
    event: usize,
    until: Nanos,
}

/// The events behind one property's present value, such as a link's loss rate.
#[derive(Clone, Default)]
struct Worsening {
    value: Option<f64>,
    /// Each event that is still in force, with the value before it. The latest comes last.
    steps: Vec<(usize, f64)>,
    ended: Vec<Cause>,
}

impl Worsening {
    /// A higher value is a worse one.
    fn update(&mut self, now: Nanos, event: usize, value: f64, planned: f64) {
        let before = self.value.replace(value).unwrap_or(planned).max(planned);
        if value > before {
            self.steps.push((event, before));
        }
        while let Some((event, _)) = self.steps.pop_if(|(_, before)| value <= *before) {
            self.ended.push(Cause { event, until: now });
        }
    }

    /// The latest first.
    fn causes(&self) -> impl Iterator<Item = Cause> {
        let in_force = self.steps.last().map(|&(event, _)| Cause { event, until: Nanos::MAX });
        in_force.into_iter().chain(self.ended.iter().rev().copied())
    }

    fn cause(&self) -> Option<Cause> {
        self.causes().next()
    }

    /// The cause, unless its effect ended before `time`.
    fn since(&self, time: Nanos) -> Option<usize> {
        self.cause().filter(|cause| cause.until >= time).map(|cause| cause.event)
    }

    fn set(&mut self, now: Nanos, event: usize, is_bad: bool) {
        self.update(now, event, u8::from(is_bad).into(), 0.0);
    }
}

#[derive(Clone, Default)]
struct LinkCauses {
    /// A cut of the link itself, a partition across it, or its consumer's move.
    cut: Worsening,
    /// A loss rate of 1.
    silenced: Worsening,
    loss: Worsening,
    delay: Worsening,
    jitter: Worsening,
    bandwidth: Worsening,
}

#[derive(Clone, Default)]
struct NodeCauses {
    switched_off: Worsening,
    worker_lost: Worsening,
}

/// The last packet of one content that one link dropped.
struct Drop {
    at: Nanos,
    link: usize,
    event: Option<usize>,
}

pub(super) struct Blame {
    links: Vec<LinkCauses>,
    nodes: Vec<NodeCauses>,
    /// For each partition, the event in which its worker was last lost.
    lost_workers: HashMap<usize, usize>,
    drops: HashMap<ContentId, Vec<Drop>>,
    prune_at_len: usize,
}

impl Blame {
    pub fn new(network: &Network) -> Self {
        Self {
            links: vec![LinkCauses::default(); network.links.len()],
            nodes: vec![NodeCauses::default(); network.nodes.len()],
            lost_workers: HashMap::new(),
            drops: HashMap::new(),
            prune_at_len: 0,
        }
    }

    /// Notes what an event has just made worse or better about these links.
    pub fn on_links(
        &mut self,
        now: Nanos,
        event: usize,
        links: &[usize],
        network_state: &NetworkState,
    ) {
        let specs = &network_state.network().links;
        self.links.resize_with(specs.len(), LinkCauses::default);
        for &link in links {
            let causes = &mut self.links[link];
            let (new, planned) = (network_state.condition(link).profile, specs[link].profile);
            let update = |property: &mut Worsening, badness: fn(LinkProfile) -> f64| {
                property.update(now, event, badness(new), badness(planned));
            };
            causes.cut.set(now, event, network_state.is_cut(link));
            update(&mut causes.silenced, |profile| profile.loss.floor());
            update(&mut causes.loss, |profile| profile.loss);
            update(&mut causes.delay, |profile| profile.delay as f64);
            update(&mut causes.jitter, |profile| profile.jitter as f64);
            update(&mut causes.bandwidth, |profile| {
                profile.bandwidth.map_or(0.0, |bandwidth| 1.0 / bandwidth.0 as f64)
            });
        }
    }

    /// The same for the nodes that an event acted on.
    pub fn on_nodes(
        &mut self,
        now: Nanos,
        event: usize,
        target: &Target,
        network_state: &NetworkState,
    ) {
        match *target {
            Target::Link(_) | Target::Side(_) | Target::Move { .. } | Target::WholeNetwork => {}
            Target::Node(id) => {
                self.nodes[id.index()].switched_off.set(
                    now,
                    event,
                    !network_state.is_switched_on(id),
                );
            }
            Target::Worker(partition) => {
                self.lost_workers.insert(partition, event);
                for (id, causes) in network_state.network().ids().zip(&mut self.nodes) {
                    causes.worker_lost.set(now, event, network_state.is_lost(id));
                }
            }
        }
    }

    /// The event that took the worker of `partition`, which must still be without one.
    pub fn worker_loss(&self, partition: usize) -> Option<usize> {
        self.lost_workers.get(&partition).copied()
    }

    pub fn on_drop(
        &mut self,
        at: Nanos,
        link: usize,
        content: ContentId,
        reason: DropReason,
        network: &Network,
    ) {
        let event = match reason {
            DropReason::Cut => self.last_outage(link, network).map(|cause| cause.event),
            DropReason::Loss => self.links[link].loss.since(at),
            DropReason::QueueFull => self.links[link].bandwidth.since(at),
        };
        let content = network.segments.map_or(content, |segments| segments.split(content).0);
        let drops = self.drops.entry(content).or_default();
        drops.retain(|drop| drop.link != link || drop.event != event);
        drops.push(Drop { at, link, event });
        if self.drops.len() > self.prune_at_len {
            // A request can join the PIT entry of a dropped packet until that entry expires, and
            // fails only after its retries. Older drops can no longer explain a failure.
            let interest = network.interest;
            let memory = interest.lifetime.0 + 2 * interest.patience();
            self.drops.retain(|_, drops| drops.iter().any(|drop| drop.at + memory >= at));
            self.prune_at_len = 2 * self.drops.len() + 1_000;
        }
    }

    /// The events that cut the route on which a request set out, at any time while it was open.
    /// A cut counts until routing has learnt of its repair, for which only a consumer does not wait.
    pub fn outages_met(&self, outcome: &Outcome, network_state: &NetworkState) -> Vec<usize> {
        let mut met = Vec::new();
        for (hop, link) in route(network_state.routing().at(outcome.issued), outcome).enumerate() {
            let lag = if hop == 0 { 0 } else { network_state.routing().delay() };
            for outage in self.outages(link, network_state.network()) {
                let causes =
                    outage.causes().take_while(|c| c.until.saturating_add(lag) >= outcome.issued);
                met.extend(causes.map(|cause| cause.event));
            }
        }
        met
    }

    /// The event that dropped a packet of a request that was satisfied in the end, or slowed it.
    pub fn cause_of_retry(&self, outcome: &Outcome, network_state: &NetworkState) -> Option<usize> {
        let links = Vec::from_iter(route(network_state.routing().at(outcome.issued), outcome));
        let drops = self.drops_on(&links, outcome, network_state.network());
        match drops.is_empty() {
            true => links.iter().filter_map(|&link| self.slowed(link, outcome.issued)).max(),
            false => drops.iter().rev().find_map(|drop| drop.event),
        }
    }

    /// `None` if the request would have failed without any chaos.
    pub fn cause_of(
        &self,
        outcome: &Outcome,
        failure: Failure,
        network_state: &NetworkState,
    ) -> Option<usize> {
        match failure {
            Failure::ConsumerDown => {
                self.nodes[outcome.consumer.index()].switched_off.cause().map(|cause| cause.event)
            }
            Failure::NoRoute { link } => {
                self.cause_of_no_route(outcome, link? as usize, network_state)
            }
            Failure::Timeout => self.cause_of_timeout(outcome, network_state),
        }
    }

    /// Of several cuts on the route, the first is the one that put the producer out of reach.
    fn cause_of_no_route(
        &self,
        outcome: &Outcome,
        link: usize,
        network_state: &NetworkState,
    ) -> Option<usize> {
        let network = network_state.network();
        let met = self.last_outage(link, network)?;
        // A consumer that has moved does not use its old link, whatever its route still says.
        let others = route(network_state.routing().current(), outcome)
            .filter(|&link| !network_state.is_detached(link))
            .filter_map(|link| self.last_outage(link, network));
        let lasting = others.filter(|cause| cause.until >= outcome.ended);
        lasting.chain([met]).map(|cause| cause.event).min()
    }

    fn cause_of_timeout(&self, outcome: &Outcome, network_state: &NetworkState) -> Option<usize> {
        let network = network_state.network();
        let [planned, current] =
            [network_state.routing().planned(), network_state.routing().current()]
                .map(|routes| route(routes, outcome).collect::<Vec<_>>());
        let drops = self.drops_on(&[&planned[..], &current].concat(), outcome, network);
        if let Some(event) = drops.iter().rev().find_map(|drop| drop.event) {
            return Some(event);
        }

        let size = network.segments.map_or(outcome.content, |s| s.segment(outcome.content, 0)).size;
        let round_trips = planned.iter().map(|&link| network.links[link].profile.round_trip(size));
        let is_too_far = round_trips.fold(0, Nanos::saturating_add)
            > network.interest.patience().min(network.interest.lifetime.0);
        let since = outcome.issued.saturating_sub(network.interest.lifetime.0);
        let slowed = |link: usize| self.slowed(link, since);
        if is_too_far || drops.iter().any(|drop| planned.contains(&drop.link)) {
            return None;
        }
        // No event dropped its packets, so one slowed them or sent them a worse way.
        let diverted = |link: usize| {
            let cause = self.last_outage(link, network)?;
            (cause.until >= outcome.issued).then_some(cause.event)
        };
        let on_detour = || {
            (0..self.links.len()).filter(|_| network_state.has_detours()).filter_map(slowed).max()
        };
        (current.iter().copied().filter_map(slowed).max())
            .or_else(|| planned.iter().copied().filter_map(diverted).min())
            .or_else(on_detour)
    }

    /// The drops of a request's content on these links. Without any, those elsewhere: its packets
    /// may have taken a detour, or a route that has since been replaced.
    fn drops_on(&self, links: &[usize], outcome: &Outcome, network: &Network) -> Vec<&Drop> {
        // The request may have joined a PIT entry whose Interest was lost before it began.
        let since = outcome.issued.saturating_sub(network.interest.lifetime.0);
        let drops = self.drops.get(&outcome.content.id).into_iter().flatten();
        let (on_route, elsewhere): (Vec<&Drop>, Vec<&Drop>) =
            drops.filter(|drop| drop.at >= since).partition(|drop| links.contains(&drop.link));
        if on_route.is_empty() { elsewhere } else { on_route }
    }

    /// The latest event that has made a link slower, unless its effect ended before `since`.
    fn slowed(&self, link: usize, since: Nanos) -> Option<usize> {
        let LinkCauses { delay, jitter, bandwidth, .. } = &self.links[link];
        [delay, jitter, bandwidth].into_iter().filter_map(|cause| cause.since(since)).max()
    }

    /// All that can keep a link from carrying packets.
    fn outages(&self, link: usize, network: &Network) -> impl Iterator<Item = &Worsening> {
        let at_end = |(id, _): (NodeId, _)| {
            let NodeCauses { switched_off, worker_lost } = &self.nodes[id.index()];
            [switched_off, worker_lost]
        };
        let own = [&self.links[link].cut, &self.links[link].silenced];
        network.links[link].ends.into_iter().flat_map(at_end).chain(own)
    }

    /// What keeps a link from carrying packets, or else what last did. Of several such events
    /// in force, the first.
    fn last_outage(&self, link: usize, network: &Network) -> Option<Cause> {
        let causes = self.outages(link, network).filter_map(Worsening::cause);
        causes.max_by_key(|cause| (cause.until, std::cmp::Reverse(cause.event)))
    }
}

/// The links from a request's consumer to its producer.
fn route(routes: &Routes, outcome: &Outcome) -> impl Iterator<Item = usize> {
    routes.route(outcome.consumer, outcome.content.producer).map(|hop| hop.link)
}
