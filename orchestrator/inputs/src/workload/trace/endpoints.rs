//! Maps a trace's clients or servers onto the topology's consumers or producers.

use icnlab_core::base::random::hash_text;
use icnlab_core::base::settings::unknown;
use rustc_hash::FxHashMap;

use crate::workload::Endpoints;
use crate::workload::catalogue::pick;

pub struct EndpointMap {
    role: &'static str,
    names: Vec<String>,
    by_name: FxHashMap<String, u32>,
    key: u64,
    chosen: Option<Endpoints>,
    /// Unless the scenario chose, the first row decides, and the others must agree with it:
    /// a mix of known and unknown names is most likely a typing mistake.
    first: Option<(Endpoints, String)>,
}

impl EndpointMap {
    pub fn new(role: &'static str, names: &[&str], seed: u64, chosen: Option<Endpoints>) -> Self {
        let names: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
        Self {
            role,
            by_name: names.iter().cloned().zip(0..).collect(),
            names,
            key: hash_text(seed, role),
            chosen,
            first: None,
        }
    }

    pub fn is_hashed(&self) -> bool {
        self.chosen.or(self.first.as_ref().map(|first| first.0)) == Some(Endpoints::Hashed)
    }

    pub fn index(&mut self, name: &str) -> Result<u32, String> {
        let known = self.by_name.get(name).copied();
        if self.chosen.is_none() {
            let mode = known.map_or(Endpoints::Hashed, |_| Endpoints::Named);
            let (first_mode, first) = self.first.get_or_insert_with(|| (mode, name.to_owned()));
            if known.is_some() && *first_mode == Endpoints::Hashed {
                let first = first.clone();
                return Err(format!(
                    "this row names a node, but the first has {}",
                    self.refusal(&first)
                ));
            }
        }
        match known {
            _ if self.is_hashed() => Ok(pick(hash_text(self.key, name), self.names.len()) as u32),
            Some(index) => Ok(index),
            None => Err(self.refusal(name)),
        }
    }

    fn refusal(&self, name: &str) -> String {
        let unknown = unknown(self.role, name, self.names.iter().map(String::as_str));
        format!("{unknown} (workload.endpoints = \"hashed\" takes any name)")
    }

    pub fn name(&self, index: u32) -> &str {
        &self.names[index as usize]
    }
}
