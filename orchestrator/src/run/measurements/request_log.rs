//! `requests.csv`: a row for each measured request, written as it ends.

use std::fmt::{Display, Write as _};
use std::fs::File;
use std::io;
use std::sync::Arc;

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::{MILLISECOND, Nanos, SECOND, seconds};
use icnlab_core::io::{Failure, Outcome};
use icnlab_core::network::Network;
use icnlab_inputs::text::csv_safe;
use icnlab_inputs::workload::{ContentName, Legend};

const COLUMNS: [&str; 13] = [
    "time_s",
    "consumer",
    "content",
    "served_by",
    "latency_ms",
    "attempts",
    "outcome",
    "hit",
    "hops",
    "size",
    "goodput_bps",
    "ended_s",
    "events",
];

pub(crate) struct RequestLog {
    writer: csv::Writer<Arc<File>>,
    legend: Arc<Legend>,
    /// The name of each node.
    nodes: Vec<String>,
    cell: String,
    error: Option<csv::Error>,
}

/// A time in some unit, with all its digits.
struct Decimal(Nanos, Nanos);

impl Display for Decimal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self(time, unit) = *self;
        write!(f, "{}.{:02$}", time / unit, time % unit, unit.ilog10() as usize)
    }
}

impl RequestLog {
    pub fn new(file: File, network: &Network, legend: Arc<Legend>) -> Self {
        let mut writer = csv::Writer::from_writer(Arc::new(file));
        let error = writer.write_record(COLUMNS).err();
        let nodes = network.nodes.iter().map(|node| csv_safe(&node.name).into_owned()).collect();
        Self { writer, legend, nodes, cell: String::new(), error }
    }

    /// `start` is when the workload began, and `causes` are the events that held the request up.
    pub fn add(&mut self, outcome: &Outcome, start: Nanos, causes: &[usize]) {
        let Self { writer, legend, nodes, cell, error } = self;
        let node = |id: NodeId| nodes.get(id.index()).map_or("", String::as_str);
        let (answer, latency, size) =
            (outcome.answer.ok(), outcome.latency(), outcome.content.size);
        let ending = match outcome.answer {
            Ok(_) => "satisfied",
            Err(Failure::NoRoute { .. }) => "no-route",
            Err(Failure::Timeout) => "timeout",
            Err(Failure::ConsumerDown) => "consumer-down",
        };
        let cells: [&dyn Display; COLUMNS.len()] = [
            &Decimal(outcome.issued.saturating_sub(start), SECOND),
            &node(outcome.consumer),
            &safe_name(legend.name(outcome.content.id)),
            &answer.map_or("", |answer| node(answer.served_by)),
            &OrEmpty(answer.map(|_| Decimal(latency, MILLISECOND))),
            &(u64::from(outcome.retransmissions) + 1),
            &ending,
            &answer.is_some_and(|answer| answer.from_cache),
            &OrEmpty(
                answer.map(|answer| u32::from(answer.interest_hops) + u32::from(answer.data_hops)),
            ),
            &size,
            &OrEmpty(answer.and(goodput(outcome)).map(|goodput| goodput.round() as u64)),
            &Decimal(outcome.ended.saturating_sub(start), SECOND),
            &spaced(causes),
        ];
        write_row(writer, cell, cells, error);
    }

    /// A lost worker's requests are known only by their number.
    pub fn add_lost(&mut self, at: Nanos, requests: u64, causes: &[usize]) {
        let (time, causes) = (Decimal(at, SECOND), spaced(causes));
        let cells: [&dyn Display; _] =
            [&time, &"", &"", &"", &"", &"", &"worker-lost", &false, &"", &"", &"", &time, &causes];
        (0..requests)
            .for_each(|_| write_row(&mut self.writer, &mut self.cell, cells, &mut self.error));
    }

    /// Returns the file, or why it is not whole.
    pub fn close(mut self) -> io::Result<Arc<File>> {
        self.error.take().map_or(Ok(()), Err)?;
        self.writer.into_inner().map_err(|error| error.into_error())
    }
}

/// A request's bits a second, unless it took no time.
pub(crate) fn goodput(outcome: &Outcome) -> Option<f64> {
    (outcome.latency() > 0)
        .then(|| 8.0 * f64::from(outcome.content.size) / seconds(outcome.latency()))
}

/// A trace's names are the user's text, which a spreadsheet must not take for a formula.
pub(crate) fn safe_name(name: ContentName<'_>) -> impl Display {
    std::fmt::from_fn(move |f| match name {
        ContentName::Text(text) => f.write_str(&csv_safe(text)),
        _ => name.fmt(f),
    })
}

fn spaced(numbers: &[usize]) -> impl Display {
    std::fmt::from_fn(move |f| {
        let gaps = std::iter::once("").chain(std::iter::repeat(" "));
        gaps.zip(numbers).try_for_each(|(gap, number)| write!(f, "{gap}{number}"))
    })
}

fn write_row(
    writer: &mut csv::Writer<Arc<File>>,
    text: &mut String,
    cells: [&dyn Display; COLUMNS.len()],
    error: &mut Option<csv::Error>,
) {
    if error.is_none() {
        let written = cells.into_iter().try_for_each(|cell| {
            text.clear();
            _ = write!(text, "{cell}");
            writer.write_field(&text)
        });
        *error = written.and_then(|()| writer.write_record(None::<&[u8]>)).err();
    }
}

struct OrEmpty<T>(Option<T>);

impl<T: Display> Display for OrEmpty<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}
