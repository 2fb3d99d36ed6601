//! Chaos events whose names have been looked up in a network.

use icnlab_core::base::ids::{FaceId, NodeId};
use icnlab_core::base::settings::{SettingError, require, unknown};
use icnlab_core::base::units::Nanos;
use icnlab_core::network::{Network, Role};

use super::{Action, ChaosEvent};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// A place in `Network::links`.
    Link(usize),
    Node(NodeId),
    /// One side of a partition, sorted.
    Side(Vec<NodeId>),
    Move {
        consumer: NodeId,
        router: NodeId,
    },
    WholeNetwork,
    /// A worker, by the partition of the nodes that it runs.
    Worker(usize),
}

/// An event whose names have been looked up.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub event: ChaosEvent,
    pub target: Target,
}

impl Fault {
    pub fn new(at: Nanos, action: Action, target: Target, network: &Network) -> Self {
        let name = |id: NodeId| network.node(id).name.clone();
        let mut event = ChaosEvent::new(at, action);
        match target {
            Target::Link(link) => {
                event.link = Some(network.links[link].ends.map(|(id, _)| name(id)))
            }
            Target::Node(id) => event.node = Some(name(id)),
            Target::Side(ref nodes) => {
                event.nodes = Some(nodes.iter().copied().map(name).collect())
            }
            Target::Move { consumer, router } => {
                (event.node, event.to) = (Some(name(consumer)), Some(name(router)));
            }
            Target::WholeNetwork => {}
            Target::Worker(partition) => event.node = Some(format!("worker {}", partition + 1)),
        }
        Self { event, target }
    }

    /// The link that it acts on, if it acts on one.
    pub fn link(&self) -> Option<usize> {
        if let Target::Link(link) = self.target { Some(link) } else { None }
    }

    /// Whether both were ordered for one instant. A worker's loss is ordered by nobody.
    pub fn is_together_with(&self, other: &Self) -> bool {
        let is_ordered = |fault: &Self| !matches!(fault.target, Target::Worker(_));
        self.event.at == other.event.at && is_ordered(self) && is_ordered(other)
    }
}

impl ChaosEvent {
    /// Checks the event against the network. An error's key is relative to the entry.
    pub fn resolve(&self, network: &Network) -> Result<Fault, SettingError> {
        self.check()?;
        let target = match (&self.link, &self.nodes, &self.node, &self.to) {
            (Some(ends), ..) => Target::Link(find_link(network, ends)?),
            (_, Some(names), ..) => Target::Side(find_side(network, names)?),
            (_, _, Some(name), Some(to)) => {
                let consumer = find_with_role(network, name, Role::Consumer, "node")?;
                let router = find_with_role(network, to, Role::Router, "to")?;
                check_move(network, consumer, router)?;
                Target::Move { consumer, router }
            }
            (_, _, Some(name), None) if self.action == Action::CacheWipe => {
                Target::Node(find_with_role(network, name, Role::Router, "node")?)
            }
            (_, _, Some(name), None) => Target::Node(find_node(network, name, "node")?),
            (None, None, None, _) => Target::WholeNetwork,
        };
        Ok(Fault { event: self.clone(), target })
    }
}

pub(crate) fn link_between(network: &Network, a: NodeId, b: NodeId) -> Option<usize> {
    network.node(a).faces.iter().find(|face| face.peer == b).map(|face| face.link)
}

/// Adds a link like the consumer's first one.
pub(crate) fn add_link_for_move(network: &mut Network, consumer: NodeId, router: NodeId) {
    let first = &network.links[network.node(consumer).faces[0].link];
    network.add_link(consumer, router, first.weight, first.profile);
}

pub(super) fn check_move(
    network: &Network,
    consumer: NodeId,
    router: NodeId,
) -> Result<(), SettingError> {
    // The margin is for moves that are ordered during a run, and are checked before any is applied.
    let most = FaceId::NONE.index() - 1_000;
    let links = [consumer, router].map(|id| network.node(id).faces.len());
    require(links[0] > 0, "node", "a consumer that has a link")?;
    require(links[0].max(links[1]) < most, "to", &format!("a node with under {most} links"))
}

/// The links that a partition cuts. If `side` has only routers, their consumers and producers stay
/// with them.
pub(crate) fn links_around(network: &Network, side: &[NodeId]) -> Vec<usize> {
    let is_router = |id: NodeId| network.node(id).role == Role::Router;
    let only_routers = side.iter().copied().all(is_router);
    let faces = side.iter().flat_map(|&id| &network.node(id).faces);
    let leaving = faces.filter(|face| side.binary_search(&face.peer).is_err());
    leaving.filter(|face| !only_routers || is_router(face.peer)).map(|face| face.link).collect()
}

fn find_node(network: &Network, name: &str, key: &str) -> Result<NodeId, SettingError> {
    network.ids().find(|&id| network.node(id).name == name).ok_or_else(|| {
        let names = network.nodes.iter().map(|node| node.name.as_str());
        SettingError::new(key, unknown("node", name, names))
    })
}

fn find_with_role(
    network: &Network,
    name: &str,
    role: Role,
    key: &str,
) -> Result<NodeId, SettingError> {
    let id = find_node(network, name, key)?;
    let [wanted, own] = [role, network.node(id).role].map(Role::name);
    require(wanted == own, key, &format!("a {wanted}, and `{name}` is a {own}")).map(|()| id)
}

fn find_side(network: &Network, names: &[String]) -> Result<Vec<NodeId>, SettingError> {
    let side = names.iter().map(|name| find_node(network, name, "nodes"));
    let mut side = side.collect::<Result<Vec<_>, _>>()?;
    side.sort_unstable();
    side.dedup();
    let requirement = "some nodes that have a link to the rest, or the partition cuts nothing; \
                       consumers and producers stay with their routers unless one of them is listed";
    require(!links_around(network, &side).is_empty(), "nodes", requirement).map(|()| side)
}

fn find_link(network: &Network, [a, b]: &[String; 2]) -> Result<usize, SettingError> {
    const LISTED: usize = 12;
    let [from, to] = [find_node(network, a, "link")?, find_node(network, b, "link")?];
    link_between(network, from, to).ok_or_else(|| {
        let faces = network.node(from).faces.iter().take(LISTED);
        let peers: Vec<&str> = faces.map(|face| network.node(face.peer).name.as_str()).collect();
        let cause = format!("no link joins `{a}` and `{b}`; `{a}` links to: {}", peers.join(", "));
        SettingError::new("link", cause)
    })
}
