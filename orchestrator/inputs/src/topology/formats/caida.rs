//! CAIDA's AS relationships: `provider|customer|-1` and `peer|peer|0`.

use super::attributes::Attributes;
use super::document::{Document, Undeclared};
use super::lexing::statements;
use crate::error::Fault;
use crate::text::number::is_digits;

/// The two systems of a line, and their relationship. The second series adds a field that says
/// how the link was found; the oldest files use spaces, and 1 and 2 as well.
fn fields(line: &str) -> Option<[&str; 3]> {
    let mut fields = line.split(['|', ' ', '\t']).filter(|field| !field.is_empty());
    let [a, b, relationship] = [fields.next()?, fields.next()?, fields.next()?];
    let is_known = matches!(relationship, "-1" | "0" | "1" | "2");
    let ends_there = fields.next().is_none_or(|source| line.contains('|') && !is_digits(source));
    (is_digits(a) && is_digits(b) && is_known && ends_there).then_some([a, b, relationship])
}

/// Small weights look like relationships too, but a weight is never negative, nor always 0.
pub fn recognises(text: &str) -> bool {
    let lines = || statements(text).map(|(_, line)| line);
    let is = |line, wanted| fields(line).is_some_and(|[_, _, relationship]| relationship == wanted);
    lines().take(1_000).all(|line| fields(line).is_some())
        && (lines().any(|line| is(line, "-1"))
            || lines().all(|line| line.contains('|') && is(line, "0")))
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut document = Document::new(Undeclared::Normal);
    for (line, statement) in statements(text) {
        (fields(statement)
            .ok_or("expected two AS numbers and a relationship, as in `1|2|-1`".into()))
        .and_then(|[a, b, _]| document.link(line, [a, b], Attributes::default()))
        .map_err(|cause| Fault::at(line, cause))?;
    }
    document.notes.add("ignored who is whose customer or peer: routes are shortest paths");
    Ok(document)
}
