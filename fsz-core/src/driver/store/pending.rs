//! Transactions that were committed but not applied when the volume was mounted.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::Structure;
use crate::bytes::{head, size, tail, view, wide};
use crate::disk::{Extent, Run, SectorNumber, TransactionHeader};
use crate::error::{Fault, Outcome};

/// Goes through the pending sectors in the order that they were written.
/// Positions count sectors from the journal's head.
#[derive(Default)]
struct Walk {
    /// The current transaction's header, the next of its extents, and how many it has.
    record: u64,
    extent: u64,
    extents: u64,
    /// What is left of the current extent, and the checksum of all of it.
    run: Run,
    checksum: u32,
    /// The next sector of data, or the next header.
    position: u64,
}

/// A sector, and the journal's copy of it.
struct Pending {
    home: SectorNumber,
    copy: SectorNumber,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Where the journal has something newer than `sector` itself.
    pub(super) async fn latest_copy(
        &mut self,
        sector: SectorNumber,
    ) -> Outcome<Option<SectorNumber>> {
        if let Some(index) = self.shadows.find(sector)
            && self.shadows.get(index).is_some_and(|shadow| shadow.changed != 0)
        {
            return Ok(Some(self.shadow_sector(index)));
        }
        if self.header.pending.1 == 0 || self.header.journal.contains(sector) {
            return Ok(None);
        }
        self.latest_pending(sector).await
    }

    #[inline(never)]
    async fn latest_pending(&mut self, sector: SectorNumber) -> Outcome<Option<SectorNumber>> {
        let (mut walk, mut latest) = (Walk::default(), None);
        while let Some(pending) = self.next_pending(&mut walk).await? {
            if pending.home == sector {
                latest = Some(pending.copy);
            }
        }
        Ok(latest)
    }

    pub(super) fn shadow_sector(&self, index: usize) -> SectorNumber {
        self.header.journal.start + 1 + wide(index)
    }

    /// Checks every pending sector, so that a damaged journal is refused before any of it is used.
    pub(crate) async fn verify_pending(&mut self) -> Outcome {
        let (mut walk, mut checksum) = (Walk::default(), 0);
        while let Some(pending) = self.next_pending(&mut walk).await? {
            let length = wide(self.sector_size().bytes());
            checksum = self.checksum(checksum, self.offset_of(pending.copy), length).await?;
            if walk.run.count == 0 && core::mem::take(&mut checksum) != walk.checksum {
                return Err(self.corrupt(Structure::Journal, pending.copy));
            }
        }
        Ok(())
    }

    async fn next_pending(&mut self, walk: &mut Walk) -> Outcome<Option<Pending>> {
        while walk.run.count == 0 {
            if walk.extent < walk.extents {
                self.read_extent(walk).await?;
            } else if walk.position < self.header.pending.1 {
                self.read_record(walk).await?;
            } else {
                return Ok(None);
            }
        }
        let pending = Pending { home: walk.run.start, copy: self.ring_sector(walk.position) };
        (walk.run, walk.position) = (walk.run.skip(1), walk.position.wrapping_add(1));
        Ok(Some(pending))
    }

    /// Starts on the transaction at the walk's position.
    async fn read_record(&mut self, walk: &mut Walk) -> Outcome {
        (walk.record, walk.extent) = (walk.position, 0);
        let header: TransactionHeader = *view(self.record_item(walk, 0).await?)?;
        walk.extents = header.extents.get();
        let length = walk.extents.saturating_add(1).saturating_mul(size::<Extent>());
        walk.position = walk.record.saturating_add(self.sector_size().sectors_for(length));
        if header.magic != TransactionHeader::MAGIC || walk.position > self.header.pending.1 {
            return Err(self.bad_record(walk));
        }
        let (crc, mut checksum) = (self.crc(), 0);
        for item in 0..walk.extents.wrapping_add(1) {
            let skip = if item == 0 { TransactionHeader::CHECKED_FROM } else { 0 };
            checksum = crc.update(checksum, tail(self.record_item(walk, item).await?, skip));
        }
        if checksum == header.checksum.get() { Ok(()) } else { Err(self.bad_record(walk)) }
    }

    async fn read_extent(&mut self, walk: &mut Walk) -> Outcome {
        walk.extent = walk.extent.wrapping_add(1);
        let extent: Extent = *view(self.record_item(walk, walk.extent).await?)?;
        walk.checksum = extent.checksum.get();
        let left = self.header.pending.1.wrapping_sub(walk.position);
        match extent.run().filter(|&run| run.count <= left && self.may_change(run)) {
            Some(run) => walk.run = run,
            None => return Err(self.bad_record(walk)),
        }
        Ok(())
    }

    /// The header (item 0) or an extent of the current transaction.
    async fn record_item(&mut self, walk: &Walk, item: u64) -> Outcome<&[u8]> {
        let (offset, sizes) = (item.wrapping_mul(size::<Extent>()), self.sector_size());
        let sector = self.ring_sector(walk.record.wrapping_add(sizes.whole_sectors(offset)));
        let at = self.offset_of(sector) + wide(sizes.within(offset));
        let slot = match self.cache.find(at) {
            Some(slot) => slot,
            None => self.fetch(at, at, 1).await?,
        };
        Ok(head(self.cache.bytes_from(slot, at), size_of::<Extent>()))
    }

    fn ring_sector(&self, position: u64) -> SectorNumber {
        let (journal, offset) = (self.header.journal, self.header.pending.0.wrapping_add(position));
        journal.start + offset.checked_sub(journal.count).unwrap_or(offset)
    }

    fn bad_record(&mut self, walk: &Walk) -> Fault {
        self.corrupt(Structure::Journal, self.ring_sector(walk.record))
    }

    /// Whether `run` lies in the volume, and holds neither a superblock nor the journal.
    pub(crate) fn may_change(&self, run: Run) -> bool {
        let journal = self.header.journal;
        !run.is_hole()
            && run.start.0.saturating_add(run.count) <= self.header.end.0
            && (run.end() <= journal.start || journal.end() <= run.start)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Applies the pending transactions. A power cut leaves them pending.
    pub(crate) async fn replay(&mut self) -> Outcome {
        // If the last mount ended with the power on, what this one read may not be durable yet.
        self.unflushed |= !self.header.was_clean;
        self.barrier().await?;
        if self.header.pending.1 == 0 {
            return Ok(());
        }
        let mut walk = Walk::default();
        while let Some(pending) = self.next_pending(&mut walk).await? {
            let (from, to) = (self.offset_of(pending.copy), self.offset_of(pending.home));
            self.copy_blocks(from, to, self.sector_size().bytes()).await?;
        }
        info!("replayed {=u64} journal sectors", self.header.pending.1);
        self.header.pending = (0, 0);
        self.cache.clear();
        self.write_commit_record(0, &super::commit::unchanged).await
    }
}
