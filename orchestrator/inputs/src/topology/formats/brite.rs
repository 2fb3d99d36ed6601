//! The output of the BRITE generator.

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::statements;
use crate::error::Fault;

/// The line of a heading such as `Nodes: ( 100 )`, and the count that it promises.
struct Heading {
    line: u64,
    count: Option<usize>,
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut document = Document::default();
    let (mut nodes, mut edges) = (None, None);
    for (line, statement) in statements(text) {
        let heading = |rest: &str| {
            Some(Heading {
                line,
                count: rest.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok(),
            })
        };
        let words: Vec<&str> = statement.split_whitespace().collect();
        if let Some(rest) = statement.strip_prefix("Nodes:") {
            nodes = heading(rest);
        } else if let Some(rest) = statement.strip_prefix("Edges:") {
            edges = heading(rest);
        } else if edges.is_some() {
            edge(&mut document, line, &words).map_err(|cause| Fault::at(line, cause))?;
        } else if nodes.is_some() {
            node(&mut document, line, &words).map_err(|cause| Fault::at(line, cause))?;
        }
    }
    let found = [(nodes, "Nodes", document.nodes.len()), (edges, "Edges", document.links.len())];
    for (heading, name, found) in found {
        let heading =
            heading.ok_or_else(|| Fault::new(format!("there is no `{name}:` section")))?;
        if let Some(count) = heading.count.filter(|&count| count != found) {
            let cause = format!("the heading promises {count} lines, but {found} follow");
            return Err(Fault::at(heading.line, cause));
        }
    }
    Ok(document)
}

fn node(document: &mut Document, line: u64, words: &[&str]) -> Result<(), String> {
    let [id, x, y, ..] = words else {
        return Err("expected a node's id, x and y".into());
    };
    let mut attributes = Attributes::default();
    attributes.set_position([Field::X, Field::Y], [x, y])?;
    document.node(line, id, attributes)
}

fn edge(document: &mut Document, line: u64, words: &[&str]) -> Result<(), String> {
    let [_, a, b, length, delay, bandwidth, ..] = words else {
        return Err("expected an edge's id, two nodes, length, delay and bandwidth".into());
    };
    let mut attributes = Attributes::default();
    for (key, value) in [
        (Field::Length.unit("km"), length),
        (Field::Delay.unit("ms"), delay),
        (Field::Bandwidth.unit("Mbps"), bandwidth),
    ] {
        // BRITE writes -1 for what it did not compute.
        if value.parse() != Ok(-1.0) {
            attributes.set(key, value)?;
        }
    }
    document.link(line, [a, b], attributes)
}
