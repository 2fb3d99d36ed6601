//! The true state of every link and node, and the routes that lag behind it.

mod faults;
mod routing;
mod wiring;

use std::collections::HashMap;
use std::sync::Arc;

pub(super) use faults::Step;
use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::units::Nanos;
use icnlab_core::io::Command;
use icnlab_core::network::graph::{edge_degrees, hops_to_edge};
use icnlab_core::network::{LinkCondition, LinkProfile, LinkState, Network, Role, Routes};
use icnlab_core::plugin::Model;
use routing::Routing;
pub(crate) use wiring::Wiring;

use crate::scenario::chaos::{Fault, Target};

pub(crate) type Commands = Vec<(NodeId, Command)>;

struct Link {
    /// What chaos has done to the link itself. It is also down while either end is.
    own_state: LinkState,
    is_partitioned: bool,
    /// Whether its consumer is elsewhere.
    is_detached: bool,
    condition: LinkCondition,
}

impl Link {
    fn new(condition: LinkCondition) -> Self {
        Self { own_state: LinkState::Up, is_partitioned: false, is_detached: false, condition }
    }

    /// Its state while both ends are up.
    fn state(&self) -> LinkState {
        if self.is_partitioned || self.is_detached { LinkState::Down } else { self.own_state }
    }
}

pub(crate) struct NetworkState {
    wiring: Wiring,
    routing: Routing,
    links: Vec<Link>,
    /// What chaos has done to each node, and whether it is without a worker.
    switched_on: Vec<bool>,
    lost: Vec<bool>,
    /// The router that each consumer has last moved to.
    moved_to: HashMap<NodeId, NodeId>,
    /// What flapping links and moves with a gap have yet to do.
    steps: Vec<Step>,
}

impl NetworkState {
    /// The links of the moves among `faults` are there from the start, detached.
    pub(super) fn new(
        model: Arc<Model>,
        routes: Arc<Routes>,
        routing_delay: Nanos,
        faults: &[Fault],
    ) -> Self {
        let network = &model.network;
        let links = network.links.iter().map(|spec| Link::new(LinkCondition::up(spec.profile)));
        let [switched_on, lost] = [true, false].map(|state| vec![state; network.nodes.len()]);
        let mut state = Self {
            routing: Routing::new(&model, routes, routing_delay),
            links: links.collect(),
            switched_on,
            lost,
            moved_to: HashMap::new(),
            steps: Vec::new(),
            wiring: Wiring::new(model),
        };
        for fault in faults {
            if let Target::Move { consumer, router } = fault.target {
                state.link_for_move(consumer, router, &mut Commands::new());
            }
        }
        state
    }

    pub(super) fn start(&self, commands: &mut Commands) {
        for id in self.network().ids() {
            self.set_up(id, commands);
            commands.push((id, Command::Start));
        }
    }

    /// Tells a node that has just been built what the plan does not.
    fn set_up(&self, id: NodeId, commands: &mut Commands) {
        let [planned, all] = [&self.wiring.model().network, self.network()]
            .map(|network| network.node(id).faces.len() as u16);
        commands.extend((planned..all).map(|face| self.add_face(id, FaceId(face))));
        commands.extend(self.producer_hops(id));
        commands.push(self.routing.command_for(id));
    }

    fn add_face(&self, id: NodeId, face: FaceId) -> (NodeId, Command) {
        (id, Command::AddFace { face, spec: self.network().node(id).faces[face.index()] })
    }

    pub(super) fn network(&self) -> &Network {
        &self.wiring
    }

    pub(super) fn wiring(&self) -> &Wiring {
        &self.wiring
    }

    #[inline]
    pub(super) fn routing(&self) -> &Routing {
        &self.routing
    }

    /// Whether Interests may leave the route to their producer.
    pub(super) fn has_detours(&self) -> bool {
        let model = self.wiring.model();
        model.fails_over()
            || model.destinations() > self.network().with_role(Role::Producer).count()
    }

    /// Whether chaos has cut the link itself, whatever the state of its ends.
    pub(super) fn is_cut(&self, link: usize) -> bool {
        self.links[link].state() != LinkState::Up
    }

    /// Whether the link's consumer has moved away, or has yet to move there.
    pub fn is_detached(&self, link: usize) -> bool {
        self.links[link].is_detached
    }

    pub(super) fn is_switched_on(&self, id: NodeId) -> bool {
        self.switched_on[id.index()]
    }

