//! The first reading of a trace, which checks it, counts it and, if need be, sorts it.

use std::path::Path;

use icnlab_core::base::units::{Nanos, SECOND};

use super::contents::{Contents, Row};
use super::dialect::Dialect;
use super::pass::{self, Pass};
use super::sort::Sorted;
use crate::error::Fault;
use crate::notes::Notes;
use crate::workload::arrivals::{Ticks, to_time};
use crate::workload::settings::MAX_REQUESTS;
use crate::workload::{TraceFormat, WorkloadSettings};

/// What the first pass finds.
#[derive(Default)]
pub struct Scan {
    /// The requests, including the warm-up. A row with a count is several.
    pub rows: u64,
    pub warmup: u64,
    /// The first and last times, if the trace has any.
    pub span: Option<(i128, i128)>,
    /// Rows with the same time as the row before.
    simultaneous: u64,
    /// Whether the order of time is not the file's.
    is_reordered: bool,
}

/// Where the replay takes its rows from.
pub enum Source {
    /// The file itself, which is opened anew for each lap.
    File(Option<Box<Pass>>),
    Sorted(Sorted),
}

/// Checks and counts the rows that the run will use.
pub fn first_pass(
    path: &Path,
    dialect: &Dialect,
    new_contents: impl Fn() -> Contents,
    settings: &WorkloadSettings,
    seed: u64,
    notes: &mut Notes,
) -> Result<(Scan, Contents, Source), Fault> {
    let (mut contents, mut pass) = (new_contents(), Pass::open(path, dialect)?);
    let scan = Scan::of(|contents| pass.next_row(contents), &mut contents, settings, seed)?;
    let mut notes_if_in_order = notes.clone();
    pass.report(&mut notes_if_in_order);
    let scan = Scan { is_reordered: pass.has_reordered(), ..scan };
    if pass.gave_the_earliest() {
        check_no_count(&scan, &contents, dialect, settings)?;
        *notes = notes_if_in_order;
        return Ok((scan, contents, Source::File(None)));
    }
    contents = new_contents();
    let mut sorted = pass::sort(path, dialect, &mut contents, notes)?;
    let scan = Scan::of(|_| sorted.next_row(), &mut contents, settings, seed)?;
    Ok((Scan { is_reordered: true, ..scan }, contents, Source::Sorted(sorted)))
}

/// A list of ids may start with their number. Among a few small ids, that happens by chance.
fn check_no_count(
    scan: &Scan,
    contents: &Contents,
    dialect: &Dialect,
    settings: &WorkloadSettings,
) -> Result<(), Fault> {
    let rest = scan.rows.saturating_sub(1);
    let is_guess = settings.format.is_none() && dialect.format == TraceFormat::Ids;
    if is_guess && rest > 4 && contents.is_first_and_only(&rest.to_string()) {
        return Err(Fault::new(format!(
            "the first line, `{rest}`, is the number of lines below it; if it counts them, put `#` \
             before it, and if it is an id, add the header `content` above it"
        )));
    }
    Ok(())
}

/// The requests that the scenario asks for, including the warm-up.
fn wanted_rows(settings: &WorkloadSettings, warmup: u64) -> Option<u64> {
    settings.requests.map(|requests| warmup + requests)
}

impl Scan {
    fn of(
        mut next_row: impl FnMut(&mut Contents) -> Result<Option<Row>, Fault>,
        contents: &mut Contents,
        settings: &WorkloadSettings,
        seed: u64,
    ) -> Result<Self, Fault> {
        let mut scan = Self::default();
        let time = settings.warmup_time();
        // A warm-up that is given as a time has no length until a row shows where it ends.
        let mut warmup = time.is_none().then(|| settings.warmup_requests().unwrap_or(0));
        let wanted = |warmup: Option<u64>| wanted_rows(settings, warmup?);
        while Some(scan.rows) != wanted(warmup)
            && let Some(row) = next_row(contents)?
        {
            warmup = warmup.or_else(|| scan.warmup_until(time?, &row, settings, seed));
            let end = (scan.rows + u64::from(row.count)).min(wanted(warmup).unwrap_or(u64::MAX));
            if end > 2 * MAX_REQUESTS {
                return Err(Fault::new("the counts add up to over the limit of 2×10^12 requests"));
            }
            let (count, measured_from) = (end - scan.rows, warmup.unwrap_or(end).max(scan.rows));
            contents.count(row.content, count, end.saturating_sub(measured_from));
            scan.rows = end;
            if let Some(time) = row.time {
                let is_later = scan.span.is_none_or(|(_, last)| last != time);
                scan.simultaneous += count - u64::from(is_later);
                scan.span.get_or_insert((time, time)).1 = time;
            }
        }
        Ok(Self { warmup: warmup.unwrap_or(scan.rows), ..scan })
    }

    /// The requests that are replayed before `end`, if the next row settles their number.
    fn warmup_until(
        &self,
        end: Nanos,
        next: &Row,
        settings: &WorkloadSettings,
        seed: u64,
    ) -> Option<u64> {
        let Some(time) = next.time else {
            let gap = SECOND as f64 / settings.rate;
            return Some(Ticks::new(settings.arrivals, seed).count_before(end, |tick| tick * gap));
        };
        let since_first = self.span.map_or(0, |(first, _)| time - first);
        (to_time(since_first as f64 / settings.speed.unwrap_or(1.0)) >= end).then_some(self.rows)
    }

    /// How to ignore the times, to end a note. That keeps the file's order, so it is offered only
    /// where that is the order of time.
    pub fn hint(&self, effect: &str) -> String {
        match self.is_reordered {
            true => String::new(),
            false => format!(" (workload.columns.time = false {effect})"),
        }
    }

    pub fn report(&self, settings: &WorkloadSettings, notes: &mut Notes) -> Result<(), Fault> {
        if self.rows == 0 {
            let said = notes.clone().into_lines(" after this").concat();
            return Err(Fault::new(format!("the trace has no requests{said}")));
        }
        if wanted_rows(settings, self.warmup).is_some_and(|wanted| self.rows < wanted) {
            notes.count(self.rows, "has only # request(s), fewer than the scenario asks for");
        }
        if self.simultaneous * 2 > self.rows {
            let hint = self.hint("spreads them out");
            let note =
                format!("# request(s) have the time of the one before, so they overlap{hint}");
            notes.count(self.simultaneous, &note);
        }
        Ok(())
    }
}
