//! Traces without a header: MovieLens, webcachesim, and what only looks like a list of ids.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;

use crate::error::Fault;
use crate::text::cells::DOUBLE_COLON;
use crate::text::number::{is_digits, is_number, value_of};
use crate::text::table::{common_delimiter, sample_rows};
use crate::workload::TraceFormat;

type Sample = [(u64, String)];

/// The delimiter of a table, be it a usual one or not.
pub fn delimiter(sample: &Sample) -> Option<char> {
    common_delimiter(sample).or_else(|| rare_delimiter(sample))
}

/// A mark that cuts most lines into the same number of fields, of which the first or the last is a
/// number. Paths, addresses and keys such as `user:7` do not qualify.
fn rare_delimiter(sample: &Sample) -> Option<char> {
    let lines = sample_rows(sample, None).concat();
    if lines.iter().any(|line| line.parse::<IpAddr>().is_ok()) {
        return None;
    }
    [DOUBLE_COLON, ':', '^', '~', '$', '!', '@', '#', '=', '&', '*', '\u{1}', '\u{1f}']
        .into_iter()
        .find(|&mark| {
            let rows = sample_rows(sample, Some(mark));
            let width = rows.last().map_or(0, Vec::len);
            let fits = |row: &&Vec<String>| match &row[..] {
                _ if row.len() != width || row.first().is_some_and(|first| first.contains('/')) => {
                    false
                }
                [first, last] => is_number(first) || (mark == DOUBLE_COLON && is_number(last)),
                [first, .., last] => is_number(first) || is_number(last),
                _ => false,
            };
            // The bytes of a MAC address are numbers only by chance.
            let is_address = rows.iter().flatten().all(|cell| cell.len() == 2) && width == 6;
            !is_address && rows.iter().filter(fits).count() * 10 > rows.len() * 9
        })
}

/// The format of `rows`, if their numbers behave as that format's do. `name` is the file's.
pub fn detect(rows: &[Vec<String>], delimiter: Option<char>, name: &str) -> Option<TraceFormat> {
    let has_own_name = ["u.data", "ratings.dat"].iter().any(|own| name.starts_with(own));
    let is_rating = |row: &Vec<String>| match &row[..] {
        [user, item, rating, time] => {
            let is_unix_time = value_of(time).is_some_and(|time| time > 1e8);
            let is_marked = has_own_name || delimiter == Some(DOUBLE_COLON);
            let is_stars = value_of(rating).is_some_and(|stars| (0.0..=10.0).contains(&stars));
            let has_numbers = is_digits(user) && is_digits(item);
            is_stars && ((has_numbers && is_unix_time) || (is_marked && is_number(time)))
        }
        _ => false,
    };
    if mostly(rows, is_rating) {
        return Some(TraceFormat::Movielens);
    }
    let is_sure = match sizes_follow_ids(rows)? {
        Evidence::Against => false,
        Evidence::For => times_rise(rows) || name.contains(".tr"),
        Evidence::None => name.contains(".tr"),
    };
    is_sure.then_some(TraceFormat::Webcachesim)
}

fn times_rise(rows: &[Vec<String>]) -> bool {
    rows.is_sorted_by_key(|row| row.first().and_then(|time| value_of(time)))
}

/// The traces of the ARC paper would pass for webcachesim's, with each count of blocks as an id.
/// Their third column is always 0, which no column of sizes is. `is_named` tells that the file's
/// name is like theirs.
pub fn refuse_block_ranges(rows: &[Vec<String>], is_named: bool) -> Result<(), Fault> {
    let fits = |row: &Vec<String>| match &row[..] {
        [_, count, unused, _] => {
            row.iter().all(|cell| is_digits(cell)) && count != "0" && (is_named || unused == "0")
        }
        _ => false,
    };
    // MovieLens has four numbers too, of which the last is a Unix time.
    let has_unix_times = mostly(rows, |row| row.last().is_some_and(|last| last.len() >= 9));
    if !mostly(rows, fits) || has_unix_times {
        return Ok(());
    }
    Err(Fault::new(
        "this looks like an ARC trace, in which a row is a first block and a number of blocks; \
         `awk '{for (i = 0; i < $2; i++) printf \"%.0f\\n\", $1 + i}'` makes a list of ids of it \
         (if it is something else, number its columns in `workload.columns`)",
    ))
}

/// Whether nine rows in ten fit. The reader names the line of any other.
fn mostly(rows: &[Vec<String>], fits: impl Fn(&Vec<String>) -> bool) -> bool {
    rows.iter().filter(|row| fits(row)).count() * 10 > rows.len() * 9
}

#[derive(PartialEq, Eq)]
enum Evidence {
    For,
    Against,
    None,
}

/// Whether an id in the second column keeps its number in the third, as a content keeps its size.
/// `None` if the rows are not `time id size` at all, with any of LRB's small features after them.
fn sizes_follow_ids(rows: &[Vec<String>]) -> Option<Evidence> {
    let fits = |row: &Vec<String>| match &row[..] {
        [time, _, size, features @ ..] => {
            is_number(time)
                && is_digits(size)
                && features.iter().all(|word| word.parse::<u16>().is_ok())
        }
        _ => false,
    };
    let (mut sizes, mut kept, mut changed) = (HashMap::new(), 0, 0);
    for row in rows.iter().filter(|row| fits(row)) {
        match sizes.insert(&row[1], &row[2]) {
            Some(before) if *before == row[2] => kept += 1,
            Some(_) => changed += 1,
            None => {}
        }
    }
    mostly(rows, fits).then_some(match (kept, changed) {
        (0, 0) => Evidence::None,
        _ if kept >= 9 * changed => Evidence::For,
        _ => Evidence::Against,
    })
}

/// Why rows of several columns are refused, and what would read them.
pub fn refusal(rows: &[Vec<String>]) -> String {
    let mut cause =
        "the rows have several columns, and no header names a `content` column; give its \
                     number in `workload.columns.content`, and likewise any `time` or `size`"
            .to_owned();
    let is_number_column =
        |column| rows.iter().all(|row| row.get(column).is_some_and(|c: &String| is_number(c)));
    let repeats = rows.iter().collect::<HashSet<_>>().len() < rows.len();
    // Small numbers that change from row to row are ratings or counts rather than sizes.
    let is_large = |row: &Vec<String>| row.get(2).and_then(|size| value_of(size)) > Some(10.0);
    let evidence = sizes_follow_ids(rows);
    let sizes_change = evidence == Some(Evidence::Against);
    if evidence.is_some() && (!sizes_change || (times_rise(rows) && mostly(rows, is_large))) {
        cause += ", or if they are time, id and size, set `workload.format` to \"webcachesim\"";
        if sizes_change {
            cause += "; an id then stays one content, whatever its size, if \
                      `workload.size_changes` is \"largest\"";
        }
    } else if repeats && !is_number_column(0) {
        // A whole line that comes twice is no row with a time in it.
        cause += ", or if each whole line is one id, set `workload.format` to \"ids\"";
    }
    cause
}

/// Whether a lone column is fractions that only rise, as times are and ids are not.
pub fn are_times(rows: &[Vec<String>]) -> bool {
    let values: Option<Vec<f64>> = rows.iter().map(|row| value_of(row.first()?)).collect();
    values.is_some_and(|values| {
        let fractions = values.iter().filter(|value| value.fract() != 0.0).count();
        values.len() > 2 && values.is_sorted() && fractions * 2 > values.len()
    })
}
