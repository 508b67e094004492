//! Directories: a header, then entries in name order, in records called slots.
//!
//! An inline directory is packed. A larger one keeps deleted entries as tombstones, and splices a
//! sector into its mapping when one is full, so that a change touches one sector of entries at any
//! size.

mod edit;
mod grow;
mod insert;
mod lenient;
mod list;
mod merge;
mod rebuild;
mod remove;
mod scan;
mod search;
mod tree;

use core::ops::Range;

pub(super) use self::insert::Vacancy;
pub(super) use self::list::{next_entry, next_named, start_listing};
use self::scan::Verifier;
pub(super) use self::search::{Found, lookup};
pub(super) use self::tree::{Ancestors, Level, Tree};
use super::alloc::Request;
use super::extents::Repeats;
use super::file::{Content, NewInode, destroy};
use super::fs::Fs;
use super::hooks::Hooks;
use super::inode::{CURRENT, Findings, Inode, Inodes, field};
use super::prelude::*;
use super::store::{Change, Store};

/// The bytes in a slot. The header is slot 0.
const SLOT: usize = size_of::<DirectoryEntry>();
const CHECKED_FROM: u64 = wide(DirectoryHeader::CHECKED_FROM);

fn bytes_in(slots: usize) -> u64 {
    wide(slots).times(wide(SLOT))
}

fn slots_in(bytes: u64) -> usize {
    const SLOT_BYTES: u64 = wide(SLOT);
    narrow(bytes / SLOT_BYTES)
}

/// The slots in the same sector as `slot`, whether or not the directory reaches that far.
fn sector_slots(sizes: SectorSize, slot: usize) -> Range<usize> {
    let count = sizes.bytes() / SLOT;
    let first = slot & count.wrapping_neg();
    first..first.saturating_add(count)
}

pub(crate) struct Directory<C: Config = Full> {
    inode: Inode<C>,
    /// The header's checksum, with the changes that are not stored yet.
    checksum: u32,
    is_sorted: bool,
    findings: Findings,
}

#[bisync]
impl<C: Config> Directory<C> {
    /// Takes a directory, and verifies it if this mount has not yet.
    #[inline(always)]
    pub async fn open(
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        number: C::Inode,
    ) -> Result<Self> {
        let mut directory = Self::unread(inodes.take(number).await?);
        directory.load(inodes).await.map(|()| directory)
    }

    /// Makes one that is [`Self::unread`] ready for use.
    pub async fn load(&mut self, inodes: &mut Inodes<'_, impl ReadDevice, C>) -> Result {
        self.read_header(&mut inodes.store).await?;
        self.verify(inodes).await
    }

    /// The first half of [`Self::open`]. A caller that loads it in place saves a copy on the stack.
    #[inline(always)]
    pub fn unread(inode: &Inode<C>) -> Self {
        Self { inode: *inode, checksum: 0, is_sorted: false, findings: Findings::default() }
    }

    /// Keeps it at hand for the next call. Its changes must be stored.
    pub fn close(&mut self, inodes: &mut Inodes<'_, impl Device, C>) {
        self.inode.header = Some((self.checksum, self.is_sorted));
        inodes.keep(&self.inode);
    }

    pub fn number(&self) -> C::Inode {
        self.inode.number()
    }

    /// Checks that its entries can be changed.
    pub fn require_editable(&self, sizes: SectorSize) -> Result {
        if self.inode.is_unlinked {
            Err(ErrorCode::NotFound)
        } else if C::EDITS_ANY_FILE {
            Ok(())
        } else if self.is_sorted {
            self.inode.require_editable(sizes)
        } else {
            Err(Unsupported::Unsorted.into())
        }
    }

    pub fn slots(&self) -> usize {
        slots_in(self.inode.size)
    }

    pub fn is_sorted(&self) -> bool {
        self.is_sorted
    }

    /// Whether a directory that is being changed is in name order.
    fn keeps_order(&self) -> bool {
        self.is_sorted || !C::EDITS_ANY_FILE
    }

    /// Whether a binary search finds its entries.
    fn bisects(&self) -> bool {
        self.is_sorted && !self.findings.has_stray_tombstones
    }

    /// Whether sectors can be spliced in and out, and leaves searched without walking them.
    fn is_native(&self) -> bool {
        !self.findings.overhangs && self.inode.extents.is_plain_tree()
    }

    fn corrupt(&self, store: &mut Store<'_, impl Device, C>) -> ErrorCode {
        store.corrupt(Structure::Directory, self.number().sector())
    }

    /// Checks that the header is this directory's, and agrees with its size.
    pub async fn read_header(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        self.inode.kind.require_directory()?;
        if let Some(header) = self.inode.header.take() {
            (self.checksum, self.is_sorted) = header;
            return Ok(());
        }
        let size = self.inode.size;
        if size == 0
            || bytes_in(self.slots()) != size
            || store.sectors_for(size) > store.readable_end().get()
        {
            return Err(self.corrupt(store));
        }
        let at = self.header_offset(store).await?;
        let header: &DirectoryHeader = view(store.bytes_at(at, 1).await?)?;
        (self.checksum, self.is_sorted) = (header.checksum.get(), header.is_sorted());
        let is_own = header.magic == DirectoryHeader::MAGIC
            && header.entries.get() == Some(wide(self.slots().minus(1)))
            && header.inode.get() == Some(self.number().widen().0);
        if is_own { Ok(()) } else { Err(self.corrupt(store)) }
    }

    /// Where byte `offset` lies, and how many follow it in one piece.
    #[inline]
    async fn locate(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        offset: u64,
    ) -> Result<(ByteOffset, u64)> {
        let (at, length) = self.inode.extents.locate(store, offset).await?;
        self.inode.extents.verify_run(store).await?;
        at.map(|at| (at, length)).ok_or_else(|| self.corrupt(store))
    }

    pub async fn slot_offset(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        slot: usize,
    ) -> Result<ByteOffset> {
        Ok(self.locate(store, bytes_in(slot)).await?.0)
    }

    /// Where the header lies. The cursor stays, because it may have taken a long walk.
    #[inline(never)]
    async fn header_offset(&self, store: &mut Store<'_, impl ReadDevice, C>) -> Result<ByteOffset> {
        let mut extents = self.inode.extents;
        let (at, _) = extents.locate(store, 0).await?;
        extents.verify_run(store).await?;
        at.ok_or_else(|| self.corrupt(store))
    }

    /// The entry in a slot. `in_order` says that the following ones are wanted next.
    pub async fn entry<'s>(
        &mut self,
        store: &'s mut Store<'_, impl ReadDevice, C>,
        slot: usize,
        in_order: bool,
    ) -> Result<&'s DirectoryEntry> {
        let (at, length) = self.locate(store, bytes_in(slot)).await?;
        let rest = length.min(self.inode.size.saturating_sub(bytes_in(slot)));
        view(store.bytes_at(at, if in_order { narrow(rest) } else { 1 }).await?)
    }

    pub async fn checksum_of(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        mut range: Range<u64>,
    ) -> Result<u32> {
        let mut checksum = 0;
        while !range.is_empty() {
            let (at, length) = self.locate(store, range.start).await?;
            let length = length.min(range.end.minus(range.start));
            checksum = store.checksum(checksum, at, length).await?;
            range.start = range.start.plus(length);
        }
        Ok(checksum)
    }
}
