//! Unequal shares of consumers, producers and classes.

use std::collections::{BTreeMap, HashMap};

use icnlab_core::base::settings::{SettingError, require, unknown};

/// How far given shares may miss their total, as a part of it. Thirds are typed as 0.333.
pub const TOLERANCE: f64 = 0.0011;

/// Picks a place by a uniform hash, with chances in proportion to weights.
pub struct Weighted {
    /// The hash at which each place but the last ends.
    ends: Vec<u128>,
}

impl Weighted {
    /// The weights must not be negative, nor all zero.
    pub fn new(weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let ends = weights[..weights.len() - 1].iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some((*sum / total * 2f64.powi(64)) as u128)
        });
        Self { ends: ends.collect() }
    }

    pub fn pick(&self, hash: u64) -> usize {
        self.ends.partition_point(|&end| end <= hash.into())
    }
}

/// Fills in the shares that are not given, with equal parts of what is left of `total`.
/// `total_name` is what an error calls that.
pub fn complete(
    given: &[Option<f64>],
    total: f64,
    total_name: &str,
) -> Result<Vec<f64>, SettingError> {
    let sum: f64 = given.iter().flatten().sum();
    let others = given.iter().filter(|share| share.is_none()).count();
    if sum > total * (1.0 + TOLERANCE) || (others == 0 && sum < total * (1.0 - TOLERANCE)) {
        return Err(SettingError::new(
            "",
            format!("they add up to {sum}, and not to {total_name}"),
        ));
    }
    Ok(given.iter().map(|share| share.unwrap_or((total - sum).max(0.0) / others as f64)).collect())
}

/// The value for each of `nodes`, where `named` has one. `role` is what an error calls a node.
pub fn by_name(
    named: &BTreeMap<String, f64>,
    nodes: &[&str],
    role: &str,
) -> Result<Vec<Option<f64>>, SettingError> {
    let places: HashMap<&str, usize> = nodes.iter().copied().zip(0..).collect();
    let mut values = vec![None; nodes.len()];
    for (name, &value) in named {
        let Some(&place) = places.get(name.as_str()) else {
            return Err(SettingError::new("", unknown(role, name, nodes.iter().copied())));
        };
        require(value >= 0.0 && value.is_finite(), name, "0 or more")?;
        values[place] = Some(value);
    }
    Ok(values)
}
