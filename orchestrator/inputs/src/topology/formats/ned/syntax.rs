//! Parses the part of OMNeT++'s NED language in which ccnSim's networks are written.

use std::collections::HashMap;

use super::expression::Expression;
use crate::error::Fault;
use crate::topology::formats::attributes::{Attributes, Field};
use crate::topology::formats::lexing::MAX_NESTING;
use crate::topology::formats::scanner::Scanner;

#[derive(Default)]
pub struct Network<'a> {
    /// The network that this one extends.
    pub base: Option<&'a str>,
    /// Each parameter's name and the text of its value, in the file's order.
    pub parameters: Vec<(&'a str, &'a str)>,
    pub statements: Vec<(u64, Statement<'a>)>,
}

pub enum Statement<'a> {
    Connection([Module<'a>; 2], Attributes),
    Loop { counter: &'a str, range: [Expression<'a>; 2], body: Vec<(u64, Statement<'a>)> },
}

/// One end of a connection, as in `node[i+1]`.
pub struct Module<'a> {
    pub name: &'a str,
    pub index: Option<Expression<'a>>,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    channels: HashMap<&'a str, Attributes>,
}

pub fn parse(text: &str) -> Result<Network<'_>, Fault> {
    let mut parser = Parser { scanner: Scanner::new(text), channels: HashMap::new() };
    let mut network = None;
    while !parser.scanner.rest().is_empty() {
        if parser.scanner.eat_word("channel") {
            parser.declare_channel()?;
        } else if !parser.scanner.eat_word("network") {
            parser.skip_statement()?;
        } else if network.is_none() {
            network = Some(parser.network()?);
        } else {
            return Err(parser.scanner.fault("a second network starts here; keep one to a file"));
        }
    }
    network.ok_or_else(|| Fault::new("the file defines no `network`"))
}

