//! The CPU time of a request under each strategy. It is a timing, so it is measured outside the
//! sweeps.

use std::time::Duration;

use crate::scenario::registry::Registry;
use icnlab_plots::chart::{Axis, Chart, Kind, Point, Series, Spacing};

use super::claims::Sample;
use crate::base::setup_progress::SetUpProgress;
use crate::base::signal;
use crate::results::labels;
use crate::scenario::plan::Length;
use crate::studies::experiment;
use crate::{Clock, Error, Scenario};

const ROUNDS: usize = 7;

/// Nanoseconds per request in each round. The strategies take turns, so that whatever else the
/// machine is doing weighs on them alike.
pub(super) fn measure<const N: usize>(
    scenario: &Scenario,
    strategies: [&str; N],
    registry: &Registry,
) -> Result<[Sample; N], Error> {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..ROUNDS {
        for (strategy, times) in strategies.iter().zip(&mut times) {
            signal::check()?;
            let mut scenario = scenario.clone();
            scenario.settings.cache.strategy = strategy.to_string();
            let started = processor_time();
            let plan = experiment::prepare(
                &scenario,
                Clock::Virtual,
                Length::AsPlanned,
                registry,
                &SetUpProgress::default(),
            )?;
            let results = experiment::run(plan, &mut ())?;
            let requests: u64 = results.series.iter().map(|row| row.requests).sum();
            times.push((processor_time() - started).as_nanos() as f64 / requests as f64);
        }
    }
    Ok(times.map(|times| Sample::new(times, " ns")))
}

pub(super) fn chart(strategies: &[&str], times: &[Sample]) -> Chart {
    let names = strategies.iter().map(|name| labels::plugin(name)).collect();
    let x = Axis { label: labels::quantity("cache.strategy"), spacing: Spacing::Named(names) };
    let point =
        |(time, place): (&Sample, u8)| Some(Point::estimated(place.into(), &time.estimate()?));
    let series =
        Series { name: String::new(), points: times.iter().zip(0..).filter_map(point).collect() };
    Chart::new(Kind::Bars, x, Axis::linear("Processor time per request (ns)"), vec![series])
}

/// Returns this thread's CPU time, which other programs do not add to.
#[cfg(target_os = "linux")]
fn processor_time() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(not(target_os = "linux"))]
fn processor_time() -> Duration {
    static START: std::sync::LazyLock<std::time::Instant> =
        std::sync::LazyLock::new(std::time::Instant::now);
    START.elapsed()
}
