//! Taking a bad sector out of use. Whatever it holds moves in the transaction that lists it, so it
//! is never free, and nothing more is written to it.
//!
//! The list of bad sectors is a file that maps them.

use super::*;

#[bisync]
pub(super) async fn is_bad(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    sector: SectorNumber,
) -> Result<bool> {
    Ok(bad_sectors_in(inodes, Run::single(sector)).await?.count != 0)
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    pub async fn mark_bad(&mut self, sector: SectorNumber) -> Result<Salvage> {
        if sector.0 == 0 || sector >= self.fs.store().end() {
            return Err(ErrorCode::InvalidSector);
        }
        let (bad, all) = (Run::single(sector), self.fs.store().sectors_from(START));
        if is_bad(&mut self.fs.inodes, sector).await? {
            return Ok(Salvage { owner: None, lost_bytes: 0 });
        }
        self.fs.store().salvage();
        release_all(self.fs).await?;
        if let Some(old) = journal_place(&self.fs.inodes.store).filter(|old| old.contains(sector)) {
            let place = self.fs.find_whole(all, old.count).await?;
            replace_journal(self.fs, place.ok_or(ErrorCode::NoContiguousSpace)?).await?;
        }
        for to in [Run::between(START, sector), self.fs.store().sectors_from(bad.end())] {
            self.move_free_list(Route::new(bad, to)).await?;
        }
        let result = self.retire(sector).await;
        self.fs.inodes.forget_all();
        result
    }

    /// Moves what a sector holds, lists it and commits.
    async fn retire(&mut self, bad: SectorNumber) -> Result<Salvage> {
        let (mut salvage, mut moved) = (Salvage { owner: None, lost_bytes: 0 }, Move::default());
        let mut vacated = Run::single(bad);
        if self.fs.find_some(vacated, 1).await?.is_some() {
            self.require_spares(1).await?;
            self.fs.allocator.take(&mut self.fs.inodes, vacated).await?;
        } else if let Some((movable, role)) = self.find_owner(bad).await? {
            if role == Role::FreeList {
                return Err(ErrorCode::NoSpace);
            }
            let target = self.prepare_rescue(movable).await?;
            self.fs.allocator.take(&mut self.fs.inodes, target).await?;
            match movable.part {
                Part::Inode(_) | Part::Labels => {
                    self.fs.store().copy_sectors(movable.run, target.start).await?
                }
                _ => salvage.lost_bytes = self.copy_readable(bad, target.start).await?,
            }
            moved = self.redirect(movable, target.start).await?.unwrap_or_default();
            vacated = movable.run;
            salvage.owner = (role == Role::Root).then_some(moved.new);
        }
        self.list_as_bad(bad).await?;
        self.fs.free(Run::between(vacated.start, bad)).await?;
        self.fs.free(Run::between(bad + 1, vacated.end())).await?;
        self.commit_move(moved).await.map(|()| salvage)
    }

    /// Without a journal a move cannot be undone, so the list must be sure of two more tables.
    async fn require_spares(&mut self, taken: u64) -> Result {
        let is_short = self.fs.free_sectors().await? < taken.saturating_add(2);
        if is_short && !self.fs.store().has_journal() { Err(ErrorCode::NoSpace) } else { Ok(()) }
    }

    /// Makes sure that the run can be moved in one transaction, and returns where to.
    async fn prepare_rescue(&mut self, Movable { owner, part, run }: Movable) -> Result<Run> {
        let record = Probe::of(self.fs).present(owner).await?;
        let mut file = *self.fs.inodes.take(owner).await?;
        if file.is_pinned && part != Part::Labels {
            return Err(ErrorCode::Pinned);
        }
        let (mut pieces, mut split) = (self.pieces(owner).await?, None);
        while let Some(piece) = pieces.next(self.fs).await? {
            let is_split = piece.run.contains(run.start) && piece.run.count > 1;
            // Moving gives these a fresh checksum, which must not cover up damage.
            if (piece.index.is_none() || is_split) && !piece.is_intact(self.fs.store()).await? {
                let damaged = piece.index.map_or(Structure::Mapping, |_| Structure::Content);
                return Err(self.fs.store().corrupt(damaged, piece.run.start));
            }
            split = split.or(piece.index.filter(|_| is_split));
        }
        // Splitting an extent takes up to two more entries.
        if let Some(index) = split.filter(|_| !record.has_history) {
            Content::of(self.fs, &mut file).make_room(index).await?;
            self.fs.commit().await?;
        }
        let all = self.fs.store().sectors_from(START);
        let target = self.fs.find_whole(all, run.count).await?.ok_or(ErrorCode::NoSpace)?;
        self.require_spares(run.count).await.map(|()| target)
    }

    /// Copies a sector, with zeros for each block that the device cannot read.
    /// Returns how many bytes those are.
    async fn copy_readable(&mut self, from: SectorNumber, to: SectorNumber) -> Result<u64> {
        let (store, mut lost) = (self.fs.store(), 0u64);
        let block = store.medium().block_bytes();
        for done in (0..store.sizes().bytes()).step_by(block).map(wide) {
            let (from, to) = (store.offset_of(from) + done, store.offset_of(to) + done);
            store.write(to, Source::Zeros(block), Change::Direct, true).await?;
            match store.bytes_at(from, 1).await {
                Ok(_) => store.move_bytes(from, to, block, Change::Direct).await?,
                Err(ErrorCode::Device) => lost = lost.plus(wide(block)),
                Err(code) => return Err(code),
            }
        }
        Ok(lost)
    }

    /// What holds a sector, and in which role. The sector itself is read only if it holds labels.
    async fn find_owner(&mut self, sector: SectorNumber) -> Result<Option<(Movable, Role)>> {
        let run = Run::single(sector);
        self.links.restart();
        while let Some(link @ Link { inode: owner, .. }) = self.links.next(self.fs).await? {
            if owner.sector() == sector {
                let part = Part::Inode(self.links.entry());
                return Ok(Some((Movable { owner, part, run }, link.role)));
            }
            self.follow(&link).await?;
            for part in [Part::Table, Part::Content, Part::Labels] {
                if let Some(movable) = self.first_in(owner, part, run).await? {
                    return Ok(Some((movable, link.role)));
                }
            }
        }
        Ok(None)
    }

    /// Adds a sector that nothing holds, in the open transaction. It never commits.
    async fn list_as_bad(&mut self, sector: SectorNumber) -> Result {
        if self.fs.inodes.special.bad_list.0 == 0 {
            let inode = InodeNumber(self.take_any().await?.0);
            self.fs.inodes.special.bad_list = inode;
            self.fs.inodes.write_internal(inode, MimeType::BAD_LIST).await?;
        }
        let mut list = *self.fs.inodes.take(self.fs.inodes.special.bad_list).await?;
        Content::of(self.fs, &mut list).ensure_tables(1).await?;
        let mut index = self.fs.store().sectors_for(list.size);
        loop {
            if list.extents.scheme() == Scheme::Extents {
                list.extents.seek(self.fs.store(), u64::MAX).await?;
                index = list.extents.base();
            }
            list.extents.seek(self.fs.store(), index).await?;
            if !list.extents.is_cramped(self.fs.store()).await? {
                break;
            }
            let table = self.take_any().await?;
            list.grow(&mut self.fs.inodes, table).await?;
        }
        list.size = self.fs.store().bytes_in(index.saturating_add(1));
        list.remap(&mut self.fs.inodes, index, Run::single(sector)).await
    }

    /// Unlike [`Fs::allocate_sector`], this never commits.
    async fn take_any(&mut self) -> Result<SectorNumber> {
        let run = self.fs.find_some(self.fs.inodes.store.sectors_from(START), 1).await?;
        let run = run.ok_or(ErrorCode::NoSpace)?;
        self.fs.allocator.take(&mut self.fs.inodes, run).await.map(|()| run.start)
    }
}
