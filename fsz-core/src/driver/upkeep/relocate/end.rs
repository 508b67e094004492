//! Resizing: clearing the end of the volume, and moving the end itself.

use super::super::super::map::field;
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::Route;
use super::job::Job;
use super::sweep::Purpose;
use crate::disk::{InodeNumber, OrphanFate, Run, Scheme, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::store::Geometry;
use crate::state::{Change, Node, Source};

const START: SectorNumber = SectorNumber(0);

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn is_bad(&mut self, sector: SectorNumber) -> Outcome<bool> {
        Ok(self.bad_sectors_in(Run::new(sector, 1)).await?.1 != 0)
    }

    pub(super) async fn min_sectors(&mut self, scratch: &mut [u8]) -> Outcome<u64> {
        let (space, has_backup) = (self.space().await?, self.layout.dialect.has_backup());
        let bad = self.bad_sectors_in(self.sectors_from(START)).await?.1;
        // With nothing free but the free list's own sectors, nothing can move to fill those.
        let list = self.free_list().await?.filter(|list| list.size == 0);
        let is_stuck = list.is_some_and(|list| list.sectors.saturating_add(1) == space.free);
        let free = if is_stuck { 0 } else { space.free };
        let used = space.total.saturating_sub(free).saturating_sub(bad);
        let mut end = self.lay_from(&mut Job::new(scratch, false), START).await?.pinned_end;
        while end < self.store.end() {
            let needed = START + used + self.bad_sectors_in(Run::between(START, end)).await?.1;
            if needed <= end && !(has_backup && self.is_bad(end).await?) {
                break;
            }
            end = needed.max(end + 1);
        }
        Ok(end.0.saturating_add(has_backup.into()))
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn resize_volume(&mut self, sectors: u64, scratch: &mut [u8]) -> Outcome {
        if sectors > self.sector_of(self.store.device_end()).0 {
            return Err(Fault::DeviceTooSmall);
        }
        let has_backup = self.layout.dialect.has_backup();
        let mut end = SectorNumber(sectors.saturating_sub(has_backup.into()));
        while has_backup && self.is_bad(end).await? {
            end = end - 1;
        }
        if end < self.ledger.first_free {
            let spares = self.require_sound(scratch).await?;
            if sectors < self.min_sectors(scratch).await? {
                return Err(Fault::TooFullToShrink);
            }
            let mut job = self.start_job(spares, scratch).await?;
            let outcome = self.clear_from(&mut job, end).await;
            self.finish_job(&job, outcome).await?;
            if end < self.ledger.first_free {
                return Err(Fault::NoContiguousSpace);
            }
        }
        if end == self.store.end() && has_backup == self.store.has_backup().await? {
            return Ok(());
        }
        self.set_end(end).await
    }

    async fn clear_from(&mut self, job: &mut Job<'_>, end: SectorNumber) -> Outcome {
        let route = Route::new(self.sectors_from(end), Run::between(START, end));
        self.sweep(job, route, Purpose::Clear).await?;
        while self.lay_from(job, end).await?.movable_end > end
            && (self.raise_scaffold(job, end).await? || !job.needs_every_sector)
        {
            // What is left needs sectors in a row, or those that tables and the free list take.
            job.needs_every_sector = true;
            self.pack_volume(job).await?;
            self.sweep(job, route, Purpose::Clear).await?;
        }
        Ok(())
    }

    /// Nothing from `end` on is in use. The new backup goes first, so that there always is one.
    async fn set_end(&mut self, end: SectorNumber) -> Outcome {
        self.activate().await?;
        self.commit().await?;
        self.store.bypass_log().await?;
        let (old, has_backup) = (*self.store.geometry(), self.layout.dialect.has_backup());
        let had_backup = self.store.keeps_backup();
        if has_backup {
            self.clear_sector(end).await?;
            self.store.write_backup_at(end).await?;
        }
        let emptied = self.forget_bad_sectors(end).await?;
        self.begin().await?.spilled = true;
        self.store.set_geometry(Geometry { end, ..old });
        self.store.keep_backup(has_backup);
        let none = InodeNumber(0);
        self.commit_move(emptied, none).await?;
        if emptied != none {
            self.header.bad_list = none;
            self.drain(OrphanFate::Doomed).await?;
        }
        if had_backup && old.end != end {
            self.clear_sector(old.end).await?;
        }
        self.store.flush().await
    }

    async fn clear_sector(&mut self, sector: SectorNumber) -> Outcome {
        let zeros = Source::Zeros(self.sector_size().bytes());
        self.write(self.offset_of(sector), zeros, Change::Direct, true).await
    }

    /// Takes those from `end` on off their list. If that empties it, dooms and returns the list.
    async fn forget_bad_sectors(&mut self, end: SectorNumber) -> Outcome<InodeNumber> {
        let (inode, cut) = (self.header.bad_list, self.sectors_from(end));
        if self.bad_sectors_in(cut).await?.1 == 0 {
            return Ok(InodeNumber(0));
        }
        let is_emptied = self.bad_sectors_in(Run::between(START, end)).await?.1 == 0;
        let mut list = self.node(inode).await?;
        if list.mapping.scheme == Scheme::Data {
            list.map_inline(Scheme::Data);
            (list.size, list.sectors) = (0, 0);
            self.save_node(&list).await?;
        } else {
            self.unmap(&mut list, cut).await?;
        }
        if !is_emptied {
            return Ok(InodeNumber(0));
        }
        self.set_field(inode, field::LINKS, 0).await?;
        self.doom(list.inode, list.sectors).await.map(|()| inode)
    }

    /// Unmaps the sectors in `range`, which reaches the end of the volume, without freeing them.
    async fn unmap(&mut self, list: &mut Node, range: Run) -> Outcome {
        let mut index = 0u64;
        while index != u64::MAX
            && let Some(run) = self.seek(list, index).await?
        {
            let cut = run.take(run.allocated()).overlap(range).count;
            let kept = run.count.wrapping_sub(cut);
            // An extent list closes up, and a sector directory gets a hole.
            let closes = list.mapping.scheme == Scheme::Extents;
            if cut != 0 {
                let (leaf, skip) = (list.place.leaf, index.wrapping_sub(list.place.base));
                if closes {
                    list.size = list.size.saturating_sub(self.sector_size().bytes_in(cut));
                }
                self.rewrite(list, skip.wrapping_add(kept), cut, Run::default()).await?;
                while closes && let Some(table) = self.prune(list, leaf).await? {
                    self.free(Run::new(table, 1)).await?;
                }
            }
            index = index.saturating_add(if closes { kept } else { run.count });
        }
        Ok(())
    }
}
