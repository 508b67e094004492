//! Changing slots, and keeping the directory's checksum right without reading all of it.

use core::mem::offset_of;

use zerocopy::{IntoBytes, transmute_mut};

use super::super::super::{Driver, WriteDevice, bisync};
use super::{CHECKED_FROM, SLOT, bytes_in};
use crate::bytes::tail_mut;
use crate::disk::{Crc32c, DirectoryEntry, DirectoryHeader, Wide};
use crate::error::Outcome;
use crate::state::tiny::{Sector, Span, length, short};
use crate::{Structure, Unsupported};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) fn slots_per_sector(&self) -> u32 {
        self.sizes.sector / SLOT
    }

    /// The first slot in the same sector as `slot`.
    pub(super) fn first_beside(&self, slot: u32) -> u32 {
        slot & self.slots_per_sector().wrapping_neg()
    }

    pub(crate) async fn take_changeable_directory(&mut self, inode: Sector) -> Outcome {
        self.take_directory(inode).await?;
        if !self.node.is_sorted {
            return Err(Unsupported::Unsorted.into());
        }
        self.require_changeable().await
    }

    /// Takes a change to the checksum of some bytes, which end at `end`, into that of all.
    pub(super) fn patch_checksum(&mut self, change: u32, end: u32) {
        let after = self.directory_size().wrapping_sub(end);
        self.node.checksum ^= Crc32c::append_zeros(change, after.into());
    }

    /// A slot, to be changed in the open transaction.
    pub(super) async fn edit_slot(&mut self, slot: u32) -> Outcome<&mut [u8; 128]> {
        let at = self.slot_spot(slot).await?;
        if at.sector != self.node.inode {
            self.require_allocated(Span::single(at.sector), Structure::Mapping)?;
        }
        self.edit(at).await
    }

    /// Overwrites bytes that lie within one slot.
    pub(super) async fn patch(&mut self, offset: u32, bytes: &[u8]) -> Outcome {
        let crc = self.crc();
        let old = tail_mut(self.edit_slot(offset / SLOT).await?, length(offset % SLOT));
        let change = crc.replace(old, bytes);
        self.patch_checksum(change, offset.wrapping_add(short(bytes.len())));
        Ok(())
    }

    /// Points the entry in `slot` at another i-node, or at none to make it a gap.
    pub(crate) async fn repoint(&mut self, slot: u32, inode: Sector) -> Outcome {
        self.patch(bytes_in(slot), inode.wide().as_bytes()).await
    }

    /// Overwrites slot `to` with the entry in slot `from`.
    pub(super) async fn copy_entry(&mut self, from: u32, to: u32) -> Outcome {
        let (entry, place) = (*self.entry(from).await?, self.node.place);
        self.patch(bytes_in(to), entry.as_bytes()).await?;
        // The next to be copied lies beside this one.
        self.node.place = place;
        Ok(())
    }

    /// Gives up the slot `gap`, moves the entries from there to `slot` by one, and puts `entry` there.
    pub(super) async fn rotate(
        &mut self,
        mut gap: u32,
        slot: u32,
        entry: &DirectoryEntry,
    ) -> Outcome {
        while gap != slot {
            let next = gap.wrapping_add_signed(if gap < slot { 1 } else { -1 });
            self.copy_entry(next, gap).await?;
            gap = next;
        }
        self.patch(bytes_in(slot), entry.as_bytes()).await
    }

    /// Has the size and the checksum follow the removal of the slots `first..end`, which count as
    /// zeros, and the insertion of `added` slots of zeros there. The mapping is the caller's to
    /// change afterwards. Reads the shorter side.
    pub(super) async fn stretch(&mut self, first: u32, end: u32, added: u32) -> Outcome {
        let (start, size) = (bytes_in(first), self.directory_size());
        let rest = size.wrapping_sub(start);
        let before = if start < rest {
            Crc32c::append_zeros(self.content_checksum(CHECKED_FROM, start).await?, rest.into())
        } else {
            self.node.checksum ^ self.content_checksum(bytes_in(end), size).await?
        };
        let (removed, added) =
            (u64::from(bytes_in(end.wrapping_sub(first))), bytes_in(added).into());
        let moved = Crc32c::append_zeros(Crc32c::remove_zeros(before, removed), added);
        self.node.checksum ^= before ^ moved;
        self.node.size = self.node.size.wrapping_sub(removed).wrapping_add(added);
        Ok(())
    }

    /// Writes the count of entries and the checksum.
    pub(super) async fn store_header(&mut self) -> Outcome {
        let entries = Wide::new(self.slots().wrapping_sub(1).into());
        self.patch(short(offset_of!(DirectoryHeader, entries)), entries.as_bytes()).await?;
        let checksum = self.node.checksum;
        let header: &mut DirectoryHeader = transmute_mut!(self.edit_slot(0).await?);
        header.checksum.set(checksum);
        Ok(())
    }

    /// Ends a change that users can see.
    pub(crate) async fn store_directory(&mut self) -> Outcome {
        self.store_header().await?;
        self.save_changed().await
    }
}
