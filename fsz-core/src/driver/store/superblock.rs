//! Reading and writing the superblock and its backup.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{view, view_mut};
use crate::disk::{
    ByteOffset, InodeHead, InodeNumber, Remains, Run, SectorNumber, SectorSize, Superblock,
    Timestamp, Wide,
};
use crate::error::{Fault, Outcome};
use crate::state::{Header, Ledger, Status, SuperblockCopy};
use crate::{Structure, Unsupported};

const PRIMARY: ByteOffset = ByteOffset(Superblock::OFFSET);

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The superblock that the volume was mounted from.
    pub(crate) async fn superblock(&mut self) -> Outcome<&Superblock> {
        self.superblock_at(self.header.source.at).await
    }

    pub(crate) async fn superblock_at(&mut self, at: ByteOffset) -> Outcome<&Superblock> {
        let slot = self.superblock_slot(at).await?;
        view(self.cache.bytes_from(slot, at))
    }

    async fn superblock_slot(&mut self, at: ByteOffset) -> Outcome<usize> {
        self.is_sealed &= self.cache.find(at).is_some();
        self.load(at, 1).await
    }

    pub(crate) fn is_from_backup(&self) -> bool {
        self.header.source.at != PRIMARY
    }

    /// Finds the superblock, or its backup if it is damaged.
    pub(crate) async fn locate_superblock(&mut self) -> Outcome<SuperblockCopy> {
        if self.device_end <= PRIMARY {
            return Err(Fault::NotFsz);
        }
        let crc = self.crc();
        let superblock = self.superblock_at(PRIMARY).await?;
        match superblock.check(crc) {
            Err(fault) if fault == Fault::NotFsz || fault.is_corrupt() => {
                let remains = superblock.remains(crc);
                self.find_backup(remains).await?.ok_or(fault)
            }
            verdict => verdict.map(SuperblockCopy::primary),
        }
    }

    pub(crate) async fn read_superblock(&mut self, source: SuperblockCopy) -> Outcome {
        if source.sector_size.shift() < self.cache.block_shift() {
            return Err(Unsupported::SectorSize.into());
        }
        self.layout.sector_size = source.sector_size;
        let device_end = self.sector_of(self.device_end);
        (self.header, self.ledger) = parse(self.superblock_at(source.at).await?, device_end)?;
        self.header.source = source;
        Ok(())
    }

    /// Looks where the damaged superblock says that the volume ends, and then where the device does.
    async fn find_backup(&mut self, remains: Remains) -> Outcome<Option<SuperblockCopy>> {
        let crc = self.crc();
        for end in [remains.end, SectorNumber(u64::MAX)] {
            for sector_size in SectorSize::all() {
                let last = sector_size.sector_of(self.device_end).0.saturating_sub(1);
                let sector = end.min(SectorNumber(last));
                let at = sector_size.offset_of(sector) + Superblock::OFFSET;
                let backup = self.superblock_at(at).await?;
                if !backup.is_backup_at(sector, sector_size, crc) {
                    continue;
                }
                let (is_own, root) =
                    (remains.vouch_for(backup), InodeNumber(backup.root.low.get()));
                // That of an earlier, encrypted volume must not make a plain one ask for a password.
                let root = sector_size.offset_of(root.sector()).min(at);
                let is_encrypted = backup.is_encrypted();
                if !is_encrypted || !self.bytes_at(root, 1).await?.starts_with(&InodeHead::MAGIC) {
                    warn!("the superblock is damaged; using its backup");
                    return Ok(Some(SuperblockCopy { at, sector_size, is_own }));
                }
            }
        }
        Ok(None)
    }

    pub(crate) fn backup_offset(&self) -> ByteOffset {
        self.offset_of(self.header.end) + Superblock::OFFSET
    }

    /// Whether the sector after the usable ones holds a copy of this volume's superblock.
    /// Where it does not, it may belong to something else.
    pub(crate) async fn has_backup(&mut self) -> Outcome<bool> {
        let (at, end, size, crc) =
            (self.backup_offset(), self.header.end, self.sector_size(), self.crc());
        Ok(at < self.device_end && self.superblock_at(at).await?.is_backup_at(end, size, crc))
    }
}

