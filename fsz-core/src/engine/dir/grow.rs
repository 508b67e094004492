//! Adding a sector, at the end or in the middle.

use super::*;

#[bisync]
impl<C: Hooks> Directory<C> {
    /// Allocates a sector of zeros to become file sector `index`, and leaves the cursor there.
    async fn allocate_at(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        index: C::Count,
    ) -> Result<Run<C::Sector>> {
        let mut content = Content::of(fs, &mut self.inode);
        let (goal, _) = content.goal(index).await?;
        content.make_room(index).await?;
        fs.allocate(Request::exactly(Count::ONE, goal)).await
    }

    /// Starts a new last sector with a tombstone for `name`. Names that come in order fill sectors.
    #[inline(never)]
    pub(super) async fn add_sector(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        name: &Name,
    ) -> Result {
        let index = fs.store().whole_sectors(self.inode.size);
        Content::of(fs, &mut self.inode).ensure_tables(Count::ONE).await?;
        if self.inode.extents.seek(fs.store(), index).await?.is_none_or(Run::is_hole) {
            let (added, store) = (self.allocate_at(fs, index).await?, fs.store());
            store.zero_metadata(store.offset_of(added.start), store.sizes().bytes()).await?;
            self.inode.remap(&mut fs.inodes, index, added).await?;
        }
        self.append_tombstone(fs.store(), name).await?;
        self.save(&mut fs.inodes).await
    }

    #[inline(never)]
    async fn append_tombstone(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        name: &Name,
    ) -> Result {
        self.append(store, &DirectoryEntry::new(InodeNumber::NONE, *name)).await
    }

    /// Puts a sector's worth of tombstones into the middle of the full sector that holds `next`.
    /// Returns false if the mapping or the names do not allow it.
    #[inline(never)]
    pub(super) async fn split_sector(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        next: usize,
    ) -> Result<bool> {
        if C::EDITS_ANY_FILE && !self.is_native() {
            return Ok(false);
        }
        let (sector, store) = (sector_slots(fs.sizes(), next), fs.store());
        let old = self.slot_offset(store, sector.start).await?;
        let Some(kept) = split_point(store, old).await? else { return Ok(false) };
        let (middle, index) =
            (sector.start.plus(kept / SLOT), store.whole_sectors(bytes_in(sector.end)));
        let before = self.checksum_before(store, middle).await?;
        Content::of(fs, &mut self.inode).ensure_tables(Count::ONE).await?;
        let (added, store) = (self.allocate_at(fs, index).await?, fs.store());
        let tombstones = spread(store, old, store.offset_of(added.start), kept).await?;
        let length = bytes_in(sector.len());
        self.patch_checksum(tombstones, bytes_in(middle));
        self.checksum ^= before ^ Crc32c::append_zeros(before, length);
        self.inode.size = self.inode.size.plus(length);
        self.inode.splice(&mut fs.inodes, index, Count::ZERO, added).await?;
        self.save(&mut fs.inodes).await.map(|()| true)
    }
}

/// The offset nearest the middle of the sector at `start` where a tombstone's name fits.
#[bisync]
#[inline(never)]
async fn split_point(
    store: &mut Store<'_, impl ReadDevice, impl Config>,
    start: ByteOffset,
) -> Result<Option<usize>> {
    let (slots, mut name) = (store.sizes().bytes() / SLOT, Name::EMPTY);
    for step in 0..slots.minus(4) {
        let distance = if step & 1 == 0 { step / 2 } else { !(step / 2) };
        let offset = (slots / 2).wrapping_add(distance).times(SLOT);
        if name_before(store, &mut name, start + wide(offset)).await? {
            return Ok(Some(offset));
        }
    }
    Ok(None)
}

/// Finds a name between that of the entry at `at` and the one before it, if there is one.
#[bisync]
async fn name_before(
    store: &mut Store<'_, impl ReadDevice, impl Config>,
    name: &mut Name,
    at: ByteOffset,
) -> Result<bool> {
    *name = view::<DirectoryEntry>(store.bytes_at(at - wide(SLOT), 1).await?)?.name;
    Ok(name.raise_below(&view::<DirectoryEntry>(store.bytes_at(at, 1).await?)?.name))
}

/// Moves all but `kept` bytes of the sector at `old` to the same place in the one at `new`, and
/// fills what lies between with tombstones. Returns their checksum.
#[bisync]
#[inline(never)]
async fn spread(
    store: &mut Store<'_, impl WriteDevice, impl Config>,
    old: ByteOffset,
    new: ByteOffset,
    kept: usize,
) -> Result<u32> {
    let (mut tombstone, length) = (DirectoryEntry::new_zeroed(), store.sizes().bytes());
    let (from, to, mut checksum) = (old + wide(kept), new + wide(kept), 0);
    store.prefetch(old).await?;
    name_before(store, &mut tombstone.name, from).await?;
    store.zero_metadata(new, length).await?;
    store.move_bytes(from, to, length.minus(kept), Change::Atomic).await?;
    for offset in (0..length).step_by(SLOT) {
        let start = if offset < kept { new } else { old };
        store.write_metadata(start + wide(offset), tombstone.as_bytes()).await?;
        checksum = store.crc().update(checksum, tombstone.as_bytes());
    }
    Ok(checksum)
}
