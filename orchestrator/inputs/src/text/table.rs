//! Delimited text: finds the delimiter and the header, then streams the rows.

use super::LEGACY_NOTE;
use super::cells::{BadQuote, Cells, DOUBLE_COLON, split};
use super::lines::{Lines, MAX_LINE_BYTES};
use crate::error::Fault;
use crate::notes::Notes;

/// The delimiters to try, in order of preference. A space stands for any run of white space.
const DELIMITERS: [char; 5] = ['\t', ';', ',', '|', ' '];

#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// The delimiter between cells, or `None` when each line is one cell.
    pub delimiter: Option<char>,
    pub header: Option<Header>,
}

#[derive(Clone, Debug)]
pub struct Header {
    pub line: u64,
    /// Each name ends in its unit, in brackets, if a row of units follows the header.
    pub names: Vec<String>,
    /// The line of that row.
    units_line: Option<u64>,
}

impl Header {
    pub fn new(line: u64, names: Vec<String>) -> Self {
        Self { line, names, units_line: None }
    }

    /// Takes `cells`, the row below the header, as its units if it holds nothing else.
    fn take_units(&mut self, line: u64, cells: &[String]) {
        #[rustfmt::skip]
        const UNITS: &[&str] = &[
            "s", "sec", "seconds", "ms", "msec", "milliseconds", "us", "µs", "μs", "microseconds",
            "ns", "min", "h", "b", "byte", "bytes", "kb", "mb", "gb", "kib", "mib", "gib", "bps",
            "kbps", "mbps", "gbps", "bits", "kbits", "mbits", "gbits", "km", "packets", "percent",
        ];
        let unit = |cell: &String| simplify(&cell.replace('%', "percent"));
        let units: Vec<String> = cells.iter().map(unit).collect();
        let is_blank = |cell: &String| matches!(cell.as_str(), "" | "-" | "–");
        let is_unit =
            |(cell, unit): (&String, &String)| is_blank(cell) || UNITS.contains(&unit.as_str());
        // A link from `s` to `b` is a row. Names have no unit, so a row of units has a blank.
        let is_link = cells.len() > 2
            && !cells[..2].iter().any(is_blank)
            && !self.names.iter().any(|name| simplify(name).contains("time"));
        if cells.len() > 1
            && cells.iter().any(is_blank)
            && !is_link
            && cells.iter().zip(&units).all(is_unit)
        {
            self.units_line = Some(line);
            for (name, unit) in self.names.iter_mut().zip(&units) {
                if !simplify(name).ends_with(unit) {
                    *name = format!("{name} ({unit})");
                }
            }
        }
    }
}

/// A column name without its case, spaces and punctuation: `Delay (ms)` is `delayms`.
pub fn simplify(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// The fence that comes with a table pasted from Markdown counts as a comment too.
fn is_comment(line: &str) -> bool {
    (line.trim_start().starts_with('#') && spreadsheet_error(line).is_none())
        || line.starts_with("```")
}

/// What a failed formula leaves in a cell. It starts with `#`, but it is no comment.
pub fn spreadsheet_error(text: &str) -> Option<&'static str> {
    let errors = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    errors.into_iter().find(|error| text.starts_with(error))
}

