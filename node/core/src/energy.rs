//! The energy model of Gür's ENACI paper, computed from a router's counters.

use serde::{Deserialize, Serialize};

use crate::counters::Counters;
use crate::network::RouterClass;
use crate::settings::{SettingError, require};

/// The scenario's `[energy]` table. Costs are per KiB of Data, except `signalling`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct EnergySettings {
    /// Serving from the cache.
    pub hit: f64,
    /// Handing Data to a consumer.
    pub access: f64,
    /// Fetching for the router's own consumer: once per fetch, and per KiB.
    pub signalling: f64,
    pub fetch: f64,
    /// Passing Data from upstream to another router, by the router's class.
    pub edge: f64,
    pub core: f64,
    pub backbone: f64,
}

impl Default for EnergySettings {
    fn default() -> Self {
        Self {
            hit: 4.0,
            access: 1.0,
            signalling: 10.0,
            fetch: 9.0,
            edge: 85.0,
            core: 32.0,
            backbone: 16.0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Energy {
    pub caching: f64,
    pub transport: f64,
    pub access: f64,
    pub signalling: f64,
}

impl Energy {
    pub fn by_kind(&self) -> [(&'static str, f64); 4] {
        [
            ("caching", self.caching),
            ("transport", self.transport),
            ("access", self.access),
            ("signalling", self.signalling),
        ]
    }

    pub fn total(&self) -> f64 {
        self.caching + self.transport + self.access + self.signalling
    }
}

impl std::ops::AddAssign for Energy {
    fn add_assign(&mut self, other: Self) {
        self.caching += other.caching;
        self.transport += other.transport;
        self.access += other.access;
        self.signalling += other.signalling;
    }
}

pub(crate) fn kibibytes(bytes: u64) -> f64 {
    bytes as f64 / 1024.0
}

impl EnergySettings {
    pub fn check(&self) -> Result<(), SettingError> {
        let Self { hit, access, signalling, fetch, edge, core, backbone } = *self;
        let names = ["hit", "access", "signalling", "fetch", "edge", "core", "backbone"];
        (names.into_iter().zip([hit, access, signalling, fetch, edge, core, backbone]))
            .try_for_each(|(name, cost)| {
                require((0.0..=1e12).contains(&cost), name, "from 0 to 1e12")
            })
    }

    pub(crate) fn transit(&self, class: RouterClass) -> f64 {
        match class {
            RouterClass::Edge => self.edge,
            RouterClass::Core => self.core,
            RouterClass::Backbone => self.backbone,
        }
    }

    /// What a router of this class spent on the events in `counters`.
    pub fn spent(&self, class: RouterClass, counters: &Counters) -> Energy {
        Energy {
            caching: self.hit * kibibytes(counters.hit_bytes),
            transport: self.fetch * kibibytes(counters.fetched_bytes)
                + self.transit(class) * kibibytes(counters.relayed_bytes),
            access: self.access * kibibytes(counters.delivered_bytes),
            signalling: self.signalling * counters.fetches as f64,
        }
    }
}
