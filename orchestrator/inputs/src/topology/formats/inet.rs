//! The output of the Inet generator: two counts, then nodes as `id x y`, then links as
//! `a b weight`.

use std::collections::HashMap;

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::statements;
use crate::error::Fault;

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// The numbers of nodes and links that `line` promises.
fn counts(line: &str) -> Option<[usize; 2]> {
    let [nodes, links] = words(line)[..] else { return None };
    Some([nodes.parse().ok()?, links.parse().ok()?])
}

/// Whether a line of counts is followed by that many nodes, numbered in order, and by more.
pub fn recognises(text: &str) -> bool {
    let mut lines = statements(text).map(|(_, line)| line).peekable();
    let Some([nodes, links]) = lines.next().and_then(counts) else { return false };
    let first = usize::from(lines.peek().is_some_and(|line| line.starts_with('1')));
    let is_node = |line, id| matches!(words(line)[..], [word, _, _] if word.parse() == Ok(id));
    let has_nodes = (0..nodes).all(|id| lines.next().is_some_and(|line| is_node(line, first + id)));
    // If the count of links covers every line, they are all links.
    nodes > 1 && has_nodes && !matches!(lines.count(), rest if rest == 0 || nodes + rest == links)
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut lines = statements(text);
    let (first, heading) = lines.next().unwrap_or((1, ""));
    let [nodes, links] = counts(heading)
        .ok_or_else(|| Fault::at(first, "expected the numbers of nodes and links"))?;
    let mut document = Document::default();
    let mut positions = HashMap::new();
    for (line, statement) in lines {
        let outcome = match document.nodes.len() < nodes {
            true => node(&mut document, line, statement, &mut positions),
            false => link(&mut document, line, statement, &positions),
        };
        outcome.map_err(|cause| Fault::at(line, cause))?;
    }
    let found = document.links.len();
    if found != links {
        return Err(Fault::at(
            first,
            format!("this Inet file promises {links} links, but has {found}"),
        ));
    }
    Ok(document)
}

fn node<'a>(
    document: &mut Document,
    line: u64,
    statement: &'a str,
    positions: &mut HashMap<&'a str, [f64; 2]>,
) -> Result<(), String> {
    let [id, x, y] = words(statement)[..] else {
        return Err("expected a node's id, x and y".into());
    };
    if let (Ok(x), Ok(y)) = (x.parse(), y.parse()) {
        positions.insert(id, [x, y]);
    }
    let mut attributes = Attributes::default();
    attributes.set_position([Field::X, Field::Y], [x, y])?;
    document.node(line, id, attributes)
}

fn link(
    document: &mut Document,
    line: u64,
    statement: &str,
    positions: &HashMap<&str, [f64; 2]>,
) -> Result<(), String> {
    let (a, b, weight) = match words(statement)[..] {
        [a, b] => (a, b, ""),
        [a, b, weight] => (a, b, weight),
        _ => return Err("expected a link's two nodes and its weight".into()),
    };
    let mut attributes = Attributes::default();
    attributes.set(Field::Weight.bare(), weight)?;
    // FNSS takes the plane's unit as a kilometre.
    if let (Some([xa, ya]), Some([xb, yb])) = (positions.get(a), positions.get(b)) {
        attributes.set(Field::Length.unit("km"), &(xa - xb).hypot(ya - yb).to_string())?;
    }
    document.link(line, [a, b], attributes)
}
