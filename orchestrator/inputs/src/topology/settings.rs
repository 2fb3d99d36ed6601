//! The `[topology]` table of a scenario.

use std::path::PathBuf;

use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::{Bandwidth, Time, optional_share};
use serde::{Deserialize, Serialize};

use super::format::Format;
use super::graph::Properties;
use crate::TimeUnit;

/// The `[topology]` table. `docs/topologies.md` gives the defaults.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TopologySettings {
    /// A built-in topology or a generator.
    pub name: Option<String>,
    pub file: Option<PathBuf>,
    /// The file's format. By default, it is detected from the file.
    pub format: Option<Format>,
    /// The topology's seed. It is separate from the run's, so that every run of a sweep has the
    /// same network.
    pub seed: Option<u64>,

    pub roles: Option<RoleRule>,
    /// Nodes that become the consumers.
    pub consumers: Option<Vec<String>>,
    /// Routers that each get a new consumer.
    pub consumers_at: Option<Vec<String>>,
    /// Nodes that become the producers.
    pub producers: Option<Vec<String>>,
    /// Routers that each get a new producer.
    pub producers_at: Option<Vec<String>>,

    pub delays: Option<Delays>,
    /// The unit of a file's delays, where it gives none.
    pub delay_unit: Option<TimeUnit>,
    /// The constant delay, which also serves where nothing else gives one.
    pub delay: Option<Time>,
    /// The delay of every link to a producer.
    pub producer_delay: Option<Time>,
    pub weights: Option<Weights>,
    /// Whether the file's own bandwidth, queue, loss and jitter apply.
    pub file_limits: Option<bool>,
    pub bandwidth: Option<Bandwidth>,
    pub queue: Option<u32>,
    #[serde(default, deserialize_with = "optional_share")]
    pub loss: Option<f64>,
    pub jitter: Option<Time>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<LinkOverride>,

    pub routers: Option<u32>,
    pub depth: Option<u32>,
    pub branching: Option<u32>,
    pub rows: Option<u32>,
    pub columns: Option<u32>,
    pub links_per_router: Option<u32>,
}

/// Where the consumers and producers are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RoleRule {
    /// The topology's own roles. Without any, consumers are attached to the least connected
    /// routers and producers to the best connected.
    #[default]
    Auto,
    /// As `Auto`, but with a consumer attached to every router.
    EveryRouter,
    /// Degree-1 nodes are consumers; a producer is attached to each degree-2 node.
    NecGeant,
    /// A degree-1 node is a producer if its neighbour has degree 5 or more, else a consumer.
    NecTiscali,
    /// The Topology Zoo's external nodes are producers; internal degree-1 nodes are consumers.
    #[serde(alias = "nec-wide", alias = "nec-garr")]
    NecExternal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Delays {
    /// The file's delay, else as `Distance`.
    File,
    /// The file's delay, else the constant.
    FileOrConstant,
    /// Light in fibre over the link's length, else the constant.
    Distance,
    Constant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Weights {
    /// The file's weight, else 1.
    File,
    Hops,
    Delay,
}

/// One `[[topology.links]]` entry: new properties for one link.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LinkOverride {
    pub a: String,
    pub b: String,
    pub delay: Option<Time>,
    pub weight: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
    pub queue: Option<u32>,
    #[serde(default, deserialize_with = "optional_share")]
    pub loss: Option<f64>,
    pub jitter: Option<Time>,
}

impl LinkOverride {
    pub(super) fn properties(&self) -> Properties {
        Properties {
            delay: self.delay,
            weight: self.weight,
            bandwidth: self.bandwidth,
            queue: self.queue,
            loss: self.loss,
            jitter: self.jitter,
            kilometres: None,
        }
    }
}

impl TopologySettings {
    pub(super) fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    /// Whether the roles, and with them the default delays and weights, are the NEC paper's.
    pub(super) fn follows_nec(&self) -> bool {
        use RoleRule::{NecExternal, NecGeant, NecTiscali};
        matches!(self.roles, Some(NecGeant | NecTiscali | NecExternal))
    }

    pub(super) fn sets_roles(&self) -> bool {
        let lists = [&self.consumers, &self.consumers_at, &self.producers, &self.producers_at];
        self.roles.is_some() || lists.iter().any(|list| list.is_some())
    }

    pub(super) fn sets_limits(&self) -> bool {
        self.file_limits.is_some()
            || self.limits().has_limits()
            || self.links.iter().any(|link| link.properties().has_limits())
    }

    /// The limits that the scenario puts on every link.
    pub(super) fn limits(&self) -> Properties {
        Properties {
            bandwidth: self.bandwidth,
            queue: self.queue,
            loss: self.loss,
            jitter: self.jitter,
            ..Properties::default()
        }
    }

    pub(super) fn validate(&self) -> Result<(), SettingError> {
        (self.limits().validate()).map_err(|error| error.within("topology"))?;
        for (index, link) in self.links.iter().enumerate() {
            let checked = link.properties().validate();
            checked.map_err(|error| error.within(&format!("topology.links.{index}")))?;
        }
        Ok(())
    }
}
