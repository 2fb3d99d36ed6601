//! How nodes, faces and contents are named inside the program.

use serde::{Deserialize, Serialize};

/// A content's name. A trace's own names are numbered when it is read.
pub type ContentId = u64;

/// Where a workload has traffic classes, the bits of an id from this one up are its class.
pub const CLASS_SHIFT: u32 = 59;

/// Higher values there mark an application's contents.
pub const MAX_CLASSES: usize = 16;

#[inline]
pub fn class_of(content: ContentId) -> usize {
    (content >> CLASS_SHIFT) as usize
}

/// A node's place in `Network::nodes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl NodeId {
    /// Stands for "no node" in packet fields.
    pub const NONE: Self = Self(u32::MAX);

    /// The id as an index into a list with one entry for each node.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One end of a link: its place in `NodeSpec::faces`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FaceId(pub u16);

impl FaceId {
    /// Stands for "no next hop" in a FIB.
    pub const NONE: Self = Self(u16::MAX);

    pub fn index(self) -> usize {
        self.0.into()
    }
}
