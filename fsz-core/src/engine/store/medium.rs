//! The device and its cache: blocks where they lie, and what went wrong with them.

use core::ops::Range;
use fsz_blockdev::BlockNumber;

use super::*;

/// Keeps no block from making way.
pub(super) const NOTHING: Range<ByteOffset> = ByteOffset(0)..ByteOffset(0);

/// So few blocks keep little from one step of a call to the next.
const SMALL_CACHE: usize = 8;

/// What a command costs on an SD card, besides its bytes, in the units of [`Medium::effort`].
const READ_EFFORT: usize = 2;
const WRITE_EFFORT: usize = 6;

/// How far the device can be trusted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Condition {
    Sound,
    /// A read failed, so the card may have been taken out.
    Suspect,
    /// A write or a flush failed, or the card is another. What it holds is not known.
    Lost,
}

/// What the device has that a power cut could still lose.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Unflushed {
    Nothing,
    Writes,
    /// Some were made in place, and the next commit may point at them.
    Content,
}

#[repr(C)] // See `Fs`.
pub(crate) struct Medium<'a, D: Device, C: Config> {
    pub(super) geometry: Geometry<C>,
    condition: Condition,
    unflushed: Unflushed,
    /// The traffic of this call that is not its payload, in the time that 512 bytes take.
    effort: u16,
    /// The device's part of the error that is on its way up.
    error: Option<D::Error>,
    pub(super) crc: Crc32c,
    /// The end of what the device holds.
    end: ByteOffset,
    /// Where the damage is, for that error.
    damaged: C::Sector,
    pub(super) cache: Cache<'a>,
    pub(super) device: D,
}

impl<'a, D: Device, C: Config> Medium<'a, D, C> {
    pub fn new(device: D, cache: Cache<'a>, crc: Crc32c) -> Self {
        Self {
            condition: Condition::Sound,
            unflushed: Unflushed::Nothing,
            effort: 0,
            crc,
            geometry: Geometry::default(),
            end: ByteOffset(0),
            damaged: Sector::HOLE,
            error: None,
            cache,
            device,
        }
    }

    /// Forgets the volume, and checks that the cache has `slots` blocks.
    pub fn reset(&mut self, slots: usize) -> Result {
        (self.condition, self.end) = (Condition::Sound, self.present_end());
        self.geometry = Geometry::default();
        self.cache.clear();
        let block = self.cache.block_bytes();
        if self.device.alignment() > block || self.device.block_size().bytes() != block {
            return Err(Unsupported::Alignment.into());
        }
        if self.cache.slots() < slots { Err(ErrorCode::BufferTooSmall) } else { Ok(()) }
    }

    fn present_end(&self) -> ByteOffset {
        ByteOffset(self.device.block_count().saturating_mul(wide(self.cache.block_bytes())))
    }

    pub fn device(&self) -> &D {
        &self.device
    }

    pub fn end(&self) -> ByteOffset {
        self.end
    }

    /// Whether a read has failed since the card was last known to be the same.
    pub fn is_suspect(&self) -> bool {
        self.condition != Condition::Sound
    }

    /// Whether only another mount can tell what the device holds.
    pub fn is_lost(&self) -> bool {
        self.condition == Condition::Lost
    }

    pub fn has_same_size(&self) -> bool {
        self.end == self.present_end()
    }

    /// Settles whether the device is known to hold what was written to it.
    pub fn trust(&mut self, is_same: bool) {
        self.condition = if is_same { Condition::Sound } else { Condition::Lost };
    }

    pub fn start_call(&mut self) {
        self.cache.next_call();
        self.effort = 0;
    }

    /// Whether this call has spent as long on the device, beyond its payload, as a step of work that
    /// can wait may take. That is about 35 ms on an SD card.
    pub fn has_worked_enough(&self) -> bool {
        self.effort >= 200
    }

    /// Whether this call has so far done less than the next would with a checkpoint to finish.
    pub fn has_time_for_checkpoint(&self) -> bool {
        self.effort < 280
    }

    pub fn has_small_cache(&self) -> bool {
        self.cache.slots() <= SMALL_CACHE
    }

    pub fn block_bytes(&self) -> usize {
        self.cache.block_bytes()
    }

    /// The most bytes that are read ahead.
    pub fn read_ahead(&self) -> usize {
        self.cache.bytes_in(self.cache.share())
    }

    #[inline]
    pub fn sizes(&self) -> SectorSize {
        self.geometry.sizes()
    }

    /// How many bytes at the start of `bytes` the device can transfer as they are, at `at`.
    pub fn whole_blocks(&self, at: ByteOffset, bytes: &[u8]) -> usize {
        let misfit = bytes.as_ptr().addr() & self.device.alignment().wrapping_sub(1);
        let whole = bytes.len() & self.cache.block_bytes().wrapping_neg();
        if misfit | self.cache.within(at) == 0 { whole } else { 0 }
    }

