//! What the store keeps in memory.

mod cache;
mod changes;
mod volume;
mod withheld;

pub(crate) use cache::{Cache, Slots, Status};
pub(crate) use changes::{Changes, Entry, MAX_SECTORS};
pub(crate) use volume::{Allocation, Change, Geometry, SuperblockCopy};
pub(crate) use withheld::Withheld;
