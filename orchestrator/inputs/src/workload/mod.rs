//! Workloads: who asks for what, and when.
//!
//! Times, contents and consumers each draw from a stream of their own, so changing one setting
//! leaves the other draws as they were.

mod arrivals;
mod catalogue;
mod class;
mod consumers;
mod crowd;
mod legend;
mod profile;
mod settings;
mod shares;
mod synthetic;
mod taste;
mod trace;
mod trace_settings;
mod zipf;

use icnlab_core::base::settings::require;
use icnlab_core::base::units::Nanos;
use icnlab_core::network::SegmentSettings;

use crate::InputError;
use crate::notes::Notes;
use legend::{ClassLegend, Contents, first_segment};
pub use legend::{ContentName, Legend};
pub use profile::Profile;
pub use settings::{Arrivals, ClassSettings, FlashCrowd, Kind, Warmup, WorkloadSettings};
use synthetic::Synthetic;
use trace::Trace;
pub use trace_settings::{Column, Columns, DateOrder, Endpoints, SizeChanges, TraceFormat};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The time since the start of the workload, which never decreases.
    pub at: Nanos,
    /// An index into the consumers given to [`Workload::open`].
    pub consumer: u32,
    /// An index into the producers given to [`Workload::open`].
    pub producer: u32,
    pub content: u64,
    pub size: u32,
    /// Whether the request is measured, which it is not during the warm-up.
    pub measured: bool,
}

/// A content and its share of the measured requests.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demand {
    pub content: u64,
    pub producer: u32,
    pub size: u32,
    pub share: f64,
}

/// What is known of a workload before it runs.
struct Totals {
    warmup: u64,
    /// The number of requests, including the warm-up.
    requests: u64,
    duration: Nanos,
    catalogue: u64,
    mean_size: f64,
}

enum Source {
    Synthetic(Box<Synthetic>),
    Trace(Box<Trace>),
}

/// A stream of requests in order of time.
pub struct Workload {
    source: Source,
    totals: Totals,
    notes: Vec<String>,
    issued: u64,
    endless: bool,
    /// How many of the lowest bits of an id stay free for the place of a segment.
    index_bits: u32,
    objects: u64,
}

impl Workload {
    /// Checks the settings and, for a trace, every row that the run will use.
    pub fn open(
        settings: &WorkloadSettings,
        seed: u64,
        consumers: &[&str],
        producers: &[&str],
    ) -> Result<Self, InputError> {
        Self::open_segmented(settings, seed, [consumers, producers], None)
    }

    /// As [`Workload::open`]. With `segments`, each request names the first segment of an object, and
    /// the catalogue consists of segments.
    pub fn open_segmented(
        settings: &WorkloadSettings,
        seed: u64,
        [consumers, producers]: [&[&str]; 2],
        segments: Option<SegmentSettings>,
    ) -> Result<Self, InputError> {
        let index_bits = segments.map_or(0, |segments| segments.index_bits());
        settings.validate().map_err(|error| error.within("workload"))?;
        let has_both = !consumers.is_empty() && !producers.is_empty();
        require(has_both, "topology", "a network with a consumer and a producer")?;
        let mut notes = Notes::default();
        let (source, mut totals) = match &settings.file {
            Some(path) => {
                let (trace, totals) =
                    Trace::open(path, settings, seed, consumers, producers, &mut notes)?;
                (Source::Trace(Box::new(trace)), totals)
            }
            None => {
                let (synthetic, totals) =
                    Synthetic::new(settings, seed, [consumers, producers], index_bits)
                        .map_err(|error| error.within("workload"))?;
                (Source::Synthetic(Box::new(synthetic)), totals)
            }
        };
        let objects = totals.catalogue;
        if let Some(segments) = segments {
            let count = |size: u32| f64::from(segments.count(size));
            let per_object = match &source {
                Source::Synthetic(synthetic) => synthetic.mean_over_sizes(count),
                Source::Trace(trace) => trace.mean_over_sizes(count),
            };
            totals.catalogue = (totals.catalogue as f64 * per_object).round() as u64;
            totals.mean_size /= per_object;
        }
        let file_name = settings.file.as_ref().and_then(|path| path.file_name());
        let subject = file_name.map_or("workload".into(), |name| name.to_string_lossy());
        Ok(Self {
            source,
            totals,
            notes: notes.into_lines(&subject),
            issued: 0,
            endless: false,
            index_bits,
            objects,
        })
    }

