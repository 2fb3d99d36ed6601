//! Links drawn as arrows: `a -- b`, `a -> b -> c`, `a <-> b : 5ms`.

use icnlab_core::base::units::Time;

use super::attributes::{Attributes, Field};
use super::document::{Document, Undeclared};
use super::lexing::{statements, words_with_units};
use crate::error::Fault;
use crate::text::number::{is_digits, is_number};

/// An arrow comes before any that it starts with.
#[rustfmt::skip]
const ARROWS: [&str; 18] = [
    "<-->", "<==>", "<->", "<=>", "-->", "==>", "<--", "---", "--", "->", "<-", "=>", "<>", "→", "←",
    "↔", "⇄", "⇔",
];
/// These are arrows only between spaces, since names have them too.
const DASHES: [&str; 5] = [" - ", " – ", " — ", " = ", " > "];

/// The text between the arrows of `line`.
fn split_at_arrows(line: &str) -> Vec<&str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (at, _) in line.char_indices() {
        let mut arrows = ARROWS.iter().chain(&DASHES);
        if at >= start
            && let Some(arrow) = arrows.find(|arrow| line[at..].starts_with(**arrow))
        {
            parts.push(line[start..at].trim());
            start = at + arrow.len();
        }
    }
    parts.push(line[start..].trim());
    parts
}

/// Whether most lines have an arrow, and no cells in which it could be part of a name.
pub fn recognises(text: &str) -> bool {
    const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
    let is_link = |line: &str| {
        let line = line.replace('\u{a0}', " ");
        let parts = split_at_arrows(line.trim_end_matches([';', ',']));
        let [before @ .., last] = &parts[..] else { return false };
        let ends_well = last.split_once(DELIMITERS).is_none_or(|(_, rest)| is_value(rest));
        let is_name = |part: &&str| !part.is_empty() && !part.contains(DELIMITERS);
        !before.is_empty() && before.iter().all(is_name) && ends_well
    };
    let lines = || statements(text).take(40).map(|(_, line)| line);
    lines().filter(|line| is_link(line)).count() * 2 > lines().count()
}

fn is_value(word: &str) -> bool {
    let word = word.trim();
    is_number(word) || (word.ends_with('s') && word.parse::<Time>().is_ok())
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let text = &text.replace('\u{a0}', " ");
    let mut document = Document::new(Undeclared::Normal);
    // In `Router 1 -- Router 2` and `host:80 -- host:81`, the last number is no weight.
    let ends_in_number =
        |name: &str| name.rsplit_once([' ', ':']).is_some_and(|(_, last)| is_number(last));
    let numbered = statements(text).any(|(_, line)| match split_at_arrows(line)[..] {
        [first, _, ..] => ends_in_number(first),
        _ => false,
    });
    let mut lines = statements(text).peekable();
    let counts = lines.next_if(|(_, first)| is_digits(first));
    document.notes.count(counts.iter().len(), "skipped # line(s) of counts");
    for (line, statement) in lines {
        let statement = statement.trim_end_matches([';', ',']);
        add_links(&mut document, line, statement, numbered)
            .map_err(|cause| Fault::at(line, cause))?;
    }
    let weighted =
        document.links.iter().filter(|link| link.attributes.get(Field::Weight).is_some());
    match weighted.count() {
        0 => {}
        all if all == document.links.len() => {
            document.notes.add("took the number after each link as a weight (`5ms` is a delay)");
        }
        _ => {
            let cause = "only some lines end in a number, which may be a weight or another node; \
                         give each line one link, and a weight on all or none";
            return Err(Fault::new(cause));
        }
    }
    Ok(document)
}

fn add_links(
    document: &mut Document,
    line: u64,
    statement: &str,
    numbered: bool,
) -> Result<(), String> {
    let mut names = split_at_arrows(statement);
    if names.len() == 1 {
        // The format was named, so any word between two nodes is the arrow, as in `a to b`.
        names = statement.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).collect();
        let [a, _, b] = names[..] else { return Err("expected a link such as `a -- b`".into()) };
        names = vec![a, b];
    }
    let (last, value) = split_value(names.pop().unwrap_or_default(), numbered);
    names.push(&last);
    let mut attributes = Attributes::default();
    attributes.set(if is_number(&value) { Field::Weight } else { Field::Delay }.bare(), &value)?;
    let names: Vec<&str> = names.iter().map(|name| name.trim_matches('"')).collect();
    let is_list =
        |name: &str| !numbered && name.split(' ').filter(|word| is_number(word)).count() > 1;
    let is_unclear = |name: &&&str| {
        name.contains([',', ';', '[', '{', '=', '\t']) || name.contains(": ") || is_list(name)
    };
    if let Some(name) = names.iter().find(is_unclear) {
        return Err(format!(
            "`{name}` is not one node; write a link on each line, as in `a -- b : 5ms`"
        ));
    }
    names
        .windows(2)
        .try_for_each(|ends| document.link(line, [ends[0], ends[1]], attributes.clone()))
}

/// Splits what follows the last arrow into a node and the link's value, which may be empty.
fn split_value(text: &str, numbered: bool) -> (String, String) {
    let marks = [':', '(', '[', '\t', ',', ';'];
    if let Some((name, value)) = text.trim_end_matches([')', ']']).rsplit_once(marks) {
        let mark = &text[name.len()..];
        let is_port =
            numbered && mark.starts_with(':') && !name.ends_with(' ') && !value.starts_with(' ');
        let is_neighbour = mark.starts_with(',') && is_number(name) && is_digits(value.trim());
        return match is_value(value) && !is_port && !is_neighbour {
            true => (name.trim().into(), value.trim().into()),
            false => (text.into(), String::new()),
        };
    }
    if let [name @ .., before, value] = &words_with_units(text)[..] {
        let ends_name = numbered && is_number(value) && !is_number(before);
        if is_value(value) && !ends_name {
            return ([name, std::slice::from_ref(before)].concat().join(" "), value.clone());
        }
    }
    (text.into(), String::new())
}
