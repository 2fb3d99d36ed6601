//! Adjacency matrices: of ones or of weights, with or without names above and beside them.

mod grid;

use std::collections::{BTreeMap, HashMap};

use super::attributes::{Attributes, Field};
use super::columns::names_ends;
use super::document::Document;
use crate::TimeUnit;
use crate::error::Fault;
use crate::text::MAX_LINE_BYTES;
use crate::text::number::{DecimalMark, value_of};
use crate::text::spelling::folded;
use crate::text::table::simplify;
use crate::topology::graph::{MAX_LINKS, over_limit};
use grid::{Grid, MAX_TITLES, counts_up, is_entry, is_gap, is_one};

pub struct Matrix {
    /// Each node's name, and the line of its row.
    nodes: Vec<(String, u64)>,
    /// The entries that stand for a link, by row and column.
    entries: BTreeMap<(usize, usize), String>,
    header: Option<Vec<String>>,
    has_row_names: bool,
    delimiter: Option<char>,
    titles: usize,
}

impl Matrix {
    /// Reads `text` if it is a square block of entries.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        if let Some(index) = text.lines().position(|line| line.len() > MAX_LINE_BYTES) {
            return Err(Fault::at(index as u64 + 1, "the line is over the limit of 1 MiB"));
        }
        let mut grid = Grid::new(text);
        let not_square = |rows: usize, columns: usize| {
            Fault::new(format!("a matrix is square, but this has {rows} rows of {columns} cells"))
        };
        if grid.width < 2
            || !(grid.width - 1..=grid.width + 1 + MAX_TITLES).contains(&grid.lines.len())
        {
            return Err(not_square(grid.lines.len(), grid.width));
        }
        let titles = grid.skip_titles();
        let has_row_names = !grid.lines.is_empty() && grid.has_row_names();
        let size = grid.width - usize::from(has_row_names);
        let header = match grid.lines.len().checked_sub(size) {
            Some(0) => None,
            Some(1) => {
                let top = grid.cells(0);
                let is_names = has_row_names || counts_up(&top) || !top.iter().all(|c| is_entry(c));
                let names = top
                    .len()
                    .checked_sub(size)
                    .filter(|&corner| is_names && corner <= usize::from(has_row_names));
                Some(top[names.ok_or_else(|| not_square(size + 1, size))?..].to_vec())
            }
            _ => return Err(not_square(grid.lines.len(), size)),
        };
        let mut matrix = Self {
            nodes: Vec::new(),
            entries: BTreeMap::new(),
            header,
            has_row_names,
            delimiter: grid.delimiter,
            titles,
        };
        for row in grid.lines.len() - size..grid.lines.len() {
            let line = grid.lines[row].0;
            matrix.add_row(line, grid.cells(row), size).map_err(|cause| Fault::at(line, cause))?;
            if matrix.is_over_limit() {
                break;
            }
        }
        Ok(matrix)
    }

    fn add_row(&mut self, line: u64, mut cells: Vec<String>, size: usize) -> Result<(), String> {
        let row = self.nodes.len();
        let name = match &self.header {
            _ if self.has_row_names && !cells.is_empty() => cells.remove(0),
            Some(header) => header[row].clone(),
            None => row.to_string(),
        };
        if cells.len() != size {
            return Err(format!(
                "the row has {} entries, but the matrix has {size} rows",
                cells.len()
            ));
        }
        self.nodes.push((name, line));
        for (column, cell) in cells.into_iter().enumerate().filter(|(_, cell)| !is_gap(cell)) {
            if !is_entry(&cell) {
                return Err(format!("the entry `{cell}` is not a number"));
            }
            self.entries.insert((row, column), cell);
        }
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Whether reading stopped early. A link has at most two entries.
    fn is_over_limit(&self) -> bool {
        self.entries.len() > 2 * MAX_LINKS + self.size()
    }

    fn is_binary(&self) -> bool {
        self.entries.values().all(|entry| is_one(entry))
    }

    fn is_symmetric(&self) -> bool {
        self.entries
            .iter()
            .all(|(&(row, column), entry)| self.entries.get(&(column, row)) == Some(entry))
    }

    /// Whether nothing but a matrix looks like this. Three links with their weights are a square
    /// of numbers too, and so is a short table with a header.
    pub fn is_certain(&self) -> bool {
        let has_no_loops = self.entries.keys().all(|(row, column)| row != column);
        match &self.header {
            _ if self.is_over_limit() => true,
            // In a full mesh, lines such as `1: 2 3` make a square too.
            _ if !has_no_loops && self.nodes.iter().all(|(name, _)| name.ends_with(':')) => false,
            Some(header) if self.has_row_names && self.row_places(header).is_ok() => true,
            Some(header) if names_ends(header) => {
                self.size() > 2 && has_no_loops && self.is_symmetric()
            }
            Some(_) if self.has_row_names && self.size() > 2 => true,
            _ if self.size() > 3 => self.is_binary() || has_no_loops || self.is_symmetric(),
            _ => self.size() == 3 && (self.is_binary() || (has_no_loops && self.is_symmetric())),
        }
    }

    /// Whether this may be a matrix rather than a few links, though it is not certain.
    pub fn is_possible(&self) -> bool {
        let has_loops = self.entries.keys().any(|(row, column)| row == column);
        let is_table = self.header.as_deref().is_some_and(names_ends);
        let is_plain = self.header.is_none() && !self.has_row_names;
        match self.size() {
            _ if is_table => false,
            3 => is_plain && (!has_loops || self.is_symmetric()),
            size => size > 3,
        }
    }

    /// For each row, the column of the same node.
    fn row_places(&self, header: &[String]) -> Result<Vec<usize>, Fault> {
        // R rewrites a header, so that `New York` becomes `New.York` and `1` becomes `X1`.
        let is_same = |name: &String, row: &String| {
            folded(name) == folded(row)
                || [simplify(row), format!("x{}", simplify(row))].contains(&simplify(name))
        };
        let columns: HashMap<&String, usize> = header.iter().zip(0..).collect();
        let place = |(index, (name, line)): (usize, &(String, u64))| {
            let in_order = is_same(&header[index], name).then_some(index);
            let cause = || Fault::at(*line, format!("the row `{name}` has no column of that name"));
            columns.get(name).copied().or(in_order).ok_or_else(cause)
        };
        self.nodes.iter().enumerate().map(place).collect()
    }

    /// Names the nodes after the columns where the rows are only numbered, as pandas leaves them.
    fn take_names_from_header(&mut self) {
        let rows: Vec<String> = self.nodes.iter().map(|(name, _)| name.clone()).collect();
        if let Some(header) = &self.header
            && counts_up(&rows)
            && self.row_places(header).is_err()
        {
            self.nodes
                .iter_mut()
                .zip(header)
                .for_each(|((name, _), column)| name.clone_from(column));
        }
    }

    /// The node of each column.
    fn column_names(&self) -> Result<Vec<&String>, Fault> {
        let mut names: Vec<&String> = self.nodes.iter().map(|(name, _)| name).collect();
        let Some(header) = &self.header else { return Ok(names) };
        match self.row_places(header) {
            Ok(places) => {
                places.into_iter().zip(&self.nodes).for_each(|(at, (name, _))| names[at] = name)
            }
            Err(_) if counts_up(header) => {}
            Err(fault) => return Err(fault),
        }
        Ok(names)
    }

    /// A full matrix may give a number such as 9999 where there is no link.
    fn stand_in_for_gap(&self) -> Option<f64> {
        let apart = self.entries.keys().filter(|(row, column)| row != column);
        let is_full = apart.count() == self.size() * (self.size() - 1);
        let largest = self.entries.values().filter_map(|entry| value_of(entry)).fold(0.0, f64::max);
        let is_nines = largest >= 999.0 && largest.to_string().bytes().all(|digit| digit == b'9');
        (is_full && (is_nines || largest >= 1e9)).then_some(largest)
    }
}

