//! Congestion control: how many segments a transfer keeps in flight, and how fast it asks.
//!
//! As in `ndnget`, slow start leads to AIMD or CUBIC, and the window shrinks at most once for each
//! window of Interests. `ndnget` counts on congestion marks to keep queues short. Here Interests are
//! paced to the bottleneck, so a transfer that is alone builds no queue, and a queue that others
//! share ends slow start.

use super::cubic::{self, Curve};
use super::path::{Asked, Path};
use crate::base::packet::Data;
use crate::base::units::Nanos;
use crate::network::MAX_WINDOW;

const INITIAL_SIZE: f64 = 4.0;
const LEAST_SIZE: f64 = 2.0;

/// What slow start multiplies the window by in a round trip, while the path shows no other traffic.
/// Doubling would take up to 12 round trips to fill it.
const IDLE_GAIN: f64 = 4.0;

/// Slow start ends after this many delayed Data in a row, as in RFC 9406, but only once this many
/// of the transfer's own segments are queued. Others' queues would end it before it had a share.
const DELAYED_SAMPLES: u32 = 8;
const QUEUED: f64 = 8.0;

const MOST_OF_THE_LINK: f64 = 0.75;

pub(super) struct Window {
    pub path: Path,
    size: f64,
    /// Slow start lasts while the window is below this.
    threshold: f64,
    decreased_at: Option<Nanos>,
    is_cubic: bool,
    curve: Option<Curve>,
    /// The round trip at which an Interest times out, or its PIT entries expire.
    patience: Nanos,
}

impl Window {
    pub fn new(is_cubic: bool, patience: Nanos) -> Self {
        Self {
            path: Path::default(),
            size: INITIAL_SIZE,
            threshold: f64::INFINITY,
            decreased_at: None,
            is_cubic,
            curve: None,
            patience,
        }
    }

    pub fn size(&self) -> u32 {
        self.size as u32
    }

    /// The time to leave for each Interest. It spreads the window over a little less than a round
    /// trip, and never asks for more than the bottleneck carries.
    pub fn interval(&self) -> Nanos {
        let spread = |gain: f64| (self.path.round_trip as f64 / (gain * self.size)) as Nanos;
        // A longer gap than a round trip was a pause, and says nothing of the bottleneck.
        self.path.gap.unwrap_or(0).min(self.path.round_trip).max(match self.is_slow_start() {
            true if self.is_path_idle() => 0,
            true => spread(2.0),
            false => spread(1.25),
        })
    }

    /// A segment has come. `in_flight` includes it.
    pub fn on_data(&mut self, now: Nanos, data: &Data, asked: Asked, in_flight: u32) {
        let sent = asked.latest;
        if self.path.on_data(now, data, asked) {
            // A longer path needs a larger window, and what seemed lost was only on its way.
            (self.threshold, self.curve) = (f64::INFINITY, None);
        }
        if !asked.is_repeated() {
            self.on_delay(now, sent, in_flight);
        }
        if self.is_since_decrease(sent) && self.path.gap.is_some() {
            self.grow(now, in_flight.into());
        }
    }

    /// Acts on the queue that the Interest which left at `sent` has met.
    fn on_delay(&mut self, now: Nanos, sent: Nanos, in_flight: u32) {
        let Path { round_trip, least, queueing, delayed, gap, .. } = self.path;
        // How many of the segments in flight fall in a part of the round trip.
        let within = |time: Nanos| {
            f64::from(in_flight) * time as f64 / round_trip.max(least + queueing) as f64
        };
        if delayed > 0 && queueing > self.patience.saturating_sub(least) / 2 {
            // In a longer queue, segments would time out without being lost.
            self.on_congestion(now, sent, in_flight);
        } else if self.is_slow_start() && delayed >= DELAYED_SAMPLES && within(queueing) >= QUEUED {
            // One that has had the bottleneck to itself makes room for whoever has come.
            if within(gap.unwrap_or(0)) > MOST_OF_THE_LINK && !self.path.is_mixed() {
                return self.on_congestion(now, sent, in_flight);
            }
            self.size = self.size.min(in_flight.into());
            self.threshold = self.size;
        }
    }

    /// A window that pacing keeps from filling stops growing, since nothing has tested it.
    fn grow(&mut self, now: Nanos, in_flight: f64) {
        if self.is_slow_start() {
            // The larger gain is safe only where pacing has a bottleneck to hold to.
            let gain = if self.is_path_idle() && self.path.gap > Some(0) { IDLE_GAIN } else { 2.0 };
            let most = (gain * in_flight).clamp(self.size, self.threshold);
            self.size = most.min(self.size + gain - 1.0);
        } else if in_flight < 0.75 * self.size.floor() {
            return;
        } else if self.is_cubic {
            let before = self.decreased_at.map_or(0.0, |_| self.threshold / cubic::BETA);
            let curve = self.curve.get_or_insert_with(|| Curve::new(now, self.size, before));
            self.size = curve.grow(now, self.size, self.path.round_trip);
        } else {
            self.size += 1.0 / self.size;
        }
        self.size = self.size.min(MAX_WINDOW.into());
    }

    /// The Interest that left at `sent` has met congestion. Every sign of it comes through here.
    pub fn on_congestion(&mut self, now: Nanos, sent: Nanos, in_flight: u32) {
        if self.is_since_decrease(sent) {
            // In slow start the window has doubled since that Interest left.
            let beta = if self.is_cubic && !self.is_slow_start() { cubic::BETA } else { 0.5 };
            self.size = (beta * self.size.min(in_flight.into())).max(LEAST_SIZE);
            (self.threshold, self.decreased_at, self.curve) = (self.size, Some(now), None);
            // The bottleneck may have narrowed, so it is measured afresh.
            self.path.gap = None;
        }
    }

    /// An Interest has timed out, and nothing has come since `heard_at`. Slow start begins again,
    /// up to a threshold that falls once however long the silence lasts.
    pub fn on_silence(&mut self, now: Nanos, heard_at: Nanos, in_flight: u32) {
        self.on_congestion(now, heard_at, in_flight);
        (self.size, self.decreased_at) = (LEAST_SIZE, Some(now));
    }

    fn is_since_decrease(&self, sent: Nanos) -> bool {
        self.decreased_at.is_none_or(|at| sent >= at)
    }

    fn is_slow_start(&self) -> bool {
        self.size < self.threshold
    }

    /// Whether the last Data waited for no more than the transfer's own first Interests explain.
    fn is_path_idle(&self) -> bool {
        self.path.gap.is_some_and(|gap| self.path.queueing <= INITIAL_SIZE as u64 * gap)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::SECOND;

    /// A window of 100 in congestion avoidance.
    fn window(is_cubic: bool) -> Window {
        Window { size: 100.0, threshold: 100.0, ..Window::new(is_cubic, SECOND) }
    }

    #[test]
    fn it_shrinks_once_for_each_window_of_interests() {
        for (is_cubic, expected) in [(false, [50, 50, 25]), (true, [70, 70, 49])] {
            let mut window = window(is_cubic);
            let sizes = [(10, 1), (15, 9), (20, 10)].map(|(now, sent)| {
                window.on_congestion(now, sent, window.size());
                window.size()
            });
            assert_eq!(sizes, expected);
        }
    }

    #[test]
    fn a_long_silence_lowers_the_threshold_once() {
        let mut window = window(false);
        for second in 1..=3 {
            window.on_silence(second * SECOND, 5, window.size());
            window.on_congestion(second * SECOND, (second - 1) * SECOND, window.size());
        }
        assert_eq!((window.size(), window.threshold), (2, 50.0));
    }
}
