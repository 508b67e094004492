//! Directories: a header, then entries in name order, in records called slots.
//!
//! An inline directory is packed. A larger one keeps deleted entries as gaps, and splices a sector
//! into its mapping when one is full, so that a change touches one sector of entries at any size.

mod edit;
mod grow;
mod insert;
mod list;
mod rebuild;
mod remove;
mod search;

use core::ops::Range;

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::bytes::{items, narrow, size, view, wide};
use crate::disk::{ByteOffset, DirectoryEntry, DirectoryHeader, InodeNumber, Scheme, Wide};
use crate::error::{Fault, Outcome};
use crate::state::{Node, Summary};

/// The bytes in a slot. The header is slot 0.
const SLOT: u64 = size::<DirectoryEntry>();

const CHECKED_FROM: u64 = wide(DirectoryHeader::CHECKED_FROM);

const fn bytes_in(slots: u64) -> u64 {
    slots.wrapping_mul(SLOT)
}

#[derive(Default)]
pub(crate) struct Directory {
    pub node: Node,
    /// The header's checksum, with the changes that are not stored yet.
    checksum: u32,
    sorted: bool,
    /// The mapping ends where the content does, and a search of its leaves reaches the last.
    exact: bool,
}

impl Directory {
    fn slots(&self) -> u64 {
        self.node.size / SLOT
    }