    pub fn is_lost(&self, id: NodeId) -> bool {
        self.lost[id.index()]
    }

    /// The most hops that any node is from its nearest edge router.
    pub(super) fn farthest_from_edge(&self) -> u32 {
        let hops = hops_to_edge(self.network(), |link| self.links[link].condition.carries());
        hops.into_iter().flatten().max().unwrap_or(0)
    }

    pub fn condition(&self, link: usize) -> LinkCondition {
        self.links[link].condition
    }

    /// A consumer and a producer that no route joins, if there are any.
    pub(super) fn unreachable_pair(&self) -> Option<(NodeId, NodeId)> {
        let network = &*self.wiring;
        let producers: Vec<NodeId> = network.with_role(Role::Producer).collect();
        network.with_role(Role::Consumer).find_map(|consumer| {
            let routes = self.routing.planned().table(consumer);
            producers.iter().find(|id| routes[id.index()] == FaceId::NONE).map(|&id| (consumer, id))
        })
    }

    /// What each live router and producer should learn. Nodes are checked against this, and never told it.
    pub(super) fn true_degrees(&self) -> Vec<Option<u8>> {
        let degrees = edge_degrees(self.network(), |l| self.links[l].condition.carries());
        let ids = self.wiring.ids();
        degrees.into_iter().zip(ids).map(|(degree, id)| degree.filter(|_| self.is_up(id))).collect()
    }

    fn is_up(&self, id: NodeId) -> bool {
        self.switched_on[id.index()] && !self.lost[id.index()]
    }

    pub(super) fn lose(&mut self, now: Nanos, nodes: &[NodeId], commands: &mut Commands) {
        nodes.iter().for_each(|id| self.lost[id.index()] = true);
        nodes.iter().for_each(|&id| self.refresh_links(now, id, commands));
    }

    /// The nodes have been built afresh, so they believe that all their links are as planned.
    pub(super) fn regain(&mut self, now: Nanos, nodes: &[NodeId], commands: &mut Commands) {
        for &id in nodes {
            self.lost[id.index()] = false;
            self.set_up(id, commands);
            for (face, spec) in (0..).map(FaceId).zip(&self.wiring.node(id).faces) {
                commands.push((id, Command::Link { face, condition: self.condition(spec.link) }));
            }
        }
        nodes.iter().for_each(|&id| self.refresh_links(now, id, commands));
        commands.extend(nodes.iter().filter(|&&id| self.is_up(id)).map(|&id| (id, Command::Start)));
    }

    fn refresh_links(&mut self, now: Nanos, id: NodeId, commands: &mut Commands) {
        for face in &self.wiring.clone().node(id).faces {
            self.refresh(now, face.link, commands);
        }
    }

    fn refresh(&mut self, now: Nanos, index: usize, commands: &mut Commands) {
        self.update(now, index, self.links[index].condition.profile, commands);
    }

    /// Works out a link's condition anew, and tells its ends if it has changed.
    fn update(&mut self, now: Nanos, index: usize, profile: LinkProfile, commands: &mut Commands) {
        let network = &*self.wiring;
        let ends = network.links[index].ends;
        let powered = ends.iter().all(|&(id, _)| self.is_up(id));
        let link = &mut self.links[index];
        let state = if powered { link.state() } else { LinkState::Down };
        let epoch = link.condition.epoch.wrapping_add((state != link.condition.state).into());
        let condition = LinkCondition { state, epoch, profile, ..link.condition };
        if condition == link.condition {
            return;
        }
        link.condition = condition;
        commands.extend(ends.map(|(id, face)| (id, Command::Link { face, condition })));
        self.routing.on_link_change(now, index, condition, network);
    }

    /// Has routing catch up with the changes that it has learnt of by `now`.
    pub(super) fn reroute(&mut self, now: Nanos, commands: &mut Commands) {
        let network = &*self.wiring;
        for link in self.routing.take_learnt(now) {
            let condition = &mut self.links[link].condition;
            condition.routable = condition.carries();
            let (condition, ends) = (*condition, network.links[link].ends);
            commands.extend(ends.map(|(id, face)| (id, Command::Link { face, condition })));
        }
        let usable = self.links.iter().map(|link| link.condition.routable).collect();
        self.routing.reroute(now, network, usable, commands);
    }

    /// Makes the routes lead to `node` too.
    pub(super) fn add_destination(&mut self, node: NodeId, commands: &mut Commands) {
        self.routing.add_destination(node, &self.wiring, commands);
    }
}
