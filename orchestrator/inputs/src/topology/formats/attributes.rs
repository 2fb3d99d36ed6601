//! The attributes of nodes and links, under the names that other tools give them.

use std::rc::Rc;

use crate::text::table::simplify;

const MAX_VALUE_BYTES: usize = 1_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Label,
    Role,
    Cache,
    Class,
    Internal,
    Longitude,
    Latitude,
    X,
    Y,
    Delay,
    Weight,
    Bandwidth,
    Queue,
    Loss,
    Jitter,
    Length,
    DelayUnit,
    BandwidthUnit,
    FileLimits,
    HasConsumer,
    HasProducer,
    /// The name of an attribute that seems to bear on the result, but that is not understood.
    Unread,
}

/// The simplified names of each field. Where an element has two names for one field, the earlier
/// one wins.
#[rustfmt::skip]
const NAMES: &[(&str, Field)] = &[
    ("label", Field::Label), ("name", Field::Label),
    ("role", Field::Role), ("cache", Field::Cache), ("routerclass", Field::Class),
    ("internal", Field::Internal),
    ("longitude", Field::Longitude), ("lon", Field::Longitude), ("lng", Field::Longitude),
    ("long", Field::Longitude), ("latitude", Field::Latitude), ("lat", Field::Latitude),
    ("x", Field::X), ("y", Field::Y),
    ("delay", Field::Delay), ("latency", Field::Delay), ("linkdelay", Field::Delay),
    ("weight", Field::Weight), ("metric", Field::Weight), ("cost", Field::Weight),
    ("bandwidth", Field::Bandwidth), ("bw", Field::Bandwidth), ("capacity", Field::Bandwidth),
    ("queue", Field::Queue), ("maxqueuesize", Field::Queue),
    ("loss", Field::Loss), ("packetloss", Field::Loss), ("lossrate", Field::Loss),
    ("packetlossrate", Field::Loss), ("jitter", Field::Jitter),
    ("length", Field::Length), ("distance", Field::Length), ("dist", Field::Length),
    ("delayunit", Field::DelayUnit), ("capacityunit", Field::BandwidthUnit),
    ("filelimits", Field::FileLimits),
    ("hasconsumer", Field::HasConsumer), ("hasproducer", Field::HasProducer),
];

/// What an attribute's name says: its field, and the unit of a bare number.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub field: Field,
    pub unit: Option<&'static str>,
    rank: usize,
}

impl Field {
    pub fn bare(self) -> Key {
        Key { field: self, unit: None, rank: 0 }
    }

    pub fn unit(self, unit: &'static str) -> Key {
        Key { unit: Some(unit), ..self.bare() }
    }

    /// The unit that `suffix` spells for this field.
    fn unit_called(self, suffix: &str) -> Option<&'static str> {
        Some(match (self, suffix) {
            (Self::Delay | Self::Jitter, "s" | "sec" | "seconds") => "s",
            (Self::Delay | Self::Jitter, "ms" | "msec" | "milliseconds") => "ms",
            (Self::Delay | Self::Jitter, "us" | "µs" | "μs" | "microseconds") => "us",
            (Self::Delay | Self::Jitter, "ns") => "ns",
            (Self::Bandwidth, "bps" | "bits") => "bps",
            (Self::Bandwidth, "kbps" | "kbits") => "kbps",
            (Self::Bandwidth, "mbps" | "mbits") => "Mbps",
            (Self::Bandwidth, "gbps" | "gbits") => "Gbps",
            (Self::Loss, "percent" | "pct") => "%",
            (Self::Queue, "packets") => "p",
            (Self::Length, "km") => "km",
            _ => return None,
        })
    }
}

impl Key {
    /// Reads a name such as `Latitude`, `delay_ms` or `Bandwidth (Mbit/s)`.
    pub fn called(name: &str) -> Option<Self> {
        let name = simplify(&name.replace('%', "percent"));
        if name == "linkspeedraw" {
            return Some(Field::Bandwidth.unit("bps"));
        }
        NAMES.iter().enumerate().find_map(|(rank, &(stem, field))| {
            let unit = match name.strip_prefix(stem)? {
                "" => None,
                suffix => Some(field.unit_called(suffix)?),
            };
            Some(Self { field, unit, rank })
        })
    }
}

/// Whether an attribute called `name`, such as `rtt` or `cache_size`, is worth a note if ignored.
pub fn bears_on_results(name: &str) -> bool {
    #[rustfmt::skip]
    const STEMS: [&str; 10] = [
        "delay", "latenc", "rtt", "cache", "bandwidth", "capacit", "datarate", "loss", "cost",
        "weight",
    ];
    let name = name.to_lowercase();
    STEMS.iter().any(|stem| name.contains(stem))
}

/// The values are shared, because one default may go to a million links.
#[derive(Clone, Debug, Default)]
pub struct Attributes(Vec<(Key, Rc<str>)>);

impl Attributes {
    /// Keeps `value` if we have a use for an attribute called `name`.
    pub fn set_named(&mut self, name: &str, value: &str) -> Result<(), String> {
        match Key::called(name) {
            Some(key) => self.set(key, value),
            None if bears_on_results(name) => self.set(Field::Unread.bare(), name),
            None => Ok(()),
        }
    }

    pub fn set_position(&mut self, fields: [Field; 2], values: [&str; 2]) -> Result<(), String> {
        fields.into_iter().zip(values).try_for_each(|(field, value)| self.set(field.bare(), value))
    }

    pub fn remove(&mut self, field: Field) {
        self.0.retain(|(held, _)| held.field != field);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn set(&mut self, key: Key, value: &str) -> Result<(), String> {
        const MISSING: [&str; 8] = ["", "-", "?", "na", "n/a", "nan", "none", "null"];
        let value = value.trim();
        if value.len() > MAX_VALUE_BYTES {
            return Err(format!("a value is over the limit of {MAX_VALUE_BYTES} bytes"));
        }
        // `NA` is Naples in GARR.
        let absent = match key.field {
            Field::Label => value.is_empty(),
            _ => MISSING.iter().any(|word| word.eq_ignore_ascii_case(value)),
        };
        if !absent && self.get(key.field).is_none_or(|(held, _)| key.rank < held.rank) {
            self.remove(key.field);
            self.0.push((key, value.into()));
        }
        Ok(())
    }

    pub fn get(&self, field: Field) -> Option<(Key, &str)> {
        let found = self.0.iter().find(|(key, _)| key.field == field);
        found.map(|(key, value)| (*key, &**value))
    }

    pub fn text(&self, field: Field) -> Option<&str> {
        self.get(field).map(|(_, value)| value)
    }

    /// These attributes, with the gaps filled from `defaults`.
    pub fn over(&self, defaults: &Self) -> Self {
        let gaps = defaults.0.iter().filter(|(key, _)| self.get(key.field).is_none());
        Self(self.0.iter().chain(gaps).cloned().collect())
    }
}
