//! Writing a file's content.
//!
//! Writing where sectors are mapped needs no transaction: the content goes first, and the next
//! commit has the size.

use super::*;

/// How far a growing file maps past its end, so that it needs fewer transactions and stays in few
/// pieces.
pub(super) const MIN_SPECULATIVE_BYTES: u64 = 64 << 10;
const MAX_SPECULATIVE_BYTES: u64 = 4 << 20;

#[bisync]
impl<D: WriteDevice, C: Hooks> Content<'_, '_, D, C> {
    /// What comes before a user's change to `length` bytes at `offset`.
    pub(super) async fn start_writing(&mut self, offset: u64, length: u64) -> Result {
        activate(self.fs).await?;
        self.ripen_cut().await?;
        if offset < self.inode.size && !self.inode.is_inline() {
            self.fs.store().flush_deferred().await?;
        }
        if self.inode.may_share() {
            C::before_write(self.fs, self.inode, offset, length).await
        } else {
            Ok(())
        }
    }

    /// What a truncation has left mapped past a file's end must not be written while a cut could
    /// bring the old size back.
    pub(super) async fn ripen_cut(&mut self) -> Result {
        let is_unripe = self.fs.orphans.has_unripe_cut(&self.fs.inodes.store);
        if is_unripe { self.fs.checkpoint().await } else { Ok(()) }
    }

    /// [`Self::write`] on behalf of a user, to whom versions and atomic writes are promised.
    pub async fn write_at(&mut self, offset: u64, data: &[u8]) -> Result<usize> {
        self.start_writing(offset, wide(data.len())).await?;
        match C::write_atomically(self.fs, self.inode, offset, data).await? {
            true => Ok(data.len()),
            false => self.write(offset, data).await,
        }
    }

    /// Writes `data` at `offset`. Returns less than its length only if the space runs out part way.
    async fn write(&mut self, offset: u64, data: &[u8]) -> Result<usize> {
        if offset > self.inode.size {
            self.fill_gap(offset).await?;
        }
        let mut done = 0;
        while done < data.len() {
            let at = offset.plus(wide(done));
            if done > 0 && at < self.inode.size && self.change() == Change::Content {
                // No rollback undoes an overwrite, so none may undo what comes before it.
                self.fs.commit().await?;
            } else if done > 0 || offset > self.inode.size {
                self.fs.commit_if_full().await?;
            }
            let count = match self.write_piece(at, tail(data, done)).await {
                Err(ErrorCode::NoSpace) if done > 0 => break,
                result => result?,
            };
            if count > 0 {
                done = done.plus(count);
                self.inode.size = self.inode.size.max(at.plus(wide(count)));
                let may_wait = self.change() == Change::Content && !self.inode.is_versioned;
                self.fs.inodes.note_write(self.inode, may_wait).await?;
            }
        }
        Ok(done)
    }

    pub async fn write_all(&mut self, offset: u64, data: &[u8]) -> Result {
        if self.write(offset, data).await? == data.len() { Ok(()) } else { Err(ErrorCode::NoSpace) }
    }

    /// Writes the start of `data`. Returns how much: 0 if it only prepared the mapping.
    async fn write_piece(&mut self, offset: u64, mut data: &[u8]) -> Result<usize> {
        if !self.fits_inline(offset.plus(wide(data.len()))) {
            self.ensure_tables(Count::ONE).await?;
            let (sizes, index) = (self.fs.sizes(), self.fs.store().whole_sectors(offset));
            let (run, within) = (self.seek(index).await?, sizes.within(offset));
            if let Some(run) = run {
                data = head(data, narrow(self.fs.store().bytes_in(run.count).minus(wide(within))));
            }
            if run.is_none_or(Run::is_hole) {
                return match if C::SKIPS_ZEROS { leading(data, within, sizes, is_zero) } else { 0 }
                {
                    0 => self.write_unmapped(offset, data).await,
                    zeros => self.cover(offset.plus(wide(zeros))).await.map(|()| zeros),
                };
            }
            if C::SKIPS_ZEROS && self.fs.orphans.to_trim() != 0 {
                // What is mapped only speculatively makes way for a hole.
                data = head(data, self.step_length(offset));
                let is_blank = |part: &[u8]| part.len() == sizes.bytes() && is_zero(part);
                match leading(data, within, sizes, |part| !is_blank(part)) {
                    0 if offset >= self.inode.size && self.trim_speculative().await? => {
                        return Ok(0);
                    }
                    0 => data = head(data, sizes.bytes()),
                    length => data = head(data, length),
                }
            }
        }
        self.write_mapped(offset, Source::Bytes(data)).await
    }

    /// How content that is already mapped must be changed.
    fn change(&self) -> Change {
        let (store, extents) = (&self.fs.inodes.store, &self.inode.extents);
        if (extents.keeps_checksums() && extents.scheme() != Scheme::Data) || store.journals_data()
        {
            Change::Atomic
        } else if self.inode.is_inline() && store.has_journal() {
            // It shares its sector with the i-node, which goes through the log.
            Change::Lazy
        } else {
            Change::Content
        }
    }

