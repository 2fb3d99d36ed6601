//! The `[workload]` table of a scenario.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;

use icnlab_core::base::ids::MAX_CLASSES;
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{Bytes, Nanos, Share, Time, optional_share, parse_with};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::trace_settings::{
    Columns, DateOrder, Endpoints, SizeChanges, TraceFormat, values_by_column,
};
use crate::TimeUnit;
use crate::notes::OptionalKey;

const MAX_CONTENTS: u64 = 1_000_000_000_000;
pub(super) const MAX_REQUESTS: u64 = 1_000_000_000_000;

/// The `[workload]` table. `docs/workloads.md` explains each key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorkloadSettings {
    /// The kind of workload. By default, it is a trace if there is a `file`, and otherwise Zipf.
    pub kind: Option<Kind>,
    pub contents: u64,
    pub alpha: f64,
    /// Requests per second over the whole network.
    pub rate: f64,
    pub arrivals: Arrivals,
    /// The requests before measuring starts. By default there are 10,000, or 0 for a trace.
    pub warmup: Option<Warmup>,
    /// The number of measured requests. By default it is 20,000, or the rest of a trace.
    pub requests: Option<u64>,
    /// The sizes that contents can have. Each content draws one of them.
    pub sizes: Vec<Bytes>,
    /// How many producers hold each content. By default, one does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replicas: Option<u32>,

    /// Requests per second of some consumers, by name. The others share the rest of `rate`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub rates: BTreeMap<String, f64>,
    /// The exponent of a Zipf law over the consumers' rates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer_alpha: Option<f64>,
    /// The share of the ranks that each consumer has in an order of its own.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "optional_share")]
    pub regional: Option<f64>,
    /// Some producers' shares of the catalogue, by name. The others share the rest.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "shares_by_name")]
    pub producer_shares: BTreeMap<String, f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub classes: BTreeMap<String, ClassSettings>,

    /// Zipf-Mandelbrot's q: rank r, from 1, has weight (r + q)^-alpha.
    pub plateau: Option<f64>,
    /// How long a content lives under shot noise. By default, as long as 10,000 requests take.
    pub lifetime: Option<Time>,
    pub flash: Option<FlashCrowd>,

    pub file: Option<PathBuf>,
    /// The trace's format. By default, it is detected from the file.
    pub format: Option<TraceFormat>,
    pub columns: Option<Columns>,
    /// For some columns, by name or by number from 1, the values that a row must have to be replayed.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "values_by_column")]
    pub only: BTreeMap<String, Vec<String>>,
    /// By default, a new size is a new content, but a web log's content takes its largest size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size_changes: Option<SizeChanges>,
    /// The unit of a trace's numeric times.
    pub time_unit: Option<TimeUnit>,
    /// Which comes first in a trace's dates such as `01/02/2024`. By default, the trace must show it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// How fast to replay a trace's times: 2 is twice as fast.
    pub speed: Option<f64>,
    pub endpoints: Option<Endpoints>,
    /// Replays every row of a web log, not only the successful GETs.
    pub all_requests: Option<bool>,
    /// Counts and skips the rows that cannot be read, in place of refusing the trace.
    pub skip_bad_rows: Option<bool>,
}

impl Default for WorkloadSettings {
    fn default() -> Self {
        Self {
            kind: None,
            contents: 100_000,
            alpha: 0.8,
            rate: 2_000.0,
            arrivals: Arrivals::Poisson,
            warmup: None,
            requests: None,
            sizes: vec![Bytes(1_024)],
            replicas: None,
            rates: BTreeMap::new(),
            consumer_alpha: None,
            regional: None,
            producer_shares: BTreeMap::new(),
            classes: BTreeMap::new(),
            plateau: None,
            lifetime: None,
            flash: None,
            file: None,
            format: None,
            columns: None,
            only: BTreeMap::new(),
            size_changes: None,
            time_unit: None,
            date_order: None,
            speed: None,
            endpoints: None,
            all_requests: None,
            skip_bad_rows: None,
        }
    }
}

