//! Finds which column of a table holds which field of a request.

use std::borrow::Cow;

use icnlab_core::base::units::Nanos;

use super::headerless;
use super::names::{self, Name, is_known};
use super::preview::Preview;
use super::time::written_date;
use super::web::{self, Web};
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::cells::{Cells, split};
use crate::text::number::is_number;
use crate::text::table::{Header, Layout, sample_rows, simplify};
use crate::workload::{Column, Columns};

/// The lines at the top in which a header is looked for, not counting comments.
const HEADER_LINES: usize = 40;

/// A table's layout, and the position of each field in its rows.
#[derive(Clone, Default)]
pub struct Mapping {
    pub layout: Layout,
    pub time: Option<usize>,
    pub consumer: Option<usize>,
    pub content: usize,
    pub producer: Option<usize>,
    pub size: Option<usize>,
    pub count: Option<usize>,
    pub site: Option<usize>,
    pub web: Option<Web>,
    /// The column of dates, which goes with a `time` column that holds only times of day.
    pub date: Option<usize>,
    /// The units of the times and of the sizes, where the names of their columns give them.
    pub time_unit: Option<Nanos>,
    pub size_unit: Option<u64>,
}

impl Mapping {
    /// The delimiter and the header that the top of `sample` shows.
    pub fn layout(sample: &[(u64, String)], wanted: &Columns) -> Layout {
        let comments = sample.iter().take_while(|(_, text)| text.starts_with('#')).count();
        let top = &sample[..sample.len().min(comments + HEADER_LINES)];
        let mut layout = Layout::detect(top, |cells| is_header(cells, wanted));
        if layout.header.is_none() {
            layout.delimiter = headerless::delimiter(top);
            layout.header = unnamed_header(top, &layout, wanted);
        }
        layout
    }

    pub fn has_header(sample: &[(u64, String)], wanted: &Columns) -> bool {
        Self::layout(sample, wanted).header.is_some()
    }

    pub fn detect(sample: &[(u64, String)], wanted: &Columns) -> Result<(Self, Preview), Fault> {
        let layout = Self::layout(sample, wanted);
        let line = layout
            .header
            .as_ref()
            .map(|header| header.line)
            .or(sample.first().map(|(line, _)| *line));
        let header = layout.header.as_ref().map_or(&[][..], |header| &header.names);
        let rows = || sample_rows(sample, layout.delimiter);
        let top = layout.header.as_ref().map_or(0, |header| header.line);
        let below = &sample[sample.partition_point(|(line, _)| *line <= top)..];
        let preview = Preview::new(header.into(), sample_rows(below, layout.delimiter).into_iter());
        let is_unmapped = is_open(&wanted.content);
        let mapping = match layout.delimiter {
            Some(_) if is_unmapped && header.is_empty() => Err(headerless::refusal(&rows())),
            None if is_unmapped && header.is_empty() && headerless::are_times(&rows()) => {
                Err("the lines are rising fractions, so they look like times; a trace needs a \
                     column of contents (if these are ids, put the header `content` above them)"
                    .into())
            }
            None if is_unmapped && !header.iter().any(|name| is_known(name)) => {
                let first = Columns { content: Some(Column::Number(1)), ..wanted.clone() };
                Self::of_names(&preview, &first)
            }
            _ => Self::of_names(&preview, wanted),
        };
        let mapping = mapping.map_err(|cause| Fault::at(line.unwrap_or(1), cause))?;
        Ok((Self { layout, ..mapping }, preview))
    }

