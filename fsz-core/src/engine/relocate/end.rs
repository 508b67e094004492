//! Resizing: clearing the end of the volume, and moving the end itself.

use super::*;

#[bisync]
impl<D: ReadDevice> Mover<'_, '_, D> {
    pub async fn min_sectors(&mut self) -> Result<u64> {
        let has_backup = self.fs.store().layout().dialect.has_backup();
        let free = self.fs.free_sectors().await?;
        let all = self.fs.store().sectors_from(START);
        let bad = bad_sectors_in(&mut self.fs.inodes, all).await?.count;
        // With nothing free but the free list's own sectors, nothing can move to fill those.
        let list = self.fs.allocator.list(&mut self.fs.inodes).await?.filter(|list| list.size == 0);
        let is_stuck = list.is_some_and(|list| list.extents.sectors().saturating_add(1) == free);
        let free = if is_stuck { 0 } else { free };
        let used = self.fs.store().end().0.saturating_sub(free).saturating_sub(bad);
        let mut end = self.placement_from(START).await?.pinned_end;
        while end < self.fs.inodes.store.end() {
            let bad = bad_sectors_in(&mut self.fs.inodes, Run::between(START, end)).await?.count;
            let needed = START + used + bad;
            if needed <= end && !(has_backup && is_bad(&mut self.fs.inodes, end).await?) {
                break;
            }
            end = needed.max(end + 1);
        }
        Ok(end.0.saturating_add(has_backup.into()))
    }
}

#[bisync]
pub(crate) async fn resize_volume(
    fs: &mut Fs<'_, impl WriteDevice>,
    sectors: u64,
    scratch: &mut [u8],
) -> Result {
    if sectors > fs.inodes.store.sector_of(fs.inodes.store.medium().end()).0 {
        return Err(ErrorCode::DeviceTooSmall);
    }
    let has_backup = fs.store().layout().dialect.has_backup();
    let mut end = SectorNumber(sectors.saturating_sub(has_backup.into()));
    while has_backup && is_bad(&mut fs.inodes, end).await? {
        end = end - 1;
    }
    if end < fs.allocator.first_free() {
        let has_spares = require_sound(fs, scratch).await?;
        if sectors < Mover::new(fs, scratch).min_sectors().await? {
            return Err(ErrorCode::TooFullToShrink);
        }
        let mut mover = Mover::start_job(fs, has_spares, scratch).await?;
        let result = mover.clear_from(end).await;
        mover.finish_job(result).await?;
        if end < fs.allocator.first_free() {
            return Err(ErrorCode::NoContiguousSpace);
        }
    }
    if end == fs.inodes.store.end() && has_backup == fs.inodes.store.has_backup().await? {
        return Ok(());
    }
    Mover::new(fs, scratch).set_end(end).await
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    async fn clear_from(&mut self, end: SectorNumber) -> Result {
        let route = Route::new(self.fs.store().sectors_from(end), Run::between(START, end));
        self.sweep(route, Purpose::Clear).await?;
        while self.placement_from(end).await?.movable_end > end
            && (self.raise_temporary_journal(end).await? || !self.needs_every_sector)
        {
            // What is left needs sectors in a row, or those that tables and the free list take.
            self.needs_every_sector = true;
            self.pack_volume().await?;
            self.sweep(route, Purpose::Clear).await?;
        }
        Ok(())
    }

    /// Nothing from `end` on is in use. The new backup goes first, so that there always is one.
    async fn set_end(&mut self, end: SectorNumber) -> Result {
        activate(self.fs).await?;
        self.fs.commit().await?;
        self.fs.store().bypass_log().await?;
        let old = self.fs.store().geometry();
        let has_backup = self.fs.store().layout().dialect.has_backup();
        let had_backup = self.fs.store().superblocks().has_backup();
        if has_backup {
            self.clear_sector(end).await?;
            self.fs.store().write_backup_at(end).await?;
        }
        let is_emptied = self.forget_bad_sectors(end).await?;
        self.fs.store().begin().await?;
        self.fs.store().forbid_roll_back();
        self.fs.store().set_geometry(Geometry { end, ..old });
        self.fs.store().keep_backup(has_backup);
        if is_emptied {
            self.fs.inodes.special.bad_list = InodeNumber::NONE;
        }
        self.commit_move(Move::default()).await?;
        if is_emptied {
            drain(self.fs, OrphanFate::Doomed).await?;
        }
        if had_backup && old.end != end {
            self.clear_sector(old.end).await?;
        }
        self.fs.store().flush().await
    }

    async fn clear_sector(&mut self, sector: SectorNumber) -> Result {
        let (at, zeros) =
            (self.fs.store().offset_of(sector), Source::Zeros(self.fs.sizes().bytes()));
        self.fs.store().write(at, zeros, Change::Direct, true).await
    }

    /// Takes those from `end` on off their list. Returns whether it is empty, and an orphan, now.
    async fn forget_bad_sectors(&mut self, end: SectorNumber) -> Result<bool> {
        let (inode, cut) = (self.fs.inodes.special.bad_list, self.fs.store().sectors_from(end));
        if bad_sectors_in(&mut self.fs.inodes, cut).await?.count == 0 {
            return Ok(false);
        }
        let is_emptied =
            bad_sectors_in(&mut self.fs.inodes, Run::between(START, end)).await?.count == 0;
        let mut list = *self.fs.inodes.take(inode).await?;
        if list.extents.scheme() == Scheme::Data {
            list.extents.map_inline(Scheme::Data);
            list.extents.recount(0, list.extents.sectors());
            list.size = 0;
            self.fs.inodes.save(&list).await?;
        } else {
            self.unmap(&mut list, cut).await?;
        }
        if is_emptied {
            self.fs.inodes.set_field(inode, field::LINKS, 0).await?;
            self.fs.add_orphan(&list).await?;
        }
        Ok(is_emptied)
    }

    /// Unmaps the sectors in `range`, which reaches the end of the volume, without freeing them.
    async fn unmap(&mut self, list: &mut Inode, range: Run) -> Result {
        let mut index = 0u64;
        while index != u64::MAX
            && let Some(run) = list.extents.seek(self.fs.store(), index).await?
        {
            let cut = run.take(run.allocated()).overlap(range).count;
            let kept = run.count.minus(cut);
            // An extent list closes up, and a sector directory gets a hole.
            let closes = list.extents.scheme() == Scheme::Extents;
            if cut != 0 {
                let leaf = list.extents.leaf();
                if closes {
                    list.size = list.size.saturating_sub(self.fs.store().bytes_in(cut));
                }
                list.splice(&mut self.fs.inodes, index.plus(kept), cut, Run::EMPTY).await?;
                while closes && let Some(table) = list.prune(&mut self.fs.inodes, leaf).await? {
                    self.fs.free(table).await?;
                }
            }
            index = index.saturating_add(if closes { kept } else { run.count });
        }
        Ok(())
    }
}
