//! The loss of each single link and router, ranked by the harm that it does.

use super::{Finding, Hunt};
use crate::base::warnings::{Code, Warning};
use crate::scenario::chaos::ChaosEvent;
use crate::studies::parallel::{Progress, Study, in_parallel};
use crate::{Error, Results};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Measure {
    /// Failed requests
    Failed,
    /// Added mean latency
    Latency,
    /// Reconvergence time
    Reconvergence,
}

impl Measure {
    /// In the order in which they break ties.
    pub const ALL: [Self; 3] = [Self::Failed, Self::Latency, Self::Reconvergence];
}

/// What losing one link or router for all the measured requests does.
pub(crate) struct Harm {
    pub is_link: bool,
    pub name: String,
    /// Beyond those that fail without it.
    pub failed: i64,
    /// `None` if no request was satisfied.
    pub added_latency_ms: Option<f64>,
    /// `None` if the degrees stayed wrong.
    pub reconverged_ms: Option<f64>,
    pub served_share: Option<f64>,
    pub meets_expectations: bool,
}

impl Harm {
    pub fn of(&self, measure: Measure) -> f64 {
        match measure {
            Measure::Failed => self.failed as f64,
            Measure::Latency => self.added_latency_ms.unwrap_or(0.0),
            Measure::Reconvergence => self.reconverged_ms.unwrap_or(f64::INFINITY),
        }
    }
}

pub(crate) struct Ranking {
    /// The run without any fault.
    pub baseline: Results,
    /// For each link, and then for each router.
    pub harms: Vec<Harm>,
}

impl Ranking {
    /// The worst first.
    pub fn sorted(&self, by: Measure) -> Vec<&Harm> {
        let key = |harm: &Harm| {
            [by].into_iter().chain(Measure::ALL).map(|m| harm.of(m)).collect::<Vec<_>>()
        };
        let mut harms = Vec::from_iter(&self.harms);
        harms.sort_by(|a, b| key(b).partial_cmp(&key(a)).unwrap_or(std::cmp::Ordering::Equal));
        harms
    }

    /// What may mislead in the figures.
    pub fn warnings(&self) -> Vec<Warning> {
        let losing = self.harms.iter().filter(|harm| harm.failed > 0).count();
        let failures = (losing > 0).then(|| {
            Code::ManyFailures.warn(format!(
                "{losing} of these faults fail requests, which the added latency leaves out; read \
                 the two together"
            ))
        });
        self.baseline.summary.warnings.iter().cloned().chain(failures).collect()
    }
}

impl Hunt<'_> {
    /// Also returns the first of the faults under which the scenario fails.
    pub fn rank(&self) -> Result<(Ranking, Option<Finding>), Error> {
        let baseline = self.run(&[])?;
        let faults = Vec::from_iter(self.single_faults().into_iter().enumerate());
        let try_one = |(_, event): &(usize, ChaosEvent)| {
            let run = self.run(std::slice::from_ref(event));
            let finding = Self::judge(vec![event.clone()], &run)?;
            let (summary, before) = (run?.summary, &baseline.summary);
            let harm = Harm {
                is_link: event.link.is_some(),
                name: summary.chaos[0].target(),
                failed: summary.failed as i64 - before.failed as i64,
                added_latency_ms: summary
                    .latency_ms
                    .mean
                    .zip(before.latency_ms.mean)
                    .map(|(a, b)| a - b),
                reconverged_ms: summary.chaos[0].reconverged_ms,
                served_share: summary.chaos[0].effect.served_share,
                meets_expectations: finding.is_none(),
            };
            Ok::<_, Error>((harm, finding))
        };
        let (mut progress, mut ends) = (Progress::new(Study::Hunt, faults.len()), Vec::new());
        in_parallel(&faults, self.jobs, try_one, |&(number, _), end| {
            progress.advance();
            ends.push_mut((number, end)).1.is_ok()
        });
        ends.sort_by_key(|(number, _)| *number);
        let ends = ends.into_iter().map(|(_, end)| end);
        let (harms, findings): (Vec<_>, Vec<_>) = ends.collect::<Result<_, _>>()?;
        Ok((Ranking { baseline, harms }, findings.into_iter().flatten().next()))
    }
}