    /// Fails only if a trace has changed, or become unreadable, since [`Workload::open`].
    #[inline]
    pub fn next_request(&mut self) -> Result<Option<Request>, InputError> {
        if self.issued >= self.totals.requests && (!self.endless || self.totals.requests == 0) {
            return Ok(None);
        }
        let measured = self.issued >= self.totals.warmup;
        self.issued += 1;
        let mut request = match &mut self.source {
            Source::Synthetic(synthetic) => synthetic.next_request(measured),
            Source::Trace(trace) => trace.next_request(measured)?,
        };
        if self.index_bits > 0 {
            request.content = first_segment(request.content, self.index_bits);
        }
        Ok(Some(request))
    }

    /// Appends up to `count` requests, which is quicker than asking for each. Those before an
    /// error are kept.
    pub fn next_requests(&mut self, count: usize, to: &mut Vec<Request>) -> Result<(), InputError> {
        for _ in 0..count {
            let Some(request) = self.next_request()? else { break };
            to.push(request);
        }
        Ok(())
    }

    /// The number of requests, including the warm-up. It is `None` after [`Workload::run_forever`].
    pub fn total_requests(&self) -> Option<u64> {
        (!self.endless).then_some(self.totals.requests)
    }

    /// The expected time of the last request. `None` after [`Workload::run_forever`].
    pub fn duration(&self) -> Option<Nanos> {
        (!self.endless).then_some(self.totals.duration)
    }

    pub fn warmup(&self) -> u64 {
        self.totals.warmup
    }

    /// The number of distinct contents. Under shot noise, those alive at any one time.
    /// Content ids can exceed it.
    pub fn catalogue(&self) -> u64 {
        self.totals.catalogue
    }

    /// As [`Workload::catalogue`], with all the segments of an object counted as one.
    pub fn objects(&self) -> u64 {
        self.objects
    }

    /// The mean size of a content in bytes, over the catalogue rather than over the requests.
    pub fn mean_size(&self) -> f64 {
        self.totals.mean_size
    }

    /// From now on a synthetic workload never ends, and a trace starts over at its end.
    pub fn run_forever(&mut self) {
        self.endless = true;
    }

    /// The format of the trace, if this is one.
    pub fn format(&self) -> Option<TraceFormat> {
        if let Source::Trace(trace) = &self.source { Some(trace.format()) } else { None }
    }

    /// `settings` are those that it was opened with. For a trace, this copies every content's name.
    pub fn legend(&self, settings: &WorkloadSettings) -> Legend {
        let contents = match &self.source {
            Source::Trace(trace) => Contents::Trace(trace.names_and_ranks()),
            Source::Synthetic(synthetic) => {
                let mut names = settings.active_classes().map(|(name, _)| name.clone());
                let classes = synthetic.classes.iter().map(|class| ClassLegend {
                    name: names.next(),
                    contents: class.contents,
                    taste: class.taste.clone(),
                });
                Contents::Generated {
                    classes: classes.collect(),
                    first_of_crowd: settings.first_of_crowd(),
                }
            }
        };
        Legend { index_bits: self.index_bits, contents }
    }

    /// What was skipped, reordered or assumed.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The `top` contents with the largest share of the measured requests, largest first.
    pub fn demand(&self, top: usize) -> Result<Vec<Demand>, InputError> {
        let mut demand = match &self.source {
            Source::Synthetic(synthetic) => synthetic.demand(top),
            Source::Trace(trace) => trace.demand(),
        };
        keep_top(&mut demand, top);
        Ok(demand)
    }
}

fn keep_top(demand: &mut Vec<Demand>, top: usize) {
    demand.sort_by(|a, b| (b.share.total_cmp(&a.share)).then(a.content.cmp(&b.content)));
    demand.truncate(top);
}