    fn count_effort(&mut self, command: usize, slots: &Slots) {
        let effort = command.plus(self.cache.bytes_in(slots.len()) >> 9);
        self.effort = self.effort.saturating_add(effort.try_into().unwrap_or(u16::MAX));
    }

    /// The block that `at` lies in, if the device holds `length` bytes from there.
    fn block_at(&mut self, at: ByteOffset, length: usize) -> Result<BlockNumber> {
        if at.0.saturating_add(wide(length)) > self.end.0 {
            return Err(self.corrupt_at(Structure::Truncated, at));
        }
        Ok(BlockNumber(at.0.wrapping_shr(self.cache.block_shift())))
    }

    /// Caches the blocks of `length` bytes from `block` on in a row, for a caller that fills them.
    pub fn claim_slots(&mut self, block: ByteOffset, length: usize) -> Result<Slots> {
        self.block_at(block, length)?;
        self.cache.discard(block, length);
        let wanted = self.cache.blocks_for(block, length);
        let run = self.cache.vacate(wanted, NOTHING);
        if run.len() != wanted {
            return Err(ErrorCode::BufferTooSmall);
        }
        self.cache.assign(run.clone(), block);
        Ok(run)
    }

    /// Like [`Self::claim_slots`], with zeros.
    pub fn blank(&mut self, block: ByteOffset, length: usize) -> Result<Slots> {
        self.claim_slots(block, length).inspect(|run| self.cache.bytes(run.clone()).fill(0))
    }

    #[cold]
    pub fn corrupt(&mut self, structure: Structure, sector: C::Sector) -> ErrorCode {
        self.damaged = sector;
        structure.into()
    }

    pub fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> ErrorCode {
        self.corrupt(structure, self.geometry.sector_of(at))
    }

    #[cold]
    pub fn read_failed(&mut self, error: D::Error) -> ErrorCode {
        (self.error, self.condition) = (Some(error), self.condition.max(Condition::Suspect));
        ErrorCode::Device
    }

    #[cold]
    fn write_failed(&mut self, error: D::Error) -> ErrorCode {
        (self.error, self.condition) = (Some(error), Condition::Lost);
        ErrorCode::Device
    }

    /// Where the damage is, for the error that is on its way up.
    pub fn damaged(&self) -> C::Sector {
        self.damaged
    }

    /// Joins an error with its details.
    pub fn explain(&mut self, kind: ErrorCode) -> Error<D::Error> {
        let device = self.error.take().filter(|_| kind == ErrorCode::Device);
        Error { kind, sector: self.damaged.widen(), device }
    }
}

