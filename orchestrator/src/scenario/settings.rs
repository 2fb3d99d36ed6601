//! The keys of a scenario file. docs/scenario.md explains them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::typed::same_name;
use icnlab_core::base::units::{Capacity, MILLISECOND, Time, optional_share};
use icnlab_core::network::energy::EnergySettings;
use icnlab_core::network::{
    EdpSettings, InterestSettings, ProcessingSettings, SegmentSettings, Ties,
};
use icnlab_inputs::OptionalKey;
use icnlab_inputs::topology::{self, TopologySettings};
use icnlab_inputs::workload::WorkloadSettings;
use serde::{Deserialize, Serialize};

use crate::scenario::chaos::{ChaosEvent, RandomChaos, RandomMoves};
use crate::scenario::expect::Expectation;

/// The version of the scenario format that this release writes, and the newest that it reads.
pub(crate) const FORMAT: u32 = 1;

/// Each plug-in's parameters, by its name.
pub(crate) type Parameters = BTreeMap<String, toml::Table>;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub format: u32,
    pub seed: u64,
    pub topology: TopologySettings,
    pub workload: WorkloadSettings,
    pub cache: CacheSettings,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub strategy: Parameters,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub policy: Parameters,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub forwarding: Parameters,
    pub interest: InterestSettings,
    pub edp: EdpSettings,
    pub routing: RoutingSettings,
    pub energy: EnergySettings,
    pub run: RunSettings,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub segments: Option<SegmentSettings>,
    #[serde(skip_serializing_if = "is_default")]
    pub processing: ProcessingSettings,
    pub random_chaos: Option<RandomChaos>,
    pub random_moves: Option<RandomMoves>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub chaos: Vec<ChaosEvent>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub expect: Vec<Expectation>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            format: FORMAT,
            seed: 1,
            topology: TopologySettings::default(),
            workload: WorkloadSettings::default(),
            cache: CacheSettings::default(),
            strategy: Parameters::new(),
            policy: Parameters::new(),
            forwarding: Parameters::new(),
            interest: InterestSettings::default(),
            edp: EdpSettings::default(),
            routing: RoutingSettings::default(),
            energy: EnergySettings::default(),
            run: RunSettings::default(),
            segments: None,
            processing: ProcessingSettings::default(),
            random_chaos: None,
            random_moves: None,
            chaos: Vec::new(),
            expect: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CacheSettings {
    pub strategy: String,
    pub policy: String,
    pub forwarding: String,
    /// Per router.
    pub size: Option<Capacity>,
    /// All caches together, as a share of the catalogue.
    #[serde(default, deserialize_with = "optional_share")]
    pub ratio: Option<f64>,
    pub spread: Spread,
    /// How long a cache may keep a copy.
    pub ttl: Option<Time>,
}

/// What each router's share of the cache budget follows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Spread {
    Uniform,
    Degree,
    Betweenness,
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self {
            strategy: "nec".into(),
            policy: "lru".into(),
            forwarding: "best-route".into(),
            size: None,
            ratio: None,
            spread: Spread::Uniform,
            ttl: None,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RoutingSettings {
    /// From a change that the routers can see, to their new routes.
    pub delay: Time,
    pub ties: Ties,
}

impl Default for RoutingSettings {
    fn default() -> Self {
        Self { delay: Time(200 * MILLISECOND), ties: Ties::First }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RunSettings {
    /// How long to wait for EDP before giving up on it. By default it follows from `[edp]`.
    pub settle: Option<Time>,
    /// How long to go on after the last request has ended.
    pub linger: Time,
    /// The step of the time series. By default it follows from the length of the run.
    pub sample_interval: Option<Time>,
    /// Whether to write `requests.csv`, `caches.csv`, `ranks.csv` and `routers.csv`.
    #[serde(skip_serializing_if = "is_default")]
    pub request_log: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub cache_dump: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub hits_by_rank: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub router_series: bool,
}

impl RunSettings {
    /// The keys that are set and that ask for a file of their own.
    pub fn extra_files(&self) -> Vec<&'static str> {
        let keys = [
            ("run.request_log", self.request_log),
            ("run.cache_dump", self.cache_dump),
            ("run.hits_by_rank", self.hits_by_rank),
            ("run.router_series", self.router_series),
        ];
        keys.into_iter().filter_map(|(key, is_set)| is_set.then_some(key)).collect()
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Settings {
    /// The topology and trace files, if there are any.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.topology.file, &self.workload.file].into_iter().flatten()
    }

    /// Makes `events` the only chaos of the run.
    pub fn set_chaos(&mut self, events: Vec<ChaosEvent>) {
        (self.chaos, self.random_chaos, self.random_moves) = (events, None, None);
    }

    /// The keys that are set and that take effect only with some other setting.
    pub fn optional_keys(&self) -> Vec<OptionalKey> {
        let mut keys =
            [topology::optional_keys(&self.topology), self.workload.optional_keys()].concat();
        for (kind, chosen, tables) in [
            ("strategy", &self.cache.strategy, &self.strategy),
            ("policy", &self.cache.policy, &self.policy),
            ("forwarding", &self.cache.forwarding, &self.forwarding),
        ] {
            keys.extend(tables.keys().map(|name| OptionalKey {
                key: format!("[{kind}.{name}]"),
                is_used: same_name(name, chosen),
                needs: format!("cache.{kind} = {name}"),
            }));
        }
        keys
    }

    /// The checks that need neither the topology nor the workload.
    pub fn check(&self) -> Result<(), SettingError> {
        let CacheSettings { size, ratio, .. } = self.cache;
        if size.is_some() && ratio.is_some() {
            return Err(SettingError::new("cache.ratio", "give `size` or `ratio`, not both"));
        }
        let ratio_fits = ratio.is_none_or(|ratio| (0.0..=1e6).contains(&ratio));
        require(ratio_fits, "cache.ratio", "from 0 to 1e6")?;
        require(self.cache.ttl != Some(Time(0)), "cache.ttl", "above zero")?;
        let step_fits = self.run.sample_interval.is_none_or(|step| step.0 >= MILLISECOND);
        require(step_fits, "run.sample_interval", "at least 1ms")?;
        for (index, expectation) in self.expect.iter().enumerate() {
            expectation.check().map_err(|error| error.within(&format!("expect.{index}")))?;
        }
        self.interest.check().map_err(|error| error.within("interest"))?;
        self.segments
            .map_or(Ok(()), |segments| segments.check())
            .map_err(|e| e.within("segments"))?;
        self.processing.check().map_err(|error| error.within("processing"))?;
        self.edp.check().map_err(|error| error.within("edp"))?;
        self.energy.check().map_err(|error| error.within("energy"))
    }
}
