//! Looking at what a medium or a partition holds, one block at a time.

use core::ops::Range;

use super::{ReadDevice, bisync};
use crate::medium::mbr::BootRecord;
use crate::medium::signature::{
    self, ANCHOR_SECTOR, EXT_SUPERBLOCK_OFFSET, SECTOR_SHIFTS, SUPERBLOCK_OFFSET,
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

    pub fn medium(&self) -> Location {
        Location::whole(self.device)
    }

    pub fn bytes_in(&self, blocks: u64) -> u64 {
        blocks.saturating_mul(1u64.wrapping_shl(self.device.block_size().shift()))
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

    pub async fn has_table(&mut self, area: &Location) -> Found<bool, D> {
        let boot = self.record(area, 0).await?.and_then(BootRecord::parse);
        Ok(boot.is_some_and(|boot| boot.is_protective() || boot.has_partitions()))
    }

    pub async fn has_superblock(&mut self, area: &Location) -> Found<bool, D> {
        Ok(self.record(area, SUPERBLOCK_OFFSET).await?.is_some_and(signature::is_superblock))
    }

    /// The backup superblock of a volume that fills `area`.
    pub async fn backup(&mut self, area: &Location) -> Found<Option<&Record>, D> {
        let bytes = self.bytes_in(area.block_count);
        for shift in SECTOR_SHIFTS {
            let Some(last @ 1..) = bytes.wrapping_shr(shift).checked_sub(1) else { break };
            let offset = last.wrapping_shl(shift) | SUPERBLOCK_OFFSET;
            let record = self.record(area, offset).await?;
            if record.is_some_and(|record| signature::is_backup(record, shift, last)) {
                return self.record(area, offset).await;
            }
        }
        Ok(None)
    }

    /// Whether `area` has a copy of a lost superblock: the backup, or the anchor of an open log.
    pub async fn has_superblock_copy(&mut self, area: &Location) -> Found<bool, D> {
        for shift in SECTOR_SHIFTS {
            let record = self.record(area, ANCHOR_SECTOR.wrapping_shl(shift)).await?;
            if record.is_some_and(|record| signature::is_open_anchor(record, shift)) {
                return Ok(true);
            }
        }
        Ok(self.backup(area).await?.is_some())
    }

    pub async fn boot_sector_owner(&mut self, area: &Location) -> Found<Option<FileSystem>, D> {
        Ok(self.record(area, 0).await?.and_then(signature::boot_sector_owner))
    }

    pub async fn foreign(&mut self, area: &Location) -> Found<Option<FileSystem>, D> {
        if let Some(owner) = self.boot_sector_owner(area).await? {
            return Ok(Some(owner));
        }
        let record = self.record(area, EXT_SUPERBLOCK_OFFSET).await?;
        Ok(record.is_some_and(signature::is_ext_superblock).then_some(FileSystem::Ext))
    }

    /// Whether these bytes of `area`, as far as it has them, are zeros or erased flash.
    pub async fn is_blank(&mut self, area: &Location, mut bytes: Range<u64>) -> Found<bool, D> {
        while !bytes.is_empty()
            && let Some(record) = self.record(area, bytes.start).await?
        {
            if !signature::is_blank(record) {
                return Ok(false);
            }
            bytes.start = bytes.start.saturating_add(RECORD_BYTES.into());
        }
        Ok(true)
    }
}
