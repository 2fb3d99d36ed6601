//! The requests of a trace as its file spells them.

use std::path::Path;

use icnlab_core::base::units::SECOND;

use super::columns::Mapping;
use super::dates::OrderFinder;
use super::dialect::{Dialect, Shape};
use super::names::is_known;
use super::oracle::Entries;
use super::record::{Record, read_count, read_logged_size, read_size};
use super::time::{TimeReader, written_date};
use super::{logs, web};
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::cells::Cells;
use crate::text::table::Rows;
use crate::text::{Lines, json};
use crate::workload::TraceFormat;

/// The rows in which a date such as `01/02/2024` must show for the file to be searched for its order.
const FIRST_ROWS: usize = 1_000;

pub enum Next<'a> {
    Record(Record<'a>),
    Skipped,
    End,
}

enum Source {
    Text(Box<Rows>),
    Binary(Entries),
}

pub struct Records {
    source: Source,
    dialect: Dialect,
    /// The fields of the current log line, or JSON object in the order of the dialect's keys.
    values: Cells,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    marks: u64,
    cut_urls: u64,
    with_site: u64,
    empty_objects: u64,
    /// The objects that have a key of ours, such as `size`, which the first objects lacked.
    late_keys: u64,
    bad_rows: u64,
    first_bad_line: Option<u64>,
}

impl Records {
    pub fn open(path: &Path, dialect: &Dialect) -> Result<Self, Fault> {
        let text = |rows| Source::Text(Box::new(rows));
        let source = match &dialect.shape {
            Shape::Table(mapping) => text(Rows::new(Lines::open(path)?, mapping.layout.clone())),
            Shape::Json { .. } | Shape::Log(_) => text(Rows::of_lines(Lines::open(path)?)),
            Shape::Oracle(_) => Source::Binary(Entries::open(path)?),
        };
        Ok(Self {
            source,
            dialect: dialect.clone(),
            values: Cells::default(),
            counts: Counts::default(),
        })
    }

    pub fn skip_bad_rows(&mut self) {
        self.dialect.skip_bad_rows = true;
    }

    pub fn next_record(&mut self) -> Result<Next<'_>, Fault> {
        let Self { source, dialect, values, counts } = self;
        let rows = match source {
            Source::Binary(entries) => return next_binary(entries, &dialect.shape, counts),
            Source::Text(rows) => rows,
        };
        if !rows.advance_past_flaws()? {
            return Ok(Next::End);
        }
        let Dialect { shape, times, filter, .. } = dialect;
        let (line, cells) = (rows.line(), rows.cells());
        let mut of_cells = |cells, mapping| match filter.keeps(cells) {
            true => table_record(line, cells, mapping, times).map(Some).map_err(|cause| {
                filter.hint(cells).map_or(cause.clone(), |hint| format!("{cause}; {hint}"))
            }),
            false => Ok(None),
        };
        let record = match &*shape {
            _ if let Some(flaw) = rows.flaw() => Err(flaw.to_owned()),
            Shape::Table(_) if dialect.format == TraceFormat::Ids && is_mark(cells.get(0)) => {
                counts.marks += 1;
                Ok(None)
            }
            Shape::Table(mapping) => of_cells(cells, mapping),
            Shape::Json { keys, mapping } => {
                match fill_values(values, keys, cells.get(0), counts) {
                    Ok(()) => of_cells(values, mapping),
                    Err(cause) => Err(cause),
                }
            }
            &Shape::Log(used) => match logs::parse(dialect.format, cells.get(0)) {
                Ok(entry) => {
                    values.fill(entry.cells().into_iter());
                    let is_kept = filter.keeps(values);
                    counts.cut_urls += u64::from(is_kept && entry.is_cut);
                    counts.with_site += u64::from(is_kept && entry.site.is_some());
                    is_kept.then(|| entry.record(line, used, times)).transpose()
                }
                Err(cause) => {
                    Err(format!("{cause} (workload.skip_bad_rows = true skips such rows)"))
                }
            },
            Shape::Oracle(_) => return Ok(Next::End),
        };
        match record {
            Ok(Some(record)) if record.count > 0 => Ok(Next::Record(record)),
            Ok(_) => Ok(Next::Skipped),
            Err(cause) if !dialect.skip_bad_rows => Err(Fault::at(line, cause)),
            Err(_) => {
                counts.bad_rows += 1;
                counts.first_bad_line.get_or_insert(line);
                Ok(Next::Skipped)
            }
        }
    }

    pub fn report(&self, notes: &mut Notes) {
        if let Source::Text(rows) = &self.source {
            rows.report(notes);
        }
        self.dialect.times.report(notes);
        self.dialect.filter.report(notes);
        let counts = &self.counts;
        notes.count(counts.marks, "skipped # line(s) of only a mark such as `*`");
        let note = "took # URL(s) that Squid cut at `?` as all different, so they never hit";
        notes.count(counts.cut_urls, note);
        notes.count(counts.with_site, "put the site's name before the path in # row(s)");
        notes.count(counts.empty_objects, "skipped # request(s) of size 0, as libCacheSim does");
        notes.count(counts.late_keys, "ignored a key in # row(s) that the first rows lack");
        if let Some(line) = counts.first_bad_line {
            notes
                .count(counts.bad_rows, &format!("skipped # bad row(s), the first on line {line}"));
        }
    }
}

