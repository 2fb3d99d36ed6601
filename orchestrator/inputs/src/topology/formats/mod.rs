//! Topology files. Each reader but our own fills a [`Document`], which becomes the graph.

mod abilene;
mod arrows;
mod attributes;
mod brite;
mod caida;
mod columns;
mod counts;
mod detect;
mod document;
mod dot;
mod doubts;
mod edge_list;
mod gml;
mod graphml;
mod inet;
mod lexing;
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

use super::graph::Graph;
use super::{Format, TopologySettings};
use crate::InputError;
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::read_whole;
use attributes::Field;
use document::Document;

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
