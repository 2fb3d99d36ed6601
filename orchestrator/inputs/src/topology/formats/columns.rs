//! What the columns of a table of links, or the keys of a link in JSON, are called.

use super::attributes::{Field, Key};
use crate::text::table::simplify;

/// Simplified names for the columns of a link's two ends.
#[rustfmt::skip]
const ENDS: &[[&str; 2]] = &[
    ["source", "target"], ["source", "destination"], ["source", "dest"], ["from", "to"],
    ["src", "dst"], ["src", "dest"], ["node1", "node2"], ["nodea", "nodeb"], ["a", "b"], ["u", "v"],
    ["srcnode", "dstnode"], ["fromnode", "tonode"], ["fromnodeid", "tonodeid"],
    ["router1", "router2"], ["routera", "routerb"], ["origin", "destination"], ["start", "end"],
];

/// Whether `header` calls two of its columns as an edge list's header does. One letter is no sign,
/// since the nodes of a matrix are often `A`, `B` and `C`.
pub fn names_ends(header: &[String]) -> bool {
    end_columns(header).is_some_and(|[end, _]| header[end].len() > 1)
        || header.iter().any(|name| link_key(name).is_some())
}

pub fn end_columns(names: &[String]) -> Option<[usize; 2]> {
    let column = |wanted| names.iter().position(|name| simplify(name) == wanted);
    ENDS.iter().find_map(|[a, b]| Some([column(*a)?, column(*b)?]))
}

pub fn link_key(name: &str) -> Option<Key> {
    use Field::{Bandwidth, Delay, Jitter, Length, Loss, Queue, Weight};
    let of_links = [Delay, Weight, Bandwidth, Queue, Loss, Jitter, Length];
    Key::called(name).filter(|key| of_links.contains(&key.field))
}
