//! Dotted paths into `summary.json`.

use icnlab_core::base::settings::unknown;
use serde_json::Value;

/// Stands for every entry of a list or table.
const EVERY: &str = "*";

/// One step of a path: the entries of `value` that its first part names, and the rest of it.
/// A node's name may have dots in it, so in a table the longest key that fits is taken.
fn step<'v, 'p>(value: &'v Value, path: &'p str) -> (Vec<(String, &'v Value)>, Option<&'p str>) {
    let (first, rest) = split(path);
    let entries = match value {
        Value::Array(list) if first == EVERY => {
            list.iter().enumerate().map(|(index, entry)| (index.to_string(), entry)).collect()
        }
        Value::Object(table) if first == EVERY => {
            table.iter().map(|(key, entry)| (key.clone(), entry)).collect()
        }
        Value::Array(list) => {
            let entry = first.parse().ok().and_then(|index: usize| list.get(index));
            Vec::from_iter(entry.map(|entry| (first.into(), entry)))
        }
        Value::Object(table) => {
            let mut ends =
                [path.len()].into_iter().chain(path.rmatch_indices('.').map(|dot| dot.0));
            if let Some((key, entry)) = ends.find_map(|end| table.get_key_value(&path[..end])) {
                return (vec![(key.clone(), entry)], path.get(key.len() + 1..));
            }
            Vec::new()
        }
        _ => Vec::new(),
    };
    (entries, rest)
}

fn split(path: &str) -> (&str, Option<&str>) {
    path.split_once('.').map_or((path, None), |(first, rest)| (first, Some(rest)))
}

/// Every value that `path` names, with its own path. A field that is missing counts as null.
pub(super) fn find(value: &Value, path: &str) -> Vec<(String, Value)> {
    let (entries, rest) = step(value, path);
    if entries.is_empty() && !(split(path).0 == EVERY && value.is_array()) {
        return vec![(path.into(), Value::Null)];
    }
    let within = |(key, entry): (String, &Value)| match rest {
        None => vec![(key, entry.clone())],
        Some(rest) => {
            let found = find(entry, rest).into_iter();
            found.map(|(inner, value)| (format!("{key}.{inner}"), value)).collect()
        }
    };
    entries.into_iter().flat_map(within).collect()
}

/// What `path` names in an outline of the summary, where a list of one entry stands for a list of
/// any length. An error says which part of the path names nothing.
pub(super) fn find_in_outline<'v>(outline: &'v Value, path: &str) -> Result<&'v Value, String> {
    let (first, rest) = split(path);
    let (entries, rest) = match outline {
        Value::Array(list) if list.len() == 1 && first.parse::<usize>().is_ok() => {
            (vec![(String::new(), &list[0])], rest)
        }
        _ => step(outline, path),
    };
    let mut found = entries.into_iter().map(|(_, entry)| match rest {
        None => Ok(entry),
        Some(rest) => find_in_outline(entry, rest),
    });
    let cause = || match outline {
        Value::Object(table) => unknown("field", first, table.keys().map(String::as_str)),
        Value::Array(_) => format!("`{first}` is no entry of a list; give `*`, or a place from 0"),
        _ => format!("`{first}` follows a single value"),
    };
    found
        .next()
        .unwrap_or_else(|| Err(cause()))
        .or_else(|error| found.find(Result::is_ok).unwrap_or(Err(error)))
}
