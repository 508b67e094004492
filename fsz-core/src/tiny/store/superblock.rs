//! Reading and writing the superblock and its backup.

use zerocopy::IntoBytes;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{SectorSize, Superblock, Timestamp};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Sector, Span, Spot, item, number, short};
use crate::{Structure, Unsupported};

/// The sector that starts with the superblock.
const PRIMARY: Sector = Sector(0);

fn superblock_spot(sector: Sector) -> Spot {
    sector.at(short(Superblock::OFFSET))
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The superblock that the volume was mounted from.
    pub(crate) async fn superblock(&mut self) -> Outcome<&Superblock> {
        self.superblock_in(self.header.source).await
    }

    async fn superblock_in(&mut self, sector: Sector) -> Outcome<&Superblock> {
        self.view(superblock_spot(sector)).await
    }

    /// The sector after the last that the device holds.
    pub(crate) fn device_end(&self) -> Sector {
        Sector(self.device_blocks.wrapping_shr(self.sizes.block_shift))
    }

    /// Whether `sector` holds the backup of a volume whose usable sectors end there.
    pub(crate) async fn is_backup_at(&mut self, sector: Sector) -> Outcome<bool> {
        let (size, crc) = (self.layout.sector_size, self.crc());
        Ok(sector < self.device_end()
            && self.superblock_in(sector).await?.is_backup_at(sector.number(), size, crc))
    }

    fn set_sector_size(&mut self, size: SectorSize) {
        self.layout.sector_size = size;
        self.sizes.set_sector(size);
    }

    /// Finds the superblock, or its backup if it is damaged, and with it the sector size.
    async fn locate_superblock(&mut self) -> Outcome {
        if self.device_blocks < 2 {
            return Err(Fault::NotFsz);
        }
        self.set_sector_size(SectorSize::DEFAULT);
        let crc = self.crc();
        let superblock = self.superblock_in(PRIMARY).await?;
        let fault = match superblock.check(crc) {
            Err(fault) if fault == Fault::NotFsz || fault.is_corrupt() => fault,
            verdict => return verdict.map(|size| self.set_sector_size(size)),
        };
        let remains = superblock.remains(crc);
        for end in [Sector(short(remains.end.0)), Sector(u32::MAX)] {
            for size in SectorSize::all() {
                self.set_sector_size(size);
                self.header.source = end.min(self.device_end().previous());
                if self.is_backup_at(self.header.source).await? {
                    warn!("the superblock is damaged; using its backup");
                    let backup = self.superblock().await?;
                    self.header.is_stale = backup.unmounted == 0 || !remains.vouch_for(backup);
                    return Ok(());
                }
            }
        }
        Err(fault)
    }

    /// Takes what reading needs from the superblock. Returns how many journal sectors are pending.
    pub(crate) async fn read_superblock(&mut self) -> Outcome<u32> {
        self.locate_superblock().await?;
        let (device_end, largest) =
            (self.device_end(), u32::MAX.wrapping_shr(self.sizes.block_shift));
        let superblock = self.superblock().await?;
        if superblock.is_encrypted() {
            return Err(Unsupported::Encryption.into());
        }
        let (first_free, journal) =
            (Sector::from(&superblock.first_free), Sector::from(&superblock.journal));
        let end = match (Sector::from(&superblock.end), first_free) {
            (Sector(0), Sector(0)) => device_end,
            (end, _) => end,
        };
        if end.0 > largest {
            return Err(Unsupported::TooLarge.into());
        }
        let (head, tail) = (
            number(superblock.journal_head.as_bytes()),
            number(superblock.journal_tail.as_bytes()),
        );
        let count = number(superblock.journal_sectors.as_bytes());
        (self.header.root, self.ledger.free_list) =
            ((&superblock.root).into(), (&superblock.free_list).into());
        (self.header.end, self.ledger.first_free) = (end, first_free);
        let has_journal = journal != Sector::NONE;
        if first_free > end
            || (has_journal
                && (journal.0.saturating_add(count) >= end.0 || head.max(tail) >= count))
        {
            return Err(self.corrupt(Structure::Superblock, PRIMARY));
        }
        if !has_journal {
            return Ok(0);
        }
        (self.copies.journal, self.copies.head) = (Span { start: journal + 1, count }, head);
        let pending = tail.wrapping_sub(head).wrapping_add(if tail < head { count } else { 0 });
        // What the journal held when the backup was written is long gone.
        Ok(if self.is_from_backup() { 0 } else { pending })
    }

    fn is_from_backup(&self) -> bool {
        self.header.source != PRIMARY
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Durably records the free space, and that the journal's copies count.
    pub(super) async fn write_commit_record(&mut self) -> Outcome {
        let (ledger, pending) = (self.ledger, self.copies.len());
        let superblock = self.edit_superblock().await?;
        superblock.first_free = ledger.first_free.wide();
        superblock.free_list = ledger.free_list.wide();
        superblock.journal_head.set(0);
        superblock.journal_tail.set(pending.into());
        self.store_superblock(PRIMARY).await
    }

    /// Marks the volume as being changed. The backup goes first, so a clean one is never stale.
    pub(crate) async fn mark_active(&mut self) -> Outcome {
        self.header.has_backup = self.is_backup_at(self.header.end).await?;
        // The orphan list relies on every mount having a time of its own.
        let later = Timestamp(self.header.mounted.0.wrapping_add(1));
        let mounted = self.now().map_or(later, |now| now.max(later));
        let superblock = self.edit_superblock().await?;
        superblock.note_mount(mounted, superblock.mounts.get().saturating_add(1));
        self.store_backup().await?;
        self.store_superblock(PRIMARY).await?;
        (self.header.mounted, self.header.source) = (mounted, PRIMARY);
        // It may hold what was overwritten from another slot.
        self.cache.clear();
        Ok(())
    }

    /// Marks the volume as unmounted, unless it needs a check, and refreshes the backup.
    pub(crate) async fn mark_unmounted(&mut self) -> Outcome {
        let now = self.now().unwrap_or(self.header.mounted).0.max(1);
        let unmounted = if self.header.needs_check { 0 } else { now };
        self.edit_superblock().await?.unmounted.set(unmounted);
        self.store_superblock(PRIMARY).await?;
        self.store_backup().await
    }

    /// Waits for all earlier writes, then offers the superblock to be changed and stored.
    async fn edit_superblock(&mut self) -> Outcome<&mut Superblock> {
        self.barrier().await?;
        let (at, crc) = (superblock_spot(self.header.source), self.crc());
        if self.superblock().await?.check(crc).is_err() {
            return Err(self.corrupt(Structure::Superblock, at.sector));
        }
        item(self.block_at(at).await?, at)
    }

    /// Writes what [`Self::edit_superblock`] has just offered into `sector`.
    async fn store_superblock(&mut self, sector: Sector) -> Outcome {
        let (at, crc) = (superblock_spot(self.header.source), self.crc());
        let slot = self.load(at).await?;
        item::<Superblock>(self.cache.bytes(slot)?, at)?.seal(crc);
        self.write_slot(slot, self.block_of(superblock_spot(sector))).await?;
        self.barrier().await
    }

    async fn store_backup(&mut self) -> Outcome {
        if self.header.has_backup { self.store_superblock(self.header.end).await } else { Ok(()) }
    }
}
