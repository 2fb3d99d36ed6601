//! How CUBIC's window grows in congestion avoidance (RFC 9438, without fast convergence).

use crate::base::units::{Nanos, seconds};

/// What is left of the window after a decrease.
pub(super) const BETA: f64 = 0.7;

const C: f64 = 0.4;

/// The increase for each round trip that gives Reno's mean rate with that decrease.
const ALPHA: f64 = 3.0 * (1.0 - BETA) / (1.0 + BETA);

/// The window's course from one decrease to the next.
pub(super) struct Curve {
    start: Nanos,
    /// The window before the decrease, and the seconds that it takes to return there.
    w_max: f64,
    k: f64,
    /// The window that Reno would have.
    w_est: f64,
}

impl Curve {
    pub fn new(now: Nanos, size: f64, size_before: f64) -> Self {
        let w_max = size_before.max(size);
        Self { start: now, w_max, k: ((w_max - size) / C).cbrt(), w_est: size }
    }

    /// The window after one more Data.
    pub fn grow(&mut self, now: Nanos, size: f64, round_trip: Nanos) -> f64 {
        self.w_est += if self.w_est < self.w_max { ALPHA } else { 1.0 } / size;
        let at = |time: Nanos| C * (seconds(time - self.start) - self.k).powi(3) + self.w_max;
        if at(now) < self.w_est {
            return size.max(self.w_est);
        }
        size + (at(now + round_trip).clamp(size, 1.5 * size) - size) / size
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MILLISECOND;

    /// The window after each round trip, from a decrease at `before`.
    fn course(before: f64, round_trip: Nanos, rounds: u64) -> Vec<f64> {
        let (mut size, mut curve) = (BETA * before, Curve::new(0, BETA * before, before));
        let round = |round: u64| {
            let count = size as u64;
            for data in 0..count {
                size = curve.grow(round * round_trip + data * round_trip / count, size, round_trip);
            }
            size
        };
        (0..rounds).map(round).collect()
    }

    #[test]
    fn it_returns_to_the_old_window_along_the_cubic_and_then_passes_it() {
        // From 1,000, K is the cube root of 300 / 0.4, or 9.09 s.
        let sizes = course(1_000.0, 100 * MILLISECOND, 140);
        for (round, expected) in [(40, 947.0), (91, 1_000.0), (140, 1_047.0)] {
            assert!((sizes[round - 1] - expected).abs() < 3.0, "{round}: {}", sizes[round - 1]);
        }
    }

    #[test]
    fn with_short_round_trips_it_keeps_up_with_reno() {
        let sizes = course(100.0, MILLISECOND, 40);
        assert!((sizes[39] - (70.0 + 40.0 * ALPHA)).abs() < 1.0, "{}", sizes[39]);
    }
}
