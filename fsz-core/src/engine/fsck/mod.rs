//! Checking and repairing. `open`, `probe` and `links` read whatever can be read, `check` judges it
//! by an `ownership` map of the sectors, and `repair` mends it.

mod check;
mod leads;
mod links;
mod open;
mod ownership;
mod probe;
mod repair;
mod scratch;

use core::ops::Range;

pub(super) use self::check::Checker;
use self::check::{Report, Verdict, Windows};
use self::leads::Leads;
pub(super) use self::links::Links;
pub(super) use self::open::Loss;
use self::open::{Opener, USUAL_ROOT};
pub(super) use self::ownership::Owner;
use self::ownership::{OwnershipMap, Sighting};
pub(super) use self::probe::*;
pub(super) use self::repair::{free_spares, repair};
pub(super) use self::scratch::Scratch;
use super::alloc::{Orphans, Request};
use super::dir::{Ancestors, Directory, Level, Tree, lookup};
use super::extents::{Extents, Piece, Walk};
use super::features::{Index, Labels, search_index};
use super::file::{Content, NewInode, activate, check_journal_file, drain, write_journal_file};
use super::fs::Fs;
use super::inode::{CURRENT, Inode, Inodes};
use super::mount;
use super::namespace::Namespace;
use super::prelude::*;
use super::store::{Allocation, Change, Geometry, Store, SuperblockCopy};

const SUPERBLOCK: Run = Run::single(SectorNumber(0));

/// What is wrong, if anything is, and in which sector.
type Flaw = Option<(SectorNumber, Problem)>;

/// The record of free space, or an empty one if it comes from a backup that may be out of date.
fn known_space(fs: &Fs<'_, impl Device>) -> Allocation {
    let is_stale = fs.inodes.store.superblocks().is_stale();
    if is_stale { Allocation::default() } else { fs.allocator.allocation() }
}
