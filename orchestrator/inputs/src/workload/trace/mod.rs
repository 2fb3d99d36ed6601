//! Replays a file of requests.
//!
//! The file is read twice: once to check it and count, once to replay it. Memory grows with the
//! number of distinct contents, never with the number of rows. A trace that is far out of order is
//! sorted into a temporary file, and replayed from there.

mod columns;
mod contents;
mod dates;
mod dialect;
mod endpoints;
mod filter;
mod headerless;
mod logs;
mod names;
mod oracle;
mod pass;
mod preview;
mod record;
mod records;
mod scan;
mod sort;
mod time;
mod web;

use std::ops::Range;
use std::path::{Path, PathBuf};

use icnlab_core::base::random::{Random, stream};
use icnlab_core::base::settings::SettingError;
use icnlab_core::base::units::{SECOND, Time, seconds};
use rand::RngExt;

use super::arrivals::{Ticks, checked_duration, to_time};
use super::{Demand, Request, Totals, TraceFormat, WorkloadSettings};
use crate::InputError;
use crate::error::Fault;
use crate::notes::Notes;
use contents::{Contents, Row};
use dialect::Dialect;
use pass::Pass;
use scan::{Scan, Source, first_pass};

/// The years 1995 to 2050, as a spreadsheet numbers their days.
const SPREADSHEET_DATES: Range<i128> = 34_700..54_800;

pub struct Trace {
    path: PathBuf,
    dialect: Dialect,
    contents: Contents,
    consumers: u32,
    consumer_draws: Random,
    clock: Clock,
    /// The requests in one lap, which is one replay of the trace from start to end.
    rows: u64,
    /// Requests so far, over all laps.
    replayed: u64,
    /// The latest row, with the count of the requests that it still has to make.
    repeating: Option<Row>,
    source: Source,
}

enum Clock {
    Generated {
        ticks: Ticks,
        gap: f64,
    },
    Recorded {
        /// The file's earliest time.
        origin: i128,
        speed: f64,
        /// From the start of one lap to the start of the next, in the file's time.
        lap: i128,
    },
}

