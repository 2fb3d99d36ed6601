//! Dates the recovery from each fault, and keeps the effects of overlapping faults apart.
//!
//! The other faults cut the time after a fault into stretches. Each stretch is compared only with
//! earlier requests that had the same other faults in force. docs/chaos.md states the whole rule.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use icnlab_core::base::units::Nanos;
use icnlab_runtime::report::Cohort;

use super::level::{Figure, Finding, Level, compare};
use crate::run::measurements::cohorts::Cohorts;

/// A fault is followed through at most this many stretches, so that the work for a run with
/// thousands of overlapping faults stays in proportion to their number.
const MOST_STRETCHES: usize = 32;

/// A fault that some request may have met.
pub(super) struct Harm<'a> {
    pub began: Nanos,
    /// `Nanos::MAX` if it never did.
    pub ended: Nanos,
    /// Whether it ended because another fault took its place.
    pub is_replaced: bool,
    /// The requests that it held up, by when they began.
    pub held_up: &'a BTreeMap<Nanos, Cohort>,
}

/// When a fault is in force, and when service has settled after it.
#[derive(Clone, Copy)]
struct Span {
    fault: usize,
    began: Nanos,
    ended: Nanos,
    settled: Nanos,
}

/// Names a set of faults in force by its latest member, and by how many of its members ever end.
/// No two sets share both, because a fault that has ended does not return.
type Conditions = (Option<usize>, usize);

/// The faults other than the one that is being judged.
#[derive(Clone, Default)]
struct Others {
    spans: Vec<Span>,
    /// Those that have begun and never end, and those that have ended, need no span each.
    last_permanent: Option<usize>,
    settled: Nanos,
}

impl Others {
    /// `None` while service is still settling after a fault that has ended.
    fn conditions(&self, time: Nanos) -> Option<Conditions> {
        let is_settling = |span: &Span| (span.ended..span.settled).contains(&time);
        if time < self.settled || self.spans.iter().any(is_settling) {
            return None;
        }
        let in_force = self.spans.iter().filter(|span| (span.began..span.ended).contains(&time));
        let latest = in_force.clone().map(|span| span.fault).max().max(self.last_permanent);
        Some((latest, in_force.filter(|span| span.ended < Nanos::MAX).count()))
    }

    /// Cuts `times` wherever the conditions may change.
    fn stretches(&self, times: Range<Nanos>) -> Vec<Range<Nanos>> {
        let changes = self.spans.iter().flat_map(|span| [span.began, span.ended, span.settled]);
        let inside = changes.chain([self.settled]).filter(|time| times.contains(time));
        let mut bounds = Vec::from_iter(inside.chain([times.start, times.end]));
        bounds.sort_unstable();
        bounds.dedup();
        bounds.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// Drops the spans that began before `time`, and can change nothing after it.
    fn advance_to(&mut self, time: Nanos) {
        self.spans.retain(|span| {
            if span.began == time {
                return true;
            } else if span.ended <= time {
                self.settled = self.settled.max(span.settled);
            } else if span.ended == Nanos::MAX {
                self.last_permanent = self.last_permanent.max(Some(span.fault));
            } else {
                return true;
            }
            false
        });
    }
}

pub(super) struct Recovery<'a> {
    pub figure: Figure,
    /// The requests that no fault held up.
    pub cohorts: &'a Cohorts,
    /// In the order in which they began.
    pub faults: &'a [Harm<'a>],
    pub routing_delay: Nanos,
}

/// What the requests after a fault show.
enum Verdict {
    BackAt(Nanos),
    /// Service was normal at this time, but other faults hide since when.
    BackBy(Nanos),
    NotSeenBack,
}

