//! GML, as the Topology Zoo and NetworkX write it: nested lists of keys and values.

use std::borrow::Cow;

use quick_xml::escape::unescape;

use super::attributes::Attributes;
use super::document::Document;
use super::lexing::{LineCounter, MAX_NESTING};
use crate::error::Fault;

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

/// The node or edge being read.
#[derive(Default)]
struct Element<'a> {
    line: u64,
    id: Option<Cow<'a, str>>,
    source: Option<Cow<'a, str>>,
    target: Option<Cow<'a, str>>,
    attributes: Attributes,
}

#[derive(Default)]
struct Parser<'a> {
    document: Document,
    /// The keys of the lists that are open.
    path: Vec<&'a str>,
    /// A key that waits for its value.
    key: Option<&'a str>,
    element: Element<'a>,
    graphs: u64,
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut lines = LineCounter::new(text);
    let mut parser = Parser::default();
    let mut rest = skip_blanks(text);
    let mut line = 1;
    while !rest.is_empty() {
        line = lines.line_at(text.len() - rest.len());
        let (token, after) =
            token(rest).ok_or_else(|| Fault::at(line, "a quote is never closed"))?;
        parser.take(line, token).map_err(|cause| Fault::at(line, cause))?;
        rest = skip_blanks(after);
    }
    match parser.path.last().or(parser.key.as_ref()) {
        Some(key) => Err(Fault::at(line, format!("the file ends inside `{key}`"))),
        None => Ok(parser.document),
    }
}

fn skip_blanks(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix('#') {
        text = comment.split_once('\n').map_or("", |(_, after)| after);
    }
    text.trim_start()
}

/// The first token of `text`, and what follows it.
fn token(text: &str) -> Option<(Token<'_>, &str)> {
    Some(match text.as_bytes()[0] {
        b'[' => (Token::Open, &text[1..]),
        b']' => (Token::Close, &text[1..]),
        b'"' => text[1..].split_once('"').map(|(inside, after)| (Token::Quoted(inside), after))?,
        _ => {
            let end = text.find(|c: char| c.is_whitespace() || "[]\"".contains(c));
            let (word, after) = text.split_at(end.unwrap_or(text.len()));
            (Token::Word(word), after)
        }
    })
}

impl<'a> Parser<'a> {
    fn take(&mut self, line: u64, token: Token<'a>) -> Result<(), String> {
        match (self.key.take(), token) {
            (None, Token::Word(key)) if !key.starts_with(|c: char| c.is_ascii_digit()) => {
                self.key = Some(key);
                Ok(())
            }
            (None, Token::Close) => self.close(),
            (None, _) => Err("a value has no key before it".into()),
            (Some(key), Token::Close) => Err(format!("`{key}` has no value")),
            (Some(key), Token::Open) => self.open(line, key),
            (Some(key), Token::Word(value)) => self.set(key, value.into()),
            // Writers escape `&` as XML does, but not all of them.
            (Some(key), Token::Quoted(text)) => {
                self.set(key, unescape(text).unwrap_or(text.into()))
            }
        }
    }

    fn open(&mut self, line: u64, key: &'a str) -> Result<(), String> {
        self.path.push(key);
        match self.path[..] {
            ["graph"] if self.graphs > 0 => {
                return Err("a second graph starts here; keep one to a file".into());
            }
            ["graph"] => self.graphs += 1,
            ["graph", _] => self.element = Element { line, ..Element::default() },
            [.., "node" | "edge"] => return Err(format!("`{key}` is not directly inside `graph`")),
            _ if self.path.len() > MAX_NESTING => {
                return Err(format!("lists nest past the limit of {MAX_NESTING}"));
            }
            _ => {}
        }
        Ok(())
    }

    fn set(&mut self, key: &str, value: Cow<'a, str>) -> Result<(), String> {
        let slot = match (&self.path[..], key) {
            (["graph"], _) => return self.document.attributes.set_named(key, &value),
            (["graph", "node"], "id") => &mut self.element.id,
            (["graph", "edge"], "source") => &mut self.element.source,
            (["graph", "edge"], "target") => &mut self.element.target,
            (["graph", _], _) | (["graph", "node", "graphics"], "x" | "y") => {
                return self.element.attributes.set_named(key, &value);
            }
            _ => return Ok(()),
        };
        slot.replace(value).map_or(Ok(()), |_| Err(format!("`{key}` is given twice")))
    }

    fn close(&mut self) -> Result<(), String> {
        let closed = self.path.pop().ok_or("`]` closes nothing")?;
        if self.path != ["graph"] {
            return Ok(());
        }
        let Element { line, id, source, target, attributes } = std::mem::take(&mut self.element);
        match closed {
            "node" => self.document.node(line, &id.ok_or("the node has no `id`")?, attributes),
            "edge" => {
                let ends = source.zip(target).ok_or("the edge needs a `source` and a `target`")?;
                self.document.link(line, [&ends.0, &ends.1], attributes)
            }
            _ => Ok(()),
        }
    }
}
