//! The values of the `[workload]` keys that only a trace has.

use std::collections::BTreeMap;

use icnlab_core::base::settings::{SettingError, require};
use serde::{Deserialize, Deserializer, Serialize};

/// Which column of a trace holds what. One left out is looked for in the header.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    pub time: Option<Column>,
    pub consumer: Option<Column>,
    pub content: Option<Column>,
    pub producer: Option<Column>,
    pub size: Option<Column>,
    /// The number of requests that a row stands for. It is used only if it is given here.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<Column>,
    /// The site that a path belongs to. Only a web log's is looked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<Column>,
}

impl Columns {
    pub(super) fn by_name(&self) -> [(&'static str, &Option<Column>); 7] {
        [
            ("time", &self.time),
            ("consumer", &self.consumer),
            ("content", &self.content),
            ("producer", &self.producer),
            ("size", &self.size),
            ("count", &self.count),
            ("site", &self.site),
        ]
    }

    pub(super) fn validate(&self) -> Result<(), SettingError> {
        for (key, column) in self.by_name() {
            require(*column != Some(Column::Number(0)), key, "1 or more: columns count from 1")?;
        }
        let ignored = self.content == Some(Column::Used(false));
        require(!ignored, "content", "a column: a request needs a content")
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name, its number from 1, or false")]
pub enum Column {
    Name(String),
    /// The column's position, counted from 1.
    Number(u32),
    /// `false` ignores the column, even if the trace has it.
    Used(bool),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TraceFormat {
    /// CSV, TSV and other delimited text.
    #[serde(alias = "csv", alias = "tsv")]
    Table,
    /// Every line is one content's id.
    Ids,
    /// The UMass YouTube campus trace.
    Umass,
    Squid,
    /// The Common Log Format, or the combined one.
    Clf,
    /// A user, an item, a rating and a time.
    Movielens,
    #[serde(alias = "jsonl", alias = "ndjson")]
    JsonLines,
    /// A time, an id and a size.
    #[serde(alias = "lrb")]
    Webcachesim,
    /// libCacheSim's binary format.
    OracleGeneral,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// What it means when rows give one name different sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SizeChanges {
    /// Each size is a content of its own, as in webcachesim.
    NewContent,
    /// They are one content, which has the largest of the sizes throughout.
    Largest,
}

/// How a trace's consumers and producers relate to the topology's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Endpoints {
    /// They are the topology's, by name.
    Named,
    /// They are clients and servers of another network, spread by a hash of their names.
    Hashed,
}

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

/// Reads `workload.only`, whose keys and values are whatever a trace's columns have.
pub fn values_by_column<'de, D: Deserializer<'de>>(source: D) -> Result<Only, D::Error> {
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
