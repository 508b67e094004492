//! Readers that trust nothing, go on past damage, and always end.
//!
//! The engine's other readers stop at the first fault, and know only a file's current version.

mod descent;
mod guess;
mod holdings;
mod link;
mod open;
mod record;
mod slots;
mod tree;

pub(crate) use self::descent::Descent;
use self::guess::PROOF;
pub(crate) use self::guess::{SEARCH_BYTES, USUAL_ROOT, reads_well};
pub(crate) use self::holdings::Holdings;
use self::link::inode_in;
pub(crate) use self::link::{Link, Role};
pub(crate) use self::open::{Loss, is_own_backup, known_space, misleads_mounts};
pub(crate) use self::record::{CURRENT, Record, is_sealed, read_record};
pub(crate) use self::slots::{SLOT, Slots, entry_at, header_at, own_header, readable_slots};
pub(crate) use self::tree::{Tree, special_inode};
use super::super::extents::{Repeats, Walk};
use super::super::features::Labels;
use super::super::fs::Fs;
use super::super::inode::Inodes;
use super::super::mount;
use super::super::prelude::*;
use super::super::store::{Allocation, Geometry, Store, SuperblockCopy};
use super::ownership::Owner;

/// Opens a volume that does not mount.
pub(crate) struct Opener<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
}

impl<'c, 'a, D: Device> Opener<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { fs }
    }
}

/// Turns damage into `None`. Other errors stay errors.
pub(super) fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(code) if code.is_corrupt() || code == Unsupported::WideNumber.into() => Ok(None),
        result => result.map(Some),
    }
}
