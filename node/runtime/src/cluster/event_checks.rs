//! What a worker's event must satisfy before the orchestrator uses it. An error says what was sent.
//!
//! These checks keep ids, times and counts in range, and consistent with each other. They cannot
//! tell a true figure from a false one.

use icnlab_core::base::counters::{Counts, MAX_COUNT};
use icnlab_core::base::ids::NodeId;
use icnlab_core::base::ndn::MAX_PACKET_BYTES;
use icnlab_core::base::units::{MAX_TIME, MICROSECOND, Nanos, SECOND};
use icnlab_core::io::{FaceSnapshot, Failure, Notification, Outcome, Snapshot};
use icnlab_core::network::Network;

use super::checks::{Checked, ensure};
use crate::faces::FaceEvent;
use crate::host::{HostEvent, HostSnapshot, MAX_THREADS};
use crate::report::{Report, Satisfied, Sums, Tally};

/// How far a worker's clock may seem to be ahead of the orchestrator's.
const CLOCK_SLACK: Nanos = 5 * SECOND;

/// No host issues or ends more requests than this between two reports.
const MAX_REQUESTS: u64 = 1 << 32;

/// Checks an event from a worker that holds `nodes`, which must be sorted.
pub fn check_host_event(
    event: &HostEvent,
    network: &Network,
    nodes: &[NodeId],
    now: Nanos,
) -> Checked {
    let sender = Sender { network, nodes, latest: now + CLOCK_SLACK };
    match event {
        HostEvent::Notifications(all) => all.iter().try_for_each(|one| sender.notification(one)),
        HostEvent::Faces(FaceEvent::Opened(node, ..)) => sender.own(*node),
        HostEvent::Faces(FaceEvent::Prefixes(changes)) => changes.iter().try_for_each(|change| {
            ensure(change.prefix.len() <= MAX_PACKET_BYTES, "a prefix that no packet could hold")?;
            sender.own(change.node)
        }),
        HostEvent::Report(report) | HostEvent::Faces(FaceEvent::Report(report)) => {
            sender.report(report)
        }
        HostEvent::Snapshot(snapshot) => sender.snapshot(snapshot),
        HostEvent::WorkloadEnded | HostEvent::Failed(_) => Ok(()),
    }
}

struct Sender<'a> {
    network: &'a Network,
    nodes: &'a [NodeId],
    /// The latest time that its clock can show.
    latest: Nanos,
}

