//! Reading bytes, through the cache or past it.

use fsz_blockdev::BlockNumber;

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::bytes::{copy, head, head_mut, narrow, tail_mut, wide};
use crate::disk::{ByteOffset, Run};
use crate::error::{Fault, Outcome};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The bytes from `at` to the end of its block. On a miss, `ahead` bytes are read with it.
    #[inline]
    pub(crate) async fn bytes_at(&mut self, at: ByteOffset, ahead: usize) -> Outcome<&[u8]> {
        let slot = self.load(at, ahead).await?;
        Ok(self.cache.bytes_from(slot, at))
    }

    /// Some of the `length` bytes from `at`: as many as the cache holds in one piece.
    #[inline]
    pub(crate) async fn row_at(&mut self, at: ByteOffset, length: usize) -> Outcome<&[u8]> {
        let slot = self.load(at, length).await?;
        Ok(self.cache.row_bytes(slot, at, length))
    }

    /// Fills `out` through the cache.
    pub(crate) async fn read(&mut self, mut at: ByteOffset, mut out: &mut [u8]) -> Outcome {
        while !out.is_empty() {
            let count = copy(out, self.bytes_at(at, out.len()).await?);
            (at, out) = (at + wide(count), tail_mut(out, count));
        }
        Ok(())
    }

    /// Fills `out` with file content. Whole blocks go straight from the device to `out`, unless
    /// they are so few that reading `ahead` bytes into the cache saves commands.
    pub(crate) async fn read_content(
        &mut self,
        mut at: ByteOffset,
        mut out: &mut [u8],
        mut ahead: usize,
    ) -> Outcome {
        while !out.is_empty() {
            let whole = out.len() & !self.cache.block_bytes().wrapping_sub(1);
            let is_worth_it = whole >= ahead.min(self.cache.bytes_in(self.cache.share()) / 2);
            let count = if is_worth_it && self.can_bypass(at, head(out, whole)) {
                let (first, blocks) = (self.block_at(at, whole)?, head_mut(out, whole));
                self.device.read(first, blocks).await.map_err(|error| self.device_failed(error))?;
                self.cache.overlay(at, blocks);
                whole
            } else {
                copy(out, self.bytes_at(at, ahead.max(out.len())).await?)
            };
            (at, out) = (at + wide(count), tail_mut(out, count));
            ahead = ahead.saturating_sub(count);
        }
        Ok(())
    }

    /// Whether the device can transfer `blocks` as they are, and has the latest copy of them.
    pub(super) fn can_bypass(&self, at: ByteOffset, blocks: &[u8]) -> bool {
        !blocks.is_empty()
            && self.cache.within(at) == 0
            && blocks.as_ptr().addr() & self.device.alignment().wrapping_sub(1) == 0
            && self.header.pending.1 == 0
            && (self.transaction.is_none()
                || self.shadows.first_in(self.sectors_of(at, blocks.len())).is_none())
    }

    /// The sectors that `length` bytes from `at` touch.
    pub(super) fn sectors_of(&self, at: ByteOffset, length: usize) -> Run {
        let reach = self.sector_size().within(at.0).saturating_add(length);
        Run::new(self.sector_of(at), self.sector_size().sectors_for(wide(reach)))
    }

    /// Carries the checksum `state` on over `length` bytes.
    pub(crate) async fn checksum(
        &mut self,
        mut state: u32,
        mut at: ByteOffset,
        mut length: u64,
    ) -> Outcome<u32> {
        let crc = self.crc();
        while length > 0 {
            let bytes = self.row_at(at, narrow(length)).await?;
            state = crc.update(state, bytes);
            (at, length) = (at + wide(bytes.len()), length.wrapping_sub(wide(bytes.len())));
        }
        Ok(state)
    }

    /// The checksum of whole sectors. A hole's is 0.
    pub(crate) async fn checksum_run(&mut self, run: Run) -> Outcome<u32> {
        let length = self.sector_size().bytes_in(run.allocated());
        self.checksum(0, self.offset_of(run.start), length).await
    }

    /// Caches the sector at `at` in one row, which one command can write, if the cache has room.
    pub(crate) async fn gather(&mut self, at: ByteOffset) -> Outcome {
        let length = self.sector_size().bytes();
        let blocks = self.cache.blocks_for(at, length);
        let row = self.cache.find(at).map(|slot| self.cache.row_from(slot, blocks));
        if blocks <= self.cache.share() / 2 && row.is_none_or(|row| row.len() < blocks) {
            self.cache.discard_clean(at, wide(length));
            self.load(at, length).await?;
        }
        Ok(())
    }

    /// The slot that holds the latest content of the block at `at`.
    #[inline]
    pub(super) async fn load(&mut self, at: ByteOffset, ahead: usize) -> Outcome<usize> {
        match self.cache.find(at) {
            Some(slot) => Ok(slot),
            None => self.load_missing(at, ahead).await,
        }
    }

    #[inline(never)]
    async fn load_missing(&mut self, at: ByteOffset, mut ahead: usize) -> Outcome<usize> {
        let mut source = at;
        if self.transaction.is_some() || self.header.pending.1 != 0 {
            // The journal may hold a newer copy of this sector, or of the next.
            ahead = ahead.min(self.sector_rest(at));
            if let Some(copy) = self.latest_copy(self.sector_of(at)).await? {
                source = self.offset_of(copy) + wide(self.sector_size().within(at.0));
            }
        }
        self.fetch(at, source, ahead).await
    }

    /// Caches the blocks at `source` on the device as those at `at`.
    pub(super) async fn fetch(
        &mut self,
        at: ByteOffset,
        source: ByteOffset,
        ahead: usize,
    ) -> Outcome<usize> {
        let first = self.block_at(source, 1)?;
        let ahead = ahead.min(narrow(self.device_end - source));
        let block = self.cache.block_start(at);
        let wanted = self.cache.blocks_for(at, ahead).min(self.cache.share());
        let slots = self.cache.vacate(self.cache.missing(block, wanted));
        if slots.is_empty() {
            return Err(Fault::BufferTooSmall);
        }
        let read = self.device.read(first, self.cache.bytes(slots.clone())).await;
        read.map_err(|error| self.device_failed(error))?;
        self.cache.assign(slots.clone(), block);
        Ok(slots.start)
    }

    /// The block that `at` lies in, if the device holds `length` bytes from there.
    pub(super) fn block_at(&mut self, at: ByteOffset, length: usize) -> Outcome<BlockNumber> {
        if at.0.saturating_add(wide(length)) > self.device_end.0 {
            return Err(self.corrupt_at(Structure::Truncated, at));
        }
        Ok(BlockNumber(at.0.wrapping_shr(self.cache.block_shift())))
    }
}
