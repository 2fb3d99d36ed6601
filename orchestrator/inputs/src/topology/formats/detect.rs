//! Tells a topology's format by its content, and by its name where the content does not say.

use std::path::Path;

use super::doubts::IF_LINKS;
use super::lexing::statements;
use super::matrix::Matrix;
use super::{abilene, arrows, caida, dot, inet, ned, repetita};
use crate::error::Fault;
use crate::text::MAX_LINE_BYTES;
use crate::topology::Format;

pub fn format(path: &Path, text: &str) -> Result<Format, Fault> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name =
        [".gz", ".zst", ".xz"].iter().fold(&name[..], |name, end| name.trim_end_matches(end));
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let lines = || statements(text).map(|(_, line)| line);
    let has_line = |wanted: &str| lines().any(|line| line.eq_ignore_ascii_case(wanted));
    let first = lines().next().unwrap_or_default();
    Ok(match extension {
        _ if first.starts_with('<') && is_sndlib_xml(text) => Format::Sndlib,
        _ if first.starts_with('<') => Format::Graphml,
        _ if first.starts_with("?SNDlib") || has_line("NODES (") => Format::Sndlib,
        _ if dot::recognises(text) => Format::Dot,
        _ if lines().take(100).any(ned::recognises) => Format::Ned,
        _ if first.starts_with('{') || opens_json_objects(text) => Format::NodeLink,
        _ if first.starts_with("NODES") && repetita::recognises(text) => Format::Repetita,
        _ if lines().take(20).any(opens_gml) => Format::Gml,
        // This is checked before Mini-NDN, so that `[nodes]` for `[[nodes]]` gets a TOML error.
        "toml" => Format::Toml,
        _ if lines().any(lists_toml_nodes) => Format::Toml,
        _ if has_line("[nodes]") || has_line("[links]") => Format::MiniNdn,
        _ if has_line("router") && has_line("link") => ndnsim_or_abilene(text)?,
        _ if lines().any(opens_brite_nodes) => Format::Brite,
        _ if is_rocketfuel_router(first) || is_rocketfuel_peer(first) => Format::RocketfuelMap,
        "graphml" | "xml" => Format::Graphml,
        "gml" => Format::Gml,
        "json" => Format::NodeLink,
        "conf" => Format::MiniNdn,
        "brite" => Format::Brite,
        "cch" => Format::RocketfuelMap,
        "dot" | "gv" => Format::Dot,
        "ned" => Format::Ned,
        _ if has_line("router") => Format::Ndnsim,
        _ if extension != "intra" && !is_rocketfuel_links(lines().take(40).collect()) => {
            rows_format(text)?
        }
        _ if is_named(path, "latenc") && !is_named(path, "weight") => Format::RocketfuelLatencies,
        _ => Format::RocketfuelWeights,
    })
}

/// Tells apart the formats that are only rows of names and numbers. An edge list is what is left,
/// and its reader has doubts of its own.
fn rows_format(text: &str) -> Result<Format, Fault> {
    // The reader of edge lists refuses a line past the limit, before anything splits it.
    if text.lines().any(|line| line.len() > MAX_LINE_BYTES) {
        return Ok(Format::EdgeList);
    }
    let first = statements(text).take(40).map(|(_, line)| line).collect::<Vec<_>>();
    let matrix = Matrix::parse(text).ok();
    Ok(match matrix {
        Some(matrix) if matrix.is_certain() => Format::Matrix,
        _ if caida::recognises(text) && !first.is_empty() => Format::Caida,
        _ if inet::recognises(text) => Format::Inet,
        _ if arrows::recognises(text) => Format::ArrowList,
        _ if !first.is_empty() && first.iter().all(|line| abilene::listed_link(line).is_some()) => {
            Format::Abilene
        }
        Some(matrix) if matrix.is_possible() => {
            let or_links =
                if matrix.size() == 3 { format!(", and {IF_LINKS}") } else { String::new() };
            return Err(Fault::new(format!(
                "this is a square block of numbers, but unlike most adjacency matrices; if it is one, \
                 set `topology.format` to \"matrix\"{or_links}"
            )));
        }
        _ => Format::EdgeList,
    })
}

/// The two share a layout, but read a bare capacity a thousandfold apart.
fn ndnsim_or_abilene(text: &str) -> Result<Format, Fault> {
    match (abilene::fits_topology(text), abilene::names_its_unit(text)) {
        (false, _) => Ok(Format::Ndnsim),
        (true, true) => Ok(Format::Abilene),
        (true, false) => Err(Fault::new(
            "the capacities have no unit; set `topology.format` to \"abilene\" for kbit/s and \
             positions in degrees, or to \"ndnsim\" for bit/s and positions on a drawing",
        )),
    }
}

fn is_sndlib_xml(text: &str) -> bool {
    !text.contains("<graphml")
        && (text.contains("<networkStructure") || text.contains("sndlib.zib.de"))
}

/// Whether the file's name holds `word`.
pub fn is_named(path: &Path, word: &str) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase().contains(word))
}

fn opens_json_objects(text: &str) -> bool {
    text.trim_start().strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with('{'))
}

fn opens_gml(line: &str) -> bool {
    line.strip_prefix("graph").is_some_and(|rest| rest.is_empty() || rest.trim().starts_with('['))
}

fn lists_toml_nodes(line: &str) -> bool {
    line == "[[nodes]]"
        || line.strip_prefix("nodes").is_some_and(|rest| rest.trim().starts_with('='))
}

fn opens_brite_nodes(line: &str) -> bool {
    line.strip_prefix("Nodes:").is_some_and(|rest| rest.trim().starts_with('('))
}

fn is_rocketfuel_router(line: &str) -> bool {
    line.contains("->") && line.split_whitespace().nth(1).is_some_and(|word| word.starts_with('@'))
}

fn is_rocketfuel_peer(line: &str) -> bool {
    line.starts_with('-')
        && line.split_whitespace().nth(1).is_some_and(|word| word.starts_with('='))
}

/// Whether each line has two places and a number, with places spelt like `St.+Paul,+MN`.
fn is_rocketfuel_links(lines: Vec<&str>) -> bool {
    let is_link = |line: &&str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        matches!(words[..], [a, _, number] if !a.ends_with([',', ';']) && number.parse::<f64>().is_ok())
    };
    lines.iter().all(is_link) && lines.iter().any(|line| line.contains('+'))
}
