//! Changing how far a file and its mapping reach.

use super::*;

#[bisync]
impl<D: WriteDevice, C: Hooks> Content<'_, '_, D, C> {
    /// Gives an i-node that has no table an inline one. Inline content moves to the start of a new
    /// run of `sectors` sectors.
    pub async fn ensure_tables(&mut self, sectors: C::Count) -> Result {
        let (extents, store) = (&mut self.inode.extents, self.fs.store());
        let (inline, size) = (store.inline_offset(extents.owner()), narrow(self.inode.size));
        let covering = Run::hole(store.sectors_for(self.inode.size));
        let run = match extents.scheme() {
            Scheme::Data | Scheme::Extents if extents.root() == Sector::HOLE => covering,
            Scheme::Extents | Scheme::Sectors => return Ok(()),
            Scheme::Data if !extents.has_inline_root() => {
                extents.recount(Count::ZERO, Count::ONE);
                Run::single(extents.root())
            }
            Scheme::Data
                if sectors == Count::ONE
                    && (size == 0 || (C::SKIPS_ZEROS && store.is_blank(inline, size).await?)) =>
            {
                covering
            }
            Scheme::Data => {
                let run =
                    self.fs.allocate(Request::exactly(sectors, extents.root().next())).await?;
                let store = self.fs.store();
                let at = store.offset_of(run.start);
                store.write(at, Source::Zeros(store.sizes().bytes()), Change::Direct, true).await?;
                store.move_bytes(inline, at, size, Change::Direct).await.map(|()| run)?
            }
        };
        // A sector directory finds the checksum of any sector at once.
        let is_indexed = extents.keeps_checksums() && run.count <= Count::ONE;
        extents.map_inline(if is_indexed { Scheme::Sectors } else { Scheme::Extents });
        let store = self.fs.store();
        // An extent list ends at its first empty entry, and keeps one after its last.
        let cleared = if is_indexed { usize::MAX } else { store.medium().block_bytes() };
        store.zero_metadata(inline, store.inline_capacity().min(cleared)).await?;
        self.seek(Count::ZERO).await?;
        self.remap(Count::ZERO, run).await
    }

    /// Extends the mapping with a hole until it covers `length` bytes.
    pub async fn cover(&mut self, length: u64) -> Result {
        let sectors = self.fs.store().sectors_for(length);
        while !sectors.is_zero() && self.seek(sectors.previous()).await?.is_none() {
            if !self.grow_if_cramped().await? {
                let end = self.inode.extents.base();
                self.remap(end, Run::hole(sectors.minus(end))).await?;
            }
        }
        Ok(())
    }

    /// Makes the bytes from the size up to `end` read as zeros, whatever the medium holds there.
    /// The size stays as it is.
    pub async fn fill_gap(&mut self, end: u64) -> Result {
        self.ripen_cut().await?;
        if !self.fits_inline(end) {
            let store = self.fs.store();
            if store.whole_sectors(end) > store.sectors_for(self.inode.size) {
                self.trim_speculative().await?;
            }
            self.ensure_tables(Count::ONE).await?;
            self.cover(end).await?;
        }
        self.write_zeros(self.inode.size, end).await
    }

    async fn write_zeros(&mut self, mut offset: u64, end: u64) -> Result {
        while offset < end {
            let zeros = Source::Zeros(narrow(end.minus(offset)));
            offset = offset.plus(wide(self.write_mapped(offset, zeros).await?));
            if offset < end {
                self.fs.commit_if_full().await?;
            }
        }
        Ok(())
    }

    /// [`Self::set_len`] on behalf of a user, to whom versions are promised. It commits.
    pub async fn resize(&mut self, length: u64) -> Result {
        activate(self.fs).await?;
        // The orphan list cannot say that a held file is to be trimmed too.
        self.trimming.pauses &= length <= self.inode.size && !self.inode.is_unlinked;
        if self.inode.may_share() && !C::before_resize(self.fs, self.inode, length).await? {
            return Ok(());
        }
        let splits_sector = length < self.inode.size && self.fs.sizes().within(length) != 0;
        self.set_len(length).await?;
        self.fs.commit().await?;
        // An append would overwrite in place what a cut could still bring back.
        if splits_sector && !self.inode.is_inline() {
            self.fs.store().flush_deferred().await
        } else {
            Ok(())
        }
    }

    /// Truncates or extends a file. Truncating, even to its size, frees preallocated space.
    pub async fn set_len(&mut self, length: u64) -> Result {
        let trims = length <= self.inode.size && !self.inode.is_inline();
        let keep = self.fs.store().sectors_for(length);
        if !trims {
            self.fill_gap(length).await?;
        }
        self.fs.store().begin().await?;
        if trims && self.inode.extents.keeps_checksums() {
            let end = self.fs.store().bytes_in(keep);
            self.write_zeros(length, end).await?;
        }
        self.inode.size = length;
        self.fs.inodes.save_size(self.inode).await?;
        if trims { self.trim(keep).await } else { Ok(()) }
    }

