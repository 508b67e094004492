//! Changing bytes. The caller says how a change must reach the disk, as a [`Status`].

use super::super::{Driver, WriteDevice, bisync};
use crate::Unsupported;
use crate::bytes::{head, narrow, wide};
use crate::disk::{ByteOffset, Features, Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Source, Status};

/// Fewer blocks than this are gathered in the cache, so that small writes share a command.
const MIN_BYPASS_BLOCKS: usize = 4;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Changes metadata, as part of the open transaction.
    pub(crate) async fn write_metadata(&mut self, at: ByteOffset, bytes: &[u8]) -> Outcome {
        self.write(at, Source::Bytes(bytes), Status::JOURNALED, false).await
    }

    /// Clears metadata, as part of the open transaction.
    pub(crate) async fn zero_metadata(&mut self, at: ByteOffset, length: usize) -> Outcome {
        self.write(at, Source::Zeros(length), Status::JOURNALED, false).await
    }

    /// Writes `source` at `at`. With `at_end`, what follows it in its last block means nothing,
    /// so that block need not be read first.
    pub(crate) async fn write(
        &mut self,
        mut at: ByteOffset,
        mut source: Source<'_>,
        wanted: Status,
        at_end: bool,
    ) -> Outcome {
        while source.len() > 0 {
            let count = match self.write_past_cache(at, source, wanted).await? {
                0 => self.write_in_block(at, source, wanted, at_end).await?,
                count => count,
            };
            (at, source) = (at + wide(count), source.skip(count));
        }
        Ok(())
    }

    /// Sends whole blocks straight to the device, if it can. Returns how many bytes that was.
    async fn write_past_cache(
        &mut self,
        at: ByteOffset,
        source: Source<'_>,
        wanted: Status,
    ) -> Outcome<usize> {
        let (Source::Bytes(bytes), Status::DIRECT) = (source, wanted) else { return Ok(0) };
        let blocks = head(bytes, bytes.len() & !self.cache.block_bytes().wrapping_sub(1));
        let least = self.cache.bytes_in(MIN_BYPASS_BLOCKS.min(self.cache.slots()));
        if blocks.len() < least || !self.can_bypass(at, blocks) {
            return Ok(0);
        }
        self.require_active()?;
        self.shadows.forget(self.sectors_of(at, blocks.len()));
        self.cache.discard(at, wide(blocks.len()));
        let first = self.block_at(at, blocks.len())?;
        self.unflushed = true;
        self.device.write(first, blocks).await.map_err(|error| self.device_failed(error))?;
        Ok(blocks.len())
    }

    /// Writes as much of `source` as lies in the block at `at`, and returns how much that is.
    async fn write_in_block(
        &mut self,
        at: ByteOffset,
        source: Source<'_>,
        wanted: Status,
        at_end: bool,
    ) -> Outcome<usize> {
        let room = self.cache.block_rest(at);
        let part = source.take(room);
        let is_fresh =
            self.transaction.as_ref().is_some_and(|open| open.is_fresh(self.sector_of(at)));
        // Metadata that stays the same must not drag its sector into the journal.
        if wanted != Status::DIRECT && !is_fresh && part.equals(self.bytes_at(at, 1).await?) {
            return Ok(part.len());
        }
        let status = self.classify(at, wanted).await?;
        let replaces = self.cache.within(at) == 0 && (at_end || part.len() == room);
        let blank = (replaces && status == Status::DIRECT).then_some(source.len());
        part.copy_to(self.dirty_bytes(at, status, blank).await?);
        Ok(part.len())
    }

    /// The metadata from `at` to the end of its block, to be changed in the open transaction.
    pub(crate) async fn edit_metadata(&mut self, at: ByteOffset) -> Outcome<&mut [u8]> {
        self.edit(at, Status::JOURNALED).await
    }

    /// The bytes from `at` to the end of its block, to be changed as `wanted`.
    pub(crate) async fn edit(&mut self, at: ByteOffset, wanted: Status) -> Outcome<&mut [u8]> {
        let status = self.classify(at, wanted).await?;
        self.dirty_bytes(at, status, None).await
    }

    /// Moves `length` bytes, whether or not the two ranges overlap.
    pub(crate) async fn move_bytes(
        &mut self,
        from: ByteOffset,
        to: ByteOffset,
        length: usize,
        wanted: Status,
    ) -> Outcome {
        let backwards = to - from < wide(length);
        let mut left = length;
        while left > 0 {
            let room = |at: ByteOffset| match backwards {
                true => self.cache.within(at + wide(left) - 1).wrapping_add(1),
                false => self.cache.block_rest(at + wide(length.wrapping_sub(left))),
            };
            let count = room(from).min(room(to)).min(left);
            let offset =
                wide(if backwards { left.wrapping_sub(count) } else { length.wrapping_sub(left) });
            let (from, to) = (from + offset, to + offset);
            let status = self.classify(to, wanted).await?;
            // Loading never evicts a dirty block, so the target goes first.
            let target = self.dirty_slot(to, status, None).await?;
            let source = self.load(from, 1).await?;
            self.cache.copy((source, from), (target, to), count);
            left = left.wrapping_sub(count);
        }
        Ok(())
    }

    /// Decides how a change at `at` really reaches the disk.
    async fn classify(&mut self, at: ByteOffset, wanted: Status) -> Outcome<Status> {
        self.require_active()?;
        // Under AES one block cannot be written alone, so even a size or a date needs the journal.
        let journals_all =
            cfg!(feature = "encryption") && self.layout.features.contains(Features::JOURNAL_DATA);
        if wanted == Status::JOURNALED || (wanted == Status::ORDERED && journals_all) {
            self.begin().await?;
        }
        let sector = self.sector_of(at);
        let Some(open) = &self.transaction else {
            self.shadows.forget(Run::new(sector, 1));
            return Ok(wanted);
        };
        let index = match self.shadows.find(sector) {
            Some(index) => index,
            None if wanted == Status::DIRECT || open.is_fresh(sector) => return Ok(Status::DIRECT),
            None if self.header.journal.count == 0 => return Ok(Status::ORDERED),
            None => self.shadow(sector).await?,
        };
        let eighth = self.sector_size().within(at.0).wrapping_shr(self.eighth_shift());
        self.shadows.change(index, 1 << (eighth & 7), 0);
        Ok(Status::JOURNALED)
    }

    /// The unit in which changes to a journaled sector are tracked, as a power of two.
    pub(super) fn eighth_shift(&self) -> u32 {
        self.sector_size().shift().wrapping_sub(3).max(self.cache.block_shift())
    }

    /// Starts a copy of `sector` in the journal. It is written late, so that it carries the change.
    #[inline(never)]
    async fn shadow(&mut self, sector: SectorNumber) -> Outcome<usize> {
        let index = self.shadows.add(sector).ok_or(Unsupported::JournalTooSmall)?;
        self.write_all(Status::DIRECT).await?;
        let mut at = self.offset_of(sector);
        self.gather(at).await?;
        while self.sector_of(at) == sector {
            self.relieve().await?;
            let slot = self.load(at, self.sector_rest(at)).await?;
            let blocks = self.cache.blocks_for(at, self.sector_rest(at));
            let row = self.cache.row_from(slot, blocks.min(self.cache.dirty_room()));
            at += wide(self.cache.bytes_in(row.len()));
            self.cache.set_status(row, Status::JOURNALED);
        }
        Ok(index)
    }

    /// Marks the block at `at` as changed, and returns it from `at` on. With `blank`, the block
    /// is not read, and is the first of that many bytes to be written.
    pub(super) async fn dirty_bytes(
        &mut self,
        at: ByteOffset,
        status: Status,
        blank: Option<usize>,
    ) -> Outcome<&mut [u8]> {
        let slot = self.dirty_slot(at, status, blank).await?;
        Ok(self.cache.bytes_from(slot, at))
    }

    #[inline]
    pub(super) async fn dirty_slot(
        &mut self,
        at: ByteOffset,
        status: Status,
        blank: Option<usize>,
    ) -> Outcome<usize> {
        match self.cache.find(at) {
            Some(slot) if self.cache.status(slot) >= status => Ok(slot),
            cached => self.soil(at, cached, status, blank).await,
        }
    }

    /// Raises the status of the block at `at`, which is in the slot `cached` or in none.
    #[inline(never)]
    async fn soil(
        &mut self,
        at: ByteOffset,
        cached: Option<usize>,
        status: Status,
        blank: Option<usize>,
    ) -> Outcome<usize> {
        if cached.is_none_or(|slot| !self.cache.status(slot).is_dirty()) {
            self.relieve().await?;
        }
        if let (None, Some(length)) = (cached, blank) {
            self.block_at(at, 1)?;
            let slots = self.cache.vacate_for(at, self.cache.blocks_for(at, length));
            self.cache.bytes(slots.clone()).fill(0);
            self.cache.assign(slots, at);
        }
        let slot = self.load(at, 1).await?;
        let (slots, old) = (slot..slot.wrapping_add(1), self.cache.status(slot));
        if status == Status::JOURNALED && old == Status::CLEAN {
            self.toggle_in_shadow(slots.clone());
        }
        self.cache.set_status(slots, status);
        Ok(slot)
    }

    /// Writes `length` bytes of blocks, as they read at `from`, in place at `to`.
    pub(super) async fn copy_blocks(
        &mut self,
        from: ByteOffset,
        to: ByteOffset,
        length: usize,
    ) -> Outcome {
        let mut done = 0;
        while done < wide(length) {
            let left = length.wrapping_sub(narrow(done));
            let slot = self.load(from + done, left).await?;
            let row = self.cache.row_from(slot, self.cache.blocks_for(from, left));
            self.write_slots(row.clone(), to + done).await?;
            done = done.wrapping_add(wide(self.cache.bytes_in(row.len())));
        }
        Ok(())
    }

    /// No change may reach the disk before the mark that the volume is being changed.
    fn require_active(&self) -> Outcome {
        if self.header.active { Ok(()) } else { Err(Fault::NeedsRemount) }
    }
}
