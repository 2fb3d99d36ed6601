//! The warnings that follow from what a run measured. `plan::warnings` has those that are known
//! before it starts.

use icnlab_core::base::counters::{Counters, Traffic};
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{Bytes, Nanos, millis};
use icnlab_core::network::{Hop, Role};

use super::{Summary, Timing};
use crate::base::warnings::{Code, Warning};
use crate::run::measurements::steadiness::{HitRatio, filling_pace, holders};
use crate::run::measurements::{Failures, Measured, RequestCounts};

/// The share of requests that must fail, be sent again or not fit before that is worth saying.
const NOTABLE_SHARE: f64 = 0.01;

/// A hit ratio that moves by less than both of these is steady enough.
const DRIFT_POINTS: f64 = 0.02;
const DRIFT_SHARE: f64 = 0.05;

/// Caches that grow faster than this, by [`filling_pace`], are still filling.
const FILLING: f64 = 0.1;

pub(super) fn after_run(run: &Measured, summary: &Summary) -> Vec<Warning> {
    let checks = Checks { run, summary };
    let timeout = checks.timeout_too_short();
    let failures = checks.many_failures(timeout.is_some());
    let timing = summary.timing.as_ref().and_then(Timing::warning);
    let measured =
        [failures, timeout, checks.cold_caches(), checks.too_large(), checks.ceiling(), timing];
    run.spec.warnings.iter().cloned().chain(measured.into_iter().flatten()).collect()
}

struct Checks<'a> {
    run: &'a Measured,
    summary: &'a Summary,
}

