//! Puts times, sizes or bandwidths on one numeric scale.

use icnlab_core::base::units::{Bandwidth, Bytes, Time};

type Units = &'static [(&'static str, u64)];

const TIMES: Units = &[
    ("ns", 1),
    ("µs", 1_000),
    ("ms", 1_000_000),
    ("s", 1_000_000_000),
    ("min", 60_000_000_000),
    ("h", 3_600_000_000_000),
];
const DECIMAL_SIZES: Units = &[("B", 1), ("kB", 1_000), ("MB", 1_000_000), ("GB", 1_000_000_000)];
const BINARY_SIZES: Units = &[("B", 1), ("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30)];
const BANDWIDTHS: Units =
    &[("bit/s", 1), ("kbit/s", 1_000), ("Mbit/s", 1_000_000), ("Gbit/s", 1_000_000_000)];

/// The values in one unit, and that unit, if they are all amounts of one kind. It is the largest
/// unit in which none of them is a fraction below 1.
pub(super) fn amounts(values: &[String]) -> Option<(&'static str, Vec<f64>)> {
    let all = |read: fn(&str) -> Option<u64>| {
        // A bare number beside sizes counts items. A list of one size stands for that size.
        let with_unit = |value: &String| {
            let value = value.trim_matches(['[', ']', '"']);
            if value == "0" {
                Some(0)
            } else {
                read(value).filter(|_| value.ends_with(char::is_alphabetic))
            }
        };
        values.iter().map(with_unit).collect::<Option<Vec<u64>>>()
    };
    let sizes =
        if values.iter().any(|value| value.contains('i')) { BINARY_SIZES } else { DECIMAL_SIZES };
    let (amounts, units) = (all(|text| Some(text.parse::<Time>().ok()?.0)).zip(Some(TIMES)))
        .or_else(|| all(|text| Some(text.parse::<Bytes>().ok()?.0)).zip(Some(sizes)))
        .or_else(|| all(|text| Some(text.parse::<Bandwidth>().ok()?.0)).zip(Some(BANDWIDTHS)))?;
    let least = amounts.iter().copied().filter(|&amount| amount > 0).min()?;
    let &(unit, size) = units.iter().rfind(|(_, size)| *size <= least)?;
    Some((unit, amounts.into_iter().map(|amount| amount as f64 / size as f64).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_of_one_kind_share_a_unit() {
        let of = |text: &str| amounts(&Vec::from_iter(text.split(' ').map(String::from)));
        assert_eq!(of("0 20ms 1.5s"), Some(("ms", vec![0.0, 20.0, 1500.0])));
        assert_eq!(of("[\"512KiB\"] 2MiB"), Some(("KiB", vec![512.0, 2048.0])));
        assert_eq!(of("1MB 20MB"), Some(("MB", vec![1.0, 20.0])));
        assert_eq!(of("1Gbps 10Mbps"), Some(("Mbit/s", vec![1000.0, 10.0])));
        for mixed in ["100 1MiB", "1s 1MB", "lce lcd"] {
            assert_eq!(of(mixed), None);
        }
    }
}
