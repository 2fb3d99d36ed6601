//! NetworkX's node-link JSON, and a JSON list of links alone.

use std::collections::HashSet;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::attributes::{Attributes, Field};
use super::columns::end_columns;
use super::document::{Document, Undeclared};
use super::lexing::LineCounter;
use crate::error::Fault;
use crate::text::json::quote_non_finite;

pub type Object = Map<String, Value>;

const EXPECTED: &str = "a topology in JSON is an object with lists of `nodes` and `links`, or a \
                        list of links that each have a `source` and a `target`";

/// Raw values know where they are in the text, which gives errors their lines.
#[derive(Deserialize)]
#[serde(expecting = "node-link JSON: an object with `nodes` and `links`")]
struct File<'a> {
    #[serde(default)]
    graph: Value,
    #[serde(borrow)]
    nodes: Vec<&'a RawValue>,
    #[serde(borrow, alias = "edges")]
    links: Vec<&'a RawValue>,
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let text = &*quote_non_finite(text);
    if text.trim_start().starts_with('[') {
        return read_links(text);
    }
    let file: File = parse(text)?;
    let mut document = Document::new(Undeclared::Tolerated);
    if let Value::Object(graph) = &file.graph {
        document.attributes = attributes(graph).map_err(Fault::new)?;
    }
    each_object(text, &file.nodes, |line, node| {
        let id = node.get("id").or(node.get("name")).map(text_of);
        let id = id.unwrap_or_else(|| document.nodes.len().to_string());
        document.node(line, &id, attributes(node)?)
    })?;
    let mut all_integers = true;
    each_object(text, &file.links, |line, link| {
        let ends = link.get("source").zip(link.get("target"));
        let (source, target) = ends.ok_or("the link needs a `source` and a `target`")?;
        all_integers &= source.is_u64() && target.is_u64();
        document.link(line, [&text_of(source), &text_of(target)], attributes(link)?)
    })?;
    if all_integers {
        resolve_positions(&mut document);
    }
    Ok(document)
}

fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, Fault> {
    serde_json::from_str(text).map_err(|error| match error.is_data() {
        true => Fault::at(error.line() as u64, format!("{error}; {EXPECTED}")),
        false => Fault::at(error.line() as u64, error),
    })
}

/// The NDN testbed lists only its links, each with a `start` and an `end`.
fn read_links(text: &str) -> Result<Document, Fault> {
    let mut document = Document::new(Undeclared::Normal);
    each_object(text, &parse::<Vec<&RawValue>>(text)?, |line, link| {
        let keys = Vec::from_iter(link.keys().cloned());
        let ends = end_columns(&keys).ok_or(EXPECTED)?.map(|end| &link[&keys[end]]);
        if !ends.iter().all(|end| end.is_string() || end.is_number()) {
            return Err("each end of a link must be a node's name or number".into());
        }
        document.link(line, [&text_of(ends[0]), &text_of(ends[1])], attributes(link)?)
    })?;
    Ok(document)
}

fn each_object(
    text: &str,
    values: &[&RawValue],
    mut take: impl FnMut(u64, &Object) -> Result<(), String>,
) -> Result<(), Fault> {
    let mut lines = LineCounter::new(text);
    for value in values {
        let line = lines.line_at(value.get().as_ptr().addr() - text.as_ptr().addr());
        let object = serde_json::from_str(value.get()).map_err(|_| {
            Fault::at(line, format!("expected an object, nested at most 128 deep; {EXPECTED}"))
        })?;
        take(line, &object).map_err(|cause| Fault::at(line, cause))?;
    }
    Ok(())
}

fn text_of(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

pub fn attributes(object: &Object) -> Result<Attributes, String> {
    let mut attributes = Attributes::default();
    for (name, value) in object {
        match value {
            Value::Array(pair) if pair.len() == 2 && (name == "pos" || name == "position") => {
                let [x, y] = [&pair[0], &pair[1]].map(text_of);
                attributes.set_position([Field::X, Field::Y], [&x, &y])?;
            }
            Value::Array(_) | Value::Object(_) | Value::Null => {}
            _ => attributes.set_named(name, &text_of(value))?,
        }
    }
    Ok(attributes)
}

/// D3 and NetworkX 1 name a link's ends by their place in the list of nodes. That reading
/// applies only if the ends do not work as ids.
fn resolve_positions(document: &mut Document) {
    let ids: HashSet<&String> = document.nodes.iter().map(|node| &node.id).collect();
    let node_at = |end: &String| document.nodes.get(end.parse::<usize>().ok()?);
    let ends = || document.links.iter().flat_map(|link| &link.ends);
    if ends().all(|end| ids.contains(end)) || !ends().all(|end| node_at(end).is_some()) {
        return;
    }
    for end in document.links.iter_mut().flat_map(|link| &mut link.ends) {
        if let Some(node) = node_at(end) {
            end.clone_from(&node.id);
        }
    }
    document.notes.add("took `source` and `target` as places in the list of nodes");
}
