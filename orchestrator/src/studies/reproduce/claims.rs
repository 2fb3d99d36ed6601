//! Sets a paper's claim beside the measurement, and works out the verdict.
//!
//! Runs with the same seed see the same requests, so an effect is worked out seed by seed, and
//! judged by the 95% confidence interval of its mean.

use icnlab_plots::number::{fixed, with_margin};
use icnlab_plots::statistics::Estimate;

use crate::studies::sweep::{Dataset, RunRecord};

/// A gain holds if it is at least this share of the claimed one.
const ENOUGH_GAIN: f64 = 0.8;
/// Below this share of the claimed one, a gain does not hold. In between it is weaker.
const LEAST_GAIN: f64 = 0.25;
/// A value holds if it is this near the claimed one, as a share of it.
const NEAR_ENOUGH: f64 = 0.05;

pub(super) const RULES: &str = "Each measurement is a mean over the seeds, ± its 95% confidence \
    interval, and a verdict needs the whole interval on its side. A claimed gain holds if we \
    measure at least 80% of it, is weaker if we measure at least 25%, and otherwise does not \
    hold. A claimed value holds within 5%.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Holds,
    Weaker,
    DoesNotHold,
    Inconclusive,
    NotMeasured,
}

impl Verdict {
    pub const ALL: [Self; 5] =
        [Self::Holds, Self::Weaker, Self::DoesNotHold, Self::Inconclusive, Self::NotMeasured];

    pub fn name(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::Weaker => "weaker",
            Self::DoesNotHold => "does not hold",
            Self::Inconclusive => "inconclusive",
            Self::NotMeasured => "not measured",
        }
    }
}

pub(super) struct Claim {
    /// The figure, table or section that makes the claim.
    pub source: String,
    pub text: String,
    pub paper: String,
    pub measured: String,
    pub verdict: Verdict,
}

/// One number for each seed. It is empty if any of them is missing.
#[derive(Clone, Debug, Default)]
pub(super) struct Sample {
    pub values: Vec<f64>,
    unit: &'static str,
    /// Which settings these are for, where a claim covers several.
    label: String,
}

/// Values of some of a sweep's axes, by name. Any other axis takes its first value.
pub(super) type At<'a> = &'a [(&'a str, &'a str)];

impl Sample {
    pub fn new(values: Vec<f64>, unit: &'static str) -> Self {
        let values = if values.iter().all(|value| value.is_finite()) { values } else { Vec::new() };
        Self { values, unit, label: String::new() }
    }

    pub fn of(dataset: &Dataset, metric: &str, at: At<'_>) -> Self {
        Self::read(dataset, at, |run| run.number(metric))
    }

    /// The mean height of a curve's points from `x = from` to `to`.
    pub fn of_curve(dataset: &Dataset, curve: &str, [from, to]: [f64; 2], at: At<'_>) -> Self {
        Self::read(dataset, at, |run| {
            let points = run.curves.get(curve)?.iter().filter(|(x, _)| (from..=to).contains(x));
            Estimate::of(&points.map(|(_, y)| *y).collect::<Vec<_>>()).map(|height| height.mean)
        })
    }

    fn read(dataset: &Dataset, at: At<'_>, read: impl Fn(&RunRecord) -> Option<f64>) -> Self {
        let design = &dataset.design;
        let point = at.iter().try_fold(0, |point, (key, value)| {
            let axis = design.axis(key)?;
            Some(design.moved(point, axis, design.axes[axis].find(value)?))
        });
        let runs =
            point.map(|point| &dataset.runs[point]).filter(|runs| runs.len() == design.seeds);
        Self::new(runs.and_then(|runs| runs.iter().map(read).collect()).unwrap_or_default(), "")
    }

    pub fn with(
        &self,
        other: &Self,
        unit: &'static str,
        combine: impl Fn(f64, f64) -> f64,
    ) -> Self {
        Self::new(
            self.values.iter().zip(&other.values).map(|(&a, &b)| combine(a, b)).collect(),
            unit,
        )
    }

