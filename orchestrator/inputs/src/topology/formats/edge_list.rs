//! A link on each row: CSV, TSV or white space, with or without a header.

use icnlab_core::base::units::Time;

use super::attributes::{Attributes, Field, Key};
use super::columns::{end_columns, link_key};
use super::document::{Document, Undeclared};
use super::lexing::statements;
use super::{counts, doubts, node_link};
use crate::error::Fault;
use crate::notes::Notes;
use crate::text::Lines;
use crate::text::cells::Cells;
use crate::text::json::quote_non_finite;
use crate::text::number::{DecimalMark, is_digits, is_number, without_spaces};
use crate::text::table::{Layout, Rows, spreadsheet_error};

/// How Python prints a dictionary, and how JSON spells the same.
#[rustfmt::skip]
const PYTHON_WORDS: [(&str, &str); 6] = [
    ("'", "\""), (": True", ": true"), (": False", ": false"), (": None", ": null"),
    (": nan", ": NaN"), (": inf", ": Infinity"),
];

struct Columns {
    ends: [usize; 2],
    values: Vec<(usize, Key)>,
}

/// If the format `is_guess`, the file must not look like anything else.
pub fn read(text: &str, is_guess: bool) -> Result<Document, Fault> {
    let (text, promised) = without_preamble(text);
    let text = text.as_str();
    let sample = Lines::of(text).sample()?;
    // The commas in NetworkX's dictionaries separate no columns.
    let layout =
        match sample.last().is_some_and(|(_, row)| row.contains(" {") && row.ends_with('}')) {
            true => Layout { delimiter: Some(' '), header: None },
            false => Layout::detect(&sample, |cells| is_header(cells, text)),
        };
    let mut document = Document::new(Undeclared::Normal);
    document.mark = DecimalMark::for_delimiter(layout.delimiter);
    let columns = (layout.header.as_ref())
        .map(|header| {
            let columns = Columns::new(&header.names, &mut document.notes);
            columns.map_err(|cause| Fault::at(header.line, cause))
        })
        .transpose()?;
    let mut rows = Rows::new(Lines::of(text), layout);
    while rows.advance()? {
        let (line, cells) = (rows.line(), rows.cells());
        let ends =
            columns.as_ref().map_or([0, 1], |columns| columns.ends).map(|end| cells.get(end));
        let attributes = match &columns {
            Some(_) if ends.contains(&"") => {
                Err("the row lacks one of its two nodes, as a row of totals or a remark does"
                    .into())
            }
            _ if ends.contains(&"") => Err(
                "expected the two nodes of a link, and the file is neither a square matrix nor in \
                 any other format that icnlab recognises"
                    .into(),
            ),
            _ if let Some(error) = ends.into_iter().find_map(spreadsheet_error) => {
                Err(format!("the node `{error}` is a spreadsheet's error"))
            }
            Some(columns) => columns.attributes(cells),
            None => unnamed_attributes(cells),
        };
        (attributes.and_then(|attributes| document.link(line, ends, attributes)))
            .map_err(|cause| Fault::at(line, cause))?;
    }
    rows.report(&mut document.notes);
    if columns.is_none() {
        let checked = drop_counts(&mut document).and_then(|()| doubts::check(&document.links));
        checked.or_else(|doubt| if is_guess { Err(doubt) } else { Ok(()) })?;
    }
    check_promise(&mut document, &promised)?;
    if columns.is_none() && document.links_have(Field::Weight) {
        document.notes.add("took the third column as a weight (a header can name it `delay`)");
    }
    Ok(document)
}

/// Blanks the lines at the top that are one number each, and returns those numbers. Comments that
/// start with `%`, as in KONECT and Matrix Market, become ours.
fn without_preamble(text: &str) -> (String, Vec<usize>) {
    let (mut rest, mut blanked, mut numbers) = (text, String::new(), Vec::new());
    while let Some((line, after)) = rest.split_once('\n') {
        match line.trim() {
            line if line.is_empty() || line.starts_with('#') => blanked.push_str(line),
            line if line.starts_with('%') => blanked.push('#'),
            line if is_digits(line) && numbers.len() < 2 => numbers.extend(line.parse::<usize>()),
            _ => break,
        }
        blanked.push('\n');
        rest = after;
    }
    (blanked + rest, numbers)
}

