//! A run's single values, held compactly: a report has those of every run in memory.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value};

/// Values by name, in order. In a file they are a JSON object.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Map<String, Value>", into = "Map<String, Value>")]
pub(crate) struct Values {
    names: Arc<[String]>,
    cells: Box<[Cell]>,
}

/// This takes less than a quarter of the room of a [`Value`].
#[derive(Clone, Debug)]
enum Cell {
    Null,
    Number(Number),
    Other(Box<Value>),
}

impl Values {
    pub fn number(&self, name: &str) -> Option<f64> {
        match &self.cells[self.names.iter().position(|other| other == name)?] {
            Cell::Number(number) => number.as_f64(),
            _ => None,
        }
    }

    pub fn names_of_numbers(&self) -> impl Iterator<Item = &str> {
        let is_number = |(_, cell): &(_, &Cell)| matches!(cell, Cell::Number(_));
        self.names.iter().zip(&self.cells).filter(is_number).map(|(name, _)| name.as_str())
    }

    /// Gives up its own list of names if `known` has the same, as it has for most runs of a sweep.
    pub fn share_names(&mut self, known: &mut HashSet<Arc<[String]>>) {
        match known.get(&self.names) {
            Some(names) => self.names = names.clone(),
            None => _ = known.insert(self.names.clone()),
        }
    }
}

impl From<Map<String, Value>> for Values {
    fn from(map: Map<String, Value>) -> Self {
        let cell = |value| match value {
            Value::Null => Cell::Null,
            Value::Number(number) => Cell::Number(number),
            other => Cell::Other(Box::new(other)),
        };
        let (names, cells): (Vec<_>, Vec<_>) =
            map.into_iter().map(|(name, value)| (name, cell(value))).unzip();
        Self { names: names.into(), cells: cells.into() }
    }
}

impl From<Values> for Map<String, Value> {
    fn from(Values { names, cells }: Values) -> Self {
        let value = |cell| match cell {
            Cell::Null => Value::Null,
            Cell::Number(number) => Value::Number(number),
            Cell::Other(other) => *other,
        };
        names.iter().cloned().zip(cells.into_iter().map(value)).collect()
    }
}
