//! Taking a bad sector out of use. Whatever it holds moves in the transaction that lists it, so it
//! is never free, and nothing more is written to it.

use super::super::super::map::field;
use super::super::survey::{CURRENT, Link, Piece, Role};
use super::super::{Driver, WriteDevice, bisync};
use super::Route;
use super::inode::entry_of;
use super::job::Job;
use super::owner::Holding;
use crate::Salvage;
use crate::bytes::wide;
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Source};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn mark_bad(
        &mut self,
        sector: SectorNumber,
        scratch: &mut [u8],
    ) -> Outcome<Salvage> {
        if sector.0 == 0 || sector >= self.store.end() {
            return Err(Fault::InvalidSector);
        }
        let (bad, mut job) = (Run::new(sector, 1), Job::new(scratch, false));
        let mut salvage = Salvage { owner: None, lost_bytes: 0 };
        if self.is_bad(sector).await? {
            return Ok(salvage);
        }
        self.store.salvage(true);
        self.release_all().await?;
        if let Some(old) = self.journal_place().filter(|old| old.contains(sector)) {
            let place = self.find_whole(self.sectors_from(SectorNumber(0)), old.count).await?;
            self.replace_journal(place.ok_or(Fault::NoContiguousSpace)?).await?;
        }
        for to in [Run::between(SectorNumber(0), sector), self.sectors_from(bad.end())] {
            self.move_free_list(&mut job, Route::new(bad, to)).await?;
        }
        let mut moved = (InodeNumber(0), InodeNumber(0));
        let (header, is_free) = (self.header, self.find_some(bad, 1).await?.is_some());
        let owner = if is_free { None } else { self.find_owner(&mut job, sector).await? };
        let outcome = match owner {
            None if is_free => self.retire_free(sector).await,
            None => self.list_as_bad(sector).await,
            Some((Link { role: Role::FreeList, .. }, _)) => Err(Fault::NoSpace),
            Some((link, holding)) => {
                moved = (link.inode, link.inode);
                let lost = self.rescue(&mut job, &mut moved, holding, sector).await;
                salvage.owner = (link.role == Role::Root).then_some(moved.1);
                lost.map(|lost| salvage.lost_bytes = lost)
            }
        };
        let outcome = if outcome.is_ok() { self.commit_bad_list(moved).await } else { outcome };
        if outcome.is_err() {
            self.header = header;
        }
        self.recent.clear();
        self.verified.clear();
        outcome.map(|()| salvage)
    }

    /// Without a journal a move cannot be undone, so the list must be sure of two more tables.
    async fn require_spares(&mut self, taken: u64) -> Outcome {
        let is_short = self.space().await?.free < taken.saturating_add(2);
        if is_short && self.store.journal().count == 0 { Err(Fault::NoSpace) } else { Ok(()) }
    }

    async fn retire_free(&mut self, sector: SectorNumber) -> Outcome {
        self.require_spares(1).await?;
        self.take_run(Run::new(sector, 1)).await?;
        self.list_as_bad(sector).await
    }

    /// Moves what `sector` holds, and lists it, in a transaction that stays open. `moved` is the
    /// owner's old number and its new one. Returns how many bytes could not be read.
    async fn rescue(
        &mut self,
        job: &mut Job<'_>,
        moved: &mut (InodeNumber, InodeNumber),
        holding: Holding,
        sector: SectorNumber,
    ) -> Outcome<u64> {
        let (mut node, mut lost) = (self.node(moved.0).await?, 0);
        if node.pinned && !matches!(holding, Holding::Labels(_)) {
            return Err(Fault::Pinned);
        }
        self.verify_before_move(node.inode, sector).await?;
        // Splitting an extent takes up to two more entries.
        if let Holding::Mapped(Piece { index: Some(index), run, .. }) = holding
            && run.count > 1
            && self.sound_record(node.inode).await?.versions().start == CURRENT
        {
            self.make_room(&mut node, index).await?;
            self.commit().await?;
        }
        let old = if let Holding::Labels(run) = holding { run } else { Run::new(sector, 1) };
        let target = self.find_whole(self.sectors_from(SectorNumber(0)), old.count).await?;
        let target = target.ok_or(Fault::NoSpace)?;
        self.require_spares(old.count).await?;
        match holding {
            Holding::Inode => {
                moved.1 = InodeNumber(target.start.0);
                self.renumber(&mut job.names, moved.0, entry_of(&job.tree), moved.1).await?;
            }
            Holding::Labels(_) => {
                self.store.copy_sectors(old, target.start).await?;
                self.take_run(target).await?;
                self.set_field(node.inode, field::LABELS, target.start.0).await?;
            }
            Holding::Mapped(_) => {
                self.take_run(target).await?;
                lost = self.copy_readable(sector, target.start).await?;
                self.redirect_all(node.inode, old, target.start).await?;
            }
        }
        self.list_as_bad(sector).await?;
        self.free(Run::between(old.start, sector)).await?;
        self.free(Run::between(sector + 1, old.end())).await.map(|()| lost)
    }

    /// Copies a sector, with zeros for each block that the device cannot read.
    /// Returns how many bytes those are.
    async fn copy_readable(&mut self, from: SectorNumber, to: SectorNumber) -> Outcome<u64> {
        let (block, mut lost) = (self.store.block_bytes(), 0u64);
        for done in (0..self.sector_size().bytes()).step_by(block).map(wide) {
            let (from, to) = (self.offset_of(from) + done, self.offset_of(to) + done);
            self.write(to, Source::Zeros(block), Change::Direct, true).await?;
            match self.store.bytes_at(from, 1).await.map(drop) {
                Err(Fault::Device) => lost = lost.wrapping_add(wide(block)),
                outcome => {
                    outcome?;
                    self.move_bytes(from, to, block, Change::Direct).await?;
                }
            }
        }
        Ok(lost)
    }
}
