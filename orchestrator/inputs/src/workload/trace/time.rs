//! The times in a trace, as nanoseconds from any origin.

use std::ops::Range;

use icnlab_core::base::units::{Nanos, SECOND, Time};
use jiff::civil;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::dates::{self, Day, Written};
use crate::TimeUnit;
use crate::notes::Notes;
use crate::text::number::DecimalMark;
use crate::workload::DateOrder;

/// A Unix time this large is unlikely to be in seconds: that would be the year 5138, while as
/// milliseconds it is 1973.
const IMPLAUSIBLE_SECONDS: i128 = 100_000_000_000;

/// The years 1990 to 2050 in Unix seconds.
const RECENT: Range<i128> = 631_152_000..2_524_608_000;

/// Windows counts ticks of 100 ns from the year 1601, and .NET from the year 1. These are the
/// seconds from each to 1970.
const TICK_EPOCHS: [i128; 2] = [11_644_473_600, 62_135_596_800];
const TICK: Nanos = 100;

/// Times of different forms have different origins, so a file must keep to one.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Number,
    LocalDate,
    DateWithOffset,
}

#[derive(Clone)]
pub struct TimeReader {
    /// What a bare 1 stands for, if the scenario or the header says.
    unit: Option<Nanos>,
    mark: DecimalMark,
    pub order: Option<DateOrder>,
    /// Whether the column is called `date`, so that even a number such as 20240301 is one.
    pub are_dates: bool,
    form: Option<Form>,
    /// What the first time showed about all of them, as a note.
    remark: Option<&'static str>,
    /// The times whose exponent hides some of their whole digits, as in `1.7093E+09`.
    rounded: u64,
}

impl TimeReader {
    pub fn new(unit: Option<Nanos>, mark: DecimalMark, order: Option<DateOrder>) -> Self {
        Self { unit, mark, order, are_dates: false, form: None, remark: None, rounded: 0 }
    }

    pub fn report(&self, notes: &mut Notes) {
        if let Some(remark) = self.remark {
            notes.add(remark);
        }
        notes
            .count(self.rounded, "# time(s) may have lost digits to an exponent, as in 1.7093E+09");
    }

    pub fn read(&mut self, text: &str) -> Result<i128, String> {
        let (form, time) = match written_date(text).or_else(|| self.compact_date(text)) {
            Some(date) => self.date(text, date)?,
            None if text.contains([':', '/']) => return Err(unreadable(text)),
            None => (Form::Number, self.number(text)?),
        };
        if *self.form.get_or_insert(form) != form {
            return Err(format!(
                "the time `{text}` has another form than those before it; use numbers, dates \
                 with an offset, or dates without, throughout"
            ));
        }
        Ok(time)
    }

    /// Digits such as 20240301120000 are too large for seconds, so they are a date unless the
    /// scenario or the header gives a unit.
    fn compact_date(&mut self, text: &str) -> Option<Written> {
        let may_be_date = self.form != Some(Form::Number) && (self.are_dates || text.len() >= 12);
        let date = may_be_date.then(|| dates::compact(text))??;
        self.remark = Some(match self.unit {
            None => "read its times as dates, YYYYMMDDhhmmss",
            Some(_) => {
                "read its times as numbers, since they have a unit, though they look like dates, YYYYMMDDhhmmss"
            }
        });
        self.unit.is_none().then_some(date)
    }

    fn date(
        &self,
        text: &str,
        Written { day, time, offset }: Written,
    ) -> Result<(Form, i128), String> {
        let date = match (day, self.order) {
            (Day::Known(date), _) => date,
            (_, Some(order)) => day.in_order(order).ok_or_else(|| {
                let first = if order == DateOrder::DayFirst { "day" } else { "month" };
                format!("the time `{text}` is no date if the {first} comes first, as it does in this trace")
            })?,
            (_, None) => {
                return Err(format!(
                    "the time `{text}` may have the day or the month first, and no row settles which; \
                     set `workload.date_order` to \"day-first\" or \"month-first\""
                ));
            }
        };
        let form = offset.map_or(Form::LocalDate, |_| Form::DateWithOffset);
        let instant = offset.unwrap_or(Offset::UTC).to_timestamp(date.to_datetime(time));
        Ok((form, instant.map_err(|_| unreadable(text))?.as_nanosecond()))
    }

    fn number(&mut self, text: &str) -> Result<i128, String> {
        let number = self.mark.normalize(text)?;
        let is_recent = |unit, epoch| {
            scaled(&number, unit)
                .is_some_and(|t| RECENT.contains(&(t / i128::from(SECOND) - epoch)))
        };
        let is_open = self.form.is_none() && self.unit.is_none();
        if is_open && TICK_EPOCHS.into_iter().any(|epoch| is_recent(TICK, epoch)) {
            self.unit = Some(TICK);
            self.remark = Some("read its times as Windows ticks of 100 ns");
        }
        let time = scaled(&number, self.unit.unwrap_or(SECOND))
            .or_else(|| number.parse::<Time>().ok().map(|time| time.0.into()))
            .ok_or_else(|| unreadable(text))?;
        if let Some((mantissa, exponent)) = number.split_once(['e', 'E']) {
            let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            self.rounded +=
                u64::from(exponent.parse().is_ok_and(|power: usize| power > decimals.max(5)));
        }
        if self.unit.is_none() && time >= IMPLAUSIBLE_SECONDS * i128::from(SECOND) {
            let mut units = [TimeUnit::Ms, TimeUnit::Us, TimeUnit::Ns].into_iter();
            let unit = match units.find(|unit| is_recent(unit.nanos(), 0)) {
                Some(unit) => format!("\"{}\" if it is a Unix time", unit.name()),
                None => "\"ms\", \"us\" or \"ns\", if one of those is its unit".into(),
            };
            return Err(format!(
                "the time `{text}` is too large for seconds; set `workload.time_unit` to {unit}"
            ));
        }
        Ok(time)
    }
}

fn unreadable(text: &str) -> String {
    format!("the time `{text}` is neither seconds nor a date, such as 2024-03-01T12:00:00Z")
}

/// `number` × `unit`. The whole part stays an integer: an `f64` would round a Unix time.
fn scaled(number: &str, unit: u64) -> Option<i128> {
    let (whole, fraction) = number.split_at(number.find('.').unwrap_or(number.len()));
    let (whole, rest) = match whole.parse::<u64>() {
        Ok(whole) if fraction.len() <= 1 => (whole, 0.0),
        Ok(whole) if !fraction.contains(['e', 'E']) => (whole, fraction.parse::<f64>().ok()?),
        _ => (0, number.parse().ok().filter(|real: &f64| real.abs() < 1e19)?),
    };
    Some(i128::from(whole) * i128::from(unit) + (rest * unit as f64).round() as i128)
}

/// The date and time in `text`, unless it is something else, such as a number.
pub fn written_date(text: &str) -> Option<Written> {
    // Most times are plain numbers, and a trace has millions of them.
    let marks = text.bytes().filter(|byte| !byte.is_ascii_digit()).take(2).count();
    if marks < 2 && !text.contains('T') {
        return None;
    }
    let Ok(iso) = Pieces::parse(text) else { return dates::parse(text) };
    let time = iso.time().unwrap_or(civil::Time::midnight());
    Some(Written { day: Day::Known(iso.date()), time, offset: iso.to_numeric_offset() })
}