/// Reads ahead until a date shows whether the day or the month comes first.
pub fn settle_date_order(path: &Path, dialect: &mut Dialect) -> Result<(), Fault> {
    let Some(mapping) = dialect.shape.mapping() else { return Ok(()) };
    if mapping.time.is_none() || dialect.times.order.is_some() {
        return Ok(());
    }
    let Records { source: Source::Text(mut rows), mut values, mut counts, .. } =
        Records::open(path, dialect)?
    else {
        return Ok(());
    };
    let (mut finder, mut read) = (OrderFinder::default(), 0);
    // What is wrong with a row is for the reading proper to say.
    while (read < FIRST_ROWS || finder.is_needed()) && rows.advance_past_flaws().unwrap_or(false) {
        read += 1;
        let cells = match &dialect.shape {
            Shape::Json { keys, .. } => {
                _ = fill_values(&mut values, keys, rows.cells().get(0), &mut counts);
                &values
            }
            _ => rows.cells(),
        };
        if mapping
            .time_in(cells)
            .and_then(|text| written_date(&text))
            .is_some_and(|date| finder.add(date.day))
        {
            break;
        }
    }
    if finder.is_needed() {
        dialect.times.order = finder.order().map_err(Fault::new)?;
    }
    Ok(())
}

/// Lists of ids, such as the traces of the LIRS paper, may have lines that only divide them.
fn is_mark(line: &str) -> bool {
    line.bytes().all(|byte| matches!(byte, b'*' | b'-' | b'='))
}

fn next_binary(
    entries: &mut Entries,
    shape: &Shape,
    counts: &mut Counts,
) -> Result<Next<'static>, Fault> {
    let (Some(entry), Shape::Oracle(used)) = (entries.next_entry()?, shape) else {
        return Ok(Next::End);
    };
    if entry.size == 0 && used.size {
        counts.empty_objects += 1;
        return Ok(Next::Skipped);
    }
    Ok(Next::Record(Record {
        line: entries.number(),
        time: used.time.then(|| i128::from(entry.seconds) * i128::from(SECOND)),
        consumer: None,
        content: entry.id.to_string().into(),
        producer: None,
        size: used.size.then_some(entry.size),
        count: 1,
    }))
}

fn fill_values(
    values: &mut Cells,
    keys: &[String],
    line: &str,
    counts: &mut Counts,
) -> Result<(), String> {
    let fields = json::fields(line)?;
    values.fill(keys.iter().map(|key| fields.get(key).map_or("", String::as_str)));
    let is_late = |key: &String| keys.binary_search(key).is_err() && is_known(key);
    counts.late_keys += u64::from(fields.keys().any(is_late));
    Ok(())
}

fn table_record<'a>(
    line: u64,
    cells: &'a Cells,
    mapping: &Mapping,
    times: &mut TimeReader,
) -> Result<Record<'a>, String> {
    let cell = |column: usize, field: &str| match cells.get(column) {
        "" if mapping.layout.delimiter.is_none() => Err(format!("the row has no {field}")),
        "" => Err(format!("the row has no {field} in column {}", column + 1)),
        text => Ok(text),
    };
    let optional = |column: Option<usize>, field| {
        let hint = |cause| format!("{cause} (workload.columns.{field} = false ignores them all)");
        column.map(|column| cell(column, field).map_err(hint)).transpose()
    };
    mapping.time.map(|column| cell(column, "time")).transpose()?;
    let content = match cell(mapping.content, "content")? {
        request if mapping.web.is_some() && request.contains(" HTTP/") => web::url(request),
        content => content,
    };
    let [site, query] = [mapping.site, mapping.web.and_then(|web| web.query)]
        .map(|column| column.map_or("", |column| cells.get(column)));
    let size = match mapping.web {
        Some(_) => mapping.size.map(|size| read_logged_size(cells.get(size), mapping.size_unit)),
        None => optional(mapping.size, "size")?.map(|text| read_size(text, mapping.size_unit)),
    };
    Ok(Record {
        line,
        time: mapping.time_in(cells).map(|text| times.read(&text)).transpose()?,
        consumer: optional(mapping.consumer, "consumer")?,
        content: web::content_name(site, content, query),
        producer: optional(mapping.producer, "producer")?,
        size: size.transpose()?,
        count: optional(mapping.count, "count")?.map_or(Ok(1), read_count)?,
    })
}
