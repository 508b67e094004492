//! Resizing and defragmenting, which both move what is in use.
//!
//! All is built on one walk over the tree, which moves whatever lies in one range of sectors to the
//! free space of another. Each move copies to free sectors first, and then switches every reference
//! over in one transaction, so the volume is sound at any moment.

mod bad;
mod content;
mod end;
mod job;
mod journal;
mod pack;
mod parts;
mod renumber;
mod step;
mod sweep;
mod tuning;

use core::mem::offset_of;

use self::bad::is_bad;
pub(super) use self::end::resize_volume;
use self::job::require_sound;
pub(super) use self::journal::*;
pub(super) use self::pack::defragment;
use self::parts::{Movable, Part};
use self::renumber::Move;
use self::sweep::Purpose;
pub(super) use self::tuning::{set_feature, tune};
use super::alloc::bad_sectors_in;
use super::dir::Level;
use super::extents::Piece;
use super::features::{Index, search_index};
use super::file::{Content, activate, drain, write_journal_file};
use super::fs::Fs;
use super::fsck::{
    Checker, Link, Links, Loss, Owner, Pieces, Probe, Record, Role, Scratch, free_spares,
};
use super::inode::{CURRENT, Inode, Inodes, field};
use super::prelude::*;
use super::store::{Change, Edit, Geometry, Source, Store};

const START: SectorNumber = SectorNumber(0);

/// Which sectors are to move, and where they may go.
#[derive(Clone, Copy)]
struct Route {
    from: Run,
    to: Run,
    /// Where a mapping that has to grow gets its new table.
    tables: Run,
}

impl Route {
    fn new(from: Run, to: Run) -> Self {
        Self { from, to, tables: to }
    }
}

/// Moves what is in use.
pub(crate) struct Mover<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
    links: Links<'c>,
    /// A second walk, for the other names of a file.
    names: Links<'c>,
    /// The sectors that have been moved, without the free list's.
    moved: u64,
    /// The journal is there for this job only.
    is_journal_temporary: bool,
    /// The volume may not reach its new size if a mapping keeps a table that it can do without.
    needs_every_sector: bool,
}

#[bisync]
impl<'c, 'a, D: ReadDevice> Mover<'c, 'a, D> {
    pub fn new(fs: &'c mut Fs<'a, D>, scratch: &'c mut [u8]) -> Self {
        let (first, second) = scratch.split_at_mut_checked(scratch.len() / 2).unwrap_or_default();
        let [links, names] = [first, second].map(Links::new);
        Self { fs, links, names, moved: 0, is_journal_temporary: false, needs_every_sector: false }
    }

    /// Follows the link that the job's walk is at.
    async fn follow(&mut self, link: &Link) -> Result<Record> {
        self.links.follow(self.fs, link).await?.or(Err(ErrorCode::NeedsRepair))
    }

    /// Starts on the mappings of all of an i-node's versions.
    async fn pieces(&mut self, inode: InodeNumber) -> Result<Pieces> {
        let versions = Probe::of(self.fs).present(inode).await?.versions();
        Probe::of(self.fs).pieces(inode, versions).await
    }
}