/// A traffic class: `[workload.classes.NAME]`. What it leaves unset is as in `[workload]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClassSettings {
    /// Its share of the requests. Classes without one share the rest.
    #[serde(deserialize_with = "optional_share")]
    pub share: Option<f64>,
    pub kind: Option<Kind>,
    pub contents: Option<u64>,
    pub alpha: Option<f64>,
    pub plateau: Option<f64>,
    pub lifetime: Option<Time>,
    pub sizes: Option<Vec<Bytes>>,
    #[serde(deserialize_with = "optional_share")]
    pub regional: Option<f64>,
    /// The consumers that ask for it. By default, all do.
    pub consumers: Option<Vec<String>>,
    /// Its own share of every cache. Classes without one compete for the rest.
    #[serde(deserialize_with = "optional_share")]
    pub cache_share: Option<f64>,
}

/// The requests before measuring starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warmup {
    Requests(u64),
    /// Those that come within this time from the start of the workload.
    Time(Time),
    /// As many as the caches need. A trial run finds the number before the real run starts.
    Auto,
}

impl FromStr for Warmup {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(requests) => Ok(Self::Requests(requests)),
            Err(_) if text == "auto" => Ok(Self::Auto),
            Err(_) if text.trim_end().ends_with(['m', 'M']) && text.parse::<Time>().is_ok() => {
                Err(format!("`{text}` may be minutes or millions; write it like \"10min\" or 1e7"))
            }
            Err(_) => text.parse().map(Self::Time).map_err(|_| {
                format!(
                    "`{text}` is neither \"auto\", a whole number of requests, nor a time of up to 50 \
                     years such as \"90s\""
                )
            }),
        }
    }
}

impl Serialize for Warmup {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Requests(requests) => serializer.serialize_u64(requests),
            Self::Time(time) => time.serialize(serializer),
            Self::Auto => serializer.serialize_str("auto"),
        }
    }
}

impl<'de> Deserialize<'de> for Warmup {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_with(deserializer, "a number of requests, a time, or \"auto\"")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Zipf,
    ZipfMandelbrot,
    ShotNoise,
    FlashCrowd,
    Trace,
    /// No requests at all, for a run whose only traffic is that of real applications.
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Arrivals {
    Poisson,
    /// Evenly spaced.
    Constant,
}

/// A burst of extra requests for a few contents that nobody asked for before.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlashCrowd {
    /// When the crowd begins, from the start of the workload. By default, it is after a third of
    /// the measured requests.
    pub at: Option<Time>,
    /// How long the crowd lasts. By default, it is as long as a third of the measured requests
    /// take.
    pub duration: Option<Time>,
    /// The total rate during the crowd, as a multiple of `rate`.
    pub surge: f64,
    pub contents: u32,
}

impl Default for FlashCrowd {
    fn default() -> Self {
        Self { at: None, duration: None, surge: 2.0, contents: 10 }
    }
}

impl WorkloadSettings {
    /// The kind in force.
    pub fn kind(&self) -> Kind {
        self.kind.unwrap_or(match self.file {
            Some(_) => Kind::Trace,
            None => Kind::Zipf,
        })
    }

    /// The first id of a flash crowd's own contents, if there is a crowd.
    pub fn first_of_crowd(&self) -> Option<u64> {
        (self.kind() == Kind::FlashCrowd).then_some(self.contents)
    }

    /// Whether each content is equally popular throughout the run.
    pub fn is_stationary(&self) -> bool {
        let mut kinds =
            self.active_classes().filter_map(|(_, class)| class.kind).chain([self.kind()]);
        kinds.all(|kind| matches!(kind, Kind::Zipf | Kind::ZipfMandelbrot))
    }

    fn is_generated(&self) -> bool {
        !matches!(self.kind(), Kind::Trace | Kind::None)
    }

    /// The classes, in the order of their names. Only a generated workload has any.
    pub fn active_classes(&self) -> impl Iterator<Item = (&String, &ClassSettings)> {
        self.classes.iter().filter(|_| self.is_generated())
    }

