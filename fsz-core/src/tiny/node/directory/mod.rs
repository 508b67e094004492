//! Directories: a header, then entries in name order, in records called slots.
//!
//! They take the same form as under the full driver. An inline one is packed. A larger one keeps
//! deleted entries as gaps, and has a sector spliced into its mapping when one is full.

mod edit;
mod insert;
mod remove;
mod search;

pub(super) use insert::Vacancy;

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::disk::{DirectoryEntry, DirectoryHeader};
use crate::error::Outcome;
use crate::state::tiny::{BLOCK, Sector, Spot, low, short};

/// The bytes in a slot. The header is slot 0.
const SLOT: u32 = 128;

/// Where the checksummed bytes start.
const CHECKED_FROM: u32 = 16;

const _: () = assert!(size_of::<DirectoryEntry>() == 128 && DirectoryHeader::CHECKED_FROM == 16);

const fn bytes_in(slots: u32) -> u32 {
    slots.wrapping_mul(SLOT)
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    fn directory_size(&self) -> u32 {
        low(self.node.size)
    }

    pub(super) fn slots(&self) -> u32 {
        self.directory_size() / SLOT
    }

    /// Takes a directory to hand, and verifies it unless that was done lately.
    pub(super) async fn take_directory(&mut self, inode: Sector) -> Outcome {
        self.take(inode).await?;
        self.node.kind.require_directory()?;
        if self.node.is_open {
            return Ok(());
        }
        let size = short(self.node.size);
        if size == 0 || !size.is_multiple_of(SLOT) || size / BLOCK > self.device_blocks {
            return Err(self.corrupt_node(Structure::Directory));
        }
        let at = self.slot_spot(0).await?;
        let header: &DirectoryHeader = self.view(at).await?;
        let (checksum, is_sorted) = (header.checksum.get(), header.is_sorted());
        if header.magic != DirectoryHeader::MAGIC
            || Sector::from(&header.entries) + 1 != Sector(size / SLOT)
            || Sector::from(&header.inode) != inode
        {
            return Err(self.corrupt_node(Structure::Directory));
        }
        if !self.verified.contains(inode) {
            if self.content_checksum(CHECKED_FROM, size).await? != checksum {
                return Err(self.corrupt_node(Structure::Directory));
            }
            self.verified.insert(inode);
        }
        (self.node.checksum, self.node.is_sorted, self.node.is_open) = (checksum, is_sorted, true);
        Ok(())
    }

    async fn slot_spot(&mut self, slot: u32) -> Outcome<Spot> {
        match self.locate(bytes_in(slot).into()).await?.at {
            Spot { sector: Sector::NONE, .. } => Err(self.corrupt_node(Structure::Directory)),
            at => Ok(at),
        }
    }

    async fn entry(&mut self, slot: u32) -> Outcome<&DirectoryEntry> {
        let at = self.slot_spot(slot).await?;
        self.view(at).await
    }

    /// The checksum of the bytes from `start` to `end`, which is the end of a slot.
    async fn content_checksum(&mut self, mut start: u32, end: u32) -> Outcome<u32> {
        let mut checksum = 0;
        while start < end {
            let (at, skip) = (self.slot_spot(start / SLOT).await?, start % SLOT);
            let count = SLOT.wrapping_sub(skip);
            checksum = self.checksum(checksum, at + skip, count).await?;
            start = start.wrapping_add(count);
        }
        Ok(checksum)
    }

    async fn is_gap(&mut self, slot: u32) -> Outcome<bool> {
        Ok(Sector::from(&self.entry(slot).await?.inode) == Sector::NONE)
    }

    pub(super) async fn has_only_gaps(&mut self, first: u32, end: u32) -> Outcome<bool> {
        for slot in first..end {
            if !self.is_gap(slot).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
