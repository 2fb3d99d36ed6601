//! When requests arrive.

use icnlab_core::base::random::{Random, stream};
use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{MAX_TIME, Nanos};
use rand::RngExt;
use rand_distr::Exp1;

use super::settings::{Arrivals, MAX_REQUESTS};

/// Counting more arrivals than this one by one would hold up the start of a run. Beyond it, chance
/// moves their number by about a ten-thousandth.
const MAX_COUNTED: u64 = 100_000_000;

/// Arrivals at an average of one per unit; the caller stretches units into time.
pub struct Ticks {
    kind: Arrivals,
    random: Random,
    position: f64,
}

impl Ticks {
    pub fn new(kind: Arrivals, seed: u64) -> Self {
        Self {
            kind,
            random: stream(seed, "workload", "arrivals"),
            position: match kind {
                Arrivals::Poisson => 0.0,
                // The first step then lands on zero.
                Arrivals::Constant => -1.0,
            },
        }
    }

    #[inline]
    pub fn advance(&mut self) -> f64 {
        self.position += match self.kind {
            Arrivals::Poisson => self.random.sample(Exp1),
            Arrivals::Constant => 1.0,
        };
        self.position
    }

    /// The arrivals before `end`, up to just over the limit on requests. `nanos_at` gives the time
    /// of a tick.
    pub fn count_before(mut self, end: Nanos, nanos_at: impl Fn(f64) -> f64) -> u64 {
        let is_before = |tick: f64| to_time(nanos_at(tick)) < end;
        let (mut expected, mut above) = (0, MAX_REQUESTS + 1);
        while expected < above {
            match expected.midpoint(above) {
                middle if is_before(middle as f64) => expected = middle + 1,
                middle => above = middle,
            }
        }
        if self.kind == Arrivals::Constant || expected > MAX_COUNTED {
            return expected;
        }
        std::iter::repeat_with(|| self.advance()).take_while(|&tick| is_before(tick)).count() as u64
    }
}

/// Rounds to the nearest nanosecond that the clock can show.
#[inline]
pub fn to_time(nanos: f64) -> Nanos {
    ((nanos + 0.5) as Nanos).min(MAX_TIME)
}

/// Refuses a run that would outlast the clock, blaming `key`.
pub fn checked_duration(nanos: f64, key: &str) -> Result<Nanos, SettingError> {
    let requirement = "high enough for the run to end within 50 years";
    require(nanos <= MAX_TIME as f64, key, requirement).map(|()| to_time(nanos))
}