impl Trace {
    pub fn open(
        path: &Path,
        settings: &WorkloadSettings,
        seed: u64,
        consumers: &[&str],
        producers: &[&str],
        notes: &mut Notes,
    ) -> Result<(Self, Totals), InputError> {
        let in_file = |fault: Fault| fault.in_file(path);
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            let cause = "a trace is read twice, so it must be a regular file";
            return Err(in_file(Fault::new(cause)));
        }
        let mut dialect = Dialect::detect(path, settings, notes).map_err(in_file)?;
        records::settle_date_order(path, &mut dialect).map_err(in_file)?;
        let new_contents =
            || Contents::new(settings, dialect.size_changes, seed, consumers, producers);
        let (scan, contents, source) =
            first_pass(path, &dialect, new_contents, settings, seed, notes).map_err(in_file)?;
        scan.report(settings, notes).map_err(in_file)?;
        contents.report(notes);
        let (clock, duration) = Clock::new(&scan, settings, seed, notes)?;
        let (warmup, warmup_time) = (scan.warmup, settings.warmup_time());
        if warmup >= scan.rows {
            let length = warmup_time
                .map_or(String::new(), |_| format!(", which replay in {} s", seconds(duration)));
            let cause =
                format!("leaves nothing to measure: the trace has {} requests{length}", scan.rows);
            return Err(SettingError::new("workload.warmup", cause).into());
        }
        if let (Some(time), Some(speed), Some(_)) = (warmup_time, settings.speed, scan.span) {
            let (replayed, own) = (Time(time), Time(to_time(time as f64 * speed)));
            notes.add(format!(
                "warmed up for {replayed} as replayed, which is {own} of its own time"
            ));
        }
        let (catalogue, mean_size) = contents.count_and_mean_size();
        let totals = Totals { warmup, requests: scan.rows, duration, catalogue, mean_size };
        let trace = Self {
            path: path.to_owned(),
            dialect,
            contents,
            consumers: consumers.len() as u32,
            consumer_draws: stream(seed, "workload", "consumers"),
            clock,
            rows: scan.rows,
            replayed: 0,
            repeating: None,
            source,
        };
        Ok((trace, totals))
    }

    /// Returns the next request, and starts over after the last row.
    pub fn next_request(&mut self, measured: bool) -> Result<Request, InputError> {
        self.replay(measured).map_err(|fault| fault.in_file(&self.path))
    }

    fn replay(&mut self, measured: bool) -> Result<Request, Fault> {
        let starts_lap = self.replayed.is_multiple_of(self.rows);
        let repeating = self.repeating.filter(|row| row.count > 0 && !starts_lap);
        let row = match &mut self.source {
            _ if repeating.is_some() => repeating,
            Source::File(Some(pass)) if !starts_lap => pass.next_row(&mut self.contents)?,
            Source::File(pass) => {
                let opened = Box::new(Pass::open(&self.path, &self.dialect)?);
                pass.insert(opened).next_row(&mut self.contents)?
            }
            Source::Sorted(sorted) => {
                if starts_lap {
                    sorted.rewind()?;
                }
                sorted.next_row()?
            }
        };
        let row = row.filter(|row| self.contents.was_counted(row.content));
        let row = row.ok_or_else(|| Fault::new("the file changed during the run"))?;
        self.repeating = Some(Row { count: row.count - 1, ..row });
        let at = match &mut self.clock {
            Clock::Generated { ticks, gap } => ticks.advance() * *gap,
            Clock::Recorded { origin, speed, lap } => {
                let laps = i128::from(self.replayed / self.rows);
                (row.time.unwrap_or(*origin) - *origin + laps * *lap) as f64 / *speed
            }
        };
        self.replayed += 1;
        let drawn = || self.consumer_draws.random_range(0..self.consumers);
        Ok(Request {
            at: to_time(at),
            consumer: row.consumer.unwrap_or_else(drawn),
            producer: self.contents.producer(row.content),
            content: row.content.into(),
            size: self.contents.size(row.content),
            measured,
        })
    }

    pub fn format(&self) -> TraceFormat {
        self.dialect.format
    }

    pub fn mean_over_sizes(&self, measure: impl Fn(u32) -> f64) -> f64 {
        self.contents.mean_over_sizes(measure)
    }

    pub fn names_and_ranks(&self) -> Vec<(Box<str>, u32)> {
        self.contents.names_and_ranks()
    }

    /// Every content that is asked for after the warm-up, in no order.
    pub fn demand(&self) -> Vec<Demand> {
        self.contents.demand()
    }
}

impl Clock {
    /// The clock, and the expected time of the last request.
    fn new(
        scan: &Scan,
        settings: &WorkloadSettings,
        seed: u64,
        notes: &mut Notes,
    ) -> Result<(Self, u64), SettingError> {
        let Some((origin, last)) = scan.span else {
            if settings.speed.is_some() {
                notes.add("ignored workload.speed: without times, workload.rate sets the pace");
            }
            let gap = SECOND as f64 / settings.rate;
            let ticks = Ticks::new(settings.arrivals, seed);
            let duration = checked_duration(scan.rows as f64 * gap, "workload.rate")?;
            return Ok((Self::Generated { ticks, gap }, duration));
        };
        let defaults = WorkloadSettings::default();
        if (settings.rate, settings.arrivals) != (defaults.rate, defaults.arrivals) {
            let hint = scan.hint("ignores them");
            notes.add(format!(
                "its own times set the pace, not workload.rate or workload.arrivals{hint}"
            ));
        }
        let in_range = |time: i128| SPREADSHEET_DATES.contains(&(time / i128::from(SECOND)));
        if settings.time_unit.is_none() && in_range(origin) && in_range(last) {
            notes.add("read its times as seconds (for a spreadsheet's dates, set workload.time_unit = \"d\")");
        }
        let speed = settings.speed.unwrap_or(1.0);
        let span = last - origin;
        // One average gap separates the laps.
        let lap = match span {
            0 => SECOND.into(),
            _ => span + span / i128::from(scan.rows - 1),
        };
        let duration = checked_duration(span as f64 / speed, "workload.speed")?;
        Ok((Self::Recorded { origin, speed, lap }, duration))
    }
}
