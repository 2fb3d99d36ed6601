//! Turns a trace's names into numbers, and remembers each distinct content.

use icnlab_core::base::random::hash_text;
use rustc_hash::FxHashMap;

use super::endpoints::EndpointMap;
use super::record::Record;
use crate::notes::Notes;
use crate::text::number::{is_digits, is_number};
use crate::text::spelling::lookalikes;
use crate::text::table::spreadsheet_error;
use crate::workload::catalogue::Catalogue;
use crate::workload::{Demand, SizeChanges, WorkloadSettings};

/// A record with its names resolved.
#[derive(Clone, Copy, PartialEq)]
pub struct Row {
    pub time: Option<i128>,
    pub consumer: Option<u32>,
    /// Contents are numbered in order of first appearance.
    pub content: u32,
    /// The number of requests that the row stands for, which is at least 1.
    pub count: u32,
}

struct Content {
    producer: u32,
    /// A content has one size throughout a run: the trace's, or a drawn one if it gives none.
    size: u32,
    /// The size in the latest row with this name, kept with the name's first content.
    latest_size: u32,
    /// False for a content that was only read ahead, past the last request of the run.
    counted: bool,
    measured_requests: u64,
}

pub struct Contents {
    /// The first content of each name.
    ids: FxHashMap<Box<str>, u32>,
    /// The further contents of a name, by its first content and their size.
    resized: FxHashMap<(u32, u32), u32>,
    size_changes: SizeChanges,
    changed_rows: u64,
    contents: Vec<Content>,
    catalogue: Catalogue,
    consumers: EndpointMap,
    producers: EndpointMap,
    empty_rows: u64,
    /// The requests for the first content.
    first_requests: u64,
}

impl Contents {
    pub fn new(
        settings: &WorkloadSettings,
        size_changes: SizeChanges,
        seed: u64,
        consumers: &[&str],
        producers: &[&str],
    ) -> Self {
        Self {
            ids: FxHashMap::default(),
            resized: FxHashMap::default(),
            size_changes,
            changed_rows: 0,
            contents: Vec::new(),
            catalogue: Catalogue::new(&settings.sizes, seed, producers.len()),
            consumers: EndpointMap::new("consumer", consumers, seed, settings.endpoints),
            producers: EndpointMap::new("producer", producers, seed, settings.endpoints),
            empty_rows: 0,
            first_requests: 0,
        }
    }

    pub fn resolve(&mut self, record: &Record) -> Result<Row, String> {
        let consumer = record.consumer.map(|name| self.consumers.index(name)).transpose()?;
        let producer = record.producer.map(|name| self.producers.index(name)).transpose()?;
        let id = match self.ids.get(&*record.content) {
            Some(&id) => id,
            None => self.add(record, producer)?,
        };
        let content = &self.contents[id as usize];
        if producer.is_some_and(|named| named != content.producer) && !self.producers.is_hashed() {
            return Err(format!(
                "an earlier row puts `{}` on `{}`; a content has one producer",
                record.content,
                self.producers.name(content.producer)
            ));
        }
        let content = record.size.map_or(Ok(id), |size| self.with_size(id, size))?;
        Ok(Row { time: record.time, consumer, content, count: record.count })
    }

    /// The content that a row asks for, if it has the name of the content `first` and this size.
    fn with_size(&mut self, first: u32, bytes: u32) -> Result<u32, String> {
        let (content, size) = (&mut self.contents[first as usize], bytes.max(1));
        self.changed_rows += u64::from(std::mem::replace(&mut content.latest_size, size) != size);
        if self.size_changes == SizeChanges::Largest {
            content.size = content.size.max(size);
            return Ok(first);
        }
        self.empty_rows += u64::from(bytes == 0);
        let producer = content.producer;
        if content.size == size {
            return Ok(first);
        }
        if let Some(&id) = self.resized.get(&(first, size)) {
            return Ok(id);
        }
        let id = self.push(producer, size)?;
        self.resized.insert((first, size), id);
        Ok(id)
    }

    fn push(&mut self, producer: u32, size: u32) -> Result<u32, String> {
        let id = u32::try_from(self.contents.len())
            .map_err(|_| "the trace is over the limit of 2^32 distinct contents")?;
        let latest_size = size;
        self.contents.push(Content {
            producer,
            size,
            latest_size,
            counted: false,
            measured_requests: 0,
        });
        Ok(id)
    }

