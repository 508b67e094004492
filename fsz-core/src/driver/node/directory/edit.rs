//! Changing slots, and keeping the directory's checksum right without reading all of it.

use core::mem::offset_of;
use core::ops::Range;

use zerocopy::IntoBytes;

use super::super::super::map::field;
use super::super::super::{Driver, WriteDevice, bisync};
use super::{CHECKED_FROM, Directory, SLOT, bytes_in};
use crate::bytes::{size, view, view_mut, wide};
use crate::disk::{
    ByteOffset, Crc32c, DirectoryEntry, DirectoryFlags, DirectoryHeader, InodeNumber, Wide,
};
use crate::error::Outcome;

impl Directory {
    /// Takes a change to the checksum of some bytes, which end at `end`, into that of all.
    pub(super) fn patch_checksum(&mut self, change: u32, end: u64) {
        self.checksum ^= Crc32c::append_zeros(change, self.node.size.wrapping_sub(end));
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Where some slots of one sector start, and their own checksum.
    pub(super) async fn checksum_slots(
        &mut self,
        directory: &mut Directory,
        slots: Range<u64>,
    ) -> Outcome<(ByteOffset, u32)> {
        let at = self.slot_offset(&mut directory.node, slots.start).await?;
        Ok((at, self.store.checksum(0, at, bytes_in(slots.end.wrapping_sub(slots.start))).await?))
    }

    /// What the slots before `slot` contribute to the checksum. Reads the shorter side.
    pub(super) async fn checksum_before(
        &mut self,
        directory: &mut Directory,
        slot: u64,
    ) -> Outcome<u32> {
        let (offset, size) = (bytes_in(slot), directory.node.size);
        if offset < size / 2 {
            let before = self.content_checksum(&mut directory.node, CHECKED_FROM..offset).await?;
            Ok(Crc32c::append_zeros(before, size.wrapping_sub(offset)))
        } else {
            Ok(directory.checksum
                ^ self.content_checksum(&mut directory.node, offset..size).await?)
        }
    }

    /// Points the entry in `slot` at another i-node, or at 0 to make it a gap.
    pub(super) async fn repoint(
        &mut self,
        directory: &mut Directory,
        slot: u64,
        inode: InodeNumber,
    ) -> Outcome {
        let at = self.slot_offset(&mut directory.node, slot).await?;
        let change =
            self.crc().replace(self.edit_metadata(at).await?, Wide::new(inode.0).as_bytes());
        directory.patch_checksum(change, bytes_in(slot).wrapping_add(size::<Wide>()));
        self.seal_run(&mut directory.node).await
    }

    /// Adds a slot at the end, where the mapping already reaches.
    pub(super) async fn append(
        &mut self,
        directory: &mut Directory,
        entry: &DirectoryEntry,
    ) -> Outcome {
        let slot = directory.slots();
        let at = self.slot_offset(&mut directory.node, slot).await?;
        self.write_metadata(at, entry.as_bytes()).await?;
        directory.checksum = self.crc().update(directory.checksum, entry.as_bytes());
        directory.node.size = directory.node.size.wrapping_add(SLOT);
        self.seal_run(&mut directory.node).await
    }

    /// Writes the header and the size, which ends a change.
    pub(super) async fn store(&mut self, directory: &mut Directory) -> Outcome {
        let (crc, node) = (self.crc(), &mut directory.node);
        // Sealing works at the node's place, and only content checksums need it.
        let at = match node.mapping.checksums {
            true => self.slot_offset(node, 0).await?,
            false => self.header_offset(node).await?,
        };
        let entries = Wide::new(directory.slots().wrapping_sub(1));
        let header: &mut DirectoryHeader = view_mut(self.edit_metadata(at).await?)?;
        if header.entries != entries {
            let change = crc.replace(header.entries.as_mut_bytes(), entries.as_bytes());
            directory.patch_checksum(change, wide(offset_of!(DirectoryHeader, inode)));
        }
        if !directory.sorted {
            // No hash is specified, so none can be kept.
            let flags =
                header.flags & !DirectoryFlags::HASHED.bits() | DirectoryFlags::UNSORTED.bits();
            directory.patch_checksum(crc.replace(header.flags.as_mut_bytes(), &[flags]), SLOT);
        }
        header.checksum.set(directory.checksum);
        self.seal_run(&mut directory.node).await?;
        self.set_field(directory.node.inode, field::SIZE, directory.node.size).await
    }

    /// Like [`Self::store`], for a change that users can see.
    pub(super) async fn store_changed(&mut self, directory: &mut Directory) -> Outcome {
        self.store(directory).await?;
        self.stamp(directory.node.inode, field::MODIFIED).await
    }

    /// Copies the header and the live entries, which lie at `from`, into the inline area.
    #[inline(never)]
    pub(super) async fn pack_inline(
        &mut self,
        directory: &mut Directory,
        from: ByteOffset,
    ) -> Outcome {
        let inline = self.layout.inline_offset(directory.node.inode);
        let mut size = 0;
        for slot in 0..directory.slots() {
            let entry: DirectoryEntry =
                *view(self.store.bytes_at(from + bytes_in(slot), 1).await?)?;
            if slot == 0 || !entry.is_gap() {
                self.write_metadata(inline + size, entry.as_bytes()).await?;
                size = size.wrapping_add(SLOT);
            }
        }
        directory.node.size = size;
        directory.checksum =
            self.store.checksum(0, inline + CHECKED_FROM, size.wrapping_sub(CHECKED_FROM)).await?;
        Ok(())
    }
}
