//! Quantities as users write them: `"2ms"`, `"42 KiB"`, `"10Mbps"`.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Nanoseconds: a length of time, or an instant counted from the start of the run.
pub type Nanos = u64;

pub const MICROSECOND: Nanos = 1_000;
/// One millisecond.
pub const MILLISECOND: Nanos = 1_000_000;
/// One second.
pub const SECOND: Nanos = 1_000_000_000;

/// The longest time an input may name, 50 years. Sums of a few such times cannot overflow.
pub const MAX_TIME: Nanos = 50 * 365 * 86_400 * SECOND;

pub fn millis(time: Nanos) -> f64 {
    time as f64 / MILLISECOND as f64
}

/// A time as a number of seconds.
pub fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

/// A length of time, such as `"2ms"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub Nanos);

/// A number of bytes, such as `"6KiB"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// Bits per second, such as `"10Mbps"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bandwidth(pub u64);

/// A part of a whole, such as `0.01` or `"1%"`. Each setting checks its own range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share(pub f64);

/// The size of a cache: a bare number counts items, a number with a unit counts bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capacity {
    /// This many contents, of any size.
    Items(u64),
    /// Contents of this many bytes in all.
    Bytes(u64),
}

impl Capacity {
    /// The capacity in its own unit.
    pub fn amount(self) -> u64 {
        match self {
            Self::Items(amount) | Self::Bytes(amount) => amount,
        }
    }

    /// How much of the capacity a content of `size` bytes takes.
    pub fn cost(self, size: u32) -> u64 {
        match self {
            Self::Items(_) => 1,
            Self::Bytes(_) => size.into(),
        }
    }
}

/// The units of one kind of quantity. Printing takes the first that divides the value.
struct Scale {
    example: &'static str,
    units: &'static [(&'static str, u64)],
    max: u64,
}

#[rustfmt::skip]
const TIME: Scale = Scale {
    example: "a time with a unit, such as \"2ms\" or \"1.5s\"",
    units: &[
        ("d", 86_400 * SECOND), ("h", 3_600 * SECOND), ("min", 60 * SECOND), ("s", SECOND),
        ("ms", MILLISECOND), ("us", MICROSECOND), ("ns", 1),
        ("µs", MICROSECOND), ("μs", MICROSECOND), ("sec", SECOND), ("m", 60 * SECOND),
    ],
    max: MAX_TIME,
};

#[rustfmt::skip]
const BYTES: Scale = Scale {
    example: "a size such as \"512B\" or \"6KiB\"",
    units: &[
        ("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10), ("B", 1),
        ("TB", 1_000_000_000_000), ("GB", 1_000_000_000), ("MB", 1_000_000), ("kB", 1_000),
    ],
    max: 1 << 53,
};

#[rustfmt::skip]
const BANDWIDTH: Scale = Scale {
    example: "a bandwidth with a unit, such as \"10Mbps\"",
    units: &[
        ("Tbps", 1_000_000_000_000), ("Gbps", 1_000_000_000), ("Mbps", 1_000_000),
        ("kbps", 1_000), ("bps", 1),
    ],
    max: 1 << 53,
};

impl Scale {
    fn parse(&self, text: &str) -> Result<u64, String> {
        let expected = || format!("`{text}` is not {}", self.example);
        let trimmed = text.trim();
        let number = trimmed.trim_end_matches(char::is_alphabetic);
        let unit = &trimmed[number.len()..];
        let (_, factor) = (self.units.iter())
            .find(|(name, _)| name.eq_ignore_ascii_case(unit))
            .ok_or_else(expected)?;
        let number = number.trim();
        // Whole numbers skip floating point, so that every printed value reads back exactly.
        let value = match (number.parse::<u64>(), number.parse::<f64>()) {
            (Ok(whole), _) => whole.saturating_mul(*factor),
            (_, Ok(real)) if real >= 0.0 => (real * *factor as f64).round() as u64,
            (_, Ok(real)) if real < 0.0 => return Err(format!("`{text}` is negative")),
            _ => return Err(expected()),
        };
        if value > self.max {
            return Err(format!("`{text}` is over the limit of {}", self.print(self.max)));
        }
        Ok(value)
    }

    fn print(&self, value: u64) -> String {
        let fits = |&&(name, factor): &&(&str, u64)| match value {
            0 => factor == 1 || name == "s",
            _ => value.is_multiple_of(factor),
        };
        let (name, factor) = self.units.iter().find(fits).unwrap_or(&("", 1));
        format!("{}{name}", value / factor)
    }
}

impl FromStr for Time {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "0" => Ok(Self(0)),
            _ => TIME.parse(text).map(Self),
        }
    }
}

impl FromStr for Bytes {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<u64>() {
            Ok(bytes) if bytes <= BYTES.max => Ok(Self(bytes)),
            _ => BYTES.parse(text).map(Self),
        }
    }
}