impl Layout {
    /// Finds the first line of `sample` whose cells satisfy `is_header`, below any title.
    pub fn detect(sample: &[(u64, String)], is_header: impl Fn(&[String]) -> bool) -> Self {
        let delimiter = common_delimiter(sample);
        for (index, (line, text)) in sample.iter().enumerate() {
            let next = sample[index + 1..].iter().find(|(_, text)| !is_comment(text));
            if let Some(names) = listed_fields(text)
                && let Some(delimiter) = DELIMITERS.map(Some).into_iter().find(|&delimiter| {
                    next.is_none_or(|(_, next)| split(next, delimiter).len() == names.len())
                })
            {
                return Self { delimiter, header: Some(Header::new(*line, names)) };
            }
            let bare = text.trim_start_matches('#');
            for candidate in DELIMITERS.map(Some).into_iter().chain([Some(DOUBLE_COLON), None]) {
                let names = split_header(bare, candidate);
                let as_wide_as_next =
                    next.is_none_or(|(_, next)| split(next, candidate).len() == names.len());
                // Prose has spaces and commas too, so a doubtful header must fit the rows.
                let plausible = match candidate {
                    None => delimiter.is_none() && only_titles(&sample[..index]),
                    Some(' ') => names.len() > 1 && as_wide_as_next,
                    _ => names.len() > 1 && (as_wide_as_next || !is_comment(text)),
                };
                if plausible && is_header(&names) && !has_rows(&sample[..index], candidate, &names)
                {
                    let mut header = Header::new(*line, names);
                    if let Some((line, text)) = next {
                        header.take_units(*line, &split(text, candidate));
                    }
                    return Self { delimiter: candidate, header: Some(header) };
                }
            }
        }
        Self { delimiter, header: None }
    }
}

/// The names in the `#Fields:` line of a W3C log, which has spaces between them whatever its rows have.
fn listed_fields(line: &str) -> Option<Vec<String>> {
    Some(line.strip_prefix("#Fields:")?.split_whitespace().map(String::from).collect())
}

/// Splits a header, in which a remark in brackets belongs to its name and may hold the delimiter,
/// as in `op [read, write]`.
fn split_header(line: &str, delimiter: Option<char>) -> Vec<String> {
    let cells = split(line, delimiter);
    let mut names: Vec<String> = Vec::new();
    let mut open = 0;
    for cell in &cells {
        let is_remark = delimiter == Some(' ') && cell.starts_with(['(', '[']);
        match names.last_mut() {
            Some(name) if open > 0 || is_remark => name.extend([" ", cell]),
            _ => names.push(cell.clone()),
        }
        open += cell.matches(['(', '[']).count();
        open = open.saturating_sub(cell.matches([')', ']']).count());
    }
    if open == 0 { names } else { cells }
}

/// The cells of those lines of `sample` that are not comments.
pub fn sample_rows(sample: &[(u64, String)], delimiter: Option<char>) -> Vec<Vec<String>> {
    let rows = sample.iter().filter(|(_, text)| !is_comment(text));
    rows.map(|(_, text)| split(text, delimiter)).collect()
}

/// Whether the lines `above` a would-be header are as wide as it is, and so are rows themselves.
fn has_rows(above: &[(u64, String)], delimiter: Option<char>, names: &[String]) -> bool {
    let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
    let as_wide =
        |text: &str| !is_comment(text) && filled(&split(text, delimiter)) == filled(names);
    above.iter().filter(|(_, text)| as_wide(text)).count() > 2
}

/// A title has several words; a lone word above a one-column header would be a row.
fn only_titles(lines: &[(u64, String)]) -> bool {
    let is_title = |text: &str| text.trim().contains(' ') || text.starts_with("sep=");
    (lines.iter()).all(|(_, text)| is_comment(text) || is_title(text))
}

/// The delimiter that splits most lines.
pub fn common_delimiter(sample: &[(u64, String)]) -> Option<char> {
    let rows = || sample.iter().filter(|(_, text)| !is_comment(text));
    DELIMITERS.into_iter().find(|&delimiter| {
        let several = rows().filter(|(_, text)| split(text, Some(delimiter)).len() > 1);
        several.count() * 2 > rows().count()
    })
}

/// The rows below the header.
pub struct Rows {
    lines: Lines,
    layout: Layout,
    /// Whether the lines are those of a log, in which a quote need not enclose a cell.
    is_log: bool,
    cells: Cells,
    flaw: Option<String>,
    line: u64,
    titles: u64,
    comments: u64,
    repeated_headers: u64,
}

impl Rows {
    pub fn new(lines: Lines, layout: Layout) -> Self {
        Self {
            lines,
            layout,
            is_log: false,
            cells: Cells::default(),
            flaw: None,
            line: 0,
            titles: 0,
            comments: 0,
            repeated_headers: 0,
        }
    }

