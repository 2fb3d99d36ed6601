//! Rocketfuel's router maps (`.cch`), and its latencies and weights (`.intra`).

use super::attributes::{Attributes, Field, Key};
use super::document::{Document, Undeclared};
use super::lexing::{statements, words_with_units};
use crate::error::Fault;

/// A router is `uid @place ... -> <neighbour>... {-peer}... =host rN`; a peer is `-uid =host rN`.
pub fn read_map(text: &str) -> Result<Document, Fault> {
    let mut document = Document::new(Undeclared::Tolerated);
    for (line, statement) in statements(text) {
        map_line(&mut document, line, statement).map_err(|cause| Fault::at(line, cause))?;
    }
    Ok(document)
}

fn map_line(document: &mut Document, line: u64, statement: &str) -> Result<(), String> {
    let id = uid(statement.split_whitespace().next().unwrap_or_default())?;
    let mut attributes = Attributes::default();
    if id.starts_with('-') {
        attributes.set(Field::Internal.bare(), "0")?;
        return document.node(line, id, attributes);
    }
    document.node(line, id, attributes)?;
    let (_, rest) = statement.split_once("->").ok_or("expected `->` before the neighbours")?;
    let (neighbours, _) = rest.split_once('=').ok_or("expected `=` after the neighbours")?;
    let words = neighbours.split(|c: char| c.is_whitespace() || "<>{}".contains(c));
    for neighbour in words.filter(|word| !word.is_empty()) {
        document.link(line, [id, uid(neighbour)?], Attributes::default())?;
    }
    Ok(())
}

fn uid(word: &str) -> Result<&str, String> {
    word.parse::<i64>().map(|_| word).map_err(|_| format!("`{word}` is not a router's number"))
}

/// Each line is two routers and a number, whose meaning the file does not state.
pub fn read_links(text: &str, meaning: Key) -> Result<Document, Fault> {
    let mut document = Document::new(Undeclared::Normal);
    for (line, statement) in statements(text) {
        let [a, b, value] = &words_with_units(statement)[..] else {
            return Err(Fault::at(line, "expected two routers and a number"));
        };
        let mut attributes = Attributes::default();
        (attributes.set(meaning, value))
            .and_then(|()| document.link(line, [a, b], attributes))
            .map_err(|cause| Fault::at(line, cause))?;
    }
    Ok(document)
}
