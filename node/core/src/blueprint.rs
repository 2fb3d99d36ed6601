//! A network with its plug-ins installed: what nodes are built from.

use crate::forwarding::Forwarding;
use crate::network::{Network, Role};
use crate::plugin::{Installed, Manager};
use crate::policy::Replacement;
use crate::registry::Registry;
use crate::settings::SettingError;
use crate::strategy::Placement;

pub struct Blueprint {
    pub network: Network,
    pub(crate) strategy: Installed<dyn Placement>,
    pub(crate) policy: Installed<dyn Replacement>,
    pub(crate) forwarding: Installed<dyn Forwarding>,
}

impl Blueprint {
    pub fn new(network: Network, registry: &Registry) -> Result<Self, SettingError> {
        Ok(Self {
            strategy: registry.strategies.install(&network.strategy, &network)?,
            policy: registry.policies.install(&network.policy, &network)?,
            forwarding: registry.forwarding.install(&network.forwarding, &network)?,
            network,
        })
    }

    /// Nodes with an id below this need routes that lead to them.
    pub fn destinations(&self) -> usize {
        let to_routers = self.strategy.routes_to_routers || self.forwarding.routes_to_routers;
        let last = if to_routers { Role::Router } else { Role::Producer };
        self.network.nodes.partition_point(|node| node.role <= last)
    }

    /// Whatever answers the nodes' reports, if they send any.
    pub fn manager(&self) -> Option<Box<dyn Manager>> {
        self.strategy.manager.as_ref().map(|make| make())
    }

    /// What the strategy wants recorded about its set-up.
    pub fn details(&self) -> &serde_json::Value {
        &self.strategy.details
    }
}
