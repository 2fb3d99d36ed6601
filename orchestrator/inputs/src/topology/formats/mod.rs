//! Topology files. Each reader but our own fills a [`Document`], which becomes the graph.

mod abilene;
mod arrows;
mod attributes;
mod brite;
mod caida;
mod counts;
mod detect;
mod document;
mod dot;
mod doubts;
mod edge_list;
mod gml;
mod graphml;
mod inet;
mod matrix;
mod mini_ndn;
pub(super) mod native;
mod ndnsim;
mod ned;
mod node_link;
mod repetita;
mod rocketfuel;
mod scanner;
mod sndlib;
mod values;
mod xml;

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::TopologySettings;
use super::graph::Graph;
use crate::InputError;
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::read_whole;
use attributes::Field;
use document::Document;

/// How deep XML's elements, GML's lists, DOT's subgraphs and NED's loops may nest.
const MAX_NESTING: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    Toml,
    Graphml,
    Gml,
    NodeLink,
    RocketfuelMap,
    RocketfuelLatencies,
    RocketfuelWeights,
    Ndnsim,
    MiniNdn,
    Brite,
    EdgeList,
    ArrowList,
    Matrix,
    Dot,
    Sndlib,
    Caida,
    Inet,
    Ned,
    Abilene,
    Repetita,
}

pub(super) fn read_file(path: &Path, settings: &TopologySettings) -> Result<Graph, InputError> {
    let mut notes = Notes::default();
    let text = read_whole(path, &mut notes).map_err(|fault| fault.in_file(path))?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let format = settings.format.map_or_else(|| detect::format(path, &text), Ok);
    let format = format.map_err(|fault| fault.in_file(path))?;
    let mut graph = read(&text, format, settings).map_err(|fault| fault.in_file(path))?;
    if settings.format.is_none()
        && format == Format::RocketfuelWeights
        && !detect::is_named(path, "weight")
    {
        graph.notes.add(
            "took the third column as a weight \
             (topology.format = \"rocketfuel-latencies\" takes it as a delay)",
        );
    }
    graph.notes.append(notes);
    graph.name = name;
    graph.format = Some(format);
    Ok(graph)
}

fn read(text: &str, format: Format, settings: &TopologySettings) -> Result<Graph, Fault> {
    if text.trim().is_empty() {
        return Err(Fault::new("the file is empty"));
    }
    let document: Document = match format {
        Format::Toml => return native::read(text),
        Format::Graphml => graphml::read(text),
        Format::Gml => gml::read(text),
        Format::NodeLink => node_link::read(text),
        Format::RocketfuelMap => rocketfuel::read_map(text),
        Format::RocketfuelLatencies => rocketfuel::read_links(text, Field::Delay.unit("ms")),
        Format::RocketfuelWeights => rocketfuel::read_links(text, Field::Weight.bare()),
        Format::Ndnsim => ndnsim::read(text),
        Format::MiniNdn => mini_ndn::read(text, settings.delay_unit),
        Format::Brite => brite::read(text),
        Format::EdgeList => edge_list::read(text, settings.format.is_none()),
        Format::ArrowList => arrows::read(text),
        Format::Matrix => matrix::read(text, settings.delay_unit),
        Format::Dot => dot::read(text),
        Format::Sndlib => sndlib::read(text),
        Format::Caida => caida::read(text),
        Format::Inet => inet::read(text),
        Format::Ned => ned::read(text),
        Format::Abilene => abilene::read(text),
        Format::Repetita => repetita::read(text),
    }?;
    document.into_graph(settings.delay_unit)
}

/// The trimmed lines that hold anything but a `#` comment, with their numbers.
fn statements(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let lines = (1..).zip(text.lines().map(|line| without_comment(line).trim()));
    lines.filter(|(_, line)| !line.is_empty())
}

/// A `#` inside a word is part of a name.
fn without_comment(line: &str) -> &str {
    let starts_word = |&at: &usize| at == 0 || line[..at].ends_with(char::is_whitespace);
    let start = line.match_indices('#').map(|(at, _)| at).find(starts_word);
    &line[..start.unwrap_or(line.len())]
}

/// The words of a line in which a unit may stand apart from its number, as in `10 ms`.
fn words_with_units(line: &str) -> Vec<String> {
    const UNITS: [&str; 10] = ["s", "ms", "us", "µs", "ns", "bps", "kbps", "mbps", "gbps", "%"];
    let mut words: Vec<String> = Vec::new();
    for word in line.split_whitespace() {
        match words.last_mut() {
            Some(number)
                if number.ends_with(|c: char| c.is_ascii_digit())
                    && UNITS.iter().any(|unit| unit.eq_ignore_ascii_case(word)) =>
            {
                number.push_str(word);
            }
            _ => words.push(word.to_owned()),
        }
    }
    words
}

/// Turns rising offsets into line numbers without counting from the top each time.
struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    line: u64,
}

impl<'a> LineCounter<'a> {
    fn new(text: &'a str) -> Self {
        Self { text: text.as_bytes(), offset: 0, line: 1 }
    }

    fn line_at(&mut self, offset: usize) -> u64 {
        let offset = offset.clamp(self.offset, self.text.len());
        let passed = &self.text[self.offset..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.offset = offset;
        self.line
    }
}
