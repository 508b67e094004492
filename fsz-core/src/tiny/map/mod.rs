//! The i-node at hand, and the tree of tables that maps its content to sectors.
//!
//! Every kind of mapping is read. Only extent trees are changed: a full table is split, an empty
//! one is taken out, and none are merged.

mod inode;
mod reshape;
mod rewrite;
mod seek;

/// The bytes in an entry of an extent list, and in one of a sector directory.
const EXTENT: u32 = 32;
const POINTER: u32 = 16;

pub(super) use seek::MAX_PIECE;
