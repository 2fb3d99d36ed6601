//! A cursor over text with comments as in C, which DOT and NED both have.

use super::lexing::LineCounter;
use crate::error::Fault;

pub struct Scanner<'a> {
    /// What is left to read. It never starts with white space or a comment.
    rest: &'a str,
    length: usize,
    lines: LineCounter<'a>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self { rest: text, length: text.len(), lines: LineCounter::new(text) };
        scanner.advance(0);
        scanner
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn line(&mut self) -> u64 {
        self.lines.line_at(self.length - self.rest.len())
    }

    pub fn fault(&mut self, cause: impl std::fmt::Display) -> Fault {
        Fault::at(self.line(), cause)
    }

    /// Says that `what` should come next.
    pub fn expected(&mut self, what: &str) -> Fault {
        match self.rest.split_whitespace().next() {
            Some(found) => self.fault(format!("expected {what}, not `{found}`")),
            None => self.fault(format!("the file ends before {what}")),
        }
    }

    /// Returns the next `bytes`, and moves past them and any blanks and comments after them.
    pub fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, mut rest) = self.rest.split_at(bytes);
        loop {
            rest = rest.trim_start();
            rest = if rest.starts_with("//") || rest.starts_with('#') {
                rest.split_once('\n').map_or("", |(_, after)| after)
            } else if let Some(comment) = rest.strip_prefix("/*") {
                comment.split_once("*/").map_or("", |(_, after)| after)
            } else {
                self.rest = rest;
                return taken;
            };
        }
    }

    /// Moves past `symbol` if it comes next.
    pub fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.advance(symbol.len());
        }
        found
    }

    pub fn expect(&mut self, symbol: &str) -> Result<(), Fault> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    /// The letters, digits and underscores that come next.
    pub fn peek_word(&self) -> &'a str {
        let ends = |c: char| c.is_whitespace() || (c.is_ascii_punctuation() && c != '_');
        &self.rest[..self.rest.find(ends).unwrap_or(self.rest.len())]
    }

    pub fn word(&mut self) -> Option<&'a str> {
        Some(self.advance(self.peek_word().len())).filter(|word| !word.is_empty())
    }

    /// Moves past `keyword` if it is the next word, in any letter case.
    pub fn eat_word(&mut self, keyword: &str) -> bool {
        self.peek_word().eq_ignore_ascii_case(keyword) && self.word().is_some()
    }

    /// Reads a string in double quotes if one comes next. Its escapes are left in it.
    pub fn quoted(&mut self) -> Result<Option<&'a str>, Fault> {
        let Some(inside) = self.rest.strip_prefix('"') else { return Ok(None) };
        let mut escaped = false;
        let closes = |c: char| {
            let closes = c == '"' && !escaped;
            escaped = c == '\\' && !escaped;
            closes
        };
        let end = inside.find(closes).ok_or_else(|| self.fault("a quote is never closed"))?;
        self.advance(end + 2);
        Ok(Some(&inside[..end]))
    }
}
