//! Removing and replacing entries, and giving back the sectors that this empties.

use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, bytes_in};
use crate::bytes::wide;
use crate::disk::{Crc32c, InodeNumber, Run, Scheme};
use crate::error::{Fault, Outcome};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Points the entry that [`Self::find`] has just found at another i-node, or removes it with 0,
    /// in the open transaction. Returns its slot.
    pub(crate) async fn replace_found(
        &mut self,
        directory: &mut Directory,
        inode: InodeNumber,
    ) -> Outcome<u64> {
        let slot = directory.node.bookmark;
        #[cfg(feature = "search-index")]
        if self.header.has_search_index {
            let old = *self.entry(&mut directory.node, slot, false).await?;
            let was = InodeNumber(old.inode.low.get());
            self.tell_index_of_entry(directory.node.inode, &old.name, was, inode).await?;
        }
        self.repoint(directory, slot, inode).await?;
        if directory.node.has_inline_data() {
            self.pack_inline(directory, self.layout.inline_offset(directory.node.inode)).await?;
        }
        self.store_changed(directory).await?;
        Ok(slot)
    }

    /// Gives back what removing the entry in `slot` left unused, in transactions of its own.
    /// The removal stands even if there is no room to do this.
    #[inline(never)]
    pub(crate) async fn shrink(&mut self, directory: &mut Directory, slot: u64) -> Outcome {
        self.commit().await?;
        if !directory.sorted || directory.node.has_inline_data() {
            self.put_directory(directory);
            return Ok(());
        }
        match self.shrink_sorted(directory, slot).await {
            Err(Fault::NoSpace) => self.commit().await,
            Err(Fault::JOURNAL_TOO_SMALL) if self.roll_back() => Ok(()),
            outcome => outcome.map(|()| self.put_directory(directory)),
        }
    }

    async fn shrink_sorted(&mut self, directory: &mut Directory, slot: u64) -> Outcome {
        let sector = self.sector_slots(slot);
        let used = sector.start..sector.end.min(directory.slots());
        if sector.start != 0 && self.has_only_gaps(&mut directory.node, used.clone()).await? {
            if !directory.is_native() {
                return self.rebuild(directory, None).await;
            }
            let index = self.sector_index(slot);
            let run = self.seek(&mut directory.node, index).await?.unwrap_or_default();
            // Only cutting an extent in two needs room.
            if index != directory.node.place.base && run.count > 1 {
                self.make_room(&mut directory.node, index).await?;
            }
            let before = self.checksum_before(directory, used.start).await?;
            let (_, gaps) = self.checksum_slots(directory, used.clone()).await?;
            directory.patch_checksum(gaps, bytes_in(used.end));
            let length = bytes_in(used.end.wrapping_sub(used.start));
            directory.checksum ^= before ^ Crc32c::remove_zeros(before, length);
            directory.node.size = directory.node.size.wrapping_sub(length);
            self.unmap_sector(directory, index, run.take(1)).await?;
        }
        if directory.slots() <= self.slots_per_sector() {
            self.move_inline(directory).await?;
        }
        self.commit().await
    }

    async fn unmap_sector(
        &mut self,
        directory: &mut Directory,
        index: u64,
        sector: Run,
    ) -> Outcome {
        let node = &mut directory.node;
        self.seek(node, index).await?;
        let (leaf, skip) = (node.place.leaf, index.wrapping_sub(node.place.base));
        let has_shrunk = self.rewrite(node, skip, 1, Run::default()).await?;
        self.store(directory).await?;
        self.free(sector).await?;
        self.pace().await?;
        while has_shrunk && let Some(table) = self.prune(&mut directory.node, leaf).await? {
            self.free(Run::new(table, 1)).await?;
            self.pace().await?;
        }
        Ok(())
    }

    /// Moves a directory of one sector back into its i-node, once it would half fill it.
    #[inline(never)]
    async fn move_inline(&mut self, directory: &mut Directory) -> Outcome {
        let mut live = 1u64;
        for slot in 1..directory.slots() {
            live = live.wrapping_add(
                (!self.entry(&mut directory.node, slot, true).await?.is_gap()).into(),
            );
        }
        if bytes_in(live) > wide(self.layout.inline_capacity() / 2) {
            return Ok(());
        }
        if !directory.is_native() || !directory.node.has_inline_root() {
            return self.rebuild(directory, None).await;
        }
        let at = self.slot_offset(&mut directory.node, 0).await?;
        self.pack_inline(directory, at).await?;
        directory.node.map_inline(Scheme::Data);
        directory.node.sectors = directory.node.sectors.saturating_sub(1);
        self.save_node(&directory.node).await?;
        self.store(directory).await?;
        self.free(Run::new(self.sector_of(at), 1)).await
    }
}