    /// Whether sectors can be spliced in and out, and leaves searched without walking them.
    fn is_native(&self) -> bool {
        self.exact && self.node.mapping.scheme == Scheme::Extents && !self.node.mapping.checksums
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    fn slots_per_sector(&self) -> u64 {
        wide(self.sector_size().bytes()) / SLOT
    }

    /// The file sector that holds a slot.
    fn sector_index(&self, slot: u64) -> u64 {
        self.sector_size().whole_sectors(bytes_in(slot))
    }

    /// The slots in the same sector as `slot`, whether or not the directory reaches that far.
    fn sector_slots(&self, slot: u64) -> Range<u64> {
        let first = slot & self.slots_per_sector().wrapping_neg();
        first..first.wrapping_add(self.slots_per_sector())
    }

    /// Takes a directory, and verifies it if this mount has not yet.
    pub(crate) async fn take_directory(
        &mut self,
        directory: &mut Directory,
        inode: InodeNumber,
    ) -> Outcome {
        self.take_unverified(directory, inode).await?;
        directory.exact = match self.verified.is_exact(inode) {
            Some(exact) => exact,
            None => {
                let content = CHECKED_FROM..directory.node.size;
                let checksum = self.content_checksum(&mut directory.node, content).await?;
                self.accept(&mut directory.node, checksum == directory.checksum).await?
            }
        };
        Ok(())
    }

    /// Like [`Self::take_directory`], where the stack is not short.
    pub(crate) async fn directory(&mut self, inode: InodeNumber) -> Outcome<Directory> {
        let mut directory = Directory::default();
        self.take_directory(&mut directory, inode).await.map(|()| directory)
    }

    /// Keeps a verified directory at hand. Its changes must be stored.
    pub(super) fn put_directory(&mut self, directory: &Directory) {
        let Directory { ref node, checksum, sorted, .. } = *directory;
        self.recent.put(node).summary = Some(Summary { checksum, sorted });
    }

    async fn take_unverified(&mut self, directory: &mut Directory, inode: InodeNumber) -> Outcome {
        self.inspect(inode).await?.kind.require_directory()?;
        let summary = self.recent.latest().summary;
        self.take_inspected(&mut directory.node);
        Summary { checksum: directory.checksum, sorted: directory.sorted } = match summary {
            Some(summary) => summary,
            None => self.read_summary(&mut directory.node).await?,
        };
        Ok(())
    }

    async fn read_summary(&mut self, node: &mut Node) -> Outcome<Summary> {
        let slots = node.size / SLOT;
        let is_whole = slots != 0 && bytes_in(slots) == node.size;
        if !is_whole || self.sector_size().sectors_for(node.size) > self.readable_end().0 {
            return Err(self.bad_directory(node.inode));
        }
        let at = self.header_offset(node).await?;
        let header: &DirectoryHeader = view(self.store.bytes_at(at, 1).await?)?;
        if header.magic != DirectoryHeader::MAGIC
            || header.entries != Wide::new(slots.wrapping_sub(1))
            || header.inode != Wide::new(node.inode.0)
        {
            return Err(self.bad_directory(node.inode));
        }
        Ok(Summary { checksum: header.checksum.get(), sorted: header.is_sorted() })
    }

    /// Remembers that a directory is verified, if it is. Returns whether its mapping is exact.
    async fn accept(&mut self, node: &mut Node, is_right: bool) -> Outcome<bool> {
        if !is_right {
            return Err(self.bad_directory(node.inode));
        }
        let end = self.sector_size().sectors_for(node.size);
        let exact = node.mapping.scheme == Scheme::Data
            || (self.seek(node, end).await?.is_none()
                && self.last_leaf(node, true).await? == node.place.leaf);
        self.verified.insert(node.inode, exact);
        Ok(exact)
    }

    fn bad_directory(&mut self, inode: InodeNumber) -> Fault {
        self.corrupt(Structure::Directory, inode.sector())
    }

    /// Where byte `offset` of a directory lies, and how many follow it in one piece.
    #[inline]
    async fn directory_bytes(
        &mut self,
        node: &mut Node,
        offset: u64,
    ) -> Outcome<(ByteOffset, u64)> {
        let (at, length) = self.locate(node, offset).await?;
        self.verify_run(node).await?;
        at.map(|at| (at, length)).ok_or_else(|| self.bad_directory(node.inode))
    }

    async fn slot_offset(&mut self, node: &mut Node, slot: u64) -> Outcome<ByteOffset> {
        Ok(self.directory_bytes(node, bytes_in(slot)).await?.0)
    }

    /// Where the header lies. The node keeps its place, which may have taken a long walk.
    #[inline(never)]
    async fn header_offset(&mut self, node: &mut Node) -> Outcome<ByteOffset> {
        let place = node.place;
        let at = self.slot_offset(node, 0).await;
        node.place = place;
        at
    }

    /// The entry in a slot. `in_order` says that the following ones are wanted next.
    async fn entry(
        &mut self,
        node: &mut Node,
        slot: u64,
        in_order: bool,
    ) -> Outcome<&DirectoryEntry> {
        let (at, length) = self.directory_bytes(node, bytes_in(slot)).await?;
        let rest = length.min(node.size.wrapping_sub(bytes_in(slot)));
        view(self.store.bytes_at(at, if in_order { narrow(rest) } else { 1 }).await?)
    }

    async fn content_checksum(&mut self, node: &mut Node, mut range: Range<u64>) -> Outcome<u32> {
        let mut checksum = 0;
        while !range.is_empty() {
            let (at, length) = self.directory_bytes(node, range.start).await?;
            let length = length.min(range.end.wrapping_sub(range.start));
            checksum = self.store.checksum(checksum, at, length).await?;
            range.start = range.start.wrapping_add(length);
        }
        Ok(checksum)
    }

    /// The first of `slots` that is a gap, or with `is_gap` false, the first that is not.
    async fn first_slot(
        &mut self,
        node: &mut Node,
        mut slots: Range<u64>,
        is_gap: bool,
    ) -> Outcome<Option<u64>> {
        while !slots.is_empty() {
            let (mut at, length) = self.directory_bytes(node, bytes_in(slots.start)).await?;
            let end = at + length.min(bytes_in(slots.end.wrapping_sub(slots.start)));
            while at < end {
                let bytes = self.store.row_at(at, narrow(end - at)).await?;
                for entry in items::<DirectoryEntry>(bytes) {
                    if entry.is_gap() == is_gap {
                        return Ok(Some(slots.start));
                    }
                    slots.start = slots.start.wrapping_add(1);
                }
                at += wide(bytes.len());
            }
        }
        Ok(None)
    }

    async fn has_only_gaps(&mut self, node: &mut Node, slots: Range<u64>) -> Outcome<bool> {
        Ok(self.first_slot(node, slots, false).await?.is_none())
    }

    #[inline(never)]
    pub(super) async fn is_empty(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let mut directory = Directory::default();
        self.take_directory(&mut directory, inode).await?;
        let slots = 1..directory.slots();
        self.has_only_gaps(&mut directory.node, slots).await
    }
}