/// Takes what the driver needs from a verified superblock.
fn parse(superblock: &Superblock, device_end: SectorNumber) -> Outcome<(Header, Ledger)> {
    if superblock.is_encrypted() {
        return Err(Unsupported::Encryption.into());
    }
    let Superblock { end, first_free, root, free_list, bad_list, journal, .. } = superblock;
    if [end, first_free, root, free_list, bad_list, journal].iter().any(|field| field.high != 0) {
        return Err(Unsupported::WideNumber.into());
    }
    let first_free = SectorNumber(first_free.low.get());
    let end = match (end.low.get(), first_free.0) {
        (0, 0) => device_end,
        (end, _) => SectorNumber(end),
    };
    let (head, tail) = (superblock.journal_head.get(), superblock.journal_tail.get());
    let (journal, pending) = match (journal.low.get(), superblock.journal_sectors.get()) {
        (0, _) => (Run::default(), 0),
        (inode, sectors) if inode.saturating_add(sectors) < end.0 && head.max(tail) < sectors => {
            let lap = if tail < head { sectors } else { 0 };
            (Run::new(SectorNumber(inode) + 1, sectors), tail.wrapping_sub(head).wrapping_add(lap))
        }
        _ => return Err(Structure::Superblock.into()),
    };
    if first_free > end {
        return Err(Structure::Superblock.into());
    }
    let header = Header {
        end,
        root: InodeNumber(root.low.get()),
        bad_list: InodeNumber(bad_list.low.get()),
        journal,
        pending: (head, pending),
        mounted: Timestamp(superblock.mounted.get()),
        has_search_index: superblock.search_index != Wide::new(0),
        was_clean: superblock.unmounted.get() != 0,
        ..Header::default()
    };
    let free_list = InodeNumber(free_list.low.get());
    Ok((header, Ledger { first_free, free_list, ..Ledger::default() }))
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Durably records the free space, and that the journal's first `pending` sectors count.
    pub(crate) async fn write_commit_record(
        &mut self,
        pending: u64,
        edit: &impl Fn(&mut Superblock),
    ) -> Outcome {
        let ledger = self.ledger;
        let superblock = self.edit_superblock(PRIMARY).await?;
        superblock.first_free = Wide::new(ledger.first_free.0);
        superblock.free_list = Wide::new(ledger.free_list.0);
        superblock.journal_head.set(0);
        superblock.journal_tail.set(pending);
        edit(superblock);
        self.store_superblock(PRIMARY).await
    }

    /// Marks the volume as being changed. The backup goes first, so a clean one is never stale.
    pub(crate) async fn mark_active(&mut self) -> Outcome {
        self.header.has_backup = self.has_backup().await?;
        // The orphan list relies on every mount having a time of its own.
        let later = Timestamp(self.header.mounted.0.wrapping_add(1));
        let mounted = self.now().map_or(later, |now| now.max(later));
        let mounts = self.superblock().await?.mounts.get().saturating_add(1);
        let backup = self.header.has_backup.then_some(self.backup_offset());
        for at in backup.into_iter().chain([PRIMARY]) {
            self.edit_superblock(at).await?.note_mount(mounted, mounts);
            self.store_superblock(at).await?;
        }
        self.header.mounted = mounted;
        self.header.source = SuperblockCopy::primary(self.sector_size());
        Ok(())
    }

    /// Marks the volume as unmounted, unless it needs a check, and refreshes the backup.
    pub(crate) async fn mark_unmounted(&mut self) -> Outcome {
        let now = self.now().unwrap_or(self.header.mounted).0.max(1);
        let unmounted = if self.header.needs_check { 0 } else { now };
        let backup = self.header.has_backup.then_some(self.backup_offset());
        for at in [PRIMARY].into_iter().chain(backup) {
            self.edit_superblock(at).await?.unmounted.set(unmounted);
            self.store_superblock(at).await?;
        }
        Ok(())
    }

    /// Writes the backup of a volume that is about to end at `end`.
    pub(crate) async fn write_backup_at(&mut self, end: SectorNumber) -> Outcome {
        let at = self.offset_of(end) + Superblock::OFFSET;
        self.edit_superblock(at).await?.end = Wide::new(end.0);
        self.store_superblock(at).await
    }

    /// Waits for all earlier writes, then offers the superblock to be changed and stored at `at`.
    async fn edit_superblock(&mut self, at: ByteOffset) -> Outcome<&mut Superblock> {
        self.write_all(Status::DIRECT).await?;
        self.barrier().await?;
        let (crc, source) = (self.crc(), self.header.source.at);
        let slot = self.superblock_slot(source).await?;
        let superblock: &Superblock = view(self.cache.bytes_from(slot, source))?;
        if !self.is_sealed && superblock.check(crc).is_err() {
            return Err(self.corrupt_at(Structure::Superblock, source));
        }
        if at != source {
            self.copy_superblock(at).await?;
        }
        let slot = self.load(at, 1).await?;
        view_mut(self.cache.bytes_from(slot, at))
    }

    /// Leaves the copy in the cache, to be written.
    async fn copy_superblock(&mut self, to: ByteOffset) -> Outcome {
        let from = self.header.source.at;
        // Loading never evicts a dirty block, so the target goes first.
        let target = self.dirty_slot(to, Status::DIRECT, None).await?;
        let source = self.superblock_slot(from).await?;
        self.cache.copy((source, from), (target, to), size_of::<Superblock>());
        Ok(())
    }

    /// Writes what [`Self::edit_superblock`] has just offered.
    async fn store_superblock(&mut self, at: ByteOffset) -> Outcome {
        let (crc, slot) = (self.crc(), self.load(at, 1).await?);
        view_mut::<Superblock>(self.cache.bytes_from(slot, at))?.seal(crc);
        let slots = slot..slot.wrapping_add(1);
        self.cache.set_status(slots.clone(), Status::CLEAN);
        self.write_slots(slots, self.cache.block_start(at)).await?;
        self.is_sealed = at == self.header.source.at;
        self.barrier().await
    }
}
