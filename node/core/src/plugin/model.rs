//! A network with its plug-ins installed, from which any of its nodes can be built.

use crate::base::ids::NodeId;
use crate::base::settings::{SettingError, require};
use crate::network::{Network, Role, Routes};
use crate::plugin::{Catalog, Forwarding, Installed, NodeState, Placement};
use crate::tables::{Replacement, Split, SplitPolicy};

pub struct Model {
    pub network: Network,
    pub(crate) strategy: Installed<dyn Placement>,
    pub(crate) policy: Installed<dyn Replacement>,
    pub(crate) forwarding: Installed<dyn Forwarding>,
}

impl Model {
    /// Installs the three plug-ins that `network` names.
    pub fn new(
        network: Network,
        strategies: &Catalog<dyn Placement>,
        policies: &Catalog<dyn Replacement>,
        forwarding_rules: &Catalog<dyn Forwarding>,
    ) -> Result<Self, SettingError> {
        let mut strategy = strategies.install(&network.strategy, &network)?;
        let mut forwarding = forwarding_rules.install(&network.forwarding, &network)?;
        if let Some(own) = strategy.forwarding.take() {
            let name = &network.strategy.name;
            let requirement = format!("`best-route`, since `{name}` steers Interests itself");
            require(network.forwarding.name == "best-route", "cache.forwarding", &requirement)?;
            forwarding.part = own;
        }
        if strategy.routes_to_routers || forwarding.routes_to_routers {
            Routes::destinations(&network, Role::Router)?;
        }
        let policy = match Split::new(&network.cache_shares) {
            None => policies.install(&network.policy, &network)?,
            Some(split) => install_in_parts(policies, &network, split)?,
        };
        Ok(Self { network, strategy, policy, forwarding })
    }

    /// The state in which a node starts.
    pub(crate) fn node_state(&self, id: NodeId) -> NodeState {
        NodeState::new(&self.network, id, (self.policy.part)(id), self.forwarding.resolves_names)
    }

    /// Nodes with an id below this need routes that lead to them.
    pub fn destinations(&self) -> usize {
        let to_routers = self.strategy.routes_to_routers || self.forwarding.routes_to_routers;
        let last = if to_routers { Role::Router } else { Role::Producer };
        self.network.nodes.partition_point(|node| node.role <= last)
    }

    /// Whether routers need every next hop, and not only the best.
    pub fn fails_over(&self) -> bool {
        self.forwarding.fails_over
    }

    /// Passes each node's part of the strategy through `wrap`, so that a probe can watch it.
    pub fn wrap_strategy(
        &mut self,
        wrap: impl Fn(Box<dyn Placement>) -> Box<dyn Placement> + Send + Sync + 'static,
    ) {
        let part = std::mem::replace(&mut self.strategy.part, Box::new(|_| unreachable!()));
        self.strategy.part = Box::new(move |node| wrap(part(node)));
    }

    /// What the strategy wants recorded about its set-up.
    pub fn details(&self) -> &serde_json::Value {
        &self.strategy.details
    }
}

/// A policy may size itself by its cache, so each part's sees caches of that part's size.
fn install_in_parts(
    policies: &Catalog<dyn Replacement>,
    network: &Network,
    split: Split,
) -> Result<Installed<dyn Replacement>, SettingError> {
    let install = |part: usize| {
        let mut smaller = network.clone();
        smaller
            .nodes
            .iter_mut()
            .for_each(|node| node.capacity = split.capacity(part, node.capacity));
        policies.install(&network.policy, &smaller)
    };
    let parts = (0..split.part_count()).map(install).collect::<Result<Vec<_>, _>>()?;
    let capacities = Vec::from_iter(network.nodes.iter().map(|node| node.capacity));
    Ok(Installed::replacement(move |node| {
        let policies = parts.iter().map(|installed| (installed.part)(node)).collect();
        SplitPolicy::new(split.clone(), capacities[node.index()], policies)
    }))
}
