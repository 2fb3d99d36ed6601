//! The lines of a matrix: their cells, and which of those are names.

use std::collections::HashSet;

use icnlab_core::base::units::Time;

use crate::text::cells::split;
use crate::text::number::value_of;
use crate::text::table::common_delimiter;
use crate::topology::formats::lexing::statements;

/// The most lines of titles and counts above a matrix.
pub const MAX_TITLES: usize = 5;

/// Whether `cell` says that two nodes have no link.
pub fn is_gap(cell: &str) -> bool {
    const WORDS: [&str; 11] =
        ["", "0", "-", "inf", "infinity", "∞", "nan", "na", "none", "null", "false"];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
        || matches!(value_of(cell), Some(0.0 | -1.0))
}

pub fn is_one(cell: &str) -> bool {
    value_of(cell) == Some(1.0) || cell.eq_ignore_ascii_case("true")
}

pub fn is_entry(cell: &str) -> bool {
    let is_time = cell.ends_with('s') && cell.parse::<Time>().is_ok();
    is_gap(cell) || is_one(cell) || value_of(cell).is_some() || is_time
}

/// Whether `cells` are 0, 1, 2 and so on, or 1, 2, 3 and so on.
pub fn counts_up(cells: &[String]) -> bool {
    (0..2).any(|first| cells.iter().zip(first..).all(|(cell, n)| value_of(cell) == Some(n.into())))
}

/// The lines of a matrix, which are split when they are needed because they may be very many cells.
pub struct Grid<'a> {
    pub lines: Vec<(u64, &'a str)>,
    pub delimiter: Option<char>,
    pub width: usize,
}

impl<'a> Grid<'a> {
    pub fn new(text: &'a str) -> Self {
        let holds_cells = |line: &str| {
            !line.starts_with("```") && line.contains(|c: char| !"[],; \t".contains(c))
        };
        // Trimming a line would take its leading tab, and with it a blank cell.
        let lines = (1..).zip(text.lines()).filter(|(_, line)| statements(line).next().is_some());
        let lines: Vec<_> = lines.filter(|(_, line)| holds_cells(line)).collect();
        let last: Vec<_> = lines.iter().rev().take(3).map(|&(n, line)| (n, line.into())).collect();
        let mut grid = Self { lines, delimiter: common_delimiter(&last), width: usize::MAX };
        grid.width = grid.lines.len().checked_sub(1).map_or(0, |last| grid.cells(last).len());
        // A delimiter at the end of each line adds no column.
        let ends_blank = |row| grid.cells(row).get(grid.width - 1).is_none_or(String::is_empty);
        if grid.width > 0 && (0..grid.lines.len()).all(ends_blank) {
            grid.width -= 1;
        }
        grid
    }

    /// The cells of a line, without the brackets that Python prints round a row.
    pub fn cells(&self, row: usize) -> Vec<String> {
        let line = self.lines[row].1;
        let line = match line.trim_start().starts_with('[') {
            true => line.trim_matches(['[', ']', ',', ' ']),
            false => line,
        };
        let mut cells = split(line, self.delimiter);
        while cells.len() > self.width && cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        cells
    }

    /// Drops the lines above the matrix, and counts them.
    pub fn skip_titles(&mut self) -> usize {
        let is_title = |&row: &usize| {
            let filled = self.cells(row).iter().filter(|cell| !cell.is_empty()).count();
            let lines = self.lines.len() - row;
            let is_short = filled + 1 < self.width;
            // A row of mostly blank entries is short too, but the matrix cannot spare it.
            let is_needed = lines <= self.width && self.cells(row).len() == self.width;
            let is_prose =
                lines > self.width + 1 && !self.cells(row).iter().all(|cell| is_entry(cell));
            (is_short && !is_needed) || is_prose
        };
        let titles = (0..self.lines.len().min(MAX_TITLES)).take_while(is_title).count();
        self.lines.drain(..titles);
        titles
    }

    fn first_column(&self) -> Vec<String> {
        let first = |row| self.cells(row).into_iter().next().unwrap_or_default();
        (1..self.lines.len()).map(first).collect()
    }

    /// Whether each row starts with its node's name.
    pub fn has_row_names(&self) -> bool {
        let (top, column) = (self.cells(0), self.first_column());
        let Some((corner, names)) = top.split_first() else { return false };
        let is_distinct = names.iter().collect::<HashSet<_>>().len() == names.len();
        let repeats_top = !names.is_empty() && names == column && is_distinct;
        let only_ones =
            |row| self.cells(row).iter().skip(1).all(|cell| is_gap(cell) || is_one(cell));
        if column.iter().any(|cell| !is_entry(cell)) {
            true
        } else if top.len() + 1 == self.width {
            // R leaves the corner out, and white space cannot mark a blank one.
            self.lines.len() == self.width
        } else if corner.is_empty() {
            // The corner is also blank where the whole diagonal is.
            let has_diagonal =
                repeats_top && self.cells(1).get(1).is_some_and(|cell| !cell.is_empty());
            has_diagonal
                || (counts_up(&column) && (repeats_top || !names.iter().all(|name| is_entry(name))))
        } else {
            let numbers_ones =
                || names.len() > 2 && counts_up(&top) && (1..self.lines.len()).all(only_ones);
            repeats_top && (!is_entry(corner) || numbers_ones())
        }
    }
}
