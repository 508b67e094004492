//! I-nodes, and the trees of tables that map their content to sectors.
//!
//! The leaves of a tree point at data: they are extent lists, or the lowest sector directories.
//! The tables above them are sector directories. Extent trees have no keys and their tables may
//! be part full, so this driver splits and merges them like a B-tree.

mod inode;
mod leaves;
#[cfg(feature = "versions")]
mod relocate;
mod reshape;
mod rewrite;
mod seek;
mod tables;

pub(super) use inode::field;
#[cfg(feature = "versions")]
pub(super) use relocate::{TableSpot, TableWalk};
