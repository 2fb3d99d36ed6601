//! The requests of a trace as its file spells them.

use std::path::Path;

use icnlab_core::units::Bytes;

use super::columns::Mapping;
use super::time::TimeReader;
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::Lines;
use crate::text::number::{DecimalMark, may_be_grouped};
use crate::text::table::Rows;
use crate::workload::WorkloadSettings;

pub struct Record<'a> {
    pub line: u64,
    /// Nanoseconds from any origin.
    pub time: Option<i128>,
    pub consumer: Option<&'a str>,
    pub content: &'a str,
    pub producer: Option<&'a str>,
    pub size: Size,
}

#[derive(Clone, Copy)]
pub enum Size {
    Unknown,
    Exactly(u32),
}

/// How one file is to be read.
#[derive(Clone)]
pub struct Dialect {
    mapping: Mapping,
    times: TimeReader,
}

impl Dialect {
    pub fn detect(
        path: &Path,
        settings: &WorkloadSettings,
        notes: &mut Notes,
    ) -> Result<Self, Fault> {
        let sample = Lines::open(path)?.sample()?;
        let columns = settings.columns.clone().unwrap_or_default();
        let mapping = Mapping::detect(&sample, &columns, notes)?;
        let mark = DecimalMark::for_delimiter(mapping.layout.delimiter);
        let times = TimeReader::new(settings.time_unit.or(mapping.time_unit), mark);
        Ok(Self { mapping, times })
    }
}

pub struct Records {
    rows: Rows,
    dialect: Dialect,
}

impl Records {
    pub fn open(path: &Path, dialect: &Dialect) -> Result<Self, Fault> {
        Ok(Self {
            rows: Rows::new(Lines::open(path)?, dialect.mapping.layout.clone()),
            dialect: dialect.clone(),
        })
    }

    pub fn next_record(&mut self) -> Result<Option<Record<'_>>, Fault> {
        if !self.rows.advance()? {
            return Ok(None);
        }
        let line = self.rows.line();
        self.record(line)
            .map(Some)
            .map_err(|cause| Fault::at(line, cause))
    }

    fn record(&mut self, line: u64) -> Result<Record<'_>, String> {
        let Dialect { mapping, times } = &mut self.dialect;
        let cells = self.rows.cells();
        let cell = |column: usize, field: &str| match cells.get(column) {
            "" => Err(format!("the row has no {field} in column {}", column + 1)),
            text => Ok(text),
        };
        let optional = |column: Option<usize>, field| column.map(|c| cell(c, field)).transpose();
        Ok(Record {
            line,
            time: optional(mapping.time, "time")?
                .map(|text| times.read(text))
                .transpose()?,
            consumer: optional(mapping.consumer, "consumer")?,
            content: cell(mapping.content, "content")?,
            producer: optional(mapping.producer, "producer")?,
            size: match optional(mapping.size, "size")? {
                Some(text) => Size::Exactly(read_size(text)?),
                None => Size::Unknown,
            },
        })
    }

    pub fn report(&self, notes: &mut Notes) {
        self.rows.report(notes);
    }
}

fn read_size(text: &str) -> Result<u32, String> {
    if let Ok(bytes) = text.parse() {
        return Ok(bytes);
    }
    if may_be_grouped(text) {
        return Err(format!(
            "the size `{text}` may hold a thousands separator; write it without"
        ));
    }
    let number = text.replace(',', ".");
    let bytes = match number.parse::<f64>() {
        Ok(bytes) if bytes >= 0.0 && bytes.fract() == 0.0 => bytes as u64,
        Ok(_) => return Err(format!("the size `{text}` is not a whole number of bytes")),
        Err(_) => number.parse::<Bytes>()?.0,
    };
    u32::try_from(bytes).map_err(|_| {
        format!(
            "the size `{text}` is not under 4GiB; `workload.columns.size = false` ignores sizes"
        )
    })
}
