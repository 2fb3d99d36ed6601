//! Mini-NDN's configuration files: `[nodes]`, `[switches]` and `[links]`.

use std::collections::HashMap;

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::{statements, words_with_units};
use crate::TimeUnit;
use crate::error::Fault;
use crate::text::number::is_number;

/// The cost that Mini-NDN gives NLSR for a link without a delay. Otherwise it gives the delay in ms.
const DEFAULT_COST: f64 = 10.0;

pub fn read(text: &str, delay_unit: Option<TimeUnit>) -> Result<Document, Fault> {
    let mut document = Document::default();
    let mut section = None;
    let (mut skipped, mut switches, mut caches) = (0, 0, 0);
    for (line, statement) in statements(text).filter(|(_, text)| !text.starts_with(';')) {
        if let Some(name) = statement.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            section = Some(name.trim().to_lowercase());
            continue;
        }
        let outcome = match section.as_deref() {
            Some("nodes" | "switches" | "stations" | "accesspoints" | "cars") => {
                switches += u64::from(section.as_deref() == Some("switches"));
                caches += u64::from(
                    statement.split([':', ' ', '\t', '=']).skip(1).any(|key| key == "cache"),
                );
                let name = statement.split([':', ' ', '\t']).next().unwrap_or_default();
                document.node(line, name, Attributes::default())
            }
            Some("links") => link(&mut document, line, statement),
            _ => {
                skipped += 1;
                Ok(())
            }
        };
        outcome.map_err(|cause| Fault::at(line, cause))?;
    }
    if document.links.is_empty() {
        return Err(Fault::new("expected a `[links]` section with a link in it"));
    }
    document.notes.count(skipped, "skipped # line(s) that list neither nodes nor links");
    document.notes.count(switches, "took # of its switches as router(s)");
    // Mini-NDN itself does not pass the size on to its forwarders.
    document
        .notes
        .count(caches, "ignored the `cache` of # node(s) (cache.size sets it, as in \"100kB\")");
    document.weight_without_delay = Some(DEFAULT_COST);
    if delay_unit.is_none() {
        take_bare_times_as_microseconds(&mut document).map_err(Fault::new)?;
    }
    match_case(&mut document);
    Ok(document)
}

/// Reads a line such as `a:b delay=10ms bw=100 loss=1`.
fn link(document: &mut Document, line: u64, statement: &str) -> Result<(), String> {
    let tight = |text: &str, mark| text.split(mark).map(str::trim).collect::<Vec<_>>().join(mark);
    let words = words_with_units(&tight(&tight(statement, "="), ":"));
    let (a, b) = words[0].split_once(':').ok_or("expected a link such as `a:b delay=10ms`")?;
    let mut attributes = Attributes::default();
    for word in words[1..].iter().filter(|word| *word != "_") {
        let (name, value) = word.split_once('=').ok_or(format!("`{word}` is not `key=value`"))?;
        match name.to_lowercase().as_str() {
            "bw" => attributes.set(Field::Bandwidth.unit("Mbps"), value)?,
            "loss" => attributes.set(Field::Loss.unit("%"), value)?,
            _ => attributes.set_named(name, value)?,
        }
    }
    document.link(line, [a, b], attributes)
}

/// Mini-NDN hands a time to `tc`, for which a bare number is microseconds.
fn take_bare_times_as_microseconds(document: &mut Document) -> Result<(), String> {
    let mut bare = 0;
    for link in &mut document.links {
        for field in [Field::Delay, Field::Jitter] {
            let given = link
                .attributes
                .get(field)
                .filter(|(key, text)| key.unit.is_none() && is_number(text));
            if let Some(text) = given.map(|(_, text)| text.to_owned()) {
                bare += 1;
                link.attributes.remove(field);
                link.attributes.set(field.unit("us"), &text)?;
            }
        }
    }
    document
        .notes
        .count(bare, "read # time(s) without a unit as µs, as tc does (see topology.delay_unit)");
    Ok(())
}

/// Mini-NDN ignores the case of names, so a link may spell a node otherwise than its list does.
fn match_case(document: &mut Document) {
    let mut spellings: HashMap<String, &String> =
        document.nodes.iter().map(|node| (node.id.to_lowercase(), &node.id)).collect();
    spellings.extend(document.nodes.iter().map(|node| (node.id.clone(), &node.id)));
    for end in document.links.iter_mut().flat_map(|link| &mut link.ends) {
        if let Some(id) = spellings.get(end).or_else(|| spellings.get(&end.to_lowercase())) {
            end.clone_from(id);
        }
    }
}