#[bisync]
impl<D: ReadDevice, C: Config> Medium<'_, D, C> {
    /// Reads whole blocks past the cache.
    pub async fn read(&mut self, at: ByteOffset, blocks: &mut [u8]) -> Result {
        let first = self.block_at(at, blocks.len())?;
        self.device.read(first, blocks).await.map_err(|it| self.read_failed(it))
    }

    /// Caches the blocks at `source` on the device as those at `at`, which is not cached: enough
    /// for `length` bytes, up to one that is cached, and as far as blocks outside `kept` make way.
    pub async fn fetch(
        &mut self,
        at: ByteOffset,
        source: ByteOffset,
        length: usize,
        kept: Range<ByteOffset>,
    ) -> Result<Slots> {
        let (first, block) = (self.block_at(source, 1)?, self.cache.block_start(at));
        let wanted = self.cache.blocks_for(at, length.min(narrow(self.end - source)));
        let limit = wanted.min(self.cache.longest_run());
        let missing = self.cache.count_while(block, limit, &|status| status.is_none());
        let run = self.cache.vacate(missing, kept);
        if !run.is_empty() {
            self.count_effort(READ_EFFORT, &run);
            let read = self.device.read(first, self.cache.bytes(run.clone())).await;
            read.map_err(|error| self.read_failed(error))?;
            self.cache.assign(run.clone(), block);
        }
        Ok(run)
    }

    /// The slot with the block at `at`, of which the journal has no copy. On a miss, `ahead` bytes
    /// of such blocks are read with it.
    pub async fn load(&mut self, at: ByteOffset, ahead: usize) -> Result<usize> {
        match self.cache.find(at) {
            Some(slot) => Ok(slot),
            None => self.load_from(at, at, ahead).await,
        }
    }

    /// Like [`Self::fetch`], but it reads one block at least, and spares hot ones.
    pub async fn load_from(
        &mut self,
        at: ByteOffset,
        source: ByteOffset,
        ahead: usize,
    ) -> Result<usize> {
        let share = self.read_ahead().minus(self.cache.within(at));
        if ahead > share / 2 {
            self.cache.retire_before(at);
        }
        let mut run = self.fetch(at, source, ahead.min(share), NOTHING).await?;
        run.next().ok_or(ErrorCode::BufferTooSmall)
    }

    /// The bytes from `at` to the end of its block, as [`Self::load`] finds them.
    pub async fn bytes_at(&mut self, at: ByteOffset, ahead: usize) -> Result<&mut [u8]> {
        let slot = self.load(at, ahead).await?;
        Ok(self.cache.bytes_from(slot, at))
    }

    pub async fn superblock_at(&mut self, at: ByteOffset) -> Result<&Superblock> {
        view(self.bytes_at(at, 1).await?)
    }

    /// Carries the checksum `state` on over `length` bytes, as [`Self::load`] finds them.
    pub async fn checksum(
        &mut self,
        mut state: u32,
        mut at: ByteOffset,
        mut length: usize,
    ) -> Result<u32> {
        while length > 0 {
            let slot = self.load(at, length).await?;
            let bytes = self.cache.run_bytes(slot, at, length);
            state = self.crc.update(state, bytes);
            (at, length) = (at + wide(bytes.len()), length.minus(bytes.len()));
        }
        Ok(state)
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Medium<'_, D, C> {
    /// Writes whole blocks of content past the cache.
    pub async fn write(&mut self, at: ByteOffset, blocks: &[u8]) -> Result {
        let first = self.block_at(at, blocks.len())?;
        self.unflushed = Unflushed::Content;
        let written = self.device.write(first, blocks).await;
        self.cache.discard(at, blocks.len());
        written.map_err(|error| self.write_failed(error))
    }

    /// Writes a run of slots at `to`. If that is not its home, what was cached for `to` goes.
    pub async fn write_slots(&mut self, run: Slots, to: ByteOffset) -> Result {
        let length = self.cache.bytes_in(run.len());
        let first = self.block_at(to, length)?;
        self.assume_unflushed();
        if self.cache.block(run.start) != to {
            self.cache.discard(to, length);
        }
        self.count_effort(WRITE_EFFORT, &run);
        let written = self.device.write(first, self.cache.bytes(run)).await;
        written.map_err(|error| self.write_failed(error))
    }

    /// Like [`Self::write_slots`]. They are clean once that is done.
    pub async fn write_dirty(&mut self, run: Slots, to: ByteOffset) -> Result {
        self.write_slots(run.clone(), to).await?;
        self.cache.set_status(run, Status::CLEAN);
        Ok(())
    }

    /// Writes every dirty block with this status in place.
    pub async fn write_back(&mut self, status: Status) -> Result {
        while let Some(block) = self.cache.next_with(status, ByteOffset(0)) {
            self.write_back_run(block, false).await?;
        }
        Ok(())
    }

    /// Writes a dirty block in place, with the neighbours that can share its command. With
    /// `spares_last`, the last stays if another file's appends may still be filling it.
    pub async fn write_back_run(&mut self, mut block: ByteOffset, spares_last: bool) -> Result {
        let cache = &mut self.cache;
        let (status, latest) = (cache.status_at(block), cache.latest_block());
        while cache.status_at(block - 1) == status {
            block = cache.block_start(block - 1);
        }
        let mut run = cache.line_up_dirty(block, usize::MAX);
        if spares_last && run.len() > 1 && cache.block(run.end.minus(1)) != latest {
            run.end = run.end.minus(1);
        }
        self.unflushed = Unflushed::Content;
        self.write_dirty(run, block).await
    }

    /// Tells the device that `run` is free.
    pub async fn discard(&mut self, run: Run<C::Sector>) -> Result {
        let (at, length) = (self.geometry.offset_of(run.start), self.geometry.bytes_in(run.count));
        let (first, count) = (self.block_at(at, 1)?, length.wrapping_shr(self.cache.block_shift()));
        self.device.discard(first, count).await.map_err(|it| self.write_failed(it))
    }

    /// Has the next [`Self::flush`] reach the device.
    pub fn assume_unflushed(&mut self) {
        self.unflushed = self.unflushed.max(Unflushed::Writes);
    }

    pub fn has_unflushed_content(&self) -> bool {
        self.unflushed == Unflushed::Content
    }

    /// Waits until what has been written is durable.
    pub async fn flush(&mut self) -> Result {
        if self.unflushed != Unflushed::Nothing {
            self.device.flush().await.map_err(|error| self.write_failed(error))?;
            self.unflushed = Unflushed::Nothing;
        }
        Ok(())
    }
}
