//! Topology files.

pub(super) mod native;

use std::path::Path;

use super::graph::Graph;
use crate::InputError;
use crate::text::read_text;

pub(super) fn read_file(path: &Path) -> Result<Graph, InputError> {
    let mut graph = native::read(&read_text(path)?).map_err(|fault| fault.in_file(path))?;
    graph.name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    Ok(graph)
}
