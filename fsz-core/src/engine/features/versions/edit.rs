//! Making a version, and changing the content without touching what it shares.

use core::ops::Range;

use super::*;

/// For copies of what is inline and of the last sector, and for a mapping that grows by two levels.
const SPARE_SECTORS: u64 = 4;

#[bisync]
impl<D: WriteDevice> Versions<'_, '_, D> {
    /// Lets `length` bytes at `offset` be written in place, and any gap before them.
    pub async fn before_write(&mut self, file: &mut Inode, offset: u64, length: u64) -> Result {
        let sizes = self.fs.sizes();
        let sectors = sizes.sectors_for(length.saturating_add(wide(sizes.within(offset))));
        self.begin_edit(file, sectors).await?;
        self.unshare_bytes(file, offset.min(file.size)..offset.saturating_add(length)).await
    }

    /// Lets the file be mapped up to `length`. No version may be discarded for a call that then finds
    /// no run, and making one frees what is preallocated, and may take its own sectors from that run.
    pub async fn before_preallocate(&mut self, file: &mut Inode, length: u64) -> Result {
        let sizes = self.fs.sizes();
        let mapped = if file.is_inline() { 0 } else { sizes.sectors_for(file.size) };
        let lacking = sizes.sectors_for(length).saturating_sub(mapped);
        let lacks_sectors = lacking != 0 && !Content::of(self.fs, file).fits_inline(length);
        if lacks_sectors && !self.fs.features.edits.contains(file.number()) {
            // Each table is copied, and may then be split.
            let own =
                self.count_tables(file).await?.saturating_mul(2).saturating_add(SPARE_SECTORS);
            let wanted = lacking.saturating_add(own);
            let found = self
                .fs
                .find_whole(self.fs.inodes.store.sectors_from(SectorNumber(0)), wanted)
                .await?;
            Content::of(self.fs, file)
                .explain_shortage(found.ok_or(ErrorCode::NoSpace), wanted)
                .await?;
        }
        self.before_write(file, file.size, length.minus(file.size)).await
    }

    async fn count_tables(&mut self, file: &Inode) -> Result<u64> {
        let (mut walk, mut count) = (file.walk(&self.fs.inodes.store), 0u64);
        while walk.next_table(self.fs.store()).await?.is_some() {
            count = count.plus(1);
        }
        Ok(count)
    }

    /// Lets the size be set. Returns false if that would change nothing.
    pub async fn before_resize(&mut self, file: &mut Inode, length: u64) -> Result<bool> {
        if !self.fs.features.edits.contains(file.number()) {
            if length == file.size {
                return Ok(false);
            }
            if length == 0 && !file.is_pinned {
                // Nothing stays, so no table has to be copied.
                self.require_room(file, 0).await?;
                self.push_version(file, true).await?;
                self.empty_current(file).await?;
                self.fs.inodes.stamp_content(file.number()).await?;
                self.fs.commit().await?;
                self.fs.features.edits.note(file.number());
                return Ok(true);
            }
        }
        self.begin_edit(file, 1).await?;
        let padded = self.fs.inodes.store.bytes_in(self.fs.inodes.store.sectors_for(length));
        let zeroed = match length < file.size {
            true if file.extents.has_checksums() => length..padded,
            _ => file.size..length,
        };
        self.unshare_bytes(file, zeroed).await.map(|()| true)
    }

    /// Makes a version, unless this edit has one, if the change's `sectors` fit as well.
    async fn begin_edit(&mut self, file: &mut Inode, sectors: u64) -> Result {
        if file.is_pinned {
            return Err(ErrorCode::Pinned);
        }
        if !self.fs.features.edits.contains(file.number()) {
            let tables = self.count_tables(file).await?;
            self.require_room(file, sectors.saturating_add(tables)).await?;
            self.push_version(file, true).await?;
            self.unshare_tables(file).await?;
            self.fs.commit().await?;
        }
        self.fs.features.edits.note(file.number());
        Ok(())
    }

    /// Shares what an edit wrote back unchanged. The next change makes another version.
    pub async fn end_edit(&mut self, inode: InodeNumber) -> Result {
        if !self.fs.features.edits.end(inode) {
            return Ok(());
        }
        let mut file = *self.fs.inodes.take(inode).await?;
        self.share_unchanged(&mut file).await
    }

