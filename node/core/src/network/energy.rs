//! The energy model of Gür's ENACI paper, computed from a router's counters.

use serde::{Deserialize, Serialize};

use crate::base::counters::Counters;
use crate::base::ids::ContentId;
use crate::base::packet::Nonce;
use crate::base::random::{hash_text, mix};
use crate::base::settings::{SettingError, require};

/// Decides what a router spends on transit traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RouterClass {
    Edge,
    Core,
    Backbone,
}

/// The scenario's `[energy]` table. Costs are per KiB of Data, except `signalling`.
#[derive(Clone, Debug, Serialize, Deserialize)]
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
    /// The power of transit by class, in W/Gbps, which is nanojoules per bit.
    pub edge_watts: f64,
    pub core_watts: f64,
    pub backbone_watts: f64,
    /// Each content draws one. They and `mean_delay` share a unit of their own.
    pub delay_thresholds: Vec<f64>,
    pub mean_delay: f64,
    /// Whether a fetch that exceeds its threshold is paid for twice.
    pub late_fetches: bool,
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
            edge_watts: 80.0,
            core_watts: 28.6,
            backbone_watts: 15.0,
            delay_thresholds: vec![35.0, 45.0, 50.0, 55.0, 60.0],
            mean_delay: 29.3,
            late_fetches: false,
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

/// A size in the unit that the energy model's costs are given for.
#[inline]
pub fn kibibytes(bytes: u64) -> f64 {
    bytes as f64 / 1024.0
}

impl EnergySettings {
    pub fn check(&self) -> Result<(), SettingError> {
        let costs = [
            ("hit", self.hit),
            ("access", self.access),
            ("signalling", self.signalling),
            ("fetch", self.fetch),
            ("edge", self.edge),
            ("core", self.core),
            ("backbone", self.backbone),
            ("edge_watts", self.edge_watts),
            ("core_watts", self.core_watts),
            ("backbone_watts", self.backbone_watts),
        ];
        let sensible = |value: &f64| (0.0..=1e12).contains(value);
        costs
            .iter()
            .try_for_each(|(name, cost)| require(sensible(cost), name, "from 0 to 1e12"))?;
        let mean_fits = self.mean_delay > 0.0 && sensible(&self.mean_delay);
        require(mean_fits, "mean_delay", "above 0 and at most 1e12")?;
        let thresholds = &self.delay_thresholds;
        let thresholds_fit = !thresholds.is_empty() && thresholds.iter().all(sensible);
        require(thresholds_fit, "delay_thresholds", "one or more numbers from 0 to 1e12")
    }

    /// What a router of this class spent on transit, in joules.
    pub fn transit_joules(&self, class: RouterClass, counters: &Counters) -> f64 {
        let watts = match class {
            RouterClass::Edge => self.edge_watts,
            RouterClass::Core => self.core_watts,
            RouterClass::Backbone => self.backbone_watts,
        };
        watts * 8.0 * counters.relayed_bytes as f64 / 1e9
    }

    pub fn transit(&self, class: RouterClass) -> f64 {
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

/// The paper cuts its exponential fetch delay off here.
const DELAY_CUT_OFF: f64 = 200.0;

/// Each content's delay class, computed from its id so that every router agrees on it.
#[derive(Clone)]
pub struct DelayClasses {
    key: u64,
    late_chances: Vec<f64>,
}

impl DelayClasses {
    /// Takes a [`Network`](super::Network)'s `energy` and `seed`.
    pub fn new(settings: &EnergySettings, seed: u64) -> Self {
        let below = |delay: f64| -(-delay.min(DELAY_CUT_OFF) / settings.mean_delay).exp_m1();
        let late_chance = |&threshold: &f64| 1.0 - below(threshold) / below(DELAY_CUT_OFF);
        Self {
            key: hash_text(seed, "delay classes"),
            late_chances: settings.delay_thresholds.iter().map(late_chance).collect(),
        }
    }

    /// The paper's σ: the chance that a fetch exceeds the content's threshold.
    pub fn late_chance(&self, id: ContentId) -> f64 {
        self.late_chances[(mix(self.key ^ id) % self.late_chances.len() as u64) as usize]
    }

    /// Drawn from the nonce, so that a fetch is late at all of its routers or at none.
    pub(crate) fn is_late(&self, id: ContentId, nonce: Nonce) -> bool {
        let draw = mix(mix(self.key) ^ nonce.bits()) as f64 / u64::MAX as f64;
        draw < self.late_chance(id)
    }
}