    /// The mapping for the columns that `preview` shows.
    pub fn of_names(preview: &Preview, wanted: &Columns) -> Result<Self, String> {
        let (header, web) = (&preview.header, Web::find(preview));
        let in_web_log = |wanted: &Option<Column>, names| {
            let mut columns = preview.called(names).into_iter();
            columns.find(|&column| web.is_some() && is_open(wanted) && !preview.is_blank(column))
        };
        let mut content = find(preview, &wanted.content, names::CONTENT)?;
        if content.is_none() {
            content = find(preview, &None, names::OTHER_CONTENT)?;
        }
        content = content.or_else(|| in_web_log(&wanted.content, names::WEB_CONTENT));
        if content.is_none() && header.iter().all(|name| is_known(name) || name.is_empty()) {
            content = find(preview, &None, names::VAGUE_CONTENT)?;
        }
        let content = content.ok_or_else(|| {
            let names = header.join(", ");
            format!(
                "no column is called `content`; set `workload.columns.content` to one of: {names}"
            )
        })?;
        let time = find(preview, &wanted.time, names::TIME)?.or_else(|| {
            let mut others = preview.called(names::OTHER_TIME).into_iter();
            others.find(|&column| is_open(&wanted.time) && holds_times(preview, column))
        });
        let optional = |wanted: &Option<Column>, names| {
            let is_of_use = |&column: &usize| !is_open(wanted) || !preview.is_blank(column);
            find(preview, wanted, names).map(|column| column.filter(is_of_use))
        };
        let size = optional(&wanted.size, names::SIZE)?;
        let size = size.or_else(|| in_web_log(&wanted.size, names::WEB_SIZE));
        // A web log has an address for every client, but a user's name for few.
        let consumer = match in_web_log(&wanted.consumer, names::WEB_CLIENT) {
            None => optional(&wanted.consumer, names::CONSUMER)?,
            address => address,
        };
        let if_asked = |wanted: &Option<Column>, names| match wanted {
            None => Ok(None),
            _ => find(preview, wanted, names),
        };
        Ok(Self {
            time,
            consumer,
            content,
            producer: optional(&wanted.producer, names::PRODUCER)?,
            size,
            count: if_asked(&wanted.count, names::COUNT)?,
            site: match wanted.site {
                None => web.and_then(|_| web::find_site(preview, consumer)),
                _ => find(preview, &wanted.site, names::SITE)?,
            },
            web,
            date: time
                .and(header.iter().position(|name| simplify(name) == "date"))
                .filter(|&date| Some(date) != time),
            time_unit: time.and_then(|column| names::time_unit_in(header.get(column)?)),
            size_unit: size.and_then(|column| names::size_unit_in(header.get(column)?)),
            layout: Layout::default(),
        })
    }

    /// The text of a row's time, if the trace has times.
    pub fn time_in<'a>(&self, cells: &'a Cells) -> Option<Cow<'a, str>> {
        let time = cells.get(self.time?);
        Some(match self.date {
            Some(date) if time.find(':').is_some_and(|colon| colon <= 2) => {
                format!("{} {time}", cells.get(date)).into()
            }
            _ => time.into(),
        })
    }

    /// The columns that hold a part of a request, each with the name of that part.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let fields = [
            ("time", self.time),
            ("consumer", self.consumer),
            ("content", Some(self.content)),
            ("producer", self.producer),
            ("size", self.size),
            ("count", self.count),
            ("site", self.site),
            ("query", self.web.and_then(|web| web.query)),
            ("date", self.date),
        ];
        fields.into_iter().filter_map(|(field, column)| Some((field, column?)))
    }

    /// Says how the columns were taken. Those in `filtered` decide which rows are kept.
    pub fn report(
        &self,
        header: &[String],
        filtered: &[usize],
        wanted: &Columns,
        notes: &mut Notes,
    ) {
        let mut ignored = Vec::new();
        for (column, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            match self.fields().find(|&(_, used)| used == column) {
                Some((field, _)) if field == simplify(name) => {}
                Some((field, _)) => notes.add(format!("took column {name:?} as the {field}")),
                None if filtered.contains(&column) => {}
                None => ignored.push(name),
            }
        }
        notes.ignored("column", &ignored);
        let is_time = |name: &&&String| ["time", "date"].iter().any(|w| simplify(name).contains(w));
        if let (None, None, Some(name)) = (self.time, &wanted.time, ignored.iter().find(is_time)) {
            notes.add(format!(
                "found no times (if {name:?} is when a request came, set workload.columns.time = {name:?})"
            ));
        }
        let is_count = |name: &&&String| Name::new(name).is_among(names::COUNT);
        if let (None, Some(name)) = (&wanted.count, ignored.iter().find(is_count)) {
            notes.add(format!(
                "took each row as one request (workload.columns.count = {name:?} repeats it)"
            ));
        }
    }
}

