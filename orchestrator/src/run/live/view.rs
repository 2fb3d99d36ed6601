//! A copy of what the page and the metrics need from one frame. Counts include the warm-up.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::SystemTime;

use clap::ValueEnum;
use hdrhistogram::Histogram;
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{MILLISECOND, Nanos, seconds};
use icnlab_core::io::Snapshot;
use icnlab_core::network::{LinkCondition, Network};
use icnlab_runtime::host::HostSnapshot;
use icnlab_runtime::metrics::{Buckets, without_contents};
use icnlab_runtime::report::Cohort;

use crate::run::Phase;
use crate::run::controller::Controller;
use crate::run::engine::Frame;
use crate::run::measurements::{EventRecord, EventSummary, RequestCounts, Status, Sums};
use crate::run::network::Wiring;
use crate::scenario::chaos::Action;

/// How many events a view keeps, which bounds the series that a long run exports. Older events are
/// in the results only.
const EVENTS_KEPT: usize = 100;

/// The charts get a point about every half second, for two minutes.
const SAMPLE_SPACING: Nanos = 450 * MILLISECOND;
const SAMPLES_KEPT: usize = 241;

#[rustfmt::skip]
const LATENCY_BOUNDS: &[f64] = &[
    0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08,
    0.09, 0.1, 0.125, 0.15, 0.2, 0.3, 0.5, 1.0, 1.5, 2.5, 5.0, 10.0,
];

#[derive(Default)]
pub(super) struct View {
    pub now: Nanos,
    /// The run's phase, or `None` until the first frame.
    pub phase: Option<Phase>,
    pub warming_up: bool,
    pub workload_start: Option<Nanos>,
    /// Seconds from the Unix epoch to the start of the run's clock.
    epoch: Option<f64>,
    pub snapshot: HostSnapshot,
    wiring: Option<Wiring>,
    /// Each link's condition, and whether its consumer is elsewhere.
    pub links: Vec<(LinkCondition, bool)>,
    pub requests: Sums,
    /// How many requests have begun, whether or not they have ended.
    pub begun: u64,
    pub latency: Option<Buckets>,
    /// The Interests of real applications, once any node has a face.
    pub applications: Option<Sums>,
    pub wrong_degrees: usize,
    /// The latest events, oldest first.
    pub events: Vec<Arc<Event>>,
    pub events_by_action: BTreeMap<&'static str, u64>,
    pub history: VecDeque<Sample>,
    /// Where the workers serve their nodes' metrics. It is empty if the nodes run in this process.
    pub endpoints: Vec<SocketAddr>,
}

/// The totals at one instant.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub at: Nanos,
    pub begun: u64,
    /// Those that began since the sample before, as far as they have ended by now.
    pub cohort: Cohort,
    pub requests: Sums,
    pub applications: Sums,
    pub bytes: u64,
    pub energy: f64,
}

pub(super) struct Event {
    /// The event's number in the run, counted from 1.
    pub number: usize,
    pub unix_time: f64,
    pub summary: EventSummary,
    /// The nodes whose degree is not what it was, with the old and the new.
    pub moved: Vec<(NodeId, Option<u8>, Option<u8>)>,
    progress: Progress,
}

/// A value that changes whenever an event's summary would, so that an unchanged summary is not
/// rebuilt.
type Progress = (Status, u64, usize);

impl View {
    /// The requests that have begun and not ended.
    pub fn waiting(&self) -> u64 {
        self.begun.saturating_sub(self.requests.requests())
    }

    /// The view that follows this one.
    pub fn next(&self, frame: &Frame<'_>) -> Self {
        let Frame { now, controller, .. } = *frame;
        let epoch = self.epoch.unwrap_or_else(|| {
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64() - seconds(now)
        });
        let counts = controller.measurements().requests();
        let requests = counts.ended();
        let unchanged = requests.satisfied == self.requests.satisfied;
        let latency = self.latency.clone().filter(|_| unchanged);
        let (state, links) = (controller.network_state(), 0..controller.network().links.len());
        Self {
            now,
            phase: Some(controller.phase()),
            warming_up: requests.requests() > 0 && counts.measured.sums.requests() == 0,
            workload_start: controller.workload_start(),
            epoch: Some(epoch),
            snapshot: without_contents(frame.snapshot),
            wiring: Some(state.wiring().clone()),
            links: links.map(|link| (state.condition(link), state.is_detached(link))).collect(),
            requests,
            begun: controller.begun(now),
            latency: Some(latency.unwrap_or_else(|| latency_buckets(counts))),
            applications: counts.applications.as_ref().map(|stats| stats.sums),
            wrong_degrees: controller.measurements().convergence().wrong(),
            events: self.next_events(controller, epoch),
            events_by_action: self.count_events(controller.measurements().convergence().records()),
            history: self.next_history(frame),
            endpoints: frame.metrics_endpoints.to_vec(),
        }
    }