/// With a `delay_unit`, bare entries are delays. Otherwise they are weights.
pub fn read(text: &str, delay_unit: Option<TimeUnit>) -> Result<Document, Fault> {
    let mut matrix = Matrix::parse(text)?;
    if matrix.is_over_limit() {
        return Err(Fault::new(over_limit(MAX_LINKS, "links")));
    }
    matrix.take_names_from_header();
    let mark = DecimalMark::for_delimiter(matrix.delimiter);
    let mut document = Document { mark, ..Document::default() };
    document.notes.count(matrix.titles, "skipped # line(s) above the matrix");
    for (name, line) in &matrix.nodes {
        document
            .node(*line, name, Attributes::default())
            .map_err(|cause| Fault::at(*line, cause))?;
    }
    let (columns, gap) = (matrix.column_names()?, matrix.stand_in_for_gap());
    let in_order = columns.iter().zip(&matrix.nodes).all(|(column, (row, _))| *column == row);
    let (is_mirrored, is_binary) = (in_order && matrix.is_symmetric(), matrix.is_binary());
    for (&(row, column), entry) in &matrix.entries {
        if (is_mirrored && row > column) || (gap.is_some() && value_of(entry) == gap) {
            continue;
        }
        let is_weight = value_of(entry).is_some() && delay_unit.is_none();
        let field = if is_weight { Field::Weight } else { Field::Delay };
        let (name, line) = &matrix.nodes[row];
        let mut attributes = Attributes::default();
        (attributes.set(field.bare(), if is_binary { "" } else { entry }))
            .and_then(|()| document.link(*line, [name, columns[column]], attributes))
            .map_err(|cause| Fault::at(*line, cause))?;
    }
    if let Some(gap) = gap {
        document.notes.add(format!("took an entry of {gap} as no link"));
    }
    if document.links_have(Field::Weight) {
        document
            .notes
            .add("took the entries as weights (with topology.delay_unit they are delays)");
    }
    Ok(document)
}
