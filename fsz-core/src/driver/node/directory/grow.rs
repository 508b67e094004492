//! Adding a sector, at the end or in the middle.

use zerocopy::{FromZeros, IntoBytes};

use super::super::super::space::Request;
use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, SLOT, bytes_in};
use crate::bytes::{narrow, view, wide};
use crate::disk::{ByteOffset, Crc32c, DirectoryEntry, InodeNumber, Name, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Change;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Allocates a sector to become file sector `index`, and leaves the node's place there.
    async fn allocate_at(
        &mut self,
        directory: &mut Directory,
        index: u64,
    ) -> Outcome<SectorNumber> {
        let (goal, _) = self.goal(&mut directory.node, index).await?;
        self.make_room(&mut directory.node, index).await?;
        Ok(self.allocate(Request { goal, wanted: 1, least: 1 }).await?.start)
    }

    /// Starts a new last sector with a gap for `name`. Names that come in order fill sectors.
    pub(super) async fn add_sector(&mut self, directory: &mut Directory, name: &Name) -> Outcome {
        let index = self.sector_index(directory.slots());
        self.ensure_tables(&mut directory.node, 1).await?;
        if self.seek(&mut directory.node, index).await?.is_none_or(|run| run.is_hole()) {
            let sector = self.allocate_at(directory, index).await?;
            self.zero_metadata(self.offset_of(sector), self.sector_size().bytes()).await?;
            self.remap(&mut directory.node, index, Run::new(sector, 1)).await?;
        }
        self.append_gap(directory, name).await?;
        self.store(directory).await
    }

    #[inline(never)]
    async fn append_gap(&mut self, directory: &mut Directory, name: &Name) -> Outcome {
        self.append(directory, &DirectoryEntry::new(InodeNumber(0), *name)).await
    }

    /// Puts a sector's worth of gaps into the middle of the full sector that holds `next`.
    /// Returns false if the mapping or the names do not allow it.
    #[inline(never)]
    pub(super) async fn split_sector(
        &mut self,
        directory: &mut Directory,
        next: u64,
    ) -> Outcome<bool> {
        if !directory.is_native() {
            return Ok(false);
        }
        let first = self.sector_slots(next).start;
        let old = self.slot_offset(&mut directory.node, first).await?;
        let Some(kept) = self.split_point(old).await? else { return Ok(false) };
        let middle = first.wrapping_add(wide(kept) / SLOT);
        let before = self.checksum_before(directory, middle).await?;
        let index = self.sector_index(first).wrapping_add(1);
        let added = self.allocate_at(directory, index).await?;
        let gaps = self.spread(old, self.offset_of(added), kept).await?;
        let length = wide(self.sector_size().bytes());
        directory.patch_checksum(gaps, bytes_in(middle));
        directory.checksum ^= before ^ Crc32c::append_zeros(before, length);
        directory.node.size = directory.node.size.wrapping_add(length);
        let skip = index.wrapping_sub(directory.node.place.base);
        self.rewrite(&mut directory.node, skip, 0, Run::new(added, 1)).await?;
        self.store(directory).await?;
        Ok(true)
    }

    /// The offset nearest the middle of the sector at `start` where a gap's name fits.
    #[inline(never)]
    async fn split_point(&mut self, start: ByteOffset) -> Outcome<Option<usize>> {
        let (slots, mut name) = (narrow(self.slots_per_sector()), Name::EMPTY);
        for step in 0..slots.wrapping_sub(4) {
            let distance = if step & 1 == 0 { step / 2 } else { !(step / 2) };
            let offset = (slots / 2).wrapping_add(distance).wrapping_mul(narrow(SLOT));
            if self.name_gap(&mut name, start + wide(offset)).await? {
                return Ok(Some(offset));
            }
        }
        Ok(None)
    }

    /// Finds a name between that of the entry at `at` and the one before it, if there is one.
    async fn name_gap(&mut self, name: &mut Name, at: ByteOffset) -> Outcome<bool> {
        *name = view::<DirectoryEntry>(self.store.bytes_at(at - SLOT, 1).await?)?.name;
        Ok(name.raise_below(&view::<DirectoryEntry>(self.store.bytes_at(at, 1).await?)?.name))
    }

    /// Moves all but `kept` bytes of the sector at `old` to the same place in the one at `new`, and
    /// fills what lies between with gaps. Returns their checksum.
    #[inline(never)]
    async fn spread(&mut self, old: ByteOffset, new: ByteOffset, kept: usize) -> Outcome<u32> {
        let (mut gap, length) = (DirectoryEntry::new_zeroed(), self.sector_size().bytes());
        let (from, to) = (old + wide(kept), new + wide(kept));
        self.store.prefetch(old).await?;
        self.name_gap(&mut gap.name, from).await?;
        self.zero_metadata(new, length).await?;
        self.move_bytes(from, to, length.wrapping_sub(kept), Change::Atomic).await?;
        let mut checksum = 0;
        for offset in (0..length).step_by(narrow(SLOT)) {
            let start = if offset < kept { new } else { old };
            self.write_metadata(start + wide(offset), gap.as_bytes()).await?;
            checksum = self.crc().update(checksum, gap.as_bytes());
        }
        Ok(checksum)
    }
}
