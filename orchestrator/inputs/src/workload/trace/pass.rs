//! One reading of a trace, in order of time.

use std::collections::VecDeque;
use std::path::Path;

use super::contents::{Contents, Row};
use super::records::{Dialect, Next, Records};
use crate::error::Fault;
use crate::notes::Notes;

/// Servers log a request when it ends, so real traces are a little out of order.
/// A row may come this many rows late.
const SORT_WINDOW: usize = 16_384;

pub struct Pass {
    records: Records,
    /// Rows read ahead, sorted by time; equal times keep the file's order.
    window: VecDeque<Row>,
    ended: bool,
    last_released: Option<i128>,
    reordered: u64,
}

impl Pass {
    pub fn open(path: &Path, dialect: &Dialect) -> Result<Self, Fault> {
        Ok(Self {
            records: Records::open(path, dialect)?,
            window: VecDeque::new(),
            ended: false,
            last_released: None,
            reordered: 0,
        })
    }

    pub fn next_row(&mut self, contents: &mut Contents) -> Result<Option<Row>, Fault> {
        while !self.ended && self.window.len() <= SORT_WINDOW {
            let record = match self.records.next_record()? {
                Next::Record(record) => record,
                Next::Skipped => continue,
                Next::End => {
                    self.ended = true;
                    break;
                }
            };
            let line = record.line;
            let row = contents.resolve(&record).map_err(|cause| Fault::at(line, cause))?;
            if row.time.is_none() {
                return Ok(Some(row));
            }
            if row.time < self.last_released {
                let cause = format!(
                    "the row is more than {SORT_WINDOW} rows out of order; sort the file by time, \
                     or set `workload.columns.time = false`"
                );
                return Err(Fault::at(line, cause));
            }
            self.insert(row);
        }
        let row = self.window.pop_front();
        self.last_released = row.and_then(|row| row.time);
        Ok(row)
    }

    fn insert(&mut self, row: Row) {
        if self.window.back().is_none_or(|last| last.time <= row.time) {
            self.window.push_back(row);
        } else {
            self.reordered += 1;
            let place = self.window.partition_point(|other| other.time <= row.time);
            self.window.insert(place, row);
        }
    }

    pub fn report(&self, notes: &mut Notes) {
        self.records.report(notes);
        notes.count(self.reordered, "moved # row(s) into order of time");
    }
}