impl<'a> Parser<'a> {
    fn name(&mut self) -> Result<&'a str, Fault> {
        self.scanner.word().ok_or_else(|| self.scanner.expected("a name"))
    }

    /// Reads a name such as `ned.DelayChannel`, and returns its last part.
    fn type_name(&mut self) -> Result<&'a str, Fault> {
        let mut name = self.name()?;
        while self.scanner.eat(".") {
            name = self.name()?;
        }
        Ok(name)
    }

    fn base(&mut self) -> Result<Option<&'a str>, Fault> {
        self.scanner.eat_word("extends").then(|| self.type_name()).transpose()
    }

    /// Moves past the next `;`, or past the next block in braces. Returns the text before it.
    fn skip_statement(&mut self) -> Result<&'a str, Fault> {
        let start = self.scanner.rest();
        let mut open = 0_u32;
        loop {
            let passed = &start[..start.len() - self.scanner.rest().len()];
            if self.scanner.quoted()?.is_some() {
                continue;
            }
            let next = self.scanner.rest().chars().next().filter(|&c| c != '}' || open > 0);
            let next = next.ok_or_else(|| self.scanner.expected("`;`"))?;
            self.scanner.advance(next.len_utf8());
            open = open + u32::from(next == '{') - u32::from(next == '}');
            if open == 0 && matches!(next, ';' | '}') {
                return Ok(passed);
            }
        }
    }

    /// Reads a statement. If it is one such as `int n = default(4);`, returns its name and value.
    fn parameter(&mut self) -> Result<Option<(&'a str, &'a str)>, Fault> {
        let statement = self.skip_statement()?;
        let Some((left, value)) = statement.split_once('=') else { return Ok(None) };
        let name = left.split_whitespace().rfind(|word| !word.starts_with('@'));
        let inner = value.trim().strip_prefix("default(").and_then(|rest| rest.strip_suffix(')'));
        let value = inner.unwrap_or(value).trim().trim_matches('"');
        Ok(name.filter(|_| !left.contains('{')).map(|name| (name, value)))
    }

    fn eat_heading(&mut self) -> bool {
        let headings = ["parameters", "types", "gates", "submodules"];
        headings.iter().any(|heading| self.scanner.eat_word(heading)) && self.scanner.eat(":")
    }

    fn network(&mut self) -> Result<Network<'a>, Fault> {
        self.name()?;
        let mut network = Network { base: self.base()?, ..Network::default() };
        self.scanner.expect("{")?;
        while !self.scanner.eat("}") {
            if self.scanner.eat_word("connections") {
                self.scanner.eat_word("allowunconnected");
                self.scanner.expect(":")?;
                network.statements = self.statements(1)?;
                break;
            } else if self.scanner.eat_word("channel") {
                self.declare_channel()?;
            } else if !self.eat_heading() {
                network.parameters.extend(self.parameter()?);
            }
        }
        Ok(network)
    }

    fn declare_channel(&mut self) -> Result<(), Fault> {
        let (name, base) = (self.name()?, self.base()?);
        let channel = self.channel(base)?;
        self.channels.insert(name, channel);
        Ok(())
    }

    /// The channel of the type `base`, changed by any parameters in braces that come next.
    fn channel(&mut self, base: Option<&str>) -> Result<Attributes, Fault> {
        let inherited = match base {
            Some(name) if let Some(channel) = self.channels.get(name) => channel.clone(),
            None | Some("IdealChannel" | "DelayChannel" | "DatarateChannel") => {
                Attributes::default()
            }
            Some(name) => {
                return Err(self
                    .scanner
                    .fault(format!("the file does not define the channel `{name}`")));
            }
        };
        let mut own = Attributes::default();
        let mut is_open = self.scanner.eat("{");
        while is_open {
            self.eat_heading();
            is_open = !self.scanner.eat("}");
            let set = match is_open.then(|| self.parameter()).transpose()?.flatten() {
                Some(("delay", value)) => own.set(Field::Delay.unit("s"), value),
                Some(("datarate", value)) => own.set(Field::Bandwidth.unit("bps"), value),
                Some(("per", value)) => own.set(Field::Loss.bare(), value),
                Some((name, _)) if !name.starts_with('@') => own.set(Field::Unread.bare(), name),
                _ => Ok(()),
            };
            set.map_err(|cause| self.scanner.fault(cause))?;
        }
        Ok(own.over(&inherited))
    }

    /// Reads connections and loops, up to the closing brace.
    fn statements(&mut self, depth: usize) -> Result<Vec<(u64, Statement<'a>)>, Fault> {
        let mut statements = Vec::new();
        while !self.scanner.eat("}") {
            let line = self.scanner.line();
            if self.scanner.eat_word("for") {
                statements.push((line, self.for_loop(depth)?));
            } else if !self.scanner.eat(";") {
                statements.push((line, self.connection()?));
            }
        }
        Ok(statements)
    }

    fn for_loop(&mut self, depth: usize) -> Result<Statement<'a>, Fault> {
        if depth > MAX_NESTING {
            return Err(self.scanner.fault(format!("loops nest past the limit of {MAX_NESTING}")));
        }
        let counter = self.name()?;
        self.scanner.expect("=")?;
        let first = Expression::read(&mut self.scanner)?;
        self.scanner.expect("..")?;
        let range = [first, Expression::read(&mut self.scanner)?];
        // One heading may open several loops, as in `for i = 0..3, for j = 0..3 {`.
        let body = if self.scanner.eat(",") && self.scanner.eat_word("for") {
            vec![(self.scanner.line(), self.for_loop(depth + 1)?)]
        } else {
            self.scanner.expect("{")?;
            self.statements(depth + 1)?
        };
        Ok(Statement::Loop { counter, range, body })
    }

    fn connection(&mut self) -> Result<Statement<'a>, Fault> {
        let from = self.module()?;
        self.arrow()?;
        // A channel is a block or a type. An end has a gate, and the statement's `;` follows it.
        let rest = self.scanner.rest();
        let next = rest.find([';', '{', '<', '>', '[']).map(|at| rest.as_bytes()[at]);
        let mut channel = Attributes::default();
        if matches!(next, Some(b'{' | b'<' | b'>')) {
            let base = (!rest.starts_with('{')).then(|| self.type_name()).transpose()?;
            channel = self.channel(base)?;
            self.arrow()?;
        }
        let to = self.module()?;
        self.scanner.expect(";")?;
        Ok(Statement::Connection([from, to], channel))
    }

    fn arrow(&mut self) -> Result<(), Fault> {
        let found = ["<-->", "-->", "<--"].iter().any(|arrow| self.scanner.eat(arrow));
        if found { Ok(()) } else { Err(self.scanner.expected("`<-->`")) }
    }

    /// Reads a module and its gate, as in `node[3].face++`.
    fn module(&mut self) -> Result<Module<'a>, Fault> {
        if self.scanner.peek_word() == "if" {
            return Err(self
                .scanner
                .fault("a connection has a condition; list the connections without"));
        }
        let module = Module { name: self.name()?, index: self.index()? };
        self.scanner.expect(".")?;
        self.name()?;
        self.index()?;
        self.scanner.eat("++");
        Ok(module)
    }

    fn index(&mut self) -> Result<Option<Expression<'a>>, Fault> {
        if !self.scanner.eat("[") {
            return Ok(None);
        }
        let index = Expression::read(&mut self.scanner)?;
        self.scanner.expect("]").map(|()| Some(index))
    }
}
