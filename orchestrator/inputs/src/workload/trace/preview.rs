//! The header and first rows of a table, which show what its columns hold.

use icnlab_core::base::settings::unknown;

use super::names::Name;
use crate::text::table::simplify;

const MAX_ROWS: usize = 200;
/// Each object of JSON Lines gets a cell for every key of any other, which could be very many.
const MAX_CELLS: usize = 100_000;

#[derive(Default)]
pub struct Preview {
    /// This is empty for a table without a header.
    pub header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Preview {
    pub fn new(header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> Self {
        let count = (MAX_CELLS / header.len().max(1)).clamp(1, MAX_ROWS);
        Self { header, rows: rows.take(count).collect() }
    }

    pub fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).fold(self.header.len(), usize::max)
    }

    /// The cells of a column that hold anything.
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column));
        cells.map(String::as_str).filter(|cell| !cell.is_empty())
    }

    pub fn is_blank(&self, column: usize) -> bool {
        !self.rows.is_empty() && self.values(column).next().is_none()
    }

    /// Whether over half of a column's values fit.
    pub fn holds(&self, column: usize, fits: impl Fn(&str) -> bool) -> bool {
        self.values(column).filter(|value| fits(value)).count() * 2 > self.values(column).count()
    }

    /// The columns that have one of these simplified names, in the order of the names.
    pub fn called(&self, names: &[&str]) -> Vec<usize> {
        let stems: Vec<String> = self.header.iter().map(|name| Name::new(name).stem).collect();
        let columns = |name| (0..stems.len()).filter(|&column| stems[column] == name).collect();
        names.iter().flat_map(|name| -> Vec<usize> { columns(*name) }).collect()
    }

    /// The columns that a scenario means by `name`, of which there is at least one. It may leave out
    /// a unit or a remark that the header has in brackets.
    pub fn spelt(&self, name: &str) -> Result<Vec<usize>, String> {
        let spelt = |whole: bool| -> Vec<usize> {
            let part = |text: &str| {
                simplify(text.split(|c| !whole && "([".contains(c)).next().unwrap_or(text))
            };
            let matches = |column: &usize| part(&self.header[*column]) == simplify(name);
            (0..self.header.len()).filter(matches).collect()
        };
        let found = [true, false].map(spelt).into_iter().find(|found| !found.is_empty());
        found.ok_or_else(|| match self.header.is_empty() {
            true => format!("no header names a column `{name}`; give its number, from 1"),
            false => unknown("column", name, self.header.iter().map(String::as_str)),
        })
    }
}