/// Whether the scenario leaves it to the header where a field is.
fn is_open(wanted: &Option<Column>) -> bool {
    matches!(wanted, None | Some(Column::Used(true)))
}

/// Days alone are too coarse to replay: all the requests of a day would come at once.
fn holds_times(preview: &Preview, column: usize) -> bool {
    let is_date = simplify(&preview.header[column]) == "date";
    preview.holds(column, |text| match written_date(text) {
        Some(_) => text.contains([':', 'T']),
        None => is_number(text) && (!is_date || text.len() > "YYYYMMDD".len()),
    })
}

fn is_header(cells: &[String], wanted: &Columns) -> bool {
    let has = |name: &str| cells.iter().any(|cell| simplify(cell) == simplify(name));
    // A row may hold a word such as `key`, but a header holds no number.
    let has_number = cells.iter().any(|cell| is_number(cell));
    let known = cells.iter().filter(|cell| is_known(cell)).count();
    match &wanted.content {
        Some(Column::Name(name)) if has(name) => true,
        // Simplifying would turn the id `/content` into a header.
        _ if cells.len() == 1 => known == 1 && !cells[0].contains(['/', '.']),
        _ => {
            let has_part = |part| cells.iter().any(|cell| simplify(cell).ends_with(part));
            let is_web_log = has_part("method") && has_part("status");
            !has_number
                && (known >= 2
                    || is_web_log
                    || cells.iter().any(|cell| Name::new(cell).is_among(names::CONTENT)))
        }
    }
}

/// A first line of unfamiliar words is a header if the scenario names columns, or if it stands
/// above a column of nothing but numbers. So is a title above a list of one-word ids.
fn unnamed_header(sample: &[(u64, String)], layout: &Layout, wanted: &Columns) -> Option<Header> {
    let mut rows = (sample.iter())
        .filter(|(_, text)| !text.starts_with('#'))
        .map(|(line, text)| (*line, split(text, layout.delimiter)));
    let (line, names) = rows.next()?;
    let rows: Vec<_> = rows.map(|(_, cells)| cells).collect();
    let numeric = |column: usize| {
        rows.len() >= 3 && rows.iter().all(|row| row.get(column).is_some_and(|c| is_number(c)))
    };
    let has_space = |cells: &Vec<String>| cells.iter().any(|cell| cell.contains(' '));
    let is_title = layout.delimiter.is_none()
        && has_space(&names)
        && !rows.is_empty()
        && !rows.iter().any(has_space);
    let is_header = is_title
        || matches!(wanted.content, Some(Column::Name(_)))
        || (!names.iter().any(|name| is_number(name)) && (0..names.len()).any(numeric));
    is_header.then_some(Header::new(line, names))
}

/// The column that the scenario asks for, else the one that has one of the `usual` names.
fn find(
    preview: &Preview,
    wanted: &Option<Column>,
    usual: &[&str],
) -> Result<Option<usize>, String> {
    let header = &preview.header;
    let found = match wanted {
        Some(Column::Used(false)) => return Ok(None),
        Some(Column::Number(number)) => return Ok(Some(*number as usize - 1)),
        Some(Column::Name(name)) => preview.spelt(name)?,
        None | Some(Column::Used(true)) => {
            match header.iter().filter(|name| simplify(name) == usual[0]).count() {
                0 => {
                    let mut called = preview.called(usual);
                    called.sort_unstable();
                    called
                }
                _ => (0..header.len())
                    .filter(|&column| simplify(&header[column]) == usual[0])
                    .collect(),
            }
        }
    };
    match found[..] {
        [] => Ok(None),
        [column] => Ok(Some(column)),
        [one, other, ..] => Err(format!(
            "both `{}` and `{}` could be the {}; choose in `workload.columns`",
            header[one], header[other], usual[0]
        )),
    }
}
