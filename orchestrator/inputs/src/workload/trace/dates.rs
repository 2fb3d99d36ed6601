//! Dates as spreadsheets and servers write them: `13/03/2024 12:00`, `Mar 1, 2024 1:05 PM`.

use jiff::civil::{Date, Time};
use jiff::tz::Offset;

use crate::text::number::is_digits;
use crate::workload::DateOrder;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A date and time whose day and month may still have to be told apart.
#[derive(Clone, Copy)]
pub struct Written {
    pub day: Day,
    pub time: Time,
    pub offset: Option<Offset>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Day {
    Known(Date),
    /// As in `01/02/2024`.
    YearLast {
        numbers: [i8; 2],
        year: i16,
        is_year_short: bool,
    },
}

impl Day {
    /// The date, if there is such a day when the numbers are in this `order`.
    pub fn in_order(self, order: DateOrder) -> Option<Date> {
        match (self, order) {
            (Self::Known(date), _) => Some(date),
            (Self::YearLast { numbers: [day, month], year, .. }, DateOrder::DayFirst)
            | (Self::YearLast { numbers: [month, day], year, .. }, DateOrder::MonthFirst) => {
                Date::new(year, month, day).ok()
            }
        }
    }
}

pub fn parse(text: &str) -> Option<Written> {
    let text = text.to_lowercase();
    let Some(start) = clock_start(&text) else {
        return Some(Written { day: day(&text)?, time: Time::midnight(), offset: None });
    };
    let (before, rest) = text.split_at(start);
    let end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, after) = rest.split_at(end.unwrap_or(rest.len()));
    let after = after.replace("a.m.", "am").replace("p.m.", "pm");
    let (mut date, mut is_afternoon, mut offset) =
        (before.trim_end_matches('t').to_owned(), None, None);
    for word in after.split_whitespace() {
        match word.trim_end_matches(',') {
            half @ ("am" | "pm") => is_afternoon = Some(half == "pm"),
            word if let Some(zone) = zone(word) => offset = Some(zone),
            // C's `ctime` puts the year last.
            word => date.extend([" ", word]),
        }
    }
    Some(Written {
        day: day(&date)?,
        time: time(clock.trim_end_matches(','), is_afternoon)?,
        offset,
    })
}

/// Reads digits alone, as `YYYYMMDDhhmmss`. A fraction of a second may follow, with or without a
/// point, and the text may end after the day, the hour or the minute.
pub fn compact(text: &str) -> Option<Written> {
    let (whole, fraction) = match text.split_once(['.', ',']) {
        Some((whole, fraction)) if whole.len() == 14 => (whole, fraction),
        _ if text.len() == 17 => text.split_at_checked(14)?,
        _ => (text, "0"),
    };
    if !is_digits(whole) || !matches!(whole.len(), 8 | 10 | 12 | 14) {
        return None;
    }
    let digits = format!("{whole:0<14}");
    let pair = |at: usize| &digits[at..at + 2];
    let year = year(&digits[..4]).filter(|year| (1970..2100).contains(year))?;
    let date = Date::new(year, pair(4).parse().ok()?, pair(6).parse().ok()?).ok()?;
    let clock = format!("{}:{}:{}.{fraction}", pair(8), pair(10), pair(12));
    Some(Written { day: Day::Known(date), time: time(&clock, None)?, offset: None })
}

/// Where the hour starts. Web servers also put a colon between the year and the hour.
fn clock_start(text: &str) -> Option<usize> {
    let colon = text.find(':')?;
    let start = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    Some(if colon - start == 4 { colon + 1 } else { start })
}

fn time(clock: &str, is_afternoon: Option<bool>) -> Option<Time> {
    let (whole, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, "0"));
    let parts: Vec<i8> = whole.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let (hour, minute, second) = match parts[..] {
        [hour, minute] if fraction == "0" => (hour, minute, 0),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    let hour = match is_afternoon {
        None => hour,
        Some(is_afternoon) if (1..=12).contains(&hour) => hour % 12 + 12 * i8::from(is_afternoon),
        Some(_) => return None,
    };
    let nanos = is_digits(fraction).then(|| format!("{fraction:0<9}")[..9].parse().ok())??;
    Time::new(hour, minute, second, nanos).ok()
}

