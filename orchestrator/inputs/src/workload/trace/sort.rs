//! Sorts a trace of any length by time: sorted runs go to a temporary file, and are merged.
//!
//! The file has no name, so the system removes it however the process ends.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::contents::Row;
use crate::error::Fault;

/// The rows that are sorted in memory at a time. They take 32 MiB, and sorting half as much again.
const RUN_ROWS: usize = 1 << 20;
/// The rows of each run that are in memory while the runs are merged.
const BUFFERED_ROWS: usize = 512;
const ROW_BYTES: usize = 28;

/// A row without its `Option`s, which would double its size.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Packed {
    time: i128,
    /// The content, the consumer plus 1 or else 0, and the count.
    fields: [u32; 3],
}

impl Packed {
    fn new(Row { time, consumer, content, count }: Row) -> Self {
        let fields = [content, consumer.map_or(0, |consumer| consumer + 1), count];
        Self { time: time.unwrap_or(0), fields }
    }

    fn row(self) -> Row {
        let [content, consumer, count] = self.fields;
        Row { time: Some(self.time), consumer: consumer.checked_sub(1), content, count }
    }

    fn write(self, to: &mut impl Write) -> io::Result<()> {
        to.write_all(&self.time.to_le_bytes())?;
        to.write_all(self.fields.map(u32::to_le_bytes).as_flattened())
    }

    fn read(mut from: &[u8]) -> io::Result<Self> {
        let (mut time, mut fields) = ([0; 16], [[0; 4]; 3]);
        from.read_exact(&mut time)?;
        from.read_exact(fields.as_flattened_mut())?;
        Ok(Self { time: i128::from_le_bytes(time), fields: fields.map(u32::from_le_bytes) })
    }
}

fn no_room(error: io::Error) -> Fault {
    let folder = std::env::temp_dir();
    Fault::new(format!(
        "cannot sort it by time in {}: {error}; TMPDIR names another folder",
        folder.display()
    ))
}

/// A trace's rows in order of time. Rows of equal time keep the order of the file.
pub struct Sorted {
    file: File,
    runs: Vec<Run>,
    /// The time of each run's next row, and the run. An earlier run wins a tie.
    next: BinaryHeap<Reverse<(i128, usize)>>,
}

struct Run {
    /// The places in the file of all the run's rows, and of those not yet read from it.
    rows: Range<u64>,
    unread: Range<u64>,
    /// The next rows, the first of them last.
    buffer: Vec<Packed>,
}

impl Sorted {
    pub fn new(next_row: impl FnMut() -> Result<Option<Row>, Fault>) -> Result<Self, Fault> {
        Self::in_runs_of(RUN_ROWS, next_row)
    }

    fn in_runs_of(
        run_rows: usize,
        mut next_row: impl FnMut() -> Result<Option<Row>, Fault>,
    ) -> Result<Self, Fault> {
        let mut writer = BufWriter::new(tempfile::tempfile().map_err(no_room)?);
        let (mut runs, mut rows, mut written) = (Vec::new(), Vec::new(), 0);
        let mut has_more = true;
        while has_more {
            let row = next_row()?;
            has_more = row.is_some();
            rows.extend(row.map(Packed::new));
            if rows.len() == run_rows || !has_more {
                rows.sort_by_key(|row| row.time);
                let places = written..written + rows.len() as u64;
                written = places.end;
                runs.push(Run { rows: places.clone(), unread: places, buffer: Vec::new() });
                rows.drain(..).try_for_each(|row| row.write(&mut writer)).map_err(no_room)?;
            }
        }
        let file = writer.into_inner().map_err(|error| no_room(error.into_error()))?;
        let mut sorted = Self { file, runs, next: BinaryHeap::new() };
        sorted.rewind().map(|()| sorted)
    }

    /// Goes back to the earliest row.
    pub fn rewind(&mut self) -> Result<(), Fault> {
        self.next.clear();
        for index in 0..self.runs.len() {
            let run = &mut self.runs[index];
            run.unread = run.rows.clone();
            run.buffer.clear();
            self.enqueue(index).map_err(no_room)?;
        }
        Ok(())
    }

    pub fn next_row(&mut self) -> Result<Option<Row>, Fault> {
        let Some(Reverse((_, index))) = self.next.pop() else { return Ok(None) };
        let row = self.runs[index].buffer.pop().map(Packed::row);
        self.enqueue(index).map(|()| row).map_err(no_room)
    }

    /// Enters the next row of a run in the merge.
    fn enqueue(&mut self, index: usize) -> io::Result<()> {
        let Run { unread, buffer, .. } = &mut self.runs[index];
        if buffer.is_empty() {
            let count = (unread.end - unread.start).min(BUFFERED_ROWS as u64);
            let mut bytes = vec![0; count as usize * ROW_BYTES];
            self.file.seek(SeekFrom::Start(unread.start * ROW_BYTES as u64))?;
            self.file.read_exact(&mut bytes)?;
            unread.start += count;
            *buffer = bytes.chunks(ROW_BYTES).rev().map(Packed::read).collect::<Result<_, _>>()?;
        }
        self.next.extend(buffer.last().map(|row| Reverse((row.time, index))));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use icnlab_core::base::random::mix;

    use super::*;

    #[test]
    fn merged_runs_equal_a_stable_sort_every_time() {
        let row = |place: u32| Row {
            time: Some(i128::from(mix(place.into()) % 500) - 100),
            consumer: (place % 3).checked_sub(1),
            content: place,
            count: 1 + place % 4,
        };
        let mut expected: Vec<Row> = (0..6_000).map(row).collect();
        expected.sort_by_key(|row| row.time);
        for run_rows in [7, 1_500, 6_000, 10_000] {
            let mut rows = (0..6_000).map(row);
            let mut sorted = Sorted::in_runs_of(run_rows, || Ok(rows.next())).unwrap();
            for taken in [100, 6_001] {
                let merged = std::iter::from_fn(|| sorted.next_row().unwrap()).take(taken);
                assert!(merged.eq(expected.iter().copied().take(taken)), "runs of {run_rows}");
                sorted.rewind().unwrap();
            }
        }
    }
}
