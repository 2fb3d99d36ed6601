//! REPETITA's `.graph` files: a table of nodes, then one of links that name them by their places.

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::statements;
use crate::error::Fault;

const NODE_HEADER: [&str; 3] = ["label", "x", "y"];
const LINK_HEADER: [&str; 6] = ["label", "src", "dest", "weight", "bw", "delay"];

pub fn recognises(text: &str) -> bool {
    statements(text).any(|(_, line)| line.split_whitespace().eq(LINK_HEADER))
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut document = Document::default();
    let mut promised = [None; 2];
    for (line, statement) in statements(text) {
        let words: Vec<&str> = statement.split_whitespace().collect();
        match words[..] {
            ["NODES", count] => promised[0] = count.parse().ok(),
            ["EDGES", count] => promised[1] = count.parse().ok(),
            _ if words == NODE_HEADER || words == LINK_HEADER => {}
            _ => add(&mut document, line, &words).map_err(|cause| Fault::at(line, cause))?,
        }
    }
    let [nodes, links] = [document.nodes.len(), document.links.len()];
    if promised != [Some(nodes), Some(links)] {
        return Err(Fault::new(format!(
            "this REPETITA file has {nodes} nodes and {links} links, which its lines `NODES` and \
             `EDGES` do not say"
        )));
    }
    Ok(document)
}

fn add(document: &mut Document, line: u64, words: &[&str]) -> Result<(), String> {
    let mut attributes = Attributes::default();
    match *words {
        [label, x, y] => {
            attributes.set(Field::Label.bare(), label)?;
            attributes.set_position([Field::X, Field::Y], [x, y])?;
            document.node(line, &document.nodes.len().to_string(), attributes)
        }
        [_, source, target, weight, bandwidth, delay] => {
            attributes.set(Field::Weight.bare(), weight)?;
            attributes.set(Field::Bandwidth.unit("kbps"), bandwidth)?;
            attributes.set(Field::Delay.unit("us"), delay)?;
            document.link(line, [source, target], attributes)
        }
        _ => {
            let (node, link) = (NODE_HEADER.join(" "), LINK_HEADER.join(" "));
            Err(format!("expected REPETITA's `{node}` or `{link}`"))
        }
    }
}