    /// Rows of one cell each, which is the whole line.
    pub fn of_lines(lines: Lines) -> Self {
        Self { is_log: true, ..Self::new(lines, Layout::default()) }
    }

    /// What is wrong with the current row alone.
    pub fn flaw(&self) -> Option<&str> {
        self.flaw.as_deref()
    }

    pub fn cells(&self) -> &Cells {
        &self.cells
    }

    /// The line on which the current row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Moves to the next row that holds data. False at the end of the file.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        let has_row = self.advance_past_flaws()?;
        self.flaw().map_or(Ok(has_row), |flaw| Err(Fault::at(self.line, flaw)))
    }

    /// As [`Rows::advance`], but a row with a [`Rows::flaw`] is the caller's to refuse or skip.
    pub fn advance_past_flaws(&mut self) -> Result<bool, Fault> {
        self.flaw = None;
        let header_line = self.layout.header.as_ref().map_or(0, |header| header.line);
        let units_line = self.layout.header.as_ref().and_then(|header| header.units_line);
        while self.lines.advance()? {
            self.line = self.lines.number();
            let is_heading = self.line == header_line || Some(self.line) == units_line;
            if is_heading || self.lines.line().trim().is_empty() {
                continue;
            }
            if self.line < header_line {
                self.titles += 1;
            } else if is_comment(self.lines.line()) {
                if let (Some(header), Some(names)) =
                    (&self.layout.header, listed_fields(self.lines.line()))
                    && header.names != names
                {
                    return Err(Fault::at(
                        self.line,
                        "the log's fields change here; split it at this line",
                    ));
                }
                self.comments += 1;
            } else {
                self.split_row()?;
                if self.flaw.is_some() || self.holds_data() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Says which lines were not rows.
    pub fn report(&self, notes: &mut Notes) {
        notes.count(self.lines.legacy_lines(), LEGACY_NOTE);
        notes.count(self.titles, "skipped # line(s) above the header");
        if let Some(line) = self.layout.header.as_ref().and_then(|header| header.units_line) {
            notes.add(format!("took line {line} as the units"));
        }
        notes.count(self.comments, "skipped # comment line(s)");
        notes.count(self.repeated_headers, "skipped # repeated header(s)");
    }

    fn split_row(&mut self) -> Result<(), Fault> {
        let delimiter = self.layout.delimiter;
        let mut outcome = self.cells.parse(self.lines.line(), delimiter);
        if self.is_log && outcome.is_err() {
            self.cells.fill([self.lines.line()].into_iter());
            return Ok(());
        }
        if matches!(outcome, Err(BadQuote::Unclosed)) {
            // A quoted cell may hold line breaks. The row ends where its quotes pair up.
            let mut row = self.lines.line().to_owned();
            let mut open = true;
            while open && row.len() <= MAX_LINE_BYTES && self.lines.advance()? {
                open = self.lines.line().matches('"').count().is_multiple_of(2);
                row.push('\n');
                row.push_str(self.lines.line());
            }
            outcome = self.cells.parse(&row, delimiter);
        }
        let cause = match outcome {
            Ok(()) => return Ok(()),
            Err(BadQuote::Unclosed) => "a quote is never closed",
            Err(BadQuote::TextAfter) => "text follows a closing quote",
        };
        // A quote that ran on may have taken other rows with it, which must not be skipped uncounted.
        if self.lines.number() > self.line {
            return Err(Fault::at(self.line, cause));
        }
        self.flaw = Some(cause.into());
        Ok(())
    }

    fn holds_data(&mut self) -> bool {
        if self.cells.iter().all(str::is_empty) {
            return false;
        }
        let Some(Header { names, .. }) = &self.layout.header else {
            return true;
        };
        if self.cells.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            let (found, expected) = (self.cells.len(), names.len());
            let cause = format!(
                "the row has {found} cells but the header has {expected}; \
                 quote any cell that holds the delimiter"
            );
            self.flaw = Some(cause);
            return true;
        }
        let repeated = names.len() > 1 && self.cells.iter().eq(names);
        self.repeated_headers += u64::from(repeated);
        !repeated
    }
}
