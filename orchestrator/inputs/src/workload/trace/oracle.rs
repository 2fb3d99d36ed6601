//! libCacheSim's binary `oracleGeneral` traces.

use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use crate::error::Fault;
use crate::text::stream::{self, Stream};

const RECORD_BYTES: usize = 24;

/// No trace has this many requests, so the place of a next request is below it.
const MAX_PLACE: i64 = 1 << 40;

pub struct Entry {
    pub seconds: u32,
    pub id: u64,
    pub size: u32,
}

/// A record is the time, the id, the size, and the place of the next request for the same id, all
/// little-endian. The place is not needed, but other data seldom has a possible one.
fn decode(record: &[u8]) -> Option<Entry> {
    let (seconds, rest) = record.split_first_chunk()?;
    let (id, rest) = rest.split_first_chunk()?;
    let (size, rest) = rest.split_first_chunk()?;
    let next = i64::from_le_bytes(*rest.first_chunk()?);
    // libCacheSim writes -1 for "never", and its filter writes -2 for "not known".
    matches!(next, -2..MAX_PLACE | i64::MAX).then(|| Entry {
        seconds: u32::from_le_bytes(*seconds),
        id: u64::from_le_bytes(*id),
        size: u32::from_le_bytes(*size),
    })
}

/// Whether `head`, the first bytes of a file, holds such records.
pub fn recognises(head: &[u8]) -> bool {
    let entries: Option<Vec<Entry>> = head.chunks_exact(RECORD_BYTES).map(decode).collect();
    entries.is_some_and(|entries| entries.iter().any(|entry| entry.size > 0))
}

pub struct Entries {
    reader: BufReader<Stream>,
    number: u64,
}

impl Entries {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let (_, stream) = stream::open_bytes(path)?;
        Ok(Self { reader: BufReader::with_capacity(1 << 16, stream), number: 0 })
    }

    /// The number of the current record, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn next_entry(&mut self) -> Result<Option<Entry>, Fault> {
        let number = self.number + 1;
        let unreadable = |error| Fault::new(format!("cannot read it: {error}"));
        if self.reader.fill_buf().map_err(unreadable)?.is_empty() {
            return Ok(None);
        }
        let mut record = [0; RECORD_BYTES];
        self.reader.read_exact(&mut record).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => Fault::new(format!("the file ends inside record {number}")),
            _ => unreadable(error),
        })?;
        self.number = number;
        let cause =
            || format!("record {number} is not oracleGeneral's time, id, size and next request");
        decode(&record).map(Some).ok_or_else(|| Fault::new(cause()))
    }
}