    /// Makes a version of the content, and takes that of `spent` in its place.
    pub async fn supersede(&mut self, file: &mut Inode, spent: &mut Inode) -> Result {
        let room = self.require_room(file, 0).await;
        if room.is_err() && !spent.is_unlinked {
            self.fs.add_orphan(spent).await?;
        } else {
            self.fs.orphans.hold(&mut self.fs.inodes.store, spent.number()).await?;
        }
        room?;
        self.push_version(file, true).await?;
        self.empty_current(file).await?;
        let labels = self.fs.inodes.label_run(file.number()).await?.count;
        let history = file.extents.sectors().saturating_sub(labels);
        file.extents.recount(0, history);
        Content::of(self.fs, file).exchange(spent).await?;
        file.extents.recount(history, 0);
        self.fs.inodes.save(file).await?;
        self.fs.inodes.stamp_content(file.number()).await?;
        self.fs.remove_orphan(spent.number()).await?;
        self.fs.add_orphan(spent).await?;
        self.share_unchanged(file).await
    }

    /// No version may be discarded for a change that then finds no space.
    pub(super) async fn require_room(&mut self, file: &Inode, sectors: u64) -> Result {
        let needed =
            sectors.saturating_add((file.extents.has_inline_root() && file.size != 0).into());
        if self.fs.free_sectors().await? < needed { Err(ErrorCode::NoSpace) } else { Ok(()) }
    }

    /// Ages every version, and records the content as `;-1`, in a transaction that stays open.
    pub(super) async fn push_version(&mut self, file: &mut Inode, discard_oldest: bool) -> Result {
        self.fs.features.edits.end(file.number());
        let discarded = OLDEST.plus((!discard_oldest).into())..=OLDEST;
        self.discard_versions(file, discarded).await?;
        self.fs.commit_if_full().await?;
        let mut mapping = Mapping { history: false, ..file.extents.mapping() };
        if file.is_inline() && file.size == 0 {
            (mapping.scheme, mapping.root) = (Scheme::Extents, SectorNumber::HOLE);
        } else if file.extents.has_inline_root() {
            mapping.root = self.fs.allocate_sector().await?;
            let store = self.fs.store();
            let (inline, length) = (store.inline_offset(file.number()), file.inline_length(store));
            store.fill_sector(mapping.root, inline, length).await?;
            file.extents.recount(1, 0);
        }
        for age in (1..=OLDEST).rev() {
            let mut record = *self.fs.inodes.head(file.number()).await?.version_aged(age.minus(1));
            if age == 1 {
                mapping.store(&mut record, self.fs.store().layout().dialect, file.number());
            }
            self.set_record(file.number(), age, &record).await?;
        }
        file.extents.set_mapping(Mapping { history: true, ..file.extents.mapping() });
        file.unshared = Run::EMPTY;
        self.fs.inodes.save(file).await
    }

    /// Leaves the content to `;-1`, which has just been made of it.
    async fn empty_current(&mut self, file: &mut Inode) -> Result {
        file.extents.map_inline(Scheme::Data);
        file.size = 0;
        self.fs.inodes.save(file).await
    }

    /// Gives a version its own copy of each table that it shares.
    pub async fn unshare_tables(&mut self, file: &mut Inode) -> Result {
        let mut walk = file.walk(&self.fs.inodes.store);
        while let Some(table) = next_shared_table(&mut self.fs.inodes, file, &mut walk).await? {
            if !table.is_intact(self.fs.store()).await? {
                return Err(self.fs.inodes.store.corrupt(Structure::Mapping, table.run.start));
            }
            let (copy, sizes) = (self.fs.allocate_sector().await?, self.fs.sizes());
            let from = sizes.offset_of(table.run.start);
            self.fs.store().fill_sector(copy, from, sizes.bytes()).await?;
            file.extents.recount(1, 0);
            self.replace_table(file, &mut walk, copy).await?;
        }
        Ok(())
    }

    /// Copies the shared sectors that `bytes` touch.
    async fn unshare_bytes(&mut self, file: &mut Inode, bytes: Range<u64>) -> Result {
        let sizes = self.fs.sizes();
        let mut index = sizes.whole_sectors(bytes.start);
        while !bytes.is_empty()
            && index < sizes.sectors_for(bytes.end)
            && !file.is_inline()
            && let Some(run) = file.extents.seek(self.fs.store(), index).await?
        {
            let next = index.saturating_add(if run.is_hole() { run.count } else { 1 });
            if let (_, true) = shared_tail(&mut self.fs.inodes, file, next, run.take(1)).await? {
                file.extents.verify_run(self.fs.store()).await?;
                let from = sizes.offset_of(run.start);
                Content::of(self.fs, file).map_copy(index, from, sizes.bytes()).await?;
                file.extents.recount(1, 0);
                self.fs.inodes.save(file).await?;
            }
            index = next;
        }
        Ok(())
    }
}