impl Recovery<'_> {
    /// When the figure was back after each fault, or `None` if that was not seen.
    pub fn times(&self) -> Vec<Option<Nanos>> {
        let mut normal: HashMap<Conditions, Vec<Cohort>> = HashMap::new();
        let (mut earlier, mut reached, mut times) = (Others::default(), 0, Vec::new());
        for (fault, harm) in self.faults.iter().enumerate() {
            for stretch in earlier.stretches(reached..harm.began) {
                if let Some(conditions) = earlier.conditions(stretch.start) {
                    let cohorts = self.cohorts.all()[self.places(&stretch)].iter();
                    normal
                        .entry(conditions)
                        .or_default()
                        .extend(cohorts.filter(|c| c.requests > 0));
                }
            }
            reached = harm.began;
            earlier.advance_to(reached);
            let verdict = self.follow(fault, earlier.clone(), &normal);
            let mut span = self.span(fault);
            if let Some(longest) = self.longest_settling(fault) {
                let seen = match verdict {
                    Verdict::BackAt(time) | Verdict::BackBy(time) => time,
                    Verdict::NotSeenBack => Nanos::MAX,
                };
                span.settled = seen.clamp(span.settled, longest);
            }
            earlier.spans.push(span);
            times.push(if let Verdict::BackAt(time) = verdict { Some(time) } else { None });
        }
        times
    }

    /// Until a fault has been judged, it is taken to have settled once the routes are back.
    fn span(&self, fault: usize) -> Span {
        let Harm { began, ended, is_replaced, .. } = self.faults[fault];
        let settled = if is_replaced { ended } else { ended.saturating_add(self.routing_delay) };
        Span { fault, began, ended, settled }
    }

    /// The caches need no longer to become what they were than they took the first time.
    fn longest_settling(&self, fault: usize) -> Option<Nanos> {
        let harm = &self.faults[fault];
        (!harm.is_replaced).then(|| self.span(fault).settled.saturating_add(harm.began))
    }

    /// The places of a stretch's cohorts, up to the first with a request that was still open at
    /// its end, and so may have met what came next.
    fn places(&self, stretch: &Range<Nanos>) -> Range<usize> {
        let places = self.cohorts.places(stretch.clone());
        let open = places.clone().find(|&place| self.cohorts.all()[place].last_end > stretch.end);
        places.start..open.unwrap_or(places.end)
    }

    fn follow(
        &self,
        fault: usize,
        mut others: Others,
        normal: &HashMap<Conditions, Vec<Cohort>>,
    ) -> Verdict {
        let (harm, own) = (&self.faults[fault], self.span(fault));
        let next = self.faults.partition_point(|other| other.began <= own.began);
        let unlisted = self.faults.len().min(next + MOST_STRETCHES);
        others.spans.extend((fault + 1..unlisted).map(|later| self.span(later)));
        // Faults that begin and end together cannot be told apart, and would only hide each other.
        others.spans.retain(|span| (span.began, span.ended) != (own.began, own.ended));
        let [next_fault, horizon] = [next, unlisted]
            .map(|fault| self.faults.get(fault).map_or(Nanos::MAX, |harm| harm.began));

        let (mut back_at, mut was_worse) = (None, !harm.held_up.is_empty());
        for stretch in others.stretches(own.began..horizon).into_iter().take(MOST_STRETCHES) {
            let Range { start, end } = stretch;
            let normal = others.conditions(start).and_then(|conditions| normal.get(&conditions));
            let normal = normal.and_then(|cohorts| Level::normal(self.figure, cohorts));
            match normal.map_or(Finding::Unknown, |normal| self.compare(harm, normal, &stretch)) {
                Finding::Unknown if back_at.is_none() => {
                    back_at = self.last_held_up(harm).filter(|&time| start < time && time <= end);
                }
                Finding::Unknown => {}
                Finding::NeverWorse if back_at.is_some() => {}
                Finding::NeverWorse if start == own.began || !was_worse && start < own.ended => {
                    back_at = Some(own.began);
                }
                Finding::NeverWorse => return Verdict::BackBy(start),
                Finding::BackAfter(intervals) => {
                    let interval = self.cohorts.interval();
                    let time = (start / interval + intervals as u64) * interval;
                    // Otherwise this may be the recovery from a later fault.
                    let is_own = start < next_fault || start <= own.settled && own.ended < end;
                    if !is_own {
                        return Verdict::BackBy(time);
                    }
                    back_at = Some(time);
                }
                Finding::StillWorse => (back_at, was_worse) = (None, true),
            }
            // A fault that lasts may start to matter once an earlier one is repaired.
            if back_at.is_some() && (own.ended <= end || next_fault <= end) {
                break;
            }
        }
        back_at.map_or(Verdict::NotSeenBack, Verdict::BackAt)
    }

    /// Judges a stretch by the requests that no fault held up, and those that this one did.
    fn compare(&self, harm: &Harm<'_>, normal: Level, stretch: &Range<Nanos>) -> Finding {
        let (places, interval) = (self.places(stretch), self.cohorts.interval());
        let mut cohorts = self.cohorts.all()[places.clone()].to_vec();
        let mut first_held_up = None;
        for (&began, held_up) in harm.held_up {
            let place = ((began / interval) as usize).checked_sub(places.start);
            if let Some(place) = place.filter(|&place| place < cohorts.len()) {
                cohorts[place].add(held_up);
                first_held_up.get_or_insert(place);
            }
        }
        let is_proof = self.figure != Figure::HitRatio;
        compare(self.figure, normal, &cohorts, first_held_up.filter(|_| is_proof))
    }

    /// If a fault held requests up to the last, the end of that dates the recovery of latency even
    /// where there is nothing to compare with.
    fn last_held_up(&self, harm: &Harm<'_>) -> Option<Nanos> {
        let interval = self.cohorts.interval();
        let last = (harm.held_up.last_key_value()?.0 / interval + 1) * interval;
        let last_tenth = harm.ended - (harm.ended - harm.began) / 10;
        (self.figure != Figure::HitRatio && last >= last_tenth).then_some(last)
    }
}