    /// How much one step may write: journaled content goes a sector at a time.
    fn step_length(&self, offset: u64) -> usize {
        if self.change() == Change::Atomic {
            self.fs.sizes().rest(ByteOffset(offset))
        } else {
            usize::MAX
        }
    }

    /// Writes the start of `source` where `offset` is mapped, and returns how much. In a hole, it
    /// writes nothing and returns how much of `source` the hole spans.
    pub async fn write_mapped(&mut self, offset: u64, source: Source<'_>) -> Result<usize> {
        let (change, step) = (self.change(), self.step_length(offset));
        let (store, extents) = (&mut self.fs.inodes.store, &mut self.inode.extents);
        let (at, length) = extents.locate(store, offset).await?;
        let source = source.take(narrow(length));
        let Some(at) = at else { return Ok(source.len()) };
        if !extents.has_inline_data() && !self.fs.allocator.may_be_in_use(store, extents.run()) {
            return Err(store.corrupt(Structure::Mapping, extents.owner().sector()));
        }
        extents.verify_run(store).await?;
        let source = source.take(step);
        if offset >= self.inode.size && change == Change::Content && !self.inode.is_versioned {
            let started = Count::from_usize((store.sizes().within(offset) != 0).into());
            let rest = Run::between(store.sector_of(at), extents.run().end());
            store.hide(rest.skip(started));
        }
        let at_end = store.is_past_end(offset.plus(wide(source.len())), self.inode.size);
        store.write(at, source, change, at_end).await?;
        extents.seal_run(store).await.map(|()| source.len())
    }

    /// Allocates sectors for the start of `data`, in a hole or at the mapping's end, and fills them.
    async fn write_unmapped(&mut self, offset: u64, data: &[u8]) -> Result<usize> {
        let (sizes, has_checksums) = (self.fs.sizes(), self.inode.extents.keeps_checksums());
        let (index, within) = (self.fs.store().whole_sectors(offset), sizes.within(offset));
        let (goal, previous) = self.goal(index).await?;
        let hole = self.make_room(index).await?;
        let data = if has_checksums { head(data, self.step_length(offset)) } else { data };
        let length = if C::SKIPS_ZEROS {
            leading(data, within, sizes, |part| !is_zero(part))
        } else {
            data.len()
        };
        let needed = self.fs.store().sectors_for(wide(within.saturating_add(length)));
        let wanted = match hole {
            Some(hole) => needed.min(hole.count),
            None if length < data.len() || has_checksums => needed,
            None => needed.saturating_add(self.speculate(index, previous).await?),
        };
        let run = self.fs.allocate(Request::up_to(wanted, goal)).await?;
        let store = self.fs.store();
        let filled = narrow(store.bytes_in(run.count.min(needed))).minus(within);
        let (mut at, data) = (store.offset_of(run.start), head(data, length.min(filled)));
        let is_padded = has_checksums || offset.plus(wide(data.len())) < self.inode.size;
        let padding = if is_padded { filled.minus(data.len()) } else { 0 };
        for source in [Source::Zeros(within), Source::Bytes(data), Source::Zeros(padding)] {
            store.write(at, source, Change::Direct, true).await?;
            at += wide(source.len());
        }
        self.remap(index, run).await?;
        if run.count > needed {
            self.set_action(Some(OrphanFate::Trim)).await?;
        }
        Ok(data.len())
    }

    /// How far to map past the end. The orphan list must be able to take it back.
    async fn speculate(&mut self, index: C::Count, previous: C::Count) -> Result<C::Count> {
        let (orphans, store) = (&self.fs.orphans, &mut self.fs.inodes.store);
        let capacity = Orphans::capacity(store);
        let action = match orphans.has_only_removals() {
            true => None,
            false => orphans.action(store, self.inode.number()).await?,
        };
        let is_listable = match action {
            None => orphans.to_trim() < capacity / 2 && orphans.listed() < capacity,
            Some(action) => action == OrphanFate::Trim,
        };
        let most = index.min(store.whole_sectors(MAX_SPECULATIVE_BYTES));
        // A file that one write has filled may be complete, unless the last such file was not.
        self.fs.note_growth(self.fs.expects_growth() || !previous.is_zero());
        let least = if self.fs.expects_growth() { MIN_SPECULATIVE_BYTES } else { 0 };
        let store = self.fs.store();
        let least = store.whole_sectors(least).min(store.end().get().unbounded_shr(7));
        Ok(if is_listable && !self.inode.is_unlinked {
            previous.saturating_add(previous).min(most).max(least)
        } else {
            Count::ZERO
        })
    }
}

/// How many bytes at the start of `data` lie in sectors whose part of it passes `test`.
/// The data starts `within` bytes into its first sector.
fn leading(data: &[u8], within: usize, sizes: SectorSize, test: impl Fn(&[u8]) -> bool) -> usize {
    let (mut length, mut room) = (0, sizes.bytes().minus(within));
    loop {
        let part = head(tail(data, length), room);
        if part.is_empty() || !test(part) {
            return length;
        }
        (length, room) = (length.plus(part.len()), sizes.bytes());
    }
}
