//! Reads `workload.only`, whose keys and values are whatever a trace's columns have.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
#[serde(untagged)]
enum Cell {
    Text(String),
    Number(i64),
    Bool(bool),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected the values to keep, such as [\"GET\"] or [200, 206]")]
enum Entry {
    One(Cell),
    Several(Vec<Cell>),
    /// TOML takes a dotted name, such as JSON's `request.method`, as a table within a table.
    Inner(BTreeMap<String, Entry>),
}

type Only = BTreeMap<String, Vec<String>>;

pub fn deserialize<'de, D: Deserializer<'de>>(source: D) -> Result<Only, D::Error> {
    let mut only = Only::new();
    add(&mut only, "", BTreeMap::deserialize(source)?);
    Ok(only)
}

fn add(only: &mut Only, prefix: &str, entries: BTreeMap<String, Entry>) {
    let text = |cell| match cell {
        Cell::Text(text) => text,
        Cell::Number(number) => number.to_string(),
        Cell::Bool(value) => value.to_string(),
    };
    for (key, entry) in entries {
        let key = format!("{prefix}{key}");
        match entry {
            Entry::One(cell) => _ = only.insert(key, vec![text(cell)]),
            Entry::Several(cells) => _ = only.insert(key, cells.into_iter().map(text).collect()),
            Entry::Inner(inner) => add(only, &format!("{key}."), inner),
        }
    }
}
