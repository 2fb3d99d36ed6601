//! Graphviz's DOT language.
//!
//! The crates that parse it recurse without a bound, and do not give an edge its line.

use std::collections::{BTreeSet, HashMap, HashSet};

use icnlab_core::base::units::Time;

use super::attributes::{Attributes, Field};
use super::document::{Document, Undeclared};
use super::lexing::MAX_NESTING;
use super::scanner::Scanner;
use crate::error::Fault;

/// Stands for a label that is a drawing of its own: HTML, a record, or many lines.
const MARKUP: &str = "<markup>";

/// Places in the document's list of nodes.
type Nodes = BTreeSet<usize>;

/// What `node [...]` and `edge [...]` have set, which lasts to the end of their subgraph.
#[derive(Clone, Default)]
struct Defaults {
    node: Attributes,
    edge: Attributes,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    document: Document,
    places: HashMap<String, usize>,
    subgraphs: HashSet<String>,
    depth: usize,
}

/// Whether `text` starts with a heading such as `strict digraph net {`.
pub fn recognises(text: &str) -> bool {
    Parser::new(text).heading().is_ok()
}

pub fn read(text: &str) -> Result<Document, Fault> {
    let mut parser = Parser::new(text);
    parser.heading()?;
    parser.block(Defaults::default())?;
    parser.scanner.eat(";");
    if !parser.scanner.rest().is_empty() {
        return Err(parser.scanner.fault("text follows the graph; keep one graph to a file"));
    }
    let mut document = parser.document;
    interpret_labels(&mut document).map_err(Fault::new)?;
    if document.links_have(Field::Weight) {
        document.notes.add("took `weight` as a cost for routing, as NetworkX does");
    }
    Ok(document)
}

fn is_markup(label: &str) -> bool {
    label.len() > 200 || label.contains(|c: char| c.is_control() || "\\<>{}|".contains(c))
}

