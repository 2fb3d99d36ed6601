//! `workload.warmup = "auto"`: a trial on the virtual clock finds when the caches are steady.
//!
//! The real run then has a plain number as its warm-up, so its saved scenario repeats it exactly,
//! on either clock. The trial has no chaos and no flash crowd, which would look like a trend.

use crate::scenario::registry::Registry;
use icnlab_core::base::units::{MAX_TIME, seconds};
use icnlab_inputs::workload::{Kind, Warmup};

use crate::base::setup_progress::SetUpProgress;
use crate::run::controller::Controller;
use crate::run::engine::VirtualEngine;
use crate::run::measurements::steadiness::{HitRatio, Holder, filling_pace, holders};
use crate::scenario::plan::{Length, Plan};
use crate::{Clock, Error, Scenario};

/// The warm-up is the shortest of these doubled some number of times, up to the longest.
const SHORTEST: u64 = 10_000;
const LONGEST: u64 = SHORTEST << 10;

/// In a shorter trial, noise would hide a trend.
const SHORTEST_TRIAL: u64 = SHORTEST << 5;

/// Hit ratios that differ by less than both of these, beyond their noise, count as equal.
const TOLERANCE_POINTS: f64 = 0.003;
const TOLERANCE_SHARE: f64 = 0.01;

/// Caches that grow slower than this, by [`filling_pace`], count as full.
const FULL: f64 = 0.03;

pub(super) struct Found {
    pub requests: u64,
    is_steady: bool,
}

impl Found {
    pub fn notes(&self, has_chaos: bool) -> Vec<String> {
        let requests = self.requests;
        let unsteady = (!self.is_steady).then(|| {
            format!("the automatic warm-up stopped at its cap of {requests} requests, before the caches were seen to be steady")
        });
        let chaos = has_chaos.then(|| {
            "chaos is timed from the start of the workload, so events may fall in the automatic warm-up".into()
        });
        unsteady.into_iter().chain(chaos).collect()
    }
}

/// The requests from `start` to twice that.
struct Window {
    start: u64,
    hit_ratio: HitRatio,
    is_filling: bool,
}

impl Window {
    /// Whether this window is already like a `later` one.
    fn is_like(&self, later: &Self, is_stationary: bool) -> bool {
        let tolerance = TOLERANCE_POINTS.min(TOLERANCE_SHARE * later.hit_ratio.mean)
            + 2.0 * later.hit_ratio.noise_against(&self.hit_ratio);
        let rise = later.hit_ratio.mean - self.hit_ratio.mean;
        if is_stationary {
            // A strategy that fills slowly gains little in one window, but its caches still grow.
            rise.abs() <= tolerance && !self.is_filling
        } else {
            // Where popularity moves, so does the hit ratio, and a large cache may never fill.
            rise <= tolerance || !self.is_filling
        }
    }
}

pub(super) fn find(
    scenario: &Scenario,
    registry: &Registry,
    setup: &SetUpProgress,
) -> Result<Found, Error> {
    let trial = trial_of(scenario);
    let is_stationary = trial.settings.workload.is_stationary();
    let plan = Plan::new(&trial, Clock::Virtual, Length::AsPlanned, registry, setup)?;
    let available = plan.workload.total_requests().unwrap_or_default();
    // A trace must have enough left to measure.
    let workload = &scenario.settings.workload;
    let reserved = workload.requests.filter(|_| workload.file.is_some()).unwrap_or(0);
    let cap = LONGEST.min(available / 2).min(available.saturating_sub(reserved));

    let mut engine = VirtualEngine::start(Controller::new(plan))?;
    let mut run_until = |requests: u64| -> Result<(Vec<Holder>, Option<HitRatio>), Error> {
        // A cancelled set-up ends where it reports, so a long trial reports often.
        for ended in (engine.controller().ended()..requests).step_by(50_000) {
            engine.run_until(ended)?;
            setup.now_doing(format!("finding the warm-up, with a trial of {requests} requests"));
        }
        let (controller, snapshots) = engine.run_until(requests)?;
        // Until the slow ones have ended too, the last requests look like hits only.
        let in_flight = controller.outstanding();
        let (controller, _) = engine.run_until(requests + 2 * in_flight)?;
        let batches: Vec<_> =
            controller.measurements().requests().measured.hits.batches().collect();
        let hit_ratio = HitRatio::over(&batches, requests / 2..requests);
        Ok((holders(&snapshots, |counters| counters.total()), hit_ratio))
    };
    // A short trace gets shorter windows.
    let mut start = if cap < 8 * SHORTEST { cap / 8 } else { SHORTEST }.max(1);
    let (mut before, _) = run_until(start)?;
    let mut windows: Vec<Window> = Vec::new();
    let trial_end = LONGEST.min(2 * cap);
    while 2 * start <= trial_end {
        let (after, hit_ratio) = run_until(2 * start)?;
        let is_filling = filling_pace(&before, &after, start..2 * start) > FULL;
        windows.extend(hit_ratio.map(|hit_ratio| Window { start, hit_ratio, is_filling }));
        (before, start) = (after, 2 * start);
        if (start >= SHORTEST_TRIAL || 2 * start > trial_end)
            && let Some((last, earlier)) = windows.split_last()
            && let Some(first) =
                earlier.iter().rev().take_while(|w| w.is_like(last, is_stationary)).last()
        {
            return Ok(Found { requests: first.start, is_steady: true });
        }
    }
    Ok(Found { requests: cap, is_steady: false })
}

fn trial_of(scenario: &Scenario) -> Scenario {
    let mut trial = scenario.clone();
    let settings = &mut trial.settings;
    settings.set_chaos(Vec::new());
    settings.run.router_series = false;
    let workload = &mut settings.workload;
    workload.warmup = Some(Warmup::Requests(0));
    workload.requests = match workload.kind() {
        Kind::Trace => None,
        // At a very low rate the clock ends before the longest trial would.
        _ => Some(((workload.rate * seconds(MAX_TIME) / 2.0) as u64).clamp(1, 2 * LONGEST)),
    };
    if workload.kind() == Kind::FlashCrowd {
        workload.kind = Some(Kind::Zipf);
    }
    trial
}