impl Checks<'_> {
    /// `count` as a percentage of the measured requests, if it is a notable one.
    fn notable(&self, count: u64) -> Option<f64> {
        let share = count as f64 / self.summary.requests.max(1) as f64;
        (share >= NOTABLE_SHARE).then_some(100.0 * share)
    }

    fn traffic(&self) -> Traffic {
        self.run.snapshots.iter().map(|node| node.traffic().measured()).sum()
    }

    fn many_failures(&self, timeout_is_short: bool) -> Option<Warning> {
        let Summary { failed, failed_without_event, failures, chaos, .. } = self.summary;
        let percent = self.notable(*failed)?;
        let Traffic { queue_drops, loss_drops, .. } = self.traffic();
        let Failures { no_route, timeout, .. } = *failures;
        let worst_event = chaos.iter().max_by_key(|event| event.failed);
        let cause = match worst_event.filter(|_| 2 * failed_without_event < *failed) {
            Some(event) => format!(
                "`{}` at {} s caused {}; a higher interest.retries outlasts a longer outage",
                event.title(),
                event.at_ms.round() / 1e3,
                event.failed
            ),
            None if self.summary.pit_drops > queue_drops + loss_drops => format!(
                "{timeout} timed out, and full PITs dropped {} Interests; raise interest.pit_limit \
                 or lower workload.rate",
                self.summary.pit_drops
            ),
            None if no_route > timeout => {
                format!("{no_route} found no route to their producer; check the topology's links")
            }
            None if queue_drops > loss_drops => format!(
                "{timeout} timed out, and full queues dropped {queue_drops} packets; raise \
                 topology.bandwidth or lower workload.rate"
            ),
            None if timeout_is_short => {
                format!(
                    "{timeout} timed out before their Data could come; timeout-too-short says what to raise"
                )
            }
            None => format!(
                "{timeout} timed out, and links lost {loss_drops} packets; raise interest.retries \
                 or lower topology.loss"
            ),
        };
        Some(Code::ManyFailures.warn(format!(
            "{percent:.1}% of the requests failed, and latency and hops leave them out. {cause}"
        )))
    }

    fn timeout_too_short(&self) -> Option<Warning> {
        let (network, traffic) = (&self.run.network, self.traffic());
        let counters: Counters =
            self.run.snapshots.iter().map(|node| node.counters.measured()).sum();
        let timeouts = counters.retransmissions + self.summary.failures.timeout;
        let interests =
            self.summary.segments.as_ref().map_or(self.summary.requests, |s| s.requests);
        if (timeouts as f64) < NOTABLE_SHARE * interests.max(1) as f64 {
            return None;
        }
        let (whole, from_router) = self.longest_round_trips();
        let (timeout, lifetime) = (network.interest.timeout, network.interest.lifetime);
        let mut limits = Vec::new();
        let outlasts_pit = from_router >= lifetime.0 && counters.pit_expired > 0;
        // If nothing was lost, every timeout was too early, also on a detour or a new route.
        let nothing_lost =
            traffic.drops() + counters.no_route + counters.loops + counters.pit_drops == 0
                && self.summary.complete;
        if whole > timeout.0 || (nothing_lost && !outlasts_pit) {
            limits.push(format!("interest.timeout ({timeout})"));
        }
        if outlasts_pit {
            limits.push(format!("interest.lifetime ({lifetime})"));
        }
        (!limits.is_empty()).then(|| {
            Code::TimeoutTooShort.warn(format!(
                "consumers timed out {timeouts} times, which distorts load and latency. A round \
                 trip on the planned routes takes up to {:.0} ms; raise {}",
                millis(whole),
                limits.join(" and ")
            ))
        })
    }

    /// The longest round trip from a consumer, and from a consumer's first router.
    fn longest_round_trips(&self) -> (Nanos, Nanos) {
        let (network, planned) = (&self.run.network, &self.run.planned_routes);
        let there_and_back = |hop: Hop| {
            let link = &network.links[hop.link];
            let seen = link.ends.map(|(node, face)| {
                self.run.snapshots[node.index()].faces[face.index()].longest_transit
            });
            // Data that was given up on may never have reached this link.
            seen[0].saturating_add(seen[1]).max(link.profile.round_trip(network.mean_size as u32))
        };
        let producers: Vec<NodeId> = network.with_role(Role::Producer).collect();
        let mut longest = (0, 0);
        for consumer in network.with_role(Role::Consumer) {
            for &producer in &producers {
                let mut links = planned.route(consumer, producer).map(there_and_back);
                let first = links.next().unwrap_or(0);
                let rest = links.fold(0, Nanos::saturating_add);
                longest = (longest.0.max(first.saturating_add(rest)), longest.1.max(rest));
            }
        }
        longest
    }

    fn cold_caches(&self) -> Option<Warning> {
        // Failures come and go with their cause, which says nothing about the caches.
        if self.notable(self.summary.failed).is_some() {
            return None;
        }
        let RequestCounts { warmup, measured, .. } = &self.run.requests;
        let (start, end) = (self.summary.warmup, self.summary.warmup + self.summary.requests);
        let batches: Vec<_> = warmup.hits.batches().chain(measured.hits.batches()).collect();
        let over = |from: u64, to: u64| HitRatio::over(&batches, from..to);
        let before = holders(&self.run.snapshots, |counters| counters.warm_up());
        let after = holders(&self.run.snapshots, |counters| counters.total());
        let is_filling = filling_pace(&before, &after, start..end) > FILLING;

        let [first, count] =
            [warmup, measured].map(|t| t.hits.batches().map(|b| b.requests).sum::<u64>());
        let (middle, end) = (first + count / 2, first + count);
        let halves = over(first, middle).zip(over(middle, end));
        // A short measurement shows no trend of its own, but the warm-up before it does.
        let doublings = over(end / 4, end / 2).zip(over(end / 2, end));
        let tolerance = |late: &HitRatio| DRIFT_POINTS.min(DRIFT_SHARE * late.mean);
        let rises = |(early, late): &(HitRatio, HitRatio)| {
            late.mean - early.mean > tolerance(late).max(2.0 * late.noise_against(early))
        };
        // With full caches the only evidence is the trend, so it must be beyond doubt.
        let drifts = |(early, late): &(HitRatio, HitRatio)| {
            (late.mean - early.mean).abs() > tolerance(late).max(4.0 * late.noise_against(early))
        };
        let should_be_steady =
            self.run.spec.settings.workload.is_stationary() && self.summary.chaos.is_empty();
        let (state, (early, late)) = match doublings.into_iter().chain(halves).find(rises) {
            Some(pair) if is_filling => ("filling", pair),
            _ => ("changing", halves.filter(drifts).filter(|_| should_be_steady)?),
        };
        Some(Code::ColdCaches.warn(format!(
            "the caches were still {state} after a warm-up of {start} requests: the hit ratio \
             went from {:.3} to {:.3}, so these are not the steady figures. Raise \
             workload.warmup, or set it to \"auto\"",
            early.mean, late.mean
        )))
    }

    fn too_large(&self) -> Option<Warning> {
        let percent = self.notable(self.run.requests.too_large)?;
        Some(Code::NoCacheRoom.warn(format!(
            "{percent:.0}% of the requests were for contents that are larger than every cache; \
             the largest holds {}. Raise cache.size",
            Bytes(self.run.spec.largest_content)
        )))
    }

    fn ceiling(&self) -> Option<Warning> {
        let (ceiling, farthest) = (self.run.network.edp.ceiling, self.run.farthest_from_edge);
        let was_read = self.run.snapshots.iter().any(|node| node.read_ceiling);
        (was_read && farthest > ceiling.into()).then(|| {
            Code::DegreeCeiling.warn(format!(
                "nodes lie up to {farthest} hops from an edge, but edge-degrees stop at {ceiling}, \
                 so `{}` could not tell the farthest apart. Raise edp.ceiling above {farthest}",
                self.summary.strategy
            ))
        })
    }
}
