//! Getting dirty blocks out of the cache, in an order that a power cut cannot hurt.

use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::wide;
use crate::disk::{ByteOffset, Crc32c};
use crate::error::Outcome;
use crate::state::{Slots, Status};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Makes everything durable that is not part of a transaction.
    pub(crate) async fn sync(&mut self) -> Outcome {
        self.settle().await?;
        self.barrier().await
    }

    /// Writes the direct blocks, and then the ordered ones that depend on them.
    pub(super) async fn settle(&mut self) -> Outcome {
        self.write_all(Status::DIRECT).await?;
        if self.cache.first_with(Status::ORDERED).is_some() {
            self.barrier().await?;
            if let Some(open) = &mut self.transaction {
                open.spilled = true;
            }
            self.write_all(Status::ORDERED).await?;
        }
        Ok(())
    }

    /// Waits until what has been written is durable.
    pub(super) async fn barrier(&mut self) -> Outcome {
        if core::mem::take(&mut self.unflushed) {
            self.device.flush().await.map_err(|error| self.device_failed(error))?;
        }
        Ok(())
    }

    /// Makes room for one more dirty block.
    pub(super) async fn relieve(&mut self) -> Outcome {
        match self.cache.overflow() {
            Some(slot) if self.cache.status(slot) == Status::ORDERED => self.settle().await,
            Some(slot) => self.write_row(slot).await,
            None => Ok(()),
        }
    }

    pub(crate) async fn write_all(&mut self, status: Status) -> Outcome {
        while let Some(slot) = self.cache.first_with(status) {
            self.write_row(slot).await?;
        }
        Ok(())
    }

    /// Writes a dirty block and the neighbours that can share its command.
    async fn write_row(&mut self, slot: usize) -> Outcome {
        let (mut before, mut limit, mut shadow) = (usize::MAX, usize::MAX, None);
        if self.cache.status(slot) == Status::JOURNALED {
            let (at, shift) = (self.cache.offset(slot), self.cache.block_shift());
            before = self.sector_size().within(at.0).wrapping_shr(shift);
            limit = self.sector_rest(at).wrapping_shr(shift);
            shadow = self.shadows.find(self.sector_of(at));
        }
        let row = self.cache.row_start(slot, before)..self.cache.row_from(slot, limit).end;
        let mut to = self.cache.offset(row.start);
        if let Some(index) = shadow {
            to = self.offset_of(self.shadow_sector(index)) + wide(self.sector_size().within(to.0));
            self.toggle_in_shadow(row.clone());
        }
        self.write_slots(row.clone(), to).await?;
        self.cache.set_status(row, Status::CLEAN);
        Ok(())
    }

    /// Adds what cached blocks contribute to the checksum of their sector's copy, or takes it out.
    pub(super) fn toggle_in_shadow(&mut self, row: Slots) {
        let (at, crc) = (self.cache.offset(row.start), self.crc());
        let after = self.sector_rest(at).wrapping_sub(self.cache.bytes_in(row.len()));
        let contribution = Crc32c::append_zeros(crc.of(self.cache.bytes(row)), wide(after));
        if let Some(index) = self.shadows.find(self.sector_of(at)) {
            self.shadows.change(index, 0, contribution);
        }
    }

    pub(super) async fn write_slots(&mut self, row: Slots, to: ByteOffset) -> Outcome {
        let first = self.block_at(to, self.cache.bytes_in(row.len()))?;
        self.unflushed = true;
        let written = self.device.write(first, self.cache.bytes(row)).await;
        written.map_err(|error| self.device_failed(error))
    }
}
