//! Which rows of a trace are requests: those that `workload.only` lists and, in a web log, the
//! successful GETs.

use std::cmp::Reverse;

use super::preview::Preview;
use super::web::{self, Web};
use crate::notes::Notes;
use crate::text::cells::Cells;
use crate::text::number::without_zero_fraction;
use crate::workload::WorkloadSettings;

/// The words that traces of stores and disks have for their operations.
const READS: &[&str] = &["get", "gets", "read", "r"];
#[rustfmt::skip]
const OTHER_OPERATIONS: &[&str] = &[
    "set", "put", "post", "head", "add", "cas", "copy", "delete", "del", "write", "w", "update",
    "insert", "replace",
];
const OPERATION_COLUMNS: &[&str] = &["op", "operation", "opcode", "optype", "cmd", "command"];

/// The distinct values of a column that a note lists.
const LISTED: usize = 12;

#[derive(Clone, Default)]
pub struct Filter {
    rules: Vec<Rule>,
    /// The columns of a web log that must show a successful GET, unless a rule decides on them.
    method: Option<usize>,
    status: Option<usize>,
    not_fetches: u64,
    /// A column of operations that no rule decides on, and its values in the rows that were kept.
    operations: Option<Tally>,
}

/// One key of `workload.only`.
#[derive(Clone)]
struct Rule {
    /// The values to keep, in order, and whether any row has had each.
    values: Vec<(String, bool)>,
    skipped: Tally,
}

/// Counts rows by their value in one column.
#[derive(Clone)]
struct Tally {
    column: usize,
    /// The column's key in `workload.only`.
    key: String,
    listed: Vec<(String, u64)>,
    rows: u64,
}

impl Filter {
    /// `taken` are the columns that hold a field of the request.
    pub fn new(
        preview: &Preview,
        web: Option<Web>,
        taken: &[usize],
        settings: &WorkloadSettings,
    ) -> Result<Self, String> {
        let rule = |(key, values): (&String, &Vec<String>)| {
            let column = match key.parse::<usize>() {
                Ok(number @ 1..) => number - 1,
                _ => preview.spelt(key).map_err(|cause| format!("workload.only: {cause}"))?[0],
            };
            let mut values = Vec::from_iter(values.iter().map(|value| (value.clone(), false)));
            values.sort();
            values.dedup();
            Ok(Rule { values, skipped: Tally::new(column, key) })
        };
        let rules: Vec<Rule> = settings.only.iter().map(rule).collect::<Result<_, String>>()?;
        let is_free = |column: &usize| rules.iter().all(|rule| rule.skipped.column != *column);
        let fetches = web.filter(|_| settings.all_requests != Some(true));
        let operations = (web.is_none().then(|| find_operations(preview, taken)).flatten())
            .filter(is_free)
            .map(|column| match preview.header.get(column).filter(|name| !name.is_empty()) {
                Some(name) => Tally::new(column, name),
                None => Tally::new(column, &(column + 1).to_string()),
            });
        Ok(Self {
            method: fetches.map(|web| web.method).filter(is_free),
            status: fetches.map(|web| web.status).filter(is_free),
            not_fetches: 0,
            operations,
            rules,
        })
    }