    pub fn percent_below(&self, other: &Self) -> Self {
        self.with(other, "%", |own, other| 100.0 * (other - own) / other)
    }

    pub fn percent_above(&self, other: &Self) -> Self {
        self.with(other, "%", |own, other| 100.0 * (own - other) / other)
    }

    /// The difference between two shares, in percentage points.
    pub fn points_above(&self, other: &Self) -> Self {
        self.with(other, " points", |own, other| 100.0 * (own - other))
    }

    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// The sample with the highest mean, for a claim of "up to".
    pub fn best(samples: impl IntoIterator<Item = Self>) -> Self {
        Self::highest(samples, |mean| mean)
    }

    pub fn worst(samples: impl IntoIterator<Item = Self>) -> Self {
        Self::highest(samples, |mean| -mean)
    }

    pub fn farthest_from_zero(samples: impl IntoIterator<Item = Self>) -> Self {
        Self::highest(samples, f64::abs)
    }

    /// Returns the sample with the highest score. A missing sample wins, because it might have been
    /// the highest.
    fn highest(samples: impl IntoIterator<Item = Self>, score: impl Fn(f64) -> f64) -> Self {
        let score = |sample: &Self| sample.estimate().map_or(f64::INFINITY, |e| score(e.mean));
        samples.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or_default()
    }

    pub fn estimate(&self) -> Option<Estimate> {
        Estimate::of(&self.values)
    }

    fn describe(&self) -> String {
        let Some(estimate) = self.estimate() else { return String::new() };
        let decimals = match estimate.mean.abs() {
            100.0.. => 0,
            _ if self.unit.is_empty() => 3,
            10.0.. => 1,
            _ => 2,
        };
        let label =
            if self.label.is_empty() { String::new() } else { format!(" ({})", self.label) };
        format!("{}{}{label}", with_margin(&estimate, decimals), self.unit)
    }

    /// Whether the mean lies from `low` to `high`.
    fn judge(&self, low: f64, high: f64) -> Verdict {
        match self.estimate().map(|estimate| estimate.interval()) {
            None => Verdict::NotMeasured,
            Some(Some((from, to))) if low <= from && to <= high => Verdict::Holds,
            Some(Some((from, to))) if to < low || high < from => Verdict::DoesNotHold,
            Some(_) => Verdict::Inconclusive,
        }
    }

    fn judge_positive(&self) -> Verdict {
        self.judge(f64::MIN_POSITIVE, f64::INFINITY)
    }
}

/// The claims of one work, in the order in which they are made.
#[derive(Default)]
pub(super) struct Claims {
    source: String,
    pub list: Vec<Claim>,
}

impl Claims {
    /// Sets the figure, table or section that the following claims come from.
    pub fn source(&mut self, source: &str) {
        self.source = source.into();
    }

    fn add(&mut self, text: &str, paper: String, measured: String, verdict: Verdict) {
        let (source, text) = (self.source.clone(), text.into());
        self.list.push(Claim { source, text, paper, measured, verdict });
    }

    /// Adds a claim for which the paper gives the size of a gain.
    pub fn gain(&mut self, text: &str, claimed: f64, gain: &Sample) {
        let reaches = |share: f64| gain.judge(share * claimed, f64::INFINITY);
        let verdict = match (reaches(ENOUGH_GAIN), reaches(LEAST_GAIN)) {
            (Verdict::DoesNotHold, Verdict::Holds) => Verdict::Weaker,
            (Verdict::DoesNotHold, verdict) | (verdict, _) => verdict,
        };
        self.add(text, format!("{claimed}{}", gain.unit), gain.describe(), verdict);
    }

