//! Tells how a trace is to be read, from its content and the scenario.

use std::collections::BTreeSet;
use std::path::Path;

use super::columns::Mapping;
use super::filter::Filter;
use super::logs::{self, Used};
use super::preview::Preview;
use super::time::TimeReader;
use super::{headerless, oracle};
use crate::TimeUnit;
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::number::DecimalMark;
use crate::text::table::{Layout, sample_rows, simplify};
use crate::text::{Lines, json, stream};
use crate::workload::{Column, Columns, SizeChanges, TraceFormat, WorkloadSettings};

/// The rows that tell what a trace without a header is, and which keys JSON Lines have.
const LONG_SAMPLE: usize = 5_000;

#[derive(Clone)]
pub struct Dialect {
    pub format: TraceFormat,
    pub shape: Shape,
    pub times: TimeReader,
    pub filter: Filter,
    pub size_changes: SizeChanges,
    pub skip_bad_rows: bool,
}

#[derive(Clone)]
pub enum Shape {
    Table(Mapping),
    /// The keys, in order, serve as the header of a table.
    Json {
        keys: Vec<String>,
        mapping: Mapping,
    },
    Log(Used),
    Oracle(Used),
}

impl Dialect {
    pub fn detect(
        path: &Path,
        settings: &WorkloadSettings,
        notes: &mut Notes,
    ) -> Result<Self, Fault> {
        let columns = settings.columns.clone().unwrap_or_default();
        let format = settings.format.map_or_else(|| guess(path, &columns), Ok)?;
        if is_mapped(&columns) && !matches!(format, TraceFormat::Table | TraceFormat::JsonLines) {
            return Err(Fault::new(
                "its format fixes its columns; `workload.columns` can only be false",
            ));
        }
        let is_used = |column: &Option<Column>| *column != Some(Column::Used(false));
        let used = Used {
            time: is_used(&columns.time),
            consumer: is_used(&columns.consumer),
            size: is_used(&columns.size),
        };
        let (shape, preview) = match format {
            TraceFormat::Table => {
                let (mapping, preview) = Mapping::detect(&long_sample(path)?, &columns)?;
                (Shape::Table(mapping), preview)
            }
            TraceFormat::Ids => (Shape::Table(Mapping::default()), Preview::default()),
            TraceFormat::Movielens | TraceFormat::Webcachesim => {
                (Shape::Table(fixed_columns(path, format, used, notes)?), Preview::default())
            }
            TraceFormat::JsonLines => json_shape(path, &columns)?,
            TraceFormat::OracleGeneral if !settings.only.is_empty() => {
                return Err(Fault::new("its format has no columns for `workload.only` to look at"));
            }
            TraceFormat::OracleGeneral => (Shape::Oracle(used), Preview::default()),
            TraceFormat::Umass | TraceFormat::Squid | TraceFormat::Clf => {
                let header = logs::FIELDS.map(String::from).into();
                (Shape::Log(used), Preview::new(header, std::iter::empty()))
            }
        };
        let mapping = shape.mapping();
        let web = match format {
            TraceFormat::Squid | TraceFormat::Clf => Some(logs::WEB),
            _ => mapping.and_then(|mapping| mapping.web),
        };
        let taken = Vec::from_iter(mapping.iter().flat_map(|m| m.fields()).map(|field| field.1));
        let filter = Filter::new(&preview, web, &taken, settings).map_err(Fault::new)?;
        if let Some(mapping) = mapping {
            mapping.report(&preview.header, &Vec::from_iter(filter.columns()), &columns, notes);
        }
        // A web log gives the bytes of one response, which may be a part of the content or none of it.
        let usual_rule = web.map_or(SizeChanges::NewContent, |_| SizeChanges::Largest);
        let unit = mapping.and_then(|mapping| mapping.time_unit);
        let mark = DecimalMark::for_delimiter(mapping.and_then(|m| m.layout.delimiter));
        let unit = settings.time_unit.map(TimeUnit::nanos).or(unit);
        let mut times = TimeReader::new(unit, mark, settings.date_order);
        let time_name = mapping.and_then(|mapping| preview.header.get(mapping.time?));
        times.are_dates = time_name.is_some_and(|name| simplify(name) == "date");
        let is_list = matches!(
            &shape,
            Shape::Table(Mapping { layout: Layout { delimiter: None, header: None }, .. })
        );
        let format = if is_list { TraceFormat::Ids } else { format };
        Ok(Self {
            format,
            shape,
            times,
            filter,
            size_changes: settings.size_changes.unwrap_or(usual_rule),
            skip_bad_rows: settings.skip_bad_rows.unwrap_or(false),
        })
    }
}