/// A label is for drawing. It names its node only if it is plain text, and it is a link's delay
/// only if it has a unit of time.
fn interpret_labels(document: &mut Document) -> Result<(), String> {
    for node in &mut document.nodes {
        if node.attributes.text(Field::Label) == Some(MARKUP) {
            node.attributes.remove(Field::Label);
        }
    }
    let mut ignored = 0;
    for link in &mut document.links {
        match link.attributes.text(Field::Label).map(str::to_owned) {
            Some(_) if link.attributes.get(Field::Delay).is_some() => {}
            Some(label) if label.ends_with('s') && label.parse::<Time>().is_ok() => {
                link.attributes.set(Field::Delay.bare(), &label)?;
            }
            Some(_) => ignored += 1,
            None => {}
        }
    }
    document
        .notes
        .count(ignored, "ignored the label(s) of # link(s), which give no delay with a unit");
    Ok(())
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            scanner: Scanner::new(text),
            document: Document::new(Undeclared::Normal),
            places: HashMap::new(),
            subgraphs: HashSet::new(),
            depth: 0,
        }
    }

    fn heading(&mut self) -> Result<(), Fault> {
        self.scanner.eat_word("strict");
        if !(self.scanner.eat_word("graph") || self.scanner.eat_word("digraph")) {
            return Err(self.scanner.expected("`graph` or `digraph`"));
        }
        if !self.scanner.rest().starts_with('{') {
            self.id()?;
        }
        self.scanner.expect("{")
    }

    /// Reads statements up to the closing brace, and returns the nodes that they name.
    fn block(&mut self, mut defaults: Defaults) -> Result<Nodes, Fault> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(self
                .scanner
                .fault(format!("subgraphs nest past the limit of {MAX_NESTING}")));
        }
        let mut members = Nodes::new();
        while !self.scanner.eat("}") {
            if self.scanner.eat_word("node") {
                defaults.node = self.attributes(&defaults.node)?;
            } else if self.scanner.eat_word("edge") {
                defaults.edge = self.attributes(&defaults.edge)?;
            } else if self.scanner.eat_word("graph") {
                self.document.attributes = self.attributes(&self.document.attributes.clone())?;
            } else if !self.scanner.eat(";") {
                members.extend(self.statement(&defaults)?);
            }
        }
        self.depth -= 1;
        Ok(members)
    }

    /// Reads nodes, or a chain of edges between them, and then their attributes.
    fn statement(&mut self, defaults: &Defaults) -> Result<Nodes, Fault> {
        let line = self.scanner.line();
        let mut chain = vec![self.end(defaults, false)?];
        while self.eat_edge() {
            chain.push(self.end(defaults, true)?);
        }
        let given = self.attributes(&Attributes::default())?;
        if let [nodes] = &chain[..] {
            for &node in nodes {
                let held = &mut self.document.nodes[node].attributes;
                *held = given.over(held);
            }
        }
        let attributes = given.over(&defaults.edge);
        for pair in chain.windows(2) {
            for (&a, &b) in pair[0].iter().flat_map(|a| pair[1].iter().map(move |b| (a, b))) {
                let [a, b] = [a, b].map(|node| self.document.nodes[node].id.clone());
                let added = self.document.link(line, [&a, &b], attributes.clone());
                added.map_err(|cause| Fault::at(line, cause))?;
            }
        }
        Ok(chain.into_iter().flatten().collect())
    }

    fn at_edge(&self) -> bool {
        ["--", "->"].iter().any(|edge| self.scanner.rest().starts_with(edge))
    }

    fn eat_edge(&mut self) -> bool {
        self.scanner.eat("--") || self.scanner.eat("->")
    }

    /// Reads a subgraph, or a list of nodes. A setting such as `rankdir=LR` starts as a node does.
    fn end(&mut self, defaults: &Defaults, after_edge: bool) -> Result<Nodes, Fault> {
        if self.scanner.eat_word("subgraph") || self.scanner.rest().starts_with('{') {
            let name = (!self.scanner.rest().starts_with('{')).then(|| self.id()).transpose()?;
            let is_reopened = name.is_some_and(|name| !self.subgraphs.insert(name));
            self.scanner.expect("{")?;
            let members = self.block(defaults.clone())?;
            if is_reopened && (after_edge || self.at_edge()) {
                let cause = "an edge ends at a subgraph that has several parts; list its nodes";
                return Err(self.scanner.fault(cause));
            }
            return Ok(members);
        }
        let mut nodes = Nodes::new();
        loop {
            let (line, id) = (self.scanner.line(), self.id()?);
            if !after_edge && self.scanner.eat("=") {
                let value = self.id()?;
                let value = if is_markup(&value) { MARKUP } else { &value };
                let set = self.document.attributes.set_named(&id, value);
                return set.map(|()| nodes).map_err(|cause| Fault::at(line, cause));
            }
            // A port says where on the node's shape an edge is drawn.
            while self.scanner.eat(":") {
                self.id()?;
            }
            let next = self.places.len();
            let place = *self.places.entry(id.clone()).or_insert(next);
            if place == next {
                let added = self.document.node(line, &id, defaults.node.clone());
                added.map_err(|cause| Fault::at(line, cause))?;
            }
            nodes.insert(place);
            if !self.scanner.eat(",") {
                return Ok(nodes);
            }
        }
    }

    /// Reads any lists such as `[delay="2ms", weight=3]`, and lays them over `earlier`.
    fn attributes(&mut self, earlier: &Attributes) -> Result<Attributes, Fault> {
        let mut attributes = Attributes::default();
        while self.scanner.eat("[") {
            while !self.scanner.eat("]") {
                let name = self.id()?;
                let value = if self.scanner.eat("=") { self.id()? } else { String::new() };
                let mut parts = value.trim_end_matches('!').split(',');
                let set = match (name.as_str(), parts.next(), parts.next()) {
                    ("pos", Some(x), Some(y))
                        if [x, y].iter().all(|n| n.parse::<f64>().is_ok()) =>
                    {
                        attributes.set_position([Field::X, Field::Y], [x, y])
                    }
                    ("label", ..) if is_markup(&value) => attributes.set_named(&name, MARKUP),
                    _ => attributes.set_named(&name, &value),
                };
                set.map_err(|cause| self.scanner.fault(cause))?;
                _ = self.scanner.eat(",") || self.scanner.eat(";");
            }
        }
        Ok(attributes.over(earlier))
    }

    /// Reads a word, a number, a string in quotes or a string of HTML.
    fn id(&mut self) -> Result<String, Fault> {
        let mut joined = String::new();
        while let Some(part) = self.scanner.quoted()? {
            joined += &part.replace("\\\n", "").replace("\\\"", "\"");
            if !self.scanner.eat("+") {
                return Ok(joined);
            }
        }
        let rest = self.scanner.rest();
        let length = if rest.starts_with('<') {
            let mut open = 0;
            let end = rest.find(|c| {
                open += i64::from(c == '<') - i64::from(c == '>');
                open == 0
            });
            1 + end.ok_or_else(|| self.scanner.fault("`<` is never closed"))?
        } else {
            // Graphviz would split `2.5ms` in two, which nobody means.
            let unsigned = rest.strip_prefix('-').unwrap_or(rest);
            let ends =
                |c: char| c.is_whitespace() || (c.is_ascii_punctuation() && !"_.".contains(c));
            match unsigned.find(ends).unwrap_or(unsigned.len()) {
                0 => return Err(self.scanner.expected("a name or a closing bracket")),
                length => rest.len() - unsigned.len() + length,
            }
        };
        let id = self.scanner.advance(length);
        // Graphviz refuses `core-1`, which would otherwise be the two nodes `core` and `-1`.
        let after = rest[length..].strip_prefix('-');
        if after.is_some_and(|after| after.starts_with(char::is_alphanumeric)) {
            return Err(self.scanner.fault(format!("put the name that starts `{id}-` in quotes")));
        }
        Ok(id.to_owned())
    }
}
