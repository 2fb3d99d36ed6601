//! Central routing. It learns of a change after a delay, and then replaces all tables at one
//! instant, so that no loop can last.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Command;
use icnlab_core::network::{LinkCondition, LinkState, Network, Routes};
use icnlab_core::plugin::Model;
use icnlab_core::tables::Fib;

/// The routes that have been replaced may together have this many next hops: 64 MiB of them.
const MAX_EARLIER_NEXT_HOPS: usize = 1 << 25;

pub(crate) struct Routing {
    delay: Nanos,
    /// The routes before any chaos, and those that the nodes have now.
    planned: Arc<Routes>,
    current: Arc<Routes>,
    /// Those on which an open request may have set out, each with when it was replaced.
    earlier: VecDeque<(Nanos, Arc<Routes>)>,
    most_earlier: usize,
    /// For each link that routing is wrong about, when it learns that. The first of those times.
    learns_at: BTreeMap<usize, Nanos>,
    reroute_at: Option<Nanos>,
}

impl Routing {
    pub(super) fn new(model: &Model, planned: Arc<Routes>, delay: Nanos) -> Self {
        let next_hops =
            model.network.nodes.len() * model.destinations() + model.network.links.len();
        Self {
            delay,
            current: planned.clone(),
            planned,
            earlier: VecDeque::new(),
            most_earlier: MAX_EARLIER_NEXT_HOPS / next_hops,
            learns_at: BTreeMap::new(),
            reroute_at: None,
        }
    }

    pub fn delay(&self) -> Nanos {
        self.delay
    }

    pub fn planned(&self) -> &Arc<Routes> {
        &self.planned
    }

    pub fn current(&self) -> &Arc<Routes> {
        &self.current
    }

    /// The routes that the nodes had at `time`, or the oldest that are still known.
    pub fn at(&self, time: Nanos) -> &Routes {
        let place = self.earlier.partition_point(|&(until, _)| until <= time);
        self.earlier.get(place).map_or(&self.current, |(_, routes)| routes)
    }

    #[inline]
    pub fn reroute_at(&self) -> Option<Nanos> {
        self.reroute_at
    }

    /// The command that gives a node its present table.
    pub(super) fn command_for(&self, node: NodeId) -> (NodeId, Command) {
        let (width, faces) = self.current.rows(node);
        let fib = Fib::new(width, faces).with_consumers(self.current.to_consumers(node).collect());
        (node, Command::Routes(fib))
    }

    pub(super) fn on_link_change(
        &mut self,
        now: Nanos,
        link: usize,
        condition: LinkCondition,
        network: &Network,
    ) {
        if condition.routable == condition.carries() {
            if self.learns_at.remove(&link).is_some() {
                self.reroute_at = self.learns_at.values().copied().min();
            }
            return;
        }
        // Like a real routing protocol, this one cannot react to a silent cut before its hellos
        // have run out.
        let is_silent = condition.state != LinkState::Down && !condition.carries();
        let at = now + self.delay + if is_silent { network.edp.dead_interval.0 } else { 0 };
        self.learns_at.entry(link).and_modify(|earlier| *earlier = at.min(*earlier)).or_insert(at);
        self.reroute_at = Some(self.reroute_at.map_or(at, |earlier| earlier.min(at)));
    }

    /// The links whose change routing has learnt of by `now`.
    pub(super) fn take_learnt(&mut self, now: Nanos) -> Vec<usize> {
        let learnt =
            self.learns_at.extract_if(.., |_, at| *at <= now).map(|(link, _)| link).collect();
        self.reroute_at = self.learns_at.values().copied().min();
        learnt
    }

    /// Replaces the routes with those over the `usable` links.
    pub(super) fn reroute(
        &mut self,
        now: Nanos,
        network: &Network,
        usable: Vec<bool>,
        commands: &mut Vec<(NodeId, Command)>,
    ) {
        let memory = 2 * network.interest.patience();
        let expired = self.earlier.partition_point(|(until, _)| until + memory < now);
        self.earlier.drain(..expired.max(self.earlier.len().saturating_sub(self.most_earlier)));
        self.earlier.push_back((now, self.current.clone()));
        self.replace(self.current.rerouted(network, usable), network, commands);
    }

    /// Makes the routes lead to `node` too.
    pub(super) fn add_destination(
        &mut self,
        node: NodeId,
        network: &Network,
        commands: &mut Vec<(NodeId, Command)>,
    ) {
        if let Some(routes) = self.current.with_destination(network, node) {
            self.replace(routes, network, commands);
        }
    }

    fn replace(&mut self, new: Routes, network: &Network, commands: &mut Vec<(NodeId, Command)>) {
        let old = std::mem::replace(&mut self.current, Arc::new(new));
        let differs = |&id: &NodeId| {
            let new = &self.current;
            new.rows(id) != old.rows(id) || new.to_consumers(id).ne(old.to_consumers(id))
        };
        commands.extend(network.ids().filter(differs).map(|id| self.command_for(id)));
    }
}
