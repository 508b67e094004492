//! Taking a bad sector out of use. Whatever it holds moves in the transaction that lists it, so it
//! is never free, and nothing more is written to it.

use super::*;

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    pub async fn mark_bad(&mut self, sector: SectorNumber) -> Result<Salvage> {
        if sector.0 == 0 || sector >= self.fs.store().end() {
            return Err(ErrorCode::InvalidSector);
        }
        let bad = Run::single(sector);
        let mut salvage = Salvage { owner: None, lost_bytes: 0 };
        if is_bad(&mut self.fs.inodes, sector).await? {
            return Ok(salvage);
        }
        self.fs.store().salvage(true);
        release_all(self.fs).await?;
        if let Some(old) = journal_place(&self.fs.inodes.store).filter(|old| old.contains(sector)) {
            let place = self
                .fs
                .find_whole(self.fs.inodes.store.sectors_from(SectorNumber(0)), old.count)
                .await?;
            replace_journal(self.fs, place.ok_or(ErrorCode::NoContiguousSpace)?).await?;
        }
        for to in [Run::between(SectorNumber(0), sector), self.fs.store().sectors_from(bad.end())] {
            self.move_free_list(Route::new(bad, to)).await?;
        }
        let mut moved = (InodeNumber::NONE, InodeNumber::NONE);
        let is_free = self.fs.find_some(bad, 1).await?.is_some();
        let owner = if is_free { None } else { self.find_owner(sector).await? };
        let result = match owner {
            None if is_free => self.retire_free(sector).await,
            None => self.list_as_bad(sector).await,
            Some((Link { role: Role::FreeList, .. }, _)) => Err(ErrorCode::NoSpace),
            Some((link, holding)) => {
                moved = (link.inode, link.inode);
                let lost = self.rescue(&mut moved, holding, sector).await;
                salvage.owner = (link.role == Role::Root).then_some(moved.1);
                lost.map(|lost| salvage.lost_bytes = lost)
            }
        };
        let result = if result.is_ok() { self.commit_bad_list(moved).await } else { result };
        self.fs.inodes.forget_all();
        result.map(|()| salvage)
    }

    /// Without a journal a move cannot be undone, so the list must be sure of two more tables.
    async fn require_spares(&mut self, taken: u64) -> Result {
        let is_short = self.fs.free_sectors().await? < taken.saturating_add(2);
        if is_short && !self.fs.store().has_journal() { Err(ErrorCode::NoSpace) } else { Ok(()) }
    }

    async fn retire_free(&mut self, sector: SectorNumber) -> Result {
        self.require_spares(1).await?;
        self.fs.allocator.take(&mut self.fs.inodes, Run::single(sector)).await?;
        self.list_as_bad(sector).await
    }

    /// Moves what `sector` holds, and lists it, in a transaction that stays open. `moved` is the
    /// owner's old number and its new one. Returns how many bytes could not be read.
    async fn rescue(
        &mut self,
        moved: &mut (InodeNumber, InodeNumber),
        holding: Holding,
        sector: SectorNumber,
    ) -> Result<u64> {
        let (mut file, mut lost) = (*self.fs.inodes.take(moved.0).await?, 0);
        if file.is_pinned && !matches!(holding, Holding::Labels(_)) {
            return Err(ErrorCode::Pinned);
        }
        self.verify_before_move(file.number(), sector).await?;
        // Splitting an extent takes up to two more entries.
        if let Holding::Mapped(Piece { index: Some(index), run, .. }) = holding
            && run.count > 1
            && self.sound_record(file.number()).await?.versions().start == CURRENT
        {
            Content::of(self.fs, &mut file).make_room(index).await?;
            self.fs.commit().await?;
        }
        let old = if let Holding::Labels(run) = holding { run } else { Run::single(sector) };
        let target = self
            .fs
            .find_whole(self.fs.inodes.store.sectors_from(SectorNumber(0)), old.count)
            .await?;
        let target = target.ok_or(ErrorCode::NoSpace)?;
        self.require_spares(old.count).await?;
        match holding {
            Holding::Inode => {
                moved.1 = InodeNumber(target.start.0);
                self.renumber(moved.0, entry_of(&self.tree), moved.1).await?;
            }
            Holding::Labels(_) => {
                self.fs.store().copy_sectors(old, target.start).await?;
                self.fs.allocator.take(&mut self.fs.inodes, target).await?;
                self.fs.inodes.set_field(file.number(), field::LABELS, target.start.0).await?;
            }
            Holding::Mapped(_) => {
                self.fs.allocator.take(&mut self.fs.inodes, target).await?;
                lost = self.copy_readable(sector, target.start).await?;
                self.redirect_all(file.number(), old, target.start).await?;
            }
        }
        self.list_as_bad(sector).await?;
        self.fs.free(Run::between(old.start, sector)).await?;
        self.fs.free(Run::between(sector + 1, old.end())).await.map(|()| lost)
    }

    /// Copies a sector, with zeros for each block that the device cannot read.
    /// Returns how many bytes those are.
    async fn copy_readable(&mut self, from: SectorNumber, to: SectorNumber) -> Result<u64> {
        let (block, mut lost) = (self.fs.store().block_bytes(), 0u64);
        for done in (0..self.fs.inodes.store.sizes().bytes()).step_by(block).map(wide) {
            let (from, to) = (
                self.fs.inodes.store.offset_of(from) + done,
                self.fs.inodes.store.offset_of(to) + done,
            );
            self.fs.store().write(to, Source::Zeros(block), Change::Direct, true).await?;
            match self.fs.store().bytes_at(from, 1).await.map(drop) {
                Err(ErrorCode::Device) => lost = lost.wrapping_add(wide(block)),
                result => {
                    result?;
                    self.fs.store().move_bytes(from, to, block, Change::Direct).await?;
                }
            }
        }
        Ok(lost)
    }
}
