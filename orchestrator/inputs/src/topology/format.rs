//! The names of the topology formats, which `formats` reads.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    Toml,
    Graphml,
    Gml,
    NodeLink,
    RocketfuelMap,
    RocketfuelLatencies,
    RocketfuelWeights,
    Ndnsim,
    MiniNdn,
    Brite,
    EdgeList,
    ArrowList,
    Matrix,
    Dot,
    Sndlib,
    Caida,
    Inet,
    Ned,
    Abilene,
    Repetita,
}