impl Sender<'_> {
    fn own(&self, node: NodeId) -> Checked {
        ensure(self.nodes.binary_search(&node).is_ok(), "an event of another worker's node")
    }

    fn past(&self, at: Nanos) -> Checked {
        ensure(at <= self.latest, "an event from the future")
    }

    fn span(&self, (issued, ended): (Nanos, Nanos)) -> Checked {
        ensure(issued <= ended, "a request that ended before it began").and(self.past(ended))
    }

    fn link(&self, link: u32) -> Checked {
        ensure((link as usize) < self.network.links.len(), "an unknown link")
    }

    fn notification(&self, notification: &Notification) -> Checked {
        match *notification {
            Notification::Degree { at, node, .. } | Notification::Control { at, node, .. } => {
                self.own(node).and(self.past(at))
            }
            Notification::EdpMessage { at } => self.past(at),
            Notification::Dropped { at, link, .. } => self.link(link).and(self.past(at)),
        }
    }

    fn report(&self, report: &Report) -> Checked {
        let Report { drawn, postponed, satisfied, failed, retransmitted, by_consumer, outcomes } =
            report;
        let counts = drawn.iter().chain([postponed]);
        ensure(counts.max() <= Some(&MAX_REQUESTS), "an impossible number of requests")?;
        satisfied.iter().try_for_each(|satisfied| self.satisfied(satisfied))?;
        let all = satisfied[1].sums;
        let mut left = all.satisfied;
        for (&consumer, &Tally { satisfied, failed, hits, latency }) in by_consumer {
            self.own(consumer)?;
            let fits =
                hits <= satisfied && satisfied <= left && failed == 0 && latency <= all.latency;
            ensure(fits, "a consumer's sums that do not fit the whole")?;
            left -= satisfied;
        }
        ensure(outcomes.len() as u64 <= all.satisfied, "more outcomes than requests")?;
        let ended = satisfied[0].sums.satisfied + all.satisfied;
        ensure(retransmitted.len() as u64 <= ended, "more retransmitted requests than there were")?;
        let answered = outcomes.iter().chain(retransmitted);
        ensure(answered.clone().all(|outcome| outcome.answer.is_ok()), "an answer that failed")?;
        ensure(
            failed.iter().all(|outcome| outcome.answer.is_err()),
            "a failure that was answered",
        )?;
        failed.iter().chain(answered).try_for_each(|outcome| self.outcome(outcome))
    }

    fn satisfied(&self, phase: &Satisfied) -> Checked {
        let Sums { satisfied, failed, hits, bytes, hit_bytes, latency, lateness, hops } =
            phase.sums;
        ensure(satisfied <= MAX_REQUESTS && failed == 0, "an impossible number of requests")?;
        let count = u128::from(satisfied);
        let parts_fit = hits.max(phase.too_large) <= satisfied
            && hit_bytes <= bytes
            && bytes <= count * u128::from(u32::MAX)
            && lateness <= latency
            && hops <= satisfied * 2 * u64::from(u16::MAX);
        ensure(parts_fit, "sums that do not fit their requests")?;
        ensure(phase.span.is_some() == (satisfied > 0), "requests without a time")?;
        phase.span.map_or(Ok(()), |span| self.span(span))?;

        let (mut binned, mut binned_latency) = (0, 0);
        for (&micros, &requests) in &phase.latency_micros {
            self.past(micros.saturating_mul(MICROSECOND))?;
            ensure(requests <= satisfied, "a histogram that does not fit its requests")?;
            binned += u128::from(requests);
            binned_latency += u128::from(requests) * u128::from(micros * MICROSECOND);
        }
        // A bin is within a microsecond and a ten-thousandth of the latencies in it.
        let rounding = count * u128::from(MICROSECOND) + binned_latency / 10_000;
        let agrees = binned == count && latency.abs_diff(binned_latency) <= rounding;
        ensure(agrees, "a histogram that does not fit its requests")?;

        let mut left = satisfied;
        for (&(at, _), cohort) in &phase.cohorts {
            self.span((at, cohort.last_end))?;
            let fits =
                cohort.hits.max(cohort.overdue) <= cohort.requests && cohort.requests <= left;
            ensure(fits && cohort.failed == 0, "more hits or requests than there were")?;
            // The margin is for rounding.
            let most = latency as f64 * 1.001;
            let fits = (0.0..=most).contains(&cohort.latency)
                && (0.0..=most * most).contains(&cohort.latency_squares);
            ensure(fits, "more latency than there was")?;
            left -= cohort.requests;
        }
        Ok(())
    }

    fn outcome(&self, outcome: &Outcome) -> Checked {
        let known = outcome.content.producer.index() < self.network.nodes.len();
        ensure(known, "a request to an unknown producer")?;
        if let Err(Failure::NoRoute { link: Some(link) }) = outcome.answer {
            self.link(link)?;
        }
        self.own(outcome.consumer).and(self.span((outcome.issued, outcome.ended)))
    }

    fn snapshot(&self, snapshot: &HostSnapshot) -> Checked {
        // A face that a move has just added may not be there yet.
        let has_own_faces = |node: &Snapshot| {
            let specs = self.network.node(node.node).faces.iter().take(node.faces.len());
            specs.map(|spec| (spec.peer, spec.peer_face)).eq(node.faces.iter().map(|f| f.peer))
        };
        let matches = snapshot.nodes.iter().map(|node| &node.node).eq(self.nodes)
            && snapshot.nodes.iter().all(has_own_faces);
        ensure(matches, "a snapshot that does not match its nodes")?;
        let face_fits = |face: &FaceSnapshot| {
            face.traffic.can_follow(&Default::default())
                && face.span.bytes <= MAX_COUNT
                && face.span.elapsed.max(face.span.busy) <= self.latest
                && face.longest_transit <= 5 * MAX_TIME
                && face.queue.packets <= MAX_COUNT
                && face.queue.waited <= u128::from(face.queue.packets) * u128::from(MAX_TIME)
        };
        let node_fits = |node: &Snapshot| {
            let sizes = [node.cache_items, node.cache_bytes, node.pit_entries, node.state_bytes];
            sizes.iter().all(|&size| size <= MAX_COUNT)
                && node.counters.can_follow(&Default::default())
                && node.faces.iter().all(face_fits)
        };
        let fits = snapshot.threads <= MAX_THREADS && snapshot.nodes.iter().all(node_fits);
        ensure(fits, "a snapshot with an impossible count")
    }
}