    /// The key that makes one consumer's demand differ from another's, if any does.
    pub fn uneven_key(&self) -> Option<&'static str> {
        let is_set = |value: Option<f64>| value > Some(0.0);
        let in_class =
            |(_, class): (_, &ClassSettings)| class.consumers.is_some() || is_set(class.regional);
        let keys = [
            ("workload.rates", !self.rates.is_empty()),
            ("workload.consumer_alpha", is_set(self.consumer_alpha)),
            ("workload.regional", is_set(self.regional)),
            ("workload.classes", self.active_classes().any(in_class)),
        ];
        keys.into_iter()
            .find_map(|(key, is_uneven)| (is_uneven && self.is_generated()).then_some(key))
    }

    /// These settings as they are for one class.
    pub(super) fn for_class(&self, class: &ClassSettings) -> Self {
        Self {
            kind: class.kind.or(self.kind),
            contents: class.contents.unwrap_or(self.contents),
            alpha: class.alpha.unwrap_or(self.alpha),
            plateau: class.plateau.or(self.plateau),
            lifetime: class.lifetime.or(self.lifetime),
            sizes: class.sizes.as_ref().unwrap_or(&self.sizes).clone(),
            regional: class.regional.or(self.regional),
            classes: BTreeMap::new(),
            ..self.clone()
        }
    }

    fn validate_classes(&self) -> Result<(), SettingError> {
        let count_fits = self.classes.len() <= MAX_CLASSES;
        require(count_fits, "classes", &format!("at most {MAX_CLASSES} classes"))?;
        for (name, class) in self.active_classes() {
            let check = || {
                let is_plain = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
                let name_fits =
                    name.starts_with(char::is_alphanumeric) && name.chars().all(is_plain);
                require(name_fits, "", "named with letters, digits, `-` and `_`")?;
                let kinds = [Kind::Zipf, Kind::ZipfMandelbrot, Kind::ShotNoise];
                let kind_fits = kinds.contains(&self.kind())
                    && class.kind.is_none_or(|own| kinds.contains(&own));
                require(
                    kind_fits,
                    "kind",
                    "zipf, zipf-mandelbrot or shot-noise, as must workload.kind",
                )?;
                require(is_share(class.share), "share", "from 0 to 1")?;
                require(is_share(class.cache_share), "cache_share", "from 0 to 1")?;
                self.for_class(class).validate()
            };
            check().map_err(|error| error.within(&format!("classes.{name}")))?;
        }
        let cached: f64 = self.classes.values().filter_map(|class| class.cache_share).sum();
        require(
            cached <= 1.0 + 1e-9,
            "classes",
            &format!("given cache shares of 1 in all or less, not {cached}"),
        )
    }

    /// The length of the warm-up, if the scenario gives a number.
    pub(super) fn warmup_requests(&self) -> Option<u64> {
        match self.warmup? {
            Warmup::Requests(requests) => Some(requests),
            Warmup::Time(_) | Warmup::Auto => None,
        }
    }

    /// When the warm-up ends, if the scenario gives a time.
    pub(super) fn warmup_time(&self) -> Option<Nanos> {
        if let Warmup::Time(Time(end)) = self.warmup? { Some(end) } else { None }
    }

    pub(super) fn validate(&self) -> Result<(), SettingError> {
        match (self.kind() == Kind::Trace, &self.file) {
            (true, None) => return Err(SettingError::new("kind", "a trace needs a `file`")),
            (false, Some(_)) => {
                let cause = "only a trace has a file; set `workload.kind` to \"trace\"";
                return Err(SettingError::new("file", cause));
            }
            _ => {}
        }
        let counts = |count: u64, most: u64| (1..=most).contains(&count);
        require(counts(self.contents, MAX_CONTENTS), "contents", "from 1 to 10^12")?;
        let requests = self.requests.unwrap_or(1);
        require(counts(requests, MAX_REQUESTS), "requests", "from 1 to 10^12")?;
        require(self.warmup_requests() <= Some(MAX_REQUESTS), "warmup", "at most 10^12")?;
        require(self.replicas != Some(0), "replicas", "at least 1")?;
        require((0.0..=10.0).contains(&self.alpha), "alpha", "from 0 to 10")?;
        let positive = |value: f64| value > 0.0 && value <= 1e9;
        require(positive(self.rate), "rate", "above 0 and at most 10^9")?;
        require(self.speed.is_none_or(positive), "speed", "above 0 and at most 10^9")?;
        let plateau = self.plateau.unwrap_or(0.0);
        require((0.0..=1e9).contains(&plateau), "plateau", "from 0 to 10^9")?;
        require(self.lifetime != Some(Time(0)), "lifetime", "above zero")?;
        let sizes_fit = self.sizes.iter().all(|size| counts(size.0, u32::MAX.into()));
        let sizes = "one or more sizes, each from 1 byte to under 4GiB";
        require(sizes_fit && !self.sizes.is_empty(), "sizes", sizes)?;
        if let Some(columns) = &self.columns {
            columns.validate().map_err(|error| error.within("columns"))?;
        }
        for (column, values) in &self.only {
            require(!values.is_empty(), &format!("only.{column}"), "one or more values to keep")?;
        }
        if let Some(flash) = &self.flash {
            let surge_fits = flash.surge > 1.0 && flash.surge <= 1e6;
            require(surge_fits, "flash.surge", "above 1 and at most 10^6")?;
            let contents_fit = counts(flash.contents.into(), 1_000_000);
            require(contents_fit, "flash.contents", "from 1 to 10^6")?;
            require(flash.duration != Some(Time(0)), "flash.duration", "above zero")?;
        }
        let skew_fits = self.consumer_alpha.is_none_or(|alpha| (0.0..=10.0).contains(&alpha));
        require(skew_fits, "consumer_alpha", "from 0 to 10")?;
        require(
            self.rates.is_empty() || self.consumer_alpha.is_none(),
            "rates",
            "left out beside consumer_alpha",
        )?;
        let regional_fits =
            self.regional.is_none_or(|share| share == 0.0 || (0.001..=1.0).contains(&share));
        require(regional_fits, "regional", "0, or from 0.001 to 1")?;
        self.validate_classes()
    }

    /// The keys that are set and that only some kinds use. Setting one in vain is no error,
    /// since one sweep may cover several kinds.
    pub fn optional_keys(&self) -> Vec<OptionalKey> {
        let defaults = Self::default();
        let generated = if self.kind() == Kind::Trace { Kind::Zipf } else { self.kind() };
        let keys = [
            ("contents", self.contents != defaults.contents, generated),
            ("alpha", self.alpha != defaults.alpha, generated),
            ("rates", !self.rates.is_empty(), generated),
            ("consumer_alpha", self.consumer_alpha.is_some(), generated),
            ("regional", self.regional.is_some(), generated),
            ("producer_shares", !self.producer_shares.is_empty(), generated),
            ("classes", !self.classes.is_empty(), generated),
            ("plateau", self.plateau.is_some(), Kind::ZipfMandelbrot),
            ("lifetime", self.lifetime.is_some(), Kind::ShotNoise),
            ("flash", self.flash.is_some(), Kind::FlashCrowd),
            ("format", self.format.is_some(), Kind::Trace),
            ("columns", self.columns.is_some(), Kind::Trace),
            ("only", !self.only.is_empty(), Kind::Trace),
            ("size_changes", self.size_changes.is_some(), Kind::Trace),
            ("time_unit", self.time_unit.is_some(), Kind::Trace),
            ("date_order", self.date_order.is_some(), Kind::Trace),
            ("speed", self.speed.is_some(), Kind::Trace),
            ("endpoints", self.endpoints.is_some(), Kind::Trace),
            ("all_requests", self.all_requests.is_some(), Kind::Trace),
            ("skip_bad_rows", self.skip_bad_rows.is_some(), Kind::Trace),
        ];
        let entry = |(key, _, kind): (&str, bool, Kind)| OptionalKey {
            key: format!("workload.{key}"),
            is_used: kind == self.kind()
                || self.active_classes().any(|(_, class)| class.kind == Some(kind)),
            needs: "another workload.kind".into(),
        };
        let of_class = |(name, class): (&String, &ClassSettings)| {
            let keys = [
                ("plateau", class.plateau.is_some(), Kind::ZipfMandelbrot),
                ("lifetime", class.lifetime.is_some(), Kind::ShotNoise),
            ];
            keys.map(|(key, given, kind)| {
                given.then(|| OptionalKey {
                    key: format!("workload.classes.{name}.{key}"),
                    is_used: kind == class.kind.unwrap_or(self.kind()),
                    needs: "another kind for that class".into(),
                })
            })
        };
        let own = keys.into_iter().filter(|&(_, given, _)| given).map(entry);
        own.chain(self.active_classes().flat_map(of_class).flatten()).collect()
    }
}

fn is_share(value: Option<f64>) -> bool {
    value.is_none_or(|share| (0.0..=1.0).contains(&share))
}

fn shares_by_name<'de, D: Deserializer<'de>>(source: D) -> Result<BTreeMap<String, f64>, D::Error> {
    let shares = BTreeMap::<String, Share>::deserialize(source)?;
    Ok(shares.into_iter().map(|(name, Share(share))| (name, share)).collect())
}
