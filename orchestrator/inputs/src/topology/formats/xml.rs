//! Walks the elements of an XML file, within the limits on nesting and entities.

use std::error::Error;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::lexing::{LineCounter, MAX_NESTING};
use crate::error::Fault;

pub type Outcome<T> = Result<T, Box<dyn Error>>;

pub trait Elements {
    fn start(&mut self, line: u64, element: &BytesStart) -> Outcome<()>;
    /// Whether the text of the innermost open element is a value.
    fn wants_text(&self) -> bool;
    /// The innermost open element ends. `text` is its text, if that was wanted.
    fn end(&mut self, text: &str) -> Outcome<()>;
}

pub fn walk(text: &str, elements: &mut impl Elements) -> Result<(), Fault> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut lines = LineCounter::new(text);
    // The text of each open element.
    let mut open = Vec::new();
    loop {
        let line = lines.line_at(reader.buffer_position() as usize);
        match reader.read_event().map_err(|error| Fault::at(line, error))? {
            Event::Eof if open.is_empty() => return Ok(()),
            Event::Eof => return Err(Fault::at(line, "the file ends before its elements close")),
            event => {
                take(line, event, &mut open, elements).map_err(|error| Fault::at(line, error))?
            }
        }
    }
}

fn take(
    line: u64,
    event: Event,
    open: &mut Vec<String>,
    elements: &mut impl Elements,
) -> Outcome<()> {
    let depth = open.len();
    match (event, open.last_mut().filter(|_| elements.wants_text())) {
        (Event::Start(_), _) if depth >= MAX_NESTING => {
            return Err(format!("elements nest past the limit of {MAX_NESTING}").into());
        }
        (Event::Start(element), _) => {
            elements.start(line, &element)?;
            open.push(String::new());
        }
        (Event::End(_), _) => elements.end(&open.pop().unwrap_or_default())?,
        (Event::Text(text), Some(value)) => value.push_str(&text),
        (Event::CData(text), Some(value)) => value.push_str(&text),
        (Event::GeneralRef(name), Some(value)) => {
            value.push_str(&unescape(&format!("&{};", &*name))?)
        }
        (Event::DocType(declaration), _) if declaration.contains("<!ENTITY") => {
            return Err("the file defines XML entities, which are never expanded".into());
        }
        _ => {}
    }
    Ok(())
}

pub fn attribute(element: &BytesStart, name: &str) -> Outcome<Option<String>> {
    let Some(attribute) = element.try_get_attribute(name)? else {
        return Ok(None);
    };
    Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0)?.trim().to_owned()))
}

pub fn required(element: &BytesStart, name: &str) -> Outcome<String> {
    let missing = || format!("<{}> has no `{name}`", element.local_name().as_ref()).into();
    attribute(element, name)?.ok_or_else(missing)
}