    fn add(&mut self, record: &Record, producer: Option<u32>) -> Result<u32, String> {
        if let Some(error) = spreadsheet_error(&record.content) {
            return Err(format!("the id `{error}` is a spreadsheet's error"));
        }
        if is_rounded(&record.content) {
            return Err(format!(
                "the id `{}` looks rounded by a spreadsheet, which merges distinct ids; \
                 export the column as text",
                record.content
            ));
        }
        // The hash is of the name, so that a content keeps its producer and size in any excerpt of
        // the trace.
        let hash = hash_text(0, &record.content);
        let id = self.push(
            producer.unwrap_or_else(|| self.catalogue.producer(hash)),
            record.size.map_or_else(|| self.catalogue.size(hash), |size| size.max(1)),
        )?;
        self.ids.insert((*record.content).into(), id);
        Ok(id)
    }

    /// Counts some requests of the run, and how many of them are measured.
    pub fn count(&mut self, content: u32, requests: u64, measured: u64) {
        self.first_requests += if content == 0 { requests } else { 0 };
        let content = &mut self.contents[content as usize];
        content.counted = true;
        content.measured_requests += measured;
    }

    /// Whether `name` is the trace's first content, and no other request asks for it.
    pub fn is_first_and_only(&self, name: &str) -> bool {
        self.ids.get(name) == Some(&0) && self.first_requests == 1
    }

    pub fn was_counted(&self, content: u32) -> bool {
        self.contents[content as usize].counted
    }

    pub fn producer(&self, content: u32) -> u32 {
        self.contents[content as usize].producer
    }

    pub fn size(&self, content: u32) -> u32 {
        self.contents[content as usize].size
    }

    pub fn count_and_mean_size(&self) -> (u64, f64) {
        let counted = || self.contents.iter().filter(|content| content.counted);
        let count = counted().count() as u64;
        let bytes: u64 = counted().map(|content| u64::from(content.size)).sum();
        (count, bytes as f64 / count as f64)
    }

    /// The mean of `measure` over the sizes of the run's contents.
    pub fn mean_over_sizes(&self, measure: impl Fn(u32) -> f64) -> f64 {
        let sizes =
            self.contents.iter().filter(|content| content.counted).map(|content| content.size);
        sizes.clone().map(measure).sum::<f64>() / sizes.count() as f64
    }

    /// By id, each content's name and its rank from 0. Of equally popular ones, the earlier is first.
    pub fn names_and_ranks(&self) -> Vec<(Box<str>, u32)> {
        let mut all = vec![(Box::default(), 0); self.contents.len()];
        self.ids.iter().for_each(|(name, &id)| all[id as usize].0 = name.clone());
        // A name of their own lets a reader of the tables count and join contents by name.
        for (&(first, size), &id) in &self.resized {
            all[id as usize].0 = format!("{} ({size} B)", all[first as usize].0).into();
        }
        let mut order = Vec::from_iter(0..all.len());
        order.sort_by_key(|&id| std::cmp::Reverse(self.contents[id].measured_requests));
        order.into_iter().zip(0..).for_each(|(id, rank)| all[id].1 = rank);
        all
    }

    pub fn demand(&self) -> Vec<Demand> {
        let total: u64 = self.contents.iter().map(|c| c.measured_requests).sum();
        (self.contents.iter().zip(0..))
            .filter(|(content, _)| content.measured_requests > 0)
            .map(|(content, id)| Demand {
                content: id,
                producer: content.producer,
                size: content.size,
                share: content.measured_requests as f64 / total as f64,
            })
            .collect()
    }

    pub fn report(&self, notes: &mut Notes) {
        if self.consumers.is_hashed() {
            notes.add("spread its clients over the consumers by a hash of their names");
        }
        if self.producers.is_hashed() {
            notes.add("put each content on a producer by a hash of its first server's name");
        }
        notes.count(self.empty_rows, "took # size(s) of 0 as 1 byte");
        let rule = match self.size_changes {
            SizeChanges::NewContent => {
                "took each size as a content of its own \
                 (workload.size_changes = \"largest\" keeps one content, at its largest size)"
            }
            SizeChanges::Largest => "gave each content its largest size",
        };
        notes.count(
            self.changed_rows,
            &format!("found a content's size changed in # row(s), and {rule}"),
        );
        let words = self.ids.keys().map(|id| &**id).filter(|id| !is_digits(id));
        if let Some(found) = lookalikes(words) {
            notes.add(found.describe("contents"));
        }
    }
}

/// Whether an id looks like a number that a spreadsheet has rounded, as in `1.23457E+14`.
fn is_rounded(id: &str) -> bool {
    id.contains("E+") && is_number(id)
}