    /// Adds a claim that says only that there is a gain, in every one of these settings.
    pub fn ahead(&mut self, text: &str, gains: impl IntoIterator<Item = Sample>) {
        let gains: Vec<Sample> = gains.into_iter().collect();
        let count = |verdict| gains.iter().filter(|gain| gain.judge_positive() == verdict).count();
        let (ahead, behind, all) =
            (count(Verdict::Holds), count(Verdict::DoesNotHold), gains.len());
        let verdict = match () {
            () if all == 0 || count(Verdict::NotMeasured) > 0 => Verdict::NotMeasured,
            () if behind > 0 => Verdict::DoesNotHold,
            () if ahead == all => Verdict::Holds,
            () => Verdict::Inconclusive,
        };
        let mut measured = Sample::worst(gains).describe();
        if all > 1 && verdict != Verdict::NotMeasured {
            measured =
                format!("ahead in {ahead} of {all}, behind in {behind}; at worst {measured}");
        }
        self.add(text, "above 0".into(), measured, verdict);
    }

    /// Adds a claim that needs no measurement, because the algorithm cannot do otherwise.
    pub fn by_construction(&mut self, text: &str, paper: &str, reason: &str) {
        self.add(text, paper.into(), format!("by construction: {reason}"), Verdict::Holds);
    }

    pub fn value(&mut self, text: &str, claimed: f64, value: &Sample) {
        let band = [1.0 - NEAR_ENOUGH, 1.0 + NEAR_ENOUGH].map(|share| share * claimed);
        self.within(text, &(fixed(claimed, 0) + value.unit), band, value);
    }

    /// Adds a claim that a value lies in a range. `paper` puts that range in words.
    pub fn within(&mut self, text: &str, paper: &str, [low, high]: [f64; 2], value: &Sample) {
        self.add(text, paper.into(), value.describe(), value.judge(low, high));
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn sample(values: &[f64]) -> Sample {
        Sample::new(values.into(), "%")
    }

    fn verdict(make: impl Fn(&mut Claims)) -> Verdict {
        let mut claims = Claims::default();
        make(&mut claims);
        claims.list[0].verdict
    }

    #[test]
    fn a_gain_is_judged_by_its_whole_interval() {
        for (values, expected) in [
            (&[9.0, 9.1, 8.9][..], Holds),
            (&[30.0, 31.0, 29.0], Holds),
            (&[3.0, 3.1, 2.9], Weaker),
            (&[2.0, 2.1, 1.9], DoesNotHold),
            (&[2.4, 2.5, 2.6], Inconclusive),
            (&[-1.0, -1.1, -0.9], DoesNotHold),
            // Whether there is any gain is open, but the claimed one is ruled out.
            (&[-0.1, 0.2, 0.1], DoesNotHold),
            (&[5.0, 15.0, 10.0], Inconclusive),
            (&[10.0], Inconclusive),
            (&[10.0, f64::NAN], NotMeasured),
        ] {
            assert_eq!(verdict(|c| c.gain("", 10.0, &sample(values))), expected, "{values:?}");
        }
    }

    #[test]
    fn one_clear_loss_refutes_a_claim_about_every_setting() {
        let (win, loss, open) = (sample(&[2.0, 2.1]), sample(&[-2.0, -2.1]), sample(&[-9.0, 1.0]));
        for (other, expected) in [
            (&win, Holds),
            (&loss, DoesNotHold),
            (&open, Inconclusive),
            (&sample(&[0.0, 0.0]), DoesNotHold),
            (&sample(&[]), NotMeasured),
        ] {
            assert_eq!(verdict(|c| c.ahead("", [win.clone(), other.clone()])), expected);
        }
    }

    #[test]
    fn a_value_may_miss_on_either_side() {
        for (mean, expected) in
            [(90.0, DoesNotHold), (97.0, Holds), (105.0, Inconclusive), (110.0, DoesNotHold)]
        {
            let values = sample(&[mean - 0.1, mean, mean + 0.1]);
            assert_eq!(verdict(|c| c.value("", 100.0, &values)), expected);
        }
    }

    #[test]
    fn effects_are_paired_by_seed() {
        let (ours, theirs) = (sample(&[9.0, 90.0]), sample(&[10.0, 100.0]));
        assert_eq!(ours.percent_below(&theirs).describe(), "10.0 ± 0.0%");
    }
}
