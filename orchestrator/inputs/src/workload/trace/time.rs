//! The times in a trace, as nanoseconds from any origin.

use icnlab_core::units::{MICROSECOND, MILLISECOND, SECOND, Time};

use crate::text::number::DecimalMark;
use crate::workload::TimeUnit;

/// As seconds this is the year 5138; as milliseconds, 1973.
const IMPLAUSIBLE_SECONDS: i128 = 100_000_000_000;

#[derive(Clone)]
pub struct TimeReader {
    unit: Option<TimeUnit>,
    mark: DecimalMark,
}

impl TimeReader {
    pub fn new(unit: Option<TimeUnit>, mark: DecimalMark) -> Self {
        Self { unit, mark }
    }

    pub fn read(&mut self, text: &str) -> Result<i128, String> {
        let number = self.mark.normalize(text)?;
        let unit = match self.unit {
            None | Some(TimeUnit::S) => SECOND,
            Some(TimeUnit::Ms) => MILLISECOND,
            Some(TimeUnit::Us) => MICROSECOND,
            Some(TimeUnit::Ns) => 1,
        };
        let time = scaled(&number, unit)
            .or_else(|| number.parse::<Time>().ok().map(|time| time.0.into()))
            .ok_or_else(|| format!("the time `{text}` is neither seconds nor ISO 8601"))?;
        if self.unit.is_none() && time >= IMPLAUSIBLE_SECONDS * i128::from(SECOND) {
            return Err(format!(
                "the time `{text}` is too large for seconds; \
                 set `workload.time_unit` to \"ms\", \"us\" or \"ns\""
            ));
        }
        Ok(time)
    }
}

/// `number` × `unit`. The whole part stays an integer: an `f64` would round a Unix time.
fn scaled(number: &str, unit: u64) -> Option<i128> {
    let (whole, fraction) = number.split_at(number.find('.').unwrap_or(number.len()));
    let (whole, rest) = match whole.parse::<u64>() {
        Ok(whole) if fraction.len() <= 1 => (whole, 0.0),
        Ok(whole) if !fraction.contains(['e', 'E']) => (whole, fraction.parse::<f64>().ok()?),
        _ => (
            0,
            number.parse().ok().filter(|real: &f64| real.abs() < 1e19)?,
        ),
    };
    Some(i128::from(whole) * i128::from(unit) + (rest * unit as f64).round() as i128)
}