    /// Makes `length` bytes from `offset` read as zeros, and frees the whole sectors among them.
    pub async fn punch_hole(&mut self, mut offset: u64, length: u64) -> Result {
        let end = offset.saturating_add(length).min(self.inode.size);
        if offset >= end {
            return Ok(());
        }
        self.start_writing(offset, end.minus(offset)).await?;
        while offset < end {
            let (rest, sector) = (end.minus(offset), wide(self.fs.sizes().bytes()));
            let (mut part, mut done) = (rest, 0);
            if !self.inode.is_pinned {
                part = rest.min(wide(self.fs.sizes().rest(ByteOffset(offset))));
            }
            if part == sector && !self.inode.is_pinned {
                done = match self.unmap(offset, rest).await {
                    Err(ErrorCode::NoSpace) => 0,
                    result => result?,
                };
            }
            if done == 0 {
                // No rollback undoes an overwrite, so none may undo what comes before it.
                self.fs.commit().await?;
                done = wide(self.write_mapped(offset, Source::Zeros(narrow(part))).await?);
            }
            offset = offset.plus(done);
            self.fs.inodes.save_size(self.inode).await?;
            self.fs.commit_if_full().await?;
        }
        Ok(())
    }

    /// Turns some whole sectors of `length` bytes into a hole, and returns how many bytes that was.
    async fn unmap(&mut self, offset: u64, length: u64) -> Result<u64> {
        let (index, most) =
            (self.fs.store().whole_sectors(offset), self.fs.store().whole_sectors(length));
        self.ensure_tables(Count::ONE).await?;
        let run = self.seek(index).await?.unwrap_or_default().take(most);
        if !run.is_hole() {
            self.make_room(index).await?;
            self.remap(index, Run::hole(run.count)).await?;
            self.fs.free(run).await?;
        }
        Ok(self.fs.store().bytes_in(run.count))
    }

    /// Maps what is not yet mapped between the file's end and `length` to one run.
    pub async fn preallocate(&mut self, length: u64) -> Result {
        activate(self.fs).await?;
        let size = self.inode.size;
        if length > size && self.inode.may_share() {
            C::before_preallocate(self.fs, self.inode, length).await?;
        }
        if length <= size || self.fits_inline(length) {
            return Ok(());
        }
        let (mut first, end) =
            (self.fs.store().sectors_for(size), self.fs.store().sectors_for(length));
        self.trim_speculative().await?;
        let moved = self.ensure_tables(if size == 0 { Count::ONE } else { end }).await;
        self.explain_shortage(moved, end).await?;
        let mut index = first;
        while index < end {
            let run = self.make_room(index).await?;
            index = index.saturating_add(run.map_or(Count::MAX, |run| run.count));
            if run.is_some_and(|run| !run.is_hole()) {
                first = index;
            }
        }
        if first >= end {
            return Ok(());
        }
        let (wanted, (goal, _)) = (end.minus(first), self.goal(first).await?);
        let allocated = self.fs.allocate(Request::exactly(wanted, goal)).await;
        let mut run = self.explain_shortage(allocated, wanted).await?;
        while !run.is_empty() {
            let part = run.take(self.seek(first).await?.map_or(Count::MAX, |hole| hole.count));
            self.remap(first, part).await?;
            (first, run) = (first.plus(part.count), run.skip(part.count));
        }
        Ok(())
    }

    /// Tells a volume that lacks `wanted` sectors from one that only lacks them in a row.
    pub async fn explain_shortage<T>(&mut self, result: Result<T>, wanted: C::Count) -> Result<T> {
        match result {
            Err(ErrorCode::NoSpace) if self.fs.free_sectors().await? >= wanted => {
                Err(ErrorCode::NoContiguousSpace)
            }
            result => result,
        }
    }

    /// Maps file sector `index` to a new sector: `length` bytes from `from`, and then zeros.
    /// What was mapped there is left to the caller.
    pub async fn map_copy(&mut self, index: C::Count, from: ByteOffset, length: usize) -> Result {
        self.fs.commit_if_full().await?;
        self.ensure_tables(Count::ONE).await?;
        self.cover(self.fs.inodes.store.bytes_in(index)).await?;
        let (goal, _) = self.goal(index).await?;
        self.make_room(index).await?;
        let run = self.fs.allocate(Request::exactly(Count::ONE, goal)).await?;
        self.fs.store().fill_sector(run.start, from, length).await?;
        self.remap(index, run).await
    }
}

/// Gives a file back the size that it had before a write whose future was dropped.
#[bisync]
pub(crate) async fn undo_growth<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
    let Some((number, size)) = fs.inodes.growth.to_undo() else { return Ok(()) };
    if fs.inodes.head(number).await?.current.size.low > size {
        let mut file = *fs.inodes.take(number).await?;
        if file.extents.keeps_checksums() || file.may_share() {
            Content::of(fs, &mut file).set_len(size).await?;
        } else {
            // What is mapped stays, since it may have been preallocated.
            fs.inodes.save(&file).await?;
            fs.orphans.note_cut(&fs.inodes.store, number);
        }
        fs.commit().await?;
    }
    // An append would overwrite in place what a cut could still bring back.
    fs.store().flush_deferred().await?;
    fs.inodes.growth = Default::default();
    Ok(())
}
