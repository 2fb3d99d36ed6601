//! ndnSIM's annotated topologies: a `router` section, then a `link` section.

use super::attributes::{Attributes, Field};
use super::document::Document;
use super::lexing::{statements, words_with_units};
use crate::error::Fault;

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut document = Document::default();
    let (mut in_routers, mut in_links) = (false, false);
    let (mut preamble, mut unknown_models) = (0, 0);
    for (line, statement) in statements(text) {
        if !in_routers {
            in_routers = statement.eq_ignore_ascii_case("router");
            preamble += u64::from(!in_routers);
        } else if !in_links && statement.eq_ignore_ascii_case("link") {
            in_links = true;
        } else {
            let outcome = match in_links {
                true => link(&mut document, line, statement, &mut unknown_models),
                false => router(&mut document, line, statement),
            };
            outcome.map_err(|cause| Fault::at(line, cause))?;
        }
    }
    if !in_links {
        return Err(Fault::new("expected a `router` section, then a `link` section"));
    }
    document.notes.count(preamble, "skipped # line(s) above the `router` section");
    document.notes.count(unknown_models, "ignored # ns-3 queue or error model(s)");
    Ok(document)
}

/// Reads a line of the form `name comment y x`.
fn router(document: &mut Document, line: u64, statement: &str) -> Result<(), String> {
    let words: Vec<&str> = statement.split_whitespace().collect();
    let mut attributes = Attributes::default();
    // Positions only serve drawings, and ndnSIM passes over any that it cannot read.
    if let [_, _, y, x, ..] = words[..]
        && [x, y].iter().all(|word| word.parse().is_ok_and(f64::is_finite))
    {
        attributes.set_position([Field::X, Field::Y], [x, y])?;
    }
    document.node(line, words[0], attributes)
}

/// Reads a line of the form `a b bandwidth metric delay queue error-model`. Only the first two are
/// required.
fn link(
    document: &mut Document,
    line: u64,
    statement: &str,
    unknown_models: &mut u64,
) -> Result<(), String> {
    let words: Vec<&str> = statement.split_whitespace().collect();
    let [a, b, rest @ ..] = &words[..] else {
        return Err("a link needs two nodes".into());
    };
    // ns-3 reads a bare rate as bits per second and a bare time as seconds.
    let columns = [
        Field::Bandwidth.unit("bps"),
        Field::Weight.bare(),
        Field::Delay.unit("s"),
        Field::Queue.bare(),
        Field::Loss.bare(),
    ];
    let mut attributes = Attributes::default();
    for (key, word) in columns.into_iter().zip(words_with_units(&rest.join(" "))) {
        let value = match key.field {
            _ if !word.starts_with("ns3::") => Some(word.as_str()),
            Field::Queue => parameter(&word, "MaxPackets"),
            Field::Loss if word.contains("ERROR_UNIT_PACKET") => parameter(&word, "ErrorRate"),
            _ => None,
        };
        match value {
            Some(value) => attributes.set(key, value)?,
            None => *unknown_models += 1,
        }
    }
    document.link(line, [a, b], attributes)
}

/// Finds a parameter in an error model such as `ns3::RateErrorModel,ErrorRate=0.1`.
fn parameter<'a>(model: &'a str, name: &str) -> Option<&'a str> {
    model.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}
