//! What a sweep consists of. A sweep's folder holds this as `sweep.json`.

use std::collections::BTreeMap;

use icnlab_core::base::settings::{SettingError, unknown};
use icnlab_core::base::typed::find_name;
use serde::{Deserialize, Serialize};

/// The most runs in a sweep, because all of them are in memory while the results are written.
pub(super) const MAX_RUNS: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub format: u32,
    /// The version of icnlab that made the sweep.
    pub version: String,
    pub first_seed: u64,
    pub seeds: usize,
    pub axes: Vec<Axis>,
    /// A hash of the contents of each topology, trace and plug-in file, by the file's name.
    pub inputs: BTreeMap<String, String>,
    /// For each point, a hash of all that decides its results. From one point to the next, the last
    /// axis changes fastest.
    pub fingerprints: Vec<String>,
    pub view: View,
}

/// A key or a group of cases, and its values as the results name them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub name: String,
    pub values: Vec<String>,
}

/// How the results are shown. It can be changed without repeating any run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub title: String,
    pub about: String,
    /// The axis whose values get a line each, and are tested against the baseline.
    pub compare: Option<String>,
    pub baseline: Option<String>,
    pub x: Option<String>,
    pub metrics: Vec<String>,
    /// The sweep file, with the flags that changed it.
    pub source: String,
}

impl Axis {
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|value| value.parse().ok().filter(|n: &f64| n.is_finite())).collect()
    }

    /// Returns the index of `value` on this axis. A name or a number is found however it is spelled.
    pub fn find(&self, value: &str) -> Option<usize> {
        let same_number = || {
            let number: f64 = value.parse().ok()?;
            self.numbers()?.iter().position(|&other| other == number)
        };
        // A hyphen means nothing in a name, but it is the sign of a number.
        let names = self.values.iter().map(String::as_str);
        let name = find_name(value, names).filter(|_| value.parse::<f64>().is_err());
        self.values.iter().position(|other| other == name.unwrap_or(value)).or_else(same_number)
    }
}

impl Design {
    pub fn points(&self) -> usize {
        self.fingerprints.len()
    }

    pub fn runs(&self) -> usize {
        self.points() * self.seeds
    }

    pub fn seed(&self, repeat: usize) -> u64 {
        self.first_seed + repeat as u64
    }

    pub fn axis(&self, name: &str) -> Option<usize> {
        self.axes.iter().position(|axis| axis.name == name)
    }

    fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..].iter().map(|axis| axis.values.len()).product()
    }

    /// Returns the index of the point's value on `axis`.
    pub fn place(&self, point: usize, axis: usize) -> usize {
        point / self.stride(axis) % self.axes[axis].values.len()
    }

    pub fn value(&self, point: usize, axis: usize) -> &str {
        &self.axes[axis].values[self.place(point, axis)]
    }

    /// The point that differs from `point` only in having the value at `place` on `axis`.
    pub fn moved(&self, point: usize, axis: usize, place: usize) -> usize {
        point + place * self.stride(axis) - self.place(point, axis) * self.stride(axis)
    }

    /// Describes a point by its values, as in `cache.strategy=lcd, cache.ratio=0.1`.
    pub fn describe(&self, point: usize) -> String {
        let part = |axis: usize| format!("{}={}", self.axes[axis].name, self.value(point, axis));
        match self.axes.len() {
            0 => "the scenario".into(),
            axes => (0..axes).map(part).collect::<Vec<_>>().join(", "),
        }
    }

    pub fn compared_axis(&self) -> Option<usize> {
        let preferred = ["cache.strategy", "cache.policy", "cache.forwarding"];
        let varies = |&axis: &usize| self.axes[axis].values.len() > 1;
        let named = || (0..self.axes.len()).filter(|&axis| self.axes[axis].numbers().is_none());
        let preferred = preferred.into_iter().filter_map(|name| self.axis(name));
        let mut guesses = preferred.chain(named()).chain(0..self.axes.len()).filter(varies);
        self.view.compare.as_ref().map_or_else(|| guesses.next(), |name| self.axis(name))
    }

    /// The compared axis, and the place of the baseline on it.
    pub fn baseline(&self) -> Option<(usize, usize)> {
        let axis = self.compared_axis()?;
        let name = self.view.baseline.as_deref().unwrap_or("lce");
        Some((axis, self.axes[axis].find(name).unwrap_or(0)))
    }

    /// The axis that plots run along. It is the compared one if there is no other.
    pub fn x_axis(&self) -> Option<usize> {
        let compared = self.compared_axis();
        let others = (0..self.axes.len())
            .filter(|&axis| Some(axis) != compared && self.axes[axis].values.len() > 1);
        let guess = others.max_by_key(|&axis| self.axes[axis].numbers().is_some()).or(compared);
        self.view.x.as_ref().map_or(guess, |name| self.axis(name))
    }

    pub(super) fn check_view(&self) -> Result<(), SettingError> {
        for (key, name) in [("sweep.compare", &self.view.compare), ("sweep.x", &self.view.x)] {
            if let Some(name) = name.as_ref().filter(|name| self.axis(name).is_none()) {
                let known = self.axes.iter().map(|axis| axis.name.as_str());
                return Err(SettingError::new(key, unknown("varied key", name, known)));
            }
        }
        match (&self.view.baseline, self.compared_axis().map(|axis| &self.axes[axis])) {
            (Some(name), Some(axis)) if axis.find(name).is_none() => {
                let known = axis.values.iter().map(String::as_str);
                Err(SettingError::new("sweep.baseline", unknown(&axis.name, name, known)))
            }
            _ => Ok(()),
        }
    }

    /// Whether the counts agree, as they may not in a file that was edited.
    pub(super) fn is_sound(&self) -> bool {
        let points = count_points(&self.axes);
        points == self.points()
            && (1..=MAX_RUNS).contains(&points.saturating_mul(self.seeds))
            && self.first_seed.checked_add(self.seeds as u64).is_some()
    }

    /// Why the runs of `self` and `other` cannot be put together, if they cannot.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        let changed_file = (self.inputs.iter())
            .find(|(name, hash)| other.inputs.get(*name).is_some_and(|other| other != *hash));
        if self.version != other.version {
            Some(format!("it was run by icnlab {}, not {}", self.version, other.version))
        } else if self.axes != other.axes {
            Some("it varies other keys or values".into())
        } else if let Some((name, _)) = changed_file {
            Some(format!("the contents of {name} have changed"))
        } else if self.fingerprints != other.fingerprints {
            Some("its scenario differs".into())
        } else {
            None
        }
    }
}

pub(super) fn count_points(axes: &[Axis]) -> usize {
    axes.iter().fold(1, |points, axis| points.saturating_mul(axis.values.len()))
}