/// Reads `UTC`, `GMT+1`, `+0100` and the like. A name such as `CST` stands for several zones.
fn zone(word: &str) -> Option<Offset> {
    let shift = word.trim_start_matches("utc").trim_start_matches("gmt");
    if word == "z" || (shift.is_empty() && !word.is_empty()) {
        return Some(Offset::UTC);
    }
    let digits = shift.strip_prefix(['+', '-'])?.replace(':', "");
    let number: i32 = digits.parse().ok().filter(|_| is_digits(&digits) && digits.len() <= 4)?;
    let minutes = if digits.len() <= 2 { number * 60 } else { number / 100 * 60 + number % 100 };
    Offset::from_seconds(if shift.starts_with('-') { -60 } else { 60 } * minutes).ok()
}

fn day(text: &str) -> Option<Day> {
    let starts = |names: &[&str], word: &str| {
        names.iter().position(|name| word.len() >= 3 && name.starts_with(word))
    };
    let (mut numbers, mut month) = (Vec::new(), None);
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let number = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end));
        let number = number.unwrap_or(word);
        if is_digits(number) {
            numbers.push(number);
        } else if let Some(index) = starts(&MONTHS, word).filter(|_| month.is_none()) {
            month = Some(index as i8 + 1);
        } else if word != "at" {
            starts(&WEEKDAYS, word)?;
        }
    }
    let known =
        |year, month, day: &str| Date::new(year, month, day.parse().ok()?).ok().map(Day::Known);
    match (month, &numbers[..]) {
        (Some(month), [first, day]) if first.len() == 4 => known(year(first)?, month, day),
        (Some(month), [day, last]) => known(year(last)?, month, day),
        (None, [first, month, day]) if first.len() == 4 => {
            known(year(first)?, month.parse().ok()?, day)
        }
        (None, [one, other, last]) => Some(Day::YearLast {
            numbers: [one.parse().ok()?, other.parse().ok()?],
            year: year(last)?,
            is_year_short: last.len() == 2,
        }),
        _ => None,
    }
}

/// Two digits stand for 1969 to 2068, as in POSIX.
fn year(digits: &str) -> Option<i16> {
    match (digits.len(), digits.parse().ok()?) {
        (4, year) => Some(year),
        (2, year @ 69..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        _ => None,
    }
}

/// Finds whether the day or the month comes first, from the dates of a whole file.
#[derive(Default)]
pub struct OrderFinder {
    first: Option<Day>,
    /// Whether the two orders give different lengths of time between some rows.
    order_matters: bool,
    /// Whether the first number of the dates ever changes, and whether a two-digit last one does.
    first_changes: bool,
    last_changes: bool,
    settled: Option<DateOrder>,
}

impl OrderFinder {
    /// Takes one more date. Returns true when no later date can change the answer.
    pub fn add(&mut self, day: Day) -> bool {
        let Day::YearLast { numbers, year, is_year_short } = day else {
            self.order_matters = true;
            return false;
        };
        let first = *self.first.get_or_insert(day);
        if let Day::YearLast { numbers: first_numbers, year: first_year, .. } = first {
            self.first_changes |= numbers[0] != first_numbers[0];
            self.last_changes |= is_year_short && year != first_year;
        }
        let since_first = |order| Some(day.in_order(order)?.duration_since(first.in_order(order)?));
        self.order_matters |=
            since_first(DateOrder::DayFirst) != since_first(DateOrder::MonthFirst);
        self.settled = self.settled.or(match numbers {
            [(13..), ..=12] => Some(DateOrder::DayFirst),
            [..=12, (13..)] => Some(DateOrder::MonthFirst),
            _ => None,
        });
        self.settled.is_some() && (!is_year_short || self.first_changes)
    }

    /// Whether any date has had two numbers for its day and month.
    pub fn is_needed(&self) -> bool {
        self.first.is_some()
    }

    /// The order, or `None` if the file leaves it open.
    pub fn order(&self) -> Result<Option<DateOrder>, &'static str> {
        if self.last_changes && !self.first_changes {
            return Err("only the last number of its dates changes, so the year may come first; \
                        write the years with four digits");
        }
        Ok(self.settled.or((!self.order_matters).then_some(DateOrder::DayFirst)))
    }
}
