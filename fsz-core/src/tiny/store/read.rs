//! Reading bytes, from the journal where that has a newer copy.

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::bytes::{copy, head, head_mut};
use crate::error::Outcome;
use crate::state::tiny::{
    BLOCK, Block, BlockBytes, Plain, Sector, Span, Spot, item, length, rest_of, short,
};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) fn block_of(&self, at: Spot) -> Block {
        let sector = self.copies.latest(at.sector + at.offset.wrapping_shr(self.sizes.shift));
        let within = at.offset & self.sizes.sector.wrapping_sub(1);
        Block(sector.0.wrapping_shl(self.sizes.block_shift) | (within / BLOCK))
    }

    /// Checks that the device holds `count` blocks from `first`.
    fn require_on_device(&mut self, first: Block, count: u32) -> Outcome {
        if first.0.saturating_add(count) > self.device_blocks {
            let sector = Sector(first.0.wrapping_shr(self.sizes.block_shift));
            return Err(self.corrupt(Structure::Truncated, sector));
        }
        Ok(())
    }

    /// The slot that holds the block at `at`.
    pub(crate) async fn load(&mut self, at: Spot) -> Outcome<usize> {
        let block = self.block_of(at);
        if let Some(slot) = self.cache.find(block) {
            return Ok(slot);
        }
        self.require_on_device(block, 1)?;
        let slot = self.cache.vacate();
        let read = self.device.read(block.number(), self.cache.bytes(slot)?).await;
        read.map_err(|error| self.device_failed(error))?;
        self.cache.assign(slot, block);
        Ok(slot)
    }

    /// The block that `at` lies in.
    #[inline(never)]
    pub(super) async fn block_at(&mut self, at: Spot) -> Outcome<&mut BlockBytes> {
        let slot = self.load(at).await?;
        self.cache.bytes(slot)
    }

    /// The structure at `at`, which is a multiple of its size.
    #[inline(always)]
    pub(crate) async fn view<T: Plain>(&mut self, at: Spot) -> Outcome<&T> {
        item(self.block_at(at).await?, at).map(|item| &*item)
    }

    /// How many whole blocks of `bytes` the device can transfer as they are, at `at`.
    pub(super) fn direct_blocks(&self, at: Spot, bytes: &[u8]) -> u32 {
        let is_aligned = bytes.as_ptr().addr() & self.device.alignment().wrapping_sub(1) == 0;
        if is_aligned && at.offset.is_multiple_of(BLOCK) { short(bytes.len()) / BLOCK } else { 0 }
    }

    /// Fills the start of `out`, and returns how much. Whole blocks come straight from the device.
    pub(crate) async fn read_some(&mut self, at: Spot, out: &mut [u8]) -> Outcome<usize> {
        let (block, count) = (self.block_of(at), self.direct_blocks(at, out));
        if count == 0 || self.copies.len() != 0 || self.cache.is_dirty_in(block, count) {
            return Ok(copy(out, rest_of(self.block_at(at).await?, at)));
        }
        self.require_on_device(block, count)?;
        let whole = length(count.wrapping_mul(BLOCK));
        let read = self.device.read(block.number(), head_mut(out, whole)).await;
        read.map(|()| whole).map_err(|error| self.device_failed(error))
    }

    /// Carries the checksum `state` on over `count` bytes.
    pub(crate) async fn checksum(
        &mut self,
        mut state: u32,
        mut at: Spot,
        count: u32,
    ) -> Outcome<u32> {
        let (crc, end) = (self.crc(), (at + count).offset);
        while at.offset != end {
            let bytes =
                head(rest_of(self.block_at(at).await?, at), length(end.wrapping_sub(at.offset)));
            (state, at) = (crc.update(state, bytes), at + short(bytes.len()));
        }
        Ok(state)
    }

    /// Carries the checksum `state` on over whole sectors. A hole adds nothing.
    pub(crate) async fn checksum_span(&mut self, mut state: u32, span: Span) -> Outcome<u32> {
        for index in 0..span.allocated() {
            state = self.checksum(state, (span.start + index).at(0), self.sizes.sector).await?;
        }
        Ok(state)
    }
}
