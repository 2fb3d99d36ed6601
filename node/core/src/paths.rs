//! The planned routes, followed from end to end. Only the control plane sees them.

use crate::graph::routes;
use crate::network::{FaceId, Network, NodeId, Role};
use crate::settings::SettingError;
use crate::units::Nanos;

/// The forwarding tables of all nodes together may have this many entries: 1 GiB of them.
const MAX_ROUTES: usize = 1 << 29;

/// The number of nodes with the role `last` or an earlier one, if all can have routes to them.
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

pub struct Paths {
    tables: Vec<Vec<FaceId>>,
    /// Each face's peer and delay.
    faces: Vec<Vec<(NodeId, Nanos)>>,
}

impl Paths {
    /// The routes before any chaos, to the first `destinations` nodes.
    pub fn new(network: &Network, destinations: usize) -> Self {
        let profile = |link: usize| network.links[link].profile;
        let faces = (network.nodes.iter())
            .map(|node| node.faces.iter().map(|f| (f.peer, profile(f.link).delay)).collect());
        let tables = routes(network, destinations, |link| profile(link).loss < 1.0);
        Self { tables, faces: faces.collect() }
    }

    /// Each node after `from` on the way to `to`, with the delay up to it. Empty without a route.
    pub fn walk(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = (NodeId, Nanos)> {
        let step = move |&(node, so_far): &(NodeId, Nanos)| {
            let face = self.tables[node.index()].get(to.index())?;
            let &(next, delay) = self.faces[node.index()].get(face.index())?;
            Some((next, so_far.saturating_add(delay)))
        };
        std::iter::successors(Some((from, 0)), step).skip(1)
    }

    pub fn hops(&self, from: NodeId, to: NodeId) -> u16 {
        u16::try_from(self.walk(from, to).count()).unwrap_or(u16::MAX)
    }

    /// `Nanos::MAX` without a route.
    pub fn delay(&self, from: NodeId, to: NodeId) -> Nanos {
        let nowhere = if from == to { 0 } else { Nanos::MAX };
        self.walk(from, to).last().map_or(nowhere, |(_, delay)| delay)
    }
}