    /// The `planned` network, with the links that moves have added.
    pub fn network<'a>(&'a self, planned: &'a Network) -> &'a Network {
        self.wiring.as_deref().unwrap_or(planned)
    }

    pub fn event(&self, number: usize) -> Option<&Arc<Event>> {
        self.events.get(number.checked_sub(self.events.first()?.number)?)
    }

    fn next_events(&self, controller: &Controller, epoch: f64) -> Vec<Arc<Event>> {
        let records = controller.measurements().convergence().records();
        let latest = records.iter().zip(1..).skip(records.len().saturating_sub(EVENTS_KEPT));
        let event = |(record, number)| match self.event(number) {
            Some(known) if known.progress == progress(record) => known.clone(),
            _ => Arc::new(Event::new(number, record, controller.network(), epoch)),
        };
        latest.map(event).collect()
    }

    fn count_events(&self, records: &[EventRecord]) -> BTreeMap<&'static str, u64> {
        let mut counts = self.events_by_action.clone();
        // A counter that starts at zero shows its first step as an increase.
        Action::value_variants()
            .iter()
            .for_each(|action| _ = counts.entry(action.name()).or_default());
        for record in &records[self.events.last().map_or(0, |event| event.number)..] {
            *counts.entry(record.fault.event.action.name()).or_default() += 1;
        }
        counts
    }

    fn next_history(
        &self,
        &Frame { now, controller, snapshot, .. }: &Frame<'_>,
    ) -> VecDeque<Sample> {
        let (mut history, measurements) = (self.history.clone(), controller.measurements());
        let is_due = history.back().is_none_or(|last| now >= last.at + SAMPLE_SPACING);
        if is_due && controller.workload_start().is_some_and(|start| start <= now) {
            history.push_back(Sample {
                at: now,
                begun: controller.begun(now),
                cohort: Cohort::default(),
                requests: measurements.requests().ended(),
                applications: measurements.requests().of_applications(),
                bytes: snapshot.nodes.iter().map(|node| node.traffic().total().bytes.sum()).sum(),
                energy: snapshot.nodes.iter().map(|node| energy(controller.network(), node)).sum(),
            });
            history.drain(..history.len().saturating_sub(SAMPLES_KEPT));
        }
        for place in 1..history.len() {
            let times = history[place - 1].at..history[place].at;
            history[place].cohort = measurements.recent_cohort(times);
        }
        history
    }
}

impl Event {
    fn new(number: usize, record: &EventRecord, network: &Network, epoch: f64) -> Self {
        let moved = record.changes.iter().filter_map(|(&node, change)| {
            let &(_, to) = change.steps.last()?;
            (change.from != to).then_some((node, change.from, to))
        });
        Self {
            number,
            unix_time: epoch + seconds(record.began),
            summary: EventSummary::new(record, network),
            moved: moved.collect(),
            progress: progress(record),
        }
    }
}

/// What a node has spent, warm-up included.
pub(super) fn energy(network: &Network, node: &Snapshot) -> f64 {
    network.energy.spent(network.node(node.node).class, &node.counters.total()).total()
}

fn progress(record: &EventRecord) -> Progress {
    let steps = record.changes.values().map(|change| change.steps.len()).sum();
    (record.status, record.edp_messages + record.failed + record.failed_warmup, steps)
}

fn latency_buckets(counts: &RequestCounts) -> Buckets {
    let mut buckets = Buckets::new(LATENCY_BOUNDS);
    for stats in [&counts.warmup, &counts.measured] {
        add_micros(&mut buckets, &stats.latency_micros);
    }
    buckets.sum = counts.ended().latency as f64 / 1e9;
    buckets
}

/// Sums range by range, which is much faster than visiting each of the histogram's fine steps.
fn add_micros(buckets: &mut Buckets, micros: &Histogram<u64>) {
    let (mut from, mut counted) = (0, 0);
    for &bound in LATENCY_BOUNDS {
        if counted == micros.len() {
            return;
        }
        let to = (bound * 1e6).round() as u64;
        let count = micros.count_between(from, to);
        buckets.add(bound, count);
        (from, counted) = (micros.next_non_equivalent(to), counted + count);
    }
    buckets.add(micros.max() as f64 / 1e6, micros.len() - counted);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_latency_lands_in_its_own_bucket_once() {
        let all = [0, 1_000, 1_001, 72_345, 72_345, 2_000_000, 12_000_000];
        for count in 0..=all.len() {
            let mut micros = Histogram::new(4).unwrap();
            let [mut fast, mut plain] = [(); 2].map(|()| Buckets::new(LATENCY_BOUNDS));
            for &value in &all[..count] {
                micros.record(value).unwrap();
                plain.add(value as f64 / 1e6, 1);
            }
            add_micros(&mut fast, &micros);
            fast.sum = plain.sum;
            assert_eq!(fast, plain);
        }
    }
}