impl Shape {
    pub fn mapping(&self) -> Option<&Mapping> {
        match self {
            Self::Table(mapping) | Self::Json { mapping, .. } => Some(mapping),
            Self::Log(_) | Self::Oracle(_) => None,
        }
    }
}

fn long_sample(path: &Path) -> Result<Vec<(u64, String)>, Fault> {
    // A fault further down is the reader's to report, if the run gets that far.
    Lines::open(path)?.sample_of(LONG_SAMPLE).or_else(|_| Lines::open(path)?.sample())
}

/// Whether the scenario says where any column is.
fn is_mapped(columns: &Columns) -> bool {
    let places =
        |column: &Option<Column>| matches!(column, Some(Column::Name(_) | Column::Number(_)));
    columns.by_name().into_iter().any(|(_, column)| places(column))
}

fn guess(path: &Path, columns: &Columns) -> Result<TraceFormat, Fault> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    if oracle::recognises(&stream::open_bytes(path)?.0) {
        return Ok(TraceFormat::OracleGeneral);
    }
    let sample = Lines::open(path)?.sample()?;
    let lines = || sample.iter().filter(|(_, text)| !text.starts_with('#'));
    let objects = lines().filter(|(_, text)| json::fields(text).is_ok()).count();
    if objects > 0 && objects * 2 >= lines().count() {
        return Ok(TraceFormat::JsonLines);
    }
    if let Some((line, first)) = lines().next() {
        let looks = match first.trim_start() {
            text if json::starts_json(text) && !Mapping::has_header(&sample, columns) => {
                Some("JSON, but not one object on each line, which `jq -c '.[]'` makes of a list")
            }
            text if text.starts_with("<?xml") || text.to_lowercase().starts_with("<!doctype") => {
                Some("XML or a web page")
            }
            text if text.starts_with("version https://git-lfs") => {
                Some("a Git LFS pointer; `git lfs pull` gets the trace")
            }
            _ => None,
        };
        looks.map_or(Ok(()), |looks| Err(Fault::at(*line, format!("this looks like {looks}"))))?;
    }
    if is_mapped(columns) {
        return Ok(TraceFormat::Table);
    }
    if let Some(format) = logs::detect(&sample) {
        return Ok(format);
    }
    if Mapping::has_header(&sample, columns) {
        return Ok(TraceFormat::Table);
    }
    let delimiter = headerless::delimiter(&sample);
    let rows = sample_rows(&long_sample(path)?, delimiter);
    headerless::refuse_block_ranges(&rows, name.ends_with(".lis") || name.contains(".lis."))?;
    Ok(headerless::detect(&rows, delimiter, &name).unwrap_or(TraceFormat::Table))
}

/// MovieLens has `user item rating time`, and webcachesim `time id size`.
fn fixed_columns(
    path: &Path,
    format: TraceFormat,
    used: Used,
    notes: &mut Notes,
) -> Result<Mapping, Fault> {
    let sample = Lines::open(path)?.sample()?;
    let mut mapping = Mapping { content: 1, ..Mapping::default() };
    // The newer sets of MovieLens have a header.
    mapping.layout = Mapping::layout(&sample, &Columns::default());
    mapping.layout.delimiter = mapping.layout.delimiter.or(Some(' '));
    if format == TraceFormat::Movielens {
        (mapping.consumer, mapping.time) = (used.consumer.then_some(0), used.time.then_some(3));
        notes.add("took its columns as MovieLens's user, item, rating and time, and each rating as a request");
    } else {
        headerless::refuse_block_ranges(&sample_rows(&sample, mapping.layout.delimiter), false)?;
        (mapping.time, mapping.size) = (used.time.then_some(0), used.size.then_some(2));
        notes.add("took its first three columns as time, id and size");
    }
    Ok(mapping)
}

fn json_shape(path: &Path, columns: &Columns) -> Result<(Shape, Preview), Fault> {
    let sample = long_sample(path)?;
    let objects = || sample.iter().filter_map(|(_, text)| json::fields(text).ok());
    let keys: BTreeSet<String> = objects().flat_map(|fields| fields.into_keys()).collect();
    let keys: Vec<String> = keys.into_iter().collect();
    let line = sample.first().map_or(1, |(line, _)| *line);
    if keys.is_empty() {
        return Err(Fault::at(line, "expected a JSON object on each line"));
    }
    if columns.by_name().iter().any(|(_, column)| matches!(column, Some(Column::Number(_)))) {
        return Err(Fault::new("JSON's keys have no order, so `workload.columns` must name them"));
    }
    let rows = objects()
        .map(|mut fields| keys.iter().map(|key| fields.remove(key).unwrap_or_default()).collect());
    let preview = Preview::new(keys.clone(), rows);
    let mapping = Mapping::of_names(&preview, columns).map_err(|cause| Fault::at(line, cause))?;
    Ok((Shape::Json { keys, mapping }, preview))
}
