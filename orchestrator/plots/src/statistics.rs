//! Means, confidence intervals and Welch's t-test.

use std::cell::RefCell;
use std::collections::HashMap;

use statrs::distribution::{ContinuousCDF, StudentsT};

/// What a sample says about the mean of its population.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub count: usize,
    pub mean: f64,
    /// The sample's standard deviation. One value has none.
    pub deviation: Option<f64>,
    /// Half the width of the 95% confidence interval, from Student's t.
    pub margin: Option<f64>,
}

impl Estimate {
    /// Estimates the mean, or returns `None` for an empty sample.
    pub fn of(sample: &[f64]) -> Option<Self> {
        let (&first, count) = (sample.first()?, sample.len() as f64);
        // The mean is summed relative to the first value, so that equal values have a deviation of
        // exactly zero.
        let mean = first + sample.iter().map(|value| value - first).sum::<f64>() / count;
        let squares: f64 = sample.iter().map(|value| (value - mean).powi(2)).sum();
        let deviation = (sample.len() > 1).then(|| (squares / (count - 1.0)).sqrt());
        let margin = deviation.zip(critical_t(sample.len() - 1));
        let margin = margin.map(|(deviation, t)| t * deviation / count.sqrt());
        Some(Self { count: sample.len(), mean, deviation, margin })
    }

    /// The ends of the 95% confidence interval.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.margin.map(|margin| (self.mean - margin, self.mean + margin))
    }
}

/// Welch's two-tailed test of whether two populations have the same mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Welch {
    pub t: f64,
    /// The degrees of freedom, by the Welch-Satterthwaite equation.
    pub degrees_of_freedom: f64,
    pub p: f64,
}

impl Welch {
    /// Returns `None` unless both samples have two values or more, and at least one of them varies.
    pub fn test(sample: &Estimate, baseline: &Estimate) -> Option<Self> {
        let parts = |estimate: &Estimate| {
            let count = estimate.count as f64;
            let variance_of_mean = estimate.deviation?.powi(2) / count;
            Some((variance_of_mean, variance_of_mean.powi(2) / (count - 1.0)))
        };
        let (a, b) = (parts(sample)?, parts(baseline)?);
        let degrees_of_freedom = (a.0 + b.0).powi(2) / (a.1 + b.1);
        let t = (sample.mean - baseline.mean) / (a.0 + b.0).sqrt();
        let p = 2.0 * student(degrees_of_freedom)?.sf(t.abs());
        Some(Self { t, degrees_of_freedom, p })
    }
}

/// The t for a 95% interval. It takes a search to find, and a large sweep asks a million times.
fn critical_t(degrees_of_freedom: usize) -> Option<f64> {
    thread_local!(static KNOWN: RefCell<HashMap<usize, Option<f64>>> = RefCell::default());
    let find = || Some(student(degrees_of_freedom as f64)?.inverse_cdf(0.975));
    KNOWN.with_borrow_mut(|known| *known.entry(degrees_of_freedom).or_insert_with(find))
}

fn student(degrees_of_freedom: f64) -> Option<StudentsT> {
    StudentsT::new(0.0, 1.0, degrees_of_freedom).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(name: char) -> Estimate {
        let values: Vec<f64> = match name {
            'a' => vec![0.412, 0.398, 0.405, 0.421, 0.409],
            'b' => vec![0.391, 0.402, 0.377, 0.385, 0.399, 0.380, 0.394],
            'c' => vec![61.2, 58.9],
            'd' => vec![55.0, 55.1, 54.9],
            'e' => vec![3.0, 3.0, 3.0],
            'f' => vec![2.9, 3.3, 3.1, 3.2],
            'g' => (0..200).map(|i| 1e9 + f64::from(i * i % 7)).collect(),
            'h' => (0..300).map(|i| 1e9 + f64::from(1 + i % 5)).collect(),
            'i' => vec![10.0, 10.001, 9.999, 10.002],
            _ => vec![20.0, 20.001, 19.998, 20.002],
        };
        Estimate::of(&values).unwrap()
    }

    #[track_caller]
    fn assert_close(ours: f64, scipy: f64) {
        assert!((ours - scipy).abs() <= 1e-7 * scipy.abs(), "{ours} against SciPy's {scipy}");
    }

    /// The expected values are from SciPy 1.17.1: `mean(x)` and
    /// `t.ppf(0.975, len(x) - 1) * sem(x)`.
    #[test]
    fn intervals_match_scipy() {
        for (name, mean, margin) in [
            ('a', 0.409, 0.0105723879810364),
            ('b', 0.38971428571428574, 0.008736640193905323),
            ('c', 60.05, 14.612135446600925),
            ('d', 55.0, 0.24841377117503655),
            ('e', 3.0, 0.0),
            ('g', 1000000001.995, 0.19793622485146395),
            ('h', 1000000003.0, 0.1609492573059926),
        ] {
            assert_close(sample(name).mean, mean);
            assert_close(sample(name).margin.unwrap(), margin);
        }
    }

    /// The expected values are from SciPy 1.17.1: `ttest_ind(x, y, equal_var=False)`.
    #[test]
    fn welch_matches_scipy() {
        for (x, y, t, degrees_of_freedom, p) in [
            ('a', 'b', 3.694588106372049, 9.321769328307516, 0.0046714034894883944),
            ('c', 'd', 4.385780692372091, 1.0050441181667267, 0.14176856325490583),
            ('e', 'f', -1.4638501094227998, 3.0, 0.23944259863600298),
            ('g', 'h', -7.762014605514474, 425.9820338697787, 6.265118437466921e-14),
            ('i', 'j', -9341.75378025749, 5.5846153846163835, 2.640106609619519e-21),
        ] {
            let test = Welch::test(&sample(x), &sample(y)).unwrap();
            assert_close(test.t, t);
            assert_close(test.degrees_of_freedom, degrees_of_freedom);
            assert_close(test.p, p);
        }
    }

    #[test]
    fn what_cannot_be_known_is_left_out() {
        let (one, constant) = (Estimate::of(&[0.3]).unwrap(), Estimate::of(&[0.1; 7]).unwrap());
        assert_eq!(Estimate::of(&[]), None);
        assert_eq!((one.mean, one.margin), (0.3, None));
        assert_eq!((constant.mean, constant.margin), (0.1, Some(0.0)));
        assert_eq!(Welch::test(&one, &sample('a')), None);
        assert_eq!(Welch::test(&constant, &sample('e')), None);
    }
}
