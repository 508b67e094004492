//! Changing bytes: content in place, and metadata in a copy of its sector in the journal.
//!
//! The device holds all of a volume that can be changed, so no write needs a check of its range.

use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::head;
use crate::error::{Fault, Outcome};
use crate::state::Source;
use crate::state::tiny::{
    BLOCK, Block, BlockBytes, Plain, Sector, Spot, item, length, rest_of, short,
};

/// No entry of a table is shorter, or crosses a multiple of it.
const GRAIN: u32 = 16;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Writes the cached block in `slot` as `block`.
    pub(super) async fn write_slot(&mut self, slot: usize, block: Block) -> Outcome {
        self.unflushed = true;
        let written = self.device.write(block.number(), self.cache.bytes(slot)?).await;
        written.map_err(|error| self.device_failed(error))
    }

    async fn write_back(&mut self) -> Outcome {
        let Some((slot, block)) = self.cache.dirty() else { return Ok(()) };
        self.cache.set_dirty(None);
        self.write_slot(slot, block).await
    }

    /// Waits until every change so far is durable where it was made.
    pub(crate) async fn barrier(&mut self) -> Outcome {
        self.write_back().await?;
        if core::mem::take(&mut self.unflushed) {
            self.device.flush().await.map_err(|error| self.device_failed(error))?;
        }
        Ok(())
    }

    /// The block that `at` lies in, to be changed wherever it is now. With `is_blank`, what it
    /// holds means nothing, so it need not be read.
    #[inline(never)]
    async fn dirty_block(&mut self, at: Spot, is_blank: bool) -> Outcome<&mut BlockBytes> {
        let block = self.block_of(at);
        if !self.cache.is_dirty_in(block, 1) {
            self.write_back().await?;
        }
        if is_blank && self.cache.find(block).is_none() {
            let slot = self.cache.vacate();
            self.cache.bytes(slot)?.fill(0);
            self.cache.assign(slot, block);
        }
        let slot = self.load(at).await?;
        self.cache.set_dirty(Some(block));
        self.cache.bytes(slot)
    }

    /// The structure at `at`, to be changed wherever it is now.
    #[inline(always)]
    pub(crate) async fn edit_in_place<T: Plain>(&mut self, at: Spot) -> Outcome<&mut T> {
        item(self.dirty_block(at, false).await?, at)
    }

    /// The structure at `at`, to be changed in the open transaction.
    #[inline(always)]
    pub(crate) async fn edit<T: Plain>(&mut self, at: Spot) -> Outcome<&mut T> {
        item(self.enlisted_block(at).await?, at)
    }

    #[inline(never)]
    async fn enlisted_block(&mut self, at: Spot) -> Outcome<&mut BlockBytes> {
        self.enlist(at.sector).await?;
        self.dirty_block(at, false).await
    }

    /// Clears metadata within one sector, in the open transaction.
    pub(crate) async fn zero_metadata(&mut self, at: Spot, count: u32) -> Outcome {
        self.enlist(at.sector).await?;
        self.write(at, Source::Zeros(length(count)), false).await
    }

    /// Writes `source` at `at`. With `at_end`, what follows it in its last block means nothing.
    pub(crate) async fn write(
        &mut self,
        mut at: Spot,
        mut source: Source<'_>,
        at_end: bool,
    ) -> Outcome {
        while source.len() > 0 {
            let count = match source {
                Source::Bytes(bytes) if self.direct_blocks(at, bytes) != 0 => {
                    self.write_past_cache(at, bytes).await?
                }
                _ => {
                    let is_whole = at_end || source.len() >= length(BLOCK);
                    let is_blank = is_whole && at.offset.is_multiple_of(BLOCK);
                    let target = rest_of(self.dirty_block(at, is_blank).await?, at);
                    source.copy_to(target);
                    target.len()
                }
            };
            (at, source) = (at + short(count), source.skip(count));
        }
        Ok(())
    }

    /// Sends the whole blocks of `bytes` straight to the device, and returns their length.
    async fn write_past_cache(&mut self, at: Spot, bytes: &[u8]) -> Outcome<usize> {
        let (block, count) = (self.block_of(at), self.direct_blocks(at, bytes));
        let whole = length(count.wrapping_mul(BLOCK));
        self.cache.discard(block, count);
        self.unflushed = true;
        let written = self.device.write(block.number(), head(bytes, whole)).await;
        written.map(|()| whole).map_err(|error| self.device_failed(error))
    }

    /// Moves metadata in the open transaction, whether or not the two ranges overlap.
    pub(crate) async fn move_metadata(&mut self, from: Spot, to: Spot, count: u32) -> Outcome {
        let (grains, is_backwards) = (count.div_ceil(GRAIN), to.offset > from.offset);
        for done in 0..grains {
            let grain = if is_backwards { grains.wrapping_add(!done) } else { done };
            let offset = grain.wrapping_mul(GRAIN);
            let bytes: [u8; 16] = *self.view(from + offset).await?;
            *self.edit(to + offset).await? = bytes;
        }
        Ok(())
    }

    /// Gives the open transaction a copy of `sector`, where changes to it then go.
    pub(crate) async fn enlist(&mut self, sector: Sector) -> Outcome {
        if sector == self.fresh || self.copies.latest(sector) != sector {
            return Ok(());
        }
        if self.copies.len() == 0 {
            self.copies.push(Sector::BEYOND)?;
        }
        if self.copies.room() == 0 {
            return Err(Fault::JOURNAL_TOO_SMALL);
        }
        let copy = self.copies.push(sector)?;
        self.copy_sector(sector, copy).await
    }

    /// Copies a sector on the device, in as few commands as the buffer allows. Empties the cache.
    pub(super) async fn copy_sector(&mut self, from: Sector, to: Sector) -> Outcome {
        self.write_back().await?;
        let shift = self.sizes.block_shift;
        let (blocks, mut done) = (1u32.wrapping_shl(shift), 0);
        while done < blocks {
            let count = short(self.cache.slots()).min(blocks.wrapping_sub(done));
            let source = Block(from.0.wrapping_shl(shift) | done);
            let target = Block(to.0.wrapping_shl(shift) | done);
            self.unflushed = true;
            let buffer = self.cache.scratch(count);
            let copied = match self.device.read(source.number(), buffer).await {
                Ok(()) => self.device.write(target.number(), buffer).await,
                failure => failure,
            };
            copied.map_err(|error| self.device_failed(error))?;
            done = done.wrapping_add(count);
        }
        Ok(())
    }
}
