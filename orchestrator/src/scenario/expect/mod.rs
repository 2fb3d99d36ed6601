//! `[[expect]]`: bounds on the figures of a run's summary, and whether the run met them.

mod path;

use std::fmt::{self, Display, Formatter};

use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::Time;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A longer path names nothing, and searching for it would take time.
const LONGEST_METRIC: usize = 1_000;

/// One `[[expect]]` entry.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Expectation {
    pub metric: String,
    /// For an edge-degree: the time, from the start of the workload.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_least: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_most: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub equals: Option<Value>,
}

/// An entry of `expectations` in `summary.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub metric: String,
    /// The rest of the expectation in words, such as `at most 500`.
    pub bound: String,
    pub met: bool,
    /// Whether the run was incomplete. The expectation is then not judged, and `met` is false.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cut_short: bool,
    /// Of the values that the metric names, the one farthest beyond the bound or else nearest to it.
    pub value: Value,
    /// Where that value is. It is `None` if the metric names no value.
    pub path: Option<String>,
    /// How many values the metric names, and how many of them do not meet the bound.
    pub matched: usize,
    pub unmet: usize,
    /// Those values, with their paths.
    #[serde(skip)]
    pub misses: Vec<(String, Value)>,
}

impl Expectation {
    pub fn equal(metric: &str, value: impl Into<Value>) -> Self {
        Self { metric: metric.into(), equals: Some(value.into()), ..Self::default() }
    }

    /// The checks that need no run. An error's key is relative to the entry.
    pub fn check(&self) -> Result<(), SettingError> {
        let length_fits = (1..=LONGEST_METRIC).contains(&self.metric.len());
        let requirement = format!("a path into summary.json, of up to {LONGEST_METRIC} characters");
        require(length_fits, "metric", &requirement)?;
        if self.equals.is_some() == self.at_least.or(self.at_most).is_some() {
            return Err(SettingError::new(
                "",
                "needs `equals`, or else `at_least`, `at_most` or both",
            ));
        }
        require(self.at_least.is_none_or(f64::is_finite), "at_least", "a finite number")?;
        require(self.at_most.is_none_or(f64::is_finite), "at_most", "a finite number")?;
        let can_be_met = self.at_least.zip(self.at_most).is_none_or(|(least, most)| least <= most);
        require(can_be_met, "at_most", "no less than `at_least`")?;
        let is_degree = self.metric.starts_with("nodes.") && self.metric.ends_with(".edge_degree");
        require(self.at.is_none() || is_degree, "at", "left out, except for nodes.NAME.edge_degree")
    }

    /// The event that the metric is about, if it picks one by its place.
    pub fn event(&self) -> Option<usize> {
        self.metric.strip_prefix("chaos.")?.split('.').next()?.parse().ok()
    }

    /// Checks that the metric names a value that the bound can apply to. `outline` is a summary in
    /// which null stands for a number.
    pub fn check_against(&self, outline: &Value) -> Result<(), SettingError> {
        let refuse =
            |cause: String| SettingError::new("metric", format!("`{}`: {cause}", self.metric));
        let kind = |value: &Value| match value {
            Value::Null | Value::Number(_) => "a number",
            Value::Bool(_) => "true or false",
            Value::String(_) => "text",
            Value::Array(_) => "a list",
            Value::Object(_) => "a table",
        };
        let named = path::find_in_outline(outline, &self.metric).map_err(refuse)?;
        let (found, wanted) = (kind(named), kind(self.equals.as_ref().unwrap_or(&Value::Null)));
        match named {
            Value::Object(table) => {
                let fields = Vec::from_iter(table.keys().take(12).map(String::as_str));
                Err(refuse(format!("this is a table; add a field, such as {}", fields.join(", "))))
            }
            _ if found != wanted => {
                Err(refuse(format!("this is {found}, but the bound is {wanted}")))
            }
            _ => Ok(()),
        }
    }

    pub fn judge(&self, summary: &Value) -> Verdict {
        let found = path::find(summary, &self.metric);
        let margins = found.iter().map(|entry| (self.margin(&entry.1), entry));
        let worst =
            margins.clone().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, entry)| entry.clone());
        let misses = margins.filter(|(margin, _)| *margin < 0.0).map(|(_, entry)| entry.clone());
        let misses = Vec::from_iter(misses);
        let (path, value) = worst.unzip();
        Verdict {
            metric: self.metric.clone(),
            bound: self.bound(),
            met: !found.is_empty() && misses.is_empty(),
            cut_short: false,
            value: value.unwrap_or_default(),
            path,
            matched: found.len(),
            unmet: misses.len(),
            misses,
        }
    }

    /// How far a value lies within the bound. It is negative for one that does not meet it.
    fn margin(&self, value: &Value) -> f64 {
        let exact = self.equals.as_ref().and_then(Value::as_f64);
        let (least, most) = (self.at_least.or(exact), self.at_most.or(exact));
        match value.as_f64() {
            _ if !value.is_null() && self.equals.as_ref() == Some(value) => 0.0,
            Some(number) if least.or(most).is_some() => {
                let above = least.map_or(f64::INFINITY, |least| number - least);
                above.min(most.map_or(f64::INFINITY, |most| most - number))
            }
            _ => f64::NEG_INFINITY,
        }
    }

    fn bound(&self) -> String {
        let bound = match (self.at_least, self.at_most) {
            (Some(least), Some(most)) => format!("from {least} to {most}"),
            (Some(least), None) => format!("at least {least}"),
            (None, Some(most)) => format!("at most {most}"),
            (None, None) => format!("equals {}", self.equals.as_ref().unwrap_or(&Value::Null)),
        };
        self.at.map_or(bound.clone(), |at| format!("{bound} at {at}"))
    }
}

impl Verdict {
    pub fn word(&self) -> &'static str {
        match (self.cut_short, self.met) {
            (true, _) => "unjudged",
            (false, true) => "met",
            (false, false) => "NOT MET",
        }
    }

    /// The expectation in words.
    pub fn title(&self) -> String {
        format!("{} {}", self.metric, self.bound)
    }

    /// What was measured, in words. A number is not rounded, or it could seem to meet its bound.
    pub fn measured(&self) -> String {
        let Self { value, matched, unmet, .. } = self;
        match &self.path {
            None => "nothing matched".into(),
            Some(path) if *path == self.metric => value.to_string(),
            Some(path) if *unmet == 0 => format!("{value} at {path}, the nearest of {matched}"),
            Some(path) => format!("{value} at {path}; {unmet} of {matched} miss"),
        }
    }
}

impl Display for Verdict {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.title(), self.measured())
    }
}

/// Says how many of the verdicts are not met, if any is not.
pub(crate) fn shortfall<'a>(verdicts: impl IntoIterator<Item = &'a Verdict>) -> Option<String> {
    let (all, unmet) = (verdicts.into_iter())
        .fold((0, 0), |(all, unmet), verdict| (all + 1, unmet + usize::from(!verdict.met)));
    (unmet > 0).then(|| format!("{unmet} of {all} expectations not met"))
}
