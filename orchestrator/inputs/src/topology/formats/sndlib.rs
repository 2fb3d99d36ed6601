//! SNDlib's networks, in its native format and in XML.

use quick_xml::events::BytesStart;

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::statements;
use super::xml::{self, Elements, Outcome, attribute, required};
use crate::error::Fault;

const DEGREES: [Field; 2] = [Field::Longitude, Field::Latitude];

#[derive(Default)]
struct Network {
    document: Document,
    demands: u64,
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let Network { mut document, demands } = match text.trim_start().starts_with('<') {
        true => {
            let mut parser = XmlParser::default();
            xml::walk(text, &mut parser).map(|()| parser.network)?
        }
        false => read_native(text)?,
    };
    if document.links.is_empty() {
        return Err(Fault::new(
            "this SNDlib file has no links; it may be a model or a table of demands",
        ));
    }
    if document.links_have(Field::Weight) {
        document.notes.add("took the routing costs as weights");
    }
    document.notes.count(demands, "ignored # demand(s)");
    Ok(document)
}

impl Network {
    /// Takes the unit of capacities, such as `MBITPERSEC`.
    fn set_unit(&mut self, unit: &str) -> Result<(), String> {
        match unit.trim().strip_suffix("BITPERSEC") {
            Some(prefix) => {
                self.document.attributes.set(Field::BandwidthUnit.bare(), &format!("{prefix}bps"))
            }
            None => Ok(()),
        }
    }
}

/// SNDlib writes 0 for a link that has no routing cost.
fn set_cost(attributes: &mut Attributes, cost: &str) -> Result<(), String> {
    if cost.trim().parse() == Ok(0.0) { Ok(()) } else { attributes.set(Field::Weight.bare(), cost) }
}

fn read_native(text: &str) -> Result<Network, Fault> {
    let mut network = Network::default();
    let (mut section, mut open) = (String::new(), 0);
    for (line, statement) in statements(text).filter(|(_, text)| !text.starts_with('?')) {
        let spaced = statement.replace('(', " ( ").replace(')', " ) ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let outcome = match (section.as_str(), &words[..]) {
            (_, [name, "("] | [name, "(", ")"]) if open == 0 => {
                section = name.to_uppercase();
                Ok(())
            }
            _ if open == 0 => Err("expected a section such as `NODES (`".into()),
            (_, [")"]) => Ok(()),
            ("META", ["unit", "=", unit]) => network.set_unit(unit),
            ("NODES", words) => native_node(&mut network.document, line, words),
            ("LINKS", words) => native_link(&mut network.document, line, words),
            ("DEMANDS", _) => {
                network.demands += 1;
                Ok(())
            }
            _ => Ok(()),
        };
        outcome.map_err(|cause| Fault::at(line, cause))?;
        // A remark among the metadata may have brackets that do not pair up.
        if section != "META" || !statement.contains('=') {
            open += statement.matches('(').count();
            open = open.saturating_sub(statement.matches(')').count());
        }
    }
    match open {
        0 => Ok(network),
        _ => Err(Fault::new(format!("the file ends inside its `{section}` section"))),
    }
}

fn native_node(document: &mut Document, line: u64, words: &[&str]) -> Result<(), String> {
    let mut attributes = Attributes::default();
    match words {
        [_] | [_, "(", ")"] => {}
        [_, "(", x, y, ")"] => attributes.set_position(DEGREES, [x.trim_end_matches(','), y])?,
        _ => return Err("expected a node such as `Paris ( 2.35 48.85 )`".into()),
    }
    document.node(line, words[0], attributes)
}

/// The numbers are the installed capacity, its cost, the routing cost and the cost of setting up.
fn native_link(document: &mut Document, line: u64, words: &[&str]) -> Result<(), String> {
    let [_, "(", a, b, ")", numbers @ ..] = words else {
        return Err("expected a link such as `L1 ( Paris Rome ) 0 0 0 0 ( )`".into());
    };
    let mut attributes = Attributes::default();
    if let [capacity, _, routing_cost, ..] = numbers {
        attributes.set(Field::Bandwidth.bare(), capacity)?;
        set_cost(&mut attributes, routing_cost)?;
    }
    document.link(line, [a, b], attributes)
}

#[derive(Default)]
struct XmlParser {
    network: Network,
    /// The names of the open elements.
    path: Vec<String>,
    is_in_pixels: bool,
}

impl Elements for XmlParser {
    fn start(&mut self, line: u64, element: &BytesStart) -> Outcome<()> {
        let name = element.local_name().as_ref().to_owned();
        let document = &mut self.network.document;
        match (self.path.last().map(String::as_str), name.as_str()) {
            (_, "nodes") => {
                let kind = attribute(element, "coordinatesType")?;
                self.is_in_pixels = kind.is_some_and(|kind| kind == "pixel");
            }
            (Some("nodes"), "node") => {
                document.node(line, &required(element, "id")?, Attributes::default())?;
            }
            (Some("links"), "link") => document.link(line, ["", ""], Attributes::default())?,
            (Some("demands"), "demand") => self.network.demands += 1,
            _ => {}
        }
        self.path.push(name);
        Ok(())
    }

    fn wants_text(&self) -> bool {
        true
    }

    fn end(&mut self, text: &str) -> Outcome<()> {
        let path: Vec<&str> = self.path.iter().map(String::as_str).collect();
        let Document { nodes, links, .. } = &mut self.network.document;
        let [x, y] = if self.is_in_pixels { [Field::X, Field::Y] } else { DEGREES };
        match (&path[..], nodes.last_mut(), links.last_mut()) {
            ([.., "meta", "unit"], ..) => self.network.set_unit(text)?,
            ([.., "node", "coordinates", "x"], Some(node), _) => {
                node.attributes.set(x.bare(), text)?
            }
            ([.., "node", "coordinates", "y"], Some(node), _) => {
                node.attributes.set(y.bare(), text)?
            }
            ([.., "links", "link", inside @ ("source" | "target")], _, Some(link)) => {
                link.ends[usize::from(*inside == "target")] = text.trim().to_owned();
            }
            ([.., "link", "routingCost"], _, Some(link)) => set_cost(&mut link.attributes, text)?,
            ([.., "link", "preInstalledModule", "capacity"], _, Some(link)) => {
                link.attributes.set(Field::Bandwidth.bare(), text)?;
            }
            ([.., "links", "link"], _, Some(link)) if link.ends.contains(&String::new()) => {
                return Err("the link needs a <source> and a <target>".into());
            }
            _ => {}
        }
        self.path.pop();
        Ok(())
    }
}