impl FromStr for Bandwidth {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains("Bps") || text.contains("B/s") {
            return Err(format!("`{text}` reads as bytes per second; give bits, as in \"10Mbps\""));
        }
        let plain = text.replace("bit/s", "bps").replace("b/s", "bps").replace("bit", "bps");
        match BANDWIDTH.parse(&plain)? {
            0 => Err("a bandwidth must be above zero".into()),
            bits => Ok(Self(bits)),
        }
    }
}

impl FromStr for Share {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let share = match text.trim().strip_suffix('%').map(str::trim_end) {
            // Moving the point in the text makes 0.7% exactly 0.007, which dividing does not.
            Some(percent) => (format!("{percent}e-2").parse())
                .or_else(|_| percent.parse().map(|percent: f64| percent / 100.0)),
            None => text.trim().parse(),
        };
        share.map(Self).map_err(|_| format!("`{text}` is not {SHARE_EXAMPLE}"))
    }
}

const SHARE_EXAMPLE: &str = "a share such as 0.01 or \"1%\"";

impl<'de> Deserialize<'de> for Share {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_with(deserializer, SHARE_EXAMPLE)
    }
}

/// Reads a [`Share`] into a setting that holds, and is saved as, a plain number.
pub fn optional_share<'de, D: Deserializer<'de>>(source: D) -> Result<Option<f64>, D::Error> {
    Ok(Option::deserialize(source)?.map(|Share(share)| share))
}

impl FromStr for Capacity {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<f64>() {
            Ok(items) if (0.0..=f64::from(u32::MAX)).contains(&items) && items.fract() == 0.0 => {
                Ok(Self::Items(items as u64))
            }
            Ok(_) => Err(format!("`{text}` is not a whole number of items from 0 to {}", u32::MAX)),
            Err(_) => BYTES.parse(text).map(Self::Bytes),
        }
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Items(items) => items.fmt(f),
            Self::Bytes(bytes) => Bytes(bytes).fmt(f),
        }
    }
}

impl Serialize for Capacity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Items(items) if serializer.is_human_readable() => serializer.serialize_u64(items),
            _ => serializer.collect_str(self),
        }
    }
}

impl<'de> Deserialize<'de> for Capacity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_with(deserializer, "a number of items, or a size such as \"42KiB\"")
    }
}

macro_rules! written_as_text {
    ($($quantity:ident in $scale:ident),*) => {$(
        impl fmt::Display for $quantity {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&$scale.print(self.0))
            }
        }

        impl Serialize for $quantity {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $quantity {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                parse_with(deserializer, $scale.example)
            }
        }
    )*};
}

written_as_text!(Time in TIME, Bytes in BYTES, Bandwidth in BANDWIDTH);

/// Reads a string or a bare number through `FromStr`, which decides whether a unit is required.
pub fn parse_with<'de, D, T>(deserializer: D, expecting: &'static str) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err = String>,
{
    struct Text<T>(&'static str, PhantomData<T>);

    impl<T: FromStr<Err = String>> de::Visitor<'_> for Text<T> {
        type Value = T;
        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(self.0)
        }
        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }
        fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
        fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
        fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
    }

    let visitor = Text(expecting, PhantomData);
    if deserializer.is_human_readable() {
        deserializer.deserialize_any(visitor)
    } else {
        deserializer.deserialize_str(visitor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_common_spellings() {
        assert_eq!("10 ms".parse(), Ok(Time(10 * MILLISECOND)));
        assert_eq!("1.5s".parse(), Ok(Time(1_500 * MILLISECOND)));
        assert_eq!("1e-3s".parse(), Ok(Time(MILLISECOND)));
        assert_eq!("6KiB".parse(), Ok(Bytes(6_144)));
        assert_eq!("10 Mbit/s".parse(), Ok(Bandwidth(10_000_000)));
        assert_eq!("50".parse(), Ok(Capacity::Items(50)));
        assert_eq!("1kB".parse(), Ok(Capacity::Bytes(1_000)));
    }

    #[test]
    fn refuses_what_is_ambiguous_or_absurd() {
        for text in ["2", "-1ms", "NaN s", "inf s", "1e30s", "ms", "", "2 parsecs"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
        assert!("10MBps".parse::<Bandwidth>().is_err());
        assert!("0bps".parse::<Bandwidth>().is_err());
        assert!("0.5".parse::<Capacity>().is_err());
    }

    #[test]
    fn printed_values_read_back_exactly() {
        for value in [0, 1, 1_500, 2 * MILLISECOND, 90 * SECOND, MAX_TIME - 1] {
            assert_eq!(Time(value).to_string().parse(), Ok(Time(value)));
        }
        assert_eq!(Time(0).to_string(), "0s");
        assert_eq!(Bytes(43_008).to_string(), "42KiB");
    }
}
