//! What a sweep keeps of one run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::values::Values;
use crate::Results;
use crate::base::warnings::Warning;
use crate::run::measurements::SeriesRow;
use crate::scenario::expect::Verdict;

/// The names of the curves.
pub(crate) mod curve {
    /// The mean over each stretch of requests, by the number of requests at its end.
    pub const HIT_RATIO: &str = "hit_ratio_by_requests";
    pub const LATENCY: &str = "latency_ms_by_requests";
    pub const PERCENTILES: &str = "latency_ms_by_percentile";
    pub const LOCATION: &str = "location";
    pub const DIFFUSION: &str = "diffusion";
    /// The start of the filtering curves' names, each of which ends in an edge-degree.
    pub const FILTERING: &str = "filtering.";
}

pub(super) type Curves = BTreeMap<String, Vec<(f64, f64)>>;

/// Fields of the summary that are the same in every run of every sweep, or have no one value.
const LEFT_OUT: [&str; 7] =
    ["format", "clock", "processes", "complete", "timing", "nodes", "details"];
/// The most chaos events to record. Random chaos may have thousands, and each adds columns.
const MOST_EVENTS: usize = 10;
const STRETCHES: u64 = 50;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RunRecord {
    pub fingerprint: String,
    pub seed: u64,
    /// The number of requests before the measured ones.
    pub warmup: u64,
    /// What the readers merged, dropped or assumed.
    pub notes: Vec<String>,
    /// The run's warnings. Runs saved by icnlab 0.1 have none.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub expectations: Vec<Verdict>,
    /// The summary's single values, under dotted names.
    pub values: Values,
    pub curves: Curves,
}

impl RunRecord {
    pub(super) fn new(fingerprint: &str, notes: Vec<String>, results: &Results) -> Self {
        let mut values = Map::new();
        for (name, value) in results.summary().as_object().into_iter().flatten() {
            if !LEFT_OUT.contains(&name.as_str()) {
                flatten(name, value, &mut values);
            }
        }
        let (series, percentiles) = (&results.series, &results.summary.latency_ms.percentiles);
        let total: u64 = results.series.iter().map(|row| row.requests).sum();
        let curves = [
            (curve::HIT_RATIO, by_requests(series, total, SeriesRow::hits_of_begun)),
            (curve::LATENCY, by_requests(series, total, SeriesRow::latency_of_begun)),
            (curve::PERCENTILES, (0..).map(f64::from).zip(percentiles.iter().copied()).collect()),
        ];
        let curves = curves.into_iter().map(|(name, points)| (name.into(), points)).collect();
        Self {
            fingerprint: fingerprint.into(),
            seed: results.summary.seed,
            warmup: total.saturating_sub(results.summary.requests),
            notes,
            warnings: results.summary.warnings.clone(),
            expectations: results.summary.expectations.clone(),
            values: values.into(),
            curves,
        }
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.values.number(name)
    }
}

fn flatten(name: &str, value: &Value, flat: &mut Map<String, Value>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| flatten(&format!("{name}.{key}"), value, flat));
        }
        Value::Array(events) if name == "chaos" => {
            for (index, event) in events.iter().take(MOST_EVENTS).enumerate() {
                flatten(&format!("{name}.{index}"), event, flat);
            }
        }
        Value::Array(_) => {}
        _ => _ = flat.insert(name.into(), value.clone()),
    }
}

/// Recuts a time series into equal numbers of requests, so that the curves of all seeds line up.
/// `mean` gives a row's mean, and how many requests that is the mean of.
fn by_requests(
    rows: &[SeriesRow],
    total: u64,
    mean: fn(&SeriesRow) -> (Option<f64>, u64),
) -> Vec<(f64, f64)> {
    let covered: u64 = rows.iter().map(|row| row.begun).sum();
    let stretch = |index: u64| {
        let (from, to) = (total * index / STRETCHES, total * (index + 1) / STRETCHES);
        let (mut start, mut sum, mut weight) = (0, 0.0, 0.0);
        for row in rows {
            let overlap = to.min(start + row.begun).saturating_sub(from.max(start));
            start += row.begun;
            if let (Some(mean), count) = mean(row) {
                let share = count as f64 * overlap as f64 / row.begun as f64;
                (sum, weight) = (sum + mean * share, weight + share);
            }
        }
        (weight > 0.0 && to <= covered).then(|| (to as f64, sum / weight))
    };
    (0..STRETCHES).filter_map(stretch).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_weighs_the_rows_that_it_overlaps() {
        let row =
            |begun, begun_hit_ratio| SeriesRow { begun, begun_hit_ratio, ..SeriesRow::default() };
        let rows = [row(15, Some(0.0)), row(0, None), row(480, Some(1.0))];
        let curve = by_requests(&rows, 500, SeriesRow::hits_of_begun);
        assert_eq!(curve[..3], [(10.0, 0.0), (20.0, 0.5), (30.0, 1.0)]);
        assert_eq!(curve.last(), Some(&(490.0, 1.0)));
    }
}