    /// The columns that decide which rows are kept.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.rules.iter().map(|rule| rule.skipped.column).chain(self.method).chain(self.status)
    }

    pub fn keeps(&mut self, cells: &Cells) -> bool {
        // Every rule sees every row, so that none misses a value because another rule came first.
        if self.rules.iter_mut().map(|rule| rule.keeps(cells)).filter(|kept| !kept).count() > 0 {
            return false;
        }
        let is_get = |column| web::method(cells.get(column)).eq_ignore_ascii_case("GET");
        let is_fetch = self.method.is_none_or(is_get)
            && self.status.is_none_or(|column| web::is_success(cells.get(column)));
        self.not_fetches += u64::from(!is_fetch);
        if let Some(operations) = &mut self.operations {
            operations.add(cells);
        }
        is_fetch
    }

    /// How to skip a row that cannot be read, if it is no read anyway.
    pub fn hint(&self, cells: &Cells) -> Option<String> {
        let operations = self.operations.as_ref()?;
        let operation = cells.get(operations.column);
        has_word(operation, OTHER_OPERATIONS)
            .then(|| format!("it is a {operation:?}, and {}", operations.how_to_keep_reads()))
    }

    pub fn report(&self, notes: &mut Notes) {
        for Rule { values, skipped } in &self.rules {
            let (key, list) = (skipped.setting(), skipped.list());
            notes.count(skipped.rows, &format!("skipped # row(s) by {key}: {list}"));
            let absent = values.iter().filter(|(_, is_seen)| !is_seen).take(LISTED);
            let absent = Vec::from_iter(absent.map(|(value, _)| format!("{value:?}")));
            if !absent.is_empty() {
                notes.add(format!("found no row with {} for {key}", absent.join(" or ")));
            }
        }
        let note = "skipped # row(s) other than a successful GET (workload.all_requests = true keeps them)";
        notes.count(self.not_fetches, note);
        if let Some(operations) = &self.operations
            && operations.listed.iter().any(|(value, _)| !has_word(value, READS))
        {
            let (list, hint) = (operations.list(), operations.how_to_keep_reads());
            notes.add(format!("took every row as a read, though it has {list} ({hint})"));
        }
    }
}

impl Rule {
    fn keeps(&mut self, cells: &Cells) -> bool {
        let cell = cells.get(self.skipped.column);
        let find = |cell| self.values.binary_search_by(|(value, _)| value.as_str().cmp(cell));
        let found = find(cell).or_else(|_| find(without_zero_fraction(cell)));
        match found {
            Ok(place) => self.values[place].1 = true,
            Err(_) => self.skipped.add(cells),
        }
        found.is_ok()
    }
}

impl Tally {
    fn new(column: usize, key: &str) -> Self {
        Self { column, key: key.into(), listed: Vec::new(), rows: 0 }
    }

    fn add(&mut self, cells: &Cells) {
        let (cell, has_room) = (cells.get(self.column), self.listed.len() < LISTED);
        self.rows += 1;
        match self.listed.iter_mut().find(|(value, _)| value == cell) {
            Some((_, rows)) => *rows += 1,
            None if has_room => self.listed.push((cell.into(), 1)),
            None => {}
        }
    }

    /// The rows of each value, as in `5 GET, 2 SET`.
    fn list(&self) -> String {
        let mut listed = Vec::from_iter(self.listed.iter().map(|(value, rows)| (&**value, *rows)));
        listed.sort_by_key(|&(_, rows)| Reverse(rows));
        let others = self.rows - listed.iter().map(|(_, rows)| rows).sum::<u64>();
        listed.extend((others > 0).then_some(("of other values", others)));
        let entry = |(value, rows): (&str, u64)| match value {
            "" => format!("{rows} blank"),
            _ => format!("{rows} {value:.40}"),
        };
        Vec::from_iter(listed.into_iter().map(entry)).join(", ")
    }

    /// The key as a scenario writes it. Punctuation in a column's name does not matter.
    fn setting(&self) -> String {
        let is_bare = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        format!("workload.only.{}", self.key.replace(|c| !is_bare(c), "_"))
    }

    fn how_to_keep_reads(&self) -> String {
        let values = self.listed.iter().map(|(value, _)| value);
        match Vec::from_iter(values.filter(|value| has_word(value, READS))) {
            reads if reads.is_empty() => format!("{} lists the values to keep", self.setting()),
            reads => format!("{} = {reads:?} keeps the reads", self.setting()),
        }
    }
}

/// Whether an operation such as `REST.GET.OBJECT` or `GET_LEASE` has one of these words.
fn has_word(operation: &str, words: &[&str]) -> bool {
    let mut parts = operation.split(['.', '_', '-']);
    parts.any(|part| words.iter().any(|word| word.eq_ignore_ascii_case(part)))
}

fn find_operations(preview: &Preview, taken: &[usize]) -> Option<usize> {
    let is_operation = |text: &str| has_word(text, READS) || has_word(text, OTHER_OPERATIONS);
    let by_values = (0..preview.width()).filter(|&column| preview.holds(column, is_operation));
    preview.called(OPERATION_COLUMNS).into_iter().chain(by_values).find(|c| !taken.contains(c))
}