/// A lone number above the links counts them or their nodes. Two count the nodes, then the links.
fn check_promise(document: &mut Document, promised: &[usize]) -> Result<(), Fault> {
    let found = document.links.len();
    match *promised {
        [_, links] if links != found => {
            Err(Fault::new(format!("the second line promises {links} links, but {found} follow")))
        }
        _ => {
            document.notes.count(promised.len(), "skipped # line(s) of counts");
            Ok(())
        }
    }
}

fn drop_counts(document: &mut Document) -> Result<(), Fault> {
    if let [first, rest @ ..] = &document.links[..]
        && counts::are_in(first, rest)?
    {
        document.links.remove(0);
        document.notes.add("took the first line as counts of nodes and links");
    }
    Ok(())
}

fn is_header(cells: &[String], text: &str) -> bool {
    if cells.iter().any(|cell| is_number(cell) || cell.starts_with('{')) {
        return false;
    }
    if cells.iter().skip(2).any(|cell| link_key(cell).is_some()) {
        return true;
    }
    // `a,b` is a link, not a header, if either is a node on another line, or no line follows.
    let is_node = |name: &String| {
        let mut lines = text
            .lines()
            .filter(|line| !line.starts_with('#'))
            .filter(|line| line.split([',', ';', '|', ' ', '\t', '"']).any(|word| word == name));
        let first = lines.next();
        lines.any(|line| Some(line) != first) || statements(text).nth(1).is_none()
    };
    end_columns(cells)
        .is_some_and(|ends| !ends.iter().any(|&end| cells[end].len() == 1 && is_node(&cells[end])))
}

impl Columns {
    fn new(names: &[String], notes: &mut Notes) -> Result<Self, String> {
        let ends = match end_columns(names) {
            Some(ends) => ends,
            // Anything more could be a column of ids ahead of the ends.
            None if names.iter().enumerate().all(|(column, name)| {
                name.is_empty() || link_key(name).is_some() == (column > 1)
            }) =>
            {
                [0, 1]
            }
            None => return Err("call the columns of a link's ends `source` and `target`".into()),
        };
        let mut values: Vec<(usize, Key)> = Vec::new();
        let mut ignored = Vec::new();
        for (column, name) in names.iter().enumerate().filter(|(column, _)| !ends.contains(column))
        {
            let Some(key) = link_key(name) else {
                ignored.push(name);
                continue;
            };
            if let Some((other, _)) = values.iter().find(|(_, held)| held.field == key.field) {
                return Err(format!("`{}` and `{name}` mean the same; rename one", names[*other]));
            }
            values.push((column, key));
        }
        notes.ignored("column", &ignored);
        Ok(Self { ends, values })
    }

    fn attributes(&self, cells: &Cells) -> Result<Attributes, String> {
        let mut attributes = Attributes::default();
        for &(column, key) in &self.values {
            attributes.set(key, cells.get(column))?;
        }
        Ok(attributes)
    }
}

/// Without a header, what follows the ends is a weight, a time with its unit, or the Python
/// dictionary that NetworkX writes.
fn unnamed_attributes(cells: &Cells) -> Result<Attributes, String> {
    let rest = cells.iter().skip(2).map(without_spaces).collect::<Vec<_>>().join(" ");
    let rest = rest.trim();
    if rest.starts_with('{') {
        let json = PYTHON_WORDS
            .iter()
            .fold(rest.to_owned(), |text, (python, json)| text.replace(python, json));
        if let Ok(object) = serde_json::from_str(&quote_non_finite(&json)) {
            return node_link::attributes(&object);
        }
    }
    let field = match rest.replace(',', ".") {
        rest if rest.is_empty() || rest.parse::<f64>().is_ok() => Field::Weight,
        rest if rest.parse::<Time>().is_ok() => Field::Delay,
        _ => {
            return Err(format!("cannot tell what `{rest}` is; {}", likely_mistake(cells)));
        }
    };
    let mut attributes = Attributes::default();
    attributes.set(field.bare(), rest).map(|()| attributes)
}

/// What to do about a row without a header that has more than two nodes and one value.
fn likely_mistake(cells: &Cells) -> String {
    match cells.iter().collect::<Vec<_>>()[..] {
        [_, middle, _] => format!(
            "if `{middle}` joins the nodes on either side of it, set `topology.format` to \
             \"arrow-list\"; if it is a node, add a header such as `source,target,kind`"
        ),
        _ => {
            "a list of links needs a header such as `source,target,delay,bandwidth`, a matrix must \
              be square, and a list of each node's neighbours is not read"
                .into()
        }
    }
}
