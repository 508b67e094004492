//! Changing bytes in the cache, and choosing the way that each block takes to the device.

use core::ops::Range;

use super::*;

/// Fewer blocks than this are gathered in the cache, so that small writes share a command.
const MIN_BYPASS_BLOCKS: usize = 4;

/// How much of a block a write replaces.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cover {
    Part,
    /// Its start. The rest means nothing.
    Start,
    Whole,
}

impl<D: Device, C: Config> Store<'_, D, C> {
    /// Whether the block in which a write ends, at byte `end` of a file, holds nothing of a file of
    /// `size` bytes. Such a write is `at_end`.
    pub fn is_past_end(&self, end: u64, size: u64) -> bool {
        self.medium.cache.block_start(ByteOffset(end)).0 >= size
    }

    /// Where in [`Self::memory`] some of `length` bytes can be appended to a file at `at`, if that
    /// block is dirty already. [`Self::end_appends`] must come before any other use of the store.
    pub fn start_appends(&mut self, at: ByteOffset, length: usize) -> Option<Range<usize>> {
        let slot = self.medium.cache.find(at)?;
        let (cache, rest) = (&self.medium.cache, self.medium.cache.block_rest(at));
        // Blocks past a file's end go in place, unless the log has a say in them.
        let spare = cache.bytes_in(cache.spare_after_latest());
        let reach = rest.plus(self.backlog.not_held(&self.medium.geometry, at + wide(rest), spare));
        let start = cache.run_range(slot, at, 0).start;
        (cache.status(slot) != Status::CLEAN).then(|| start..start.plus(length.min(reach)))
    }

    /// The appends have come as far as `end` in [`Self::memory`].
    pub fn end_appends(&mut self, end: usize) {
        self.medium.cache.extend_latest(end);
    }

    /// Whether nothing durable points at `sector`, and no rollback needs what it holds.
    fn is_fresh(&self, sector: C::Sector) -> bool {
        match self.flags.in_transaction {
            true => sector >= self.allocation.first_free || self.fresh.contains(sector),
            false => self.defers() && self.backlog.is_unseen(sector),
        }
    }

    /// How a change to the block at `at` must reach the device.
    fn route(&self, at: ByteOffset, change: Change, cover: Cover) -> Status {
        let sector = self.sector_of(at);
        let is_free = change == Change::Direct || self.is_fresh(sector);
        if !self.has_journal() {
            return if is_free || change == Change::Content {
                Status::DIRECT
            } else {
                Status::ORDERED
            };
        }
        let may_be_direct = is_free || (change == Change::Content && cover != Cover::Part);
        if may_be_direct && !self.backlog.holds(&self.medium.geometry, at) {
            Status::DIRECT
        } else {
            Status::LOGGED
        }
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Store<'_, D, C> {
    /// Writes `source` at `at`. With `at_end`, what its last block holds means nothing, so that
    /// block need not be read first.
    pub async fn write(
        &mut self,
        mut at: ByteOffset,
        mut source: Source<'_>,
        change: Change,
        at_end: bool,
    ) -> Result {
        self.begin_for(change).await?;
        while source.len() > 0 {
            let count = match self.write_past_cache(at, source, change, at_end).await? {
                0 => self.write_in_block(at, source, change, at_end).await?,
                count => count,
            };
            (at, source) = (at + wide(count), source.skip(count));
        }
        Ok(())
    }

    /// Changes metadata, as part of the open transaction.
    #[forward]
    pub async fn write_metadata(&mut self, at: ByteOffset, bytes: &[u8]) -> Result {
        self.write(at, Source::Bytes(bytes), Change::Atomic, false).await
    }

    /// Clears metadata, as part of the open transaction.
    #[forward]
    pub async fn zero_metadata(&mut self, at: ByteOffset, length: usize) -> Result {
        self.write(at, Source::Zeros(length), Change::Atomic, false).await
    }

    async fn begin_for(&mut self, change: Change) -> Result {
        if change == Change::Atomic { self.begin().await } else { Ok(()) }
    }

    /// Fills a newly allocated sector with `length` bytes from `from`, and then zeros.
    pub async fn fill_sector(
        &mut self,
        sector: C::Sector,
        from: ByteOffset,
        length: usize,
    ) -> Result {
        let (block, to) = (self.medium.block_bytes(), self.offset_of(sector));
        for done in (0..self.sizes().bytes()).step_by(block) {
            let (from, to) = (from + wide(done), to + wide(done));
            // Clearing the block first saves reading it.
            self.write(to, Source::Zeros(block), Change::Direct, true).await?;
            self.move_bytes(from, to, length.saturating_sub(done).min(block), Change::Direct)
                .await?;
        }
        Ok(())
    }

    /// Sends whole blocks straight to the device, if it can. Returns how many bytes that was.
    async fn write_past_cache(
        &mut self,
        at: ByteOffset,
        source: Source<'_>,
        change: Change,
        at_end: bool,
    ) -> Result<usize> {
        let (Source::Bytes(bytes), Change::Direct | Change::Content) = (source, change) else {
            return Ok(0);
        };
        let cache = &self.medium.cache;
        // Two appends of half as much as may be dirty can share a command.
        let gathered = if at_end && C::TAKES_SHORT_CUTS { cache.most_dirty() / 2 } else { 0 };
        let least = cache.bytes_in(MIN_BYPASS_BLOCKS.min(cache.slots()).max(gathered.plus(1)));
        let whole = self.medium.whole_blocks(at, bytes);
        if whole < least {
            return Ok(0);
        }
        self.prepare_change().await?;
        let blocks = head(bytes, self.backlog.unchanged(&self.medium.geometry, at, whole));
        if !blocks.is_empty() {
            self.medium.write(at, blocks).await?;
        }
        Ok(blocks.len())
    }

    /// Writes as much of `source` as lies in the block at `at`, and returns how much that is.
    async fn write_in_block(
        &mut self,
        at: ByteOffset,
        source: Source<'_>,
        change: Change,
        at_end: bool,
    ) -> Result<usize> {
        let part = source.take(self.medium.cache.block_rest(at));
        let cover = match part.len() == self.medium.block_bytes() {
            true => Cover::Whole,
            false if at_end && self.medium.cache.within(at) == 0 => Cover::Start,
            false => Cover::Part,
        };
        // Metadata that stays the same must not drag its block into the log.
        if matches!(change, Change::Lazy | Change::Atomic)
            && (cover == Cover::Part || self.medium.cache.find(at).is_some())
            && part.equals(self.bytes_at(at, 1).await?)
        {
            return Ok(part.len());
        }
        let slot = self.dirty_slot(at, change, cover).await?;
        part.copy_to(self.medium.cache.bytes_from(slot, at));
        if at_end && change == Change::Content && part.len() == self.medium.cache.block_rest(at) {
            // An append has filled it, and will not come back.
            self.medium.cache.retire(slot..slot.plus(1));
        }
        Ok(part.len())
    }

    /// The bytes from `at` to the end of its block, to be changed.
    #[inline]
    pub async fn edit(&mut self, at: ByteOffset, change: Change) -> Result<&mut [u8]> {
        let slot = self.dirty_slot(at, change, Cover::Part).await?;
        Ok(self.medium.cache.bytes_from(slot, at))
    }

    /// Moves `length` bytes, whether or not the two ranges overlap.
    pub async fn move_bytes(
        &mut self,
        from: ByteOffset,
        to: ByteOffset,
        length: usize,
        change: Change,
    ) -> Result {
        self.begin_for(change).await?;
        let backwards = to - from < wide(length);
        let mut left = length;
        while left > 0 {
            let cache = &self.medium.cache;
            let room = |at: ByteOffset| match backwards {
                true => cache.within(at + wide(left) - 1).plus(1),
                false => cache.block_rest(at + wide(length.minus(left))),
            };
            let count = room(from).min(room(to)).min(left);
            let offset = wide(if backwards { left.minus(count) } else { length.minus(left) });
            let (from, to) = (from + offset, to + offset);
            // Loading never evicts a dirty block, so the target goes first.
            self.edit(to, change).await?;
            self.load(from, if backwards { 1 } else { left }).await?;
            self.medium.cache.copy(from, to, count).ok_or(ErrorCode::BufferTooSmall)?;
            left = left.minus(count);
        }
        Ok(())
    }

    /// Tells the device that `run` is free, and was so at the last checkpoint.
    pub async fn discard(&mut self, run: Run<C::Sector>) -> Result {
        debug_assert!(!self.backlog.withholds(run));
        self.medium.discard(run).await
    }

    /// Copies sectors straight to free ones. The log must be bypassed.
    pub async fn copy_sectors(&mut self, from: Run<C::Sector>, to: C::Sector) -> Result {
        debug_assert!(self.backlog.bypasses_log());
        self.prepare_change().await?;
        let (source, target) = (self.offset_of(from.start), self.offset_of(to));
        let length = self.bytes_in(from.count);
        self.backlog.transfer(&mut self.medium, source, target, length, None).await
    }

    /// The slot with the block at `at`, which is marked as dirty.
    #[inline]
    async fn dirty_slot(&mut self, at: ByteOffset, change: Change, cover: Cover) -> Result<usize> {
        let needed = match change {
            Change::Direct | Change::Content => Status::DIRECT,
            Change::Lazy => Status::LOGGED,
            Change::Atomic => {
                self.begin().await?;
                Status::LOGGED
            }
        };
        match self.medium.cache.find(at) {
            Some(slot) if self.medium.cache.status(slot) >= needed => Ok(slot),
            _ => self.mark_dirty(at, change, cover).await,
        }
    }

    #[inline(never)]
    async fn mark_dirty(&mut self, at: ByteOffset, change: Change, cover: Cover) -> Result<usize> {
        self.prepare_change().await?;
        // This may stage the block's sector, so it comes before the choice of a way.
        if self.medium.cache.status_at(at).is_none_or(|status| status == Status::CLEAN) {
            self.make_room().await?;
        }
        let (status, block) = (self.route(at, change, cover), self.medium.cache.block_start(at));
        if status == Status::LOGGED && !self.backlog.add(&self.medium, at, false) {
            self.add_with_room(at, false).await?;
        }
        let slot = match (self.medium.cache.find(at), cover) {
            (Some(slot), _) => slot,
            (None, Cover::Part) => self.load(at, 1).await?,
            (None, Cover::Start) => self.medium.blank(block, 1)?.start,
            (None, Cover::Whole) => self.medium.claim_slots(block, 1)?.start,
        };
        self.medium.cache.set_status(slot..slot.plus(1), status);
        Ok(slot)
    }

    /// Makes room for one more dirty block.
    async fn make_room(&mut self) -> Result {
        let Some(slot) = self.medium.cache.overflow() else { return Ok(()) };
        match self.medium.cache.status(slot) {
            Status::LOGGED => self.backlog.spill(&mut self.medium, &self.superblocks).await,
            Status::ORDERED => self.write_back_in_order().await,
            _ => self.medium.write_back_run(self.medium.cache.block(slot), true).await,
        }
    }

    /// Writes the direct blocks, and then the ordered ones that depend on them.
    pub(super) async fn write_back_in_order(&mut self) -> Result {
        self.medium.write_back(Status::DIRECT).await?;
        if C::EDITS_ANY_VOLUME && self.medium.cache.count(Status::ORDERED) != 0 {
            self.medium.flush().await?;
            self.flags.wrote_in_place = self.flags.in_transaction;
            self.medium.write_back(Status::ORDERED).await?;
        }
        Ok(())
    }
}
