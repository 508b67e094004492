//! Looking at what a medium or a partition holds, one block at a time.

use super::{ReadDevice, bisync};
use crate::medium::signature::{
    self, BLANK_BYTES, EXT_SUPERBLOCK_OFFSET, SECTOR_SHIFTS, SUPERBLOCK_OFFSET,
};
use crate::medium::{RECORD_BYTES, Record};
use crate::transfer::aligned_block;
use crate::{BlockNumber, FileSystem, FindError, Location};

pub(super) type Found<T, D> = Result<T, FindError<<D as crate::Device>::Error>>;

pub(super) struct Probe<'a, D> {
    pub device: &'a mut D,
    block: &'a mut [u8],
    loaded: Option<BlockNumber>,
}

#[bisync]
impl<'a, D: ReadDevice> Probe<'a, D> {
    pub fn new(device: &'a mut D, scratch: &'a mut [u8]) -> Found<Self, D> {
        let block = aligned_block(device, scratch).ok_or(FindError::ScratchTooSmall)?;
        Ok(Self { device, block, loaded: None })
    }

    /// The record that holds the byte `offset` of `area`, unless that is past the area's end.
    /// `area` must lie on the device.
    pub async fn record(&mut self, area: &Location, offset: u64) -> Found<Option<&Record>, D> {
        let size = self.device.block_size();
        let index = offset.wrapping_shr(size.shift());
        if index >= area.block_count {
            return Ok(None);
        }
        let at = BlockNumber(area.start.0.wrapping_add(index));
        if self.loaded != Some(at) {
            self.loaded = None;
            self.device.read(at, self.block).await.map_err(FindError::Device)?;
            self.loaded = Some(at);
        }
        let within = offset.wrapping_sub(index.wrapping_shl(size.shift()));
        let (records, _) = self.block.as_chunks();
        Ok(usize::try_from(within / 512).ok().and_then(|index| records.get(index)))
    }

    /// The record that holds the byte `offset` after the start of block `base`.
    pub async fn record_after(
        &mut self,
        base: BlockNumber,
        offset: u32,
    ) -> Found<Option<&Record>, D> {
        let rest = Location::new(base, u64::MAX).clipped(self.device.block_count());
        self.record(&rest, offset.into()).await
    }

    pub async fn has_superblock(&mut self, area: &Location) -> Found<bool, D> {
        Ok(self.record(area, SUPERBLOCK_OFFSET.into()).await?.is_some_and(signature::is_superblock))
    }

    pub async fn has_backup(&mut self, area: &Location) -> Found<bool, D> {
        let bytes =
            area.block_count.saturating_mul(1u64.wrapping_shl(self.device.block_size().shift()));
        for shift in SECTOR_SHIFTS {
            let Some(last @ 1..) = bytes.wrapping_shr(shift).checked_sub(1) else { break };
            let offset = last.wrapping_shl(shift) | u64::from(SUPERBLOCK_OFFSET);
            let record = self.record(area, offset).await?;
            if record.is_some_and(|record| signature::is_backup(record, shift, last)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub async fn foreign(&mut self, area: &Location) -> Found<Option<FileSystem>, D> {
        if let Some(owner) = self.record(area, 0).await?.and_then(signature::boot_sector_owner) {
            return Ok(Some(owner));
        }
        let record = self.record(area, EXT_SUPERBLOCK_OFFSET.into()).await?;
        Ok(record.is_some_and(signature::is_ext_superblock).then_some(FileSystem::Ext))
    }

    pub async fn is_blank(&mut self, area: &Location) -> Found<bool, D> {
        for index in 0..BLANK_BYTES / RECORD_BYTES {
            match self.record(area, index.wrapping_mul(RECORD_BYTES).into()).await? {
                Some(record) if signature::is_blank(record) => {}
                Some(_) => return Ok(false),
                None => break,
            }
        }
        Ok(true)
    }
}
