//! Defragmenting.
//!
//! A cursor goes up the volume. In each round the sectors after it are cleared, as many as half
//! the free space takes, and then filled with whole files in the order of the tree.

use super::super::survey::{CURRENT, Role};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::Route;
use super::job::Job;
use super::sweep::Purpose;
use crate::DefragSummary;
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::{Fault, Outcome};

/// What lies in a range of sectors.
pub(super) struct Lay {
    range: Run,
    /// The first sector that is free, or belongs to the free list or to a file in pieces.
    disorder: SectorNumber,
    /// The first that cannot be moved.
    obstacle: SectorNumber,
    /// The sector after the last that can be moved, and after the last of a `boot` file.
    pub movable_end: SectorNumber,
    pub pinned_end: SectorNumber,
    /// The names of files that are in pieces, wherever they lie.
    fragmented: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Free,
    Movable,
    Pinned,
    Bad,
}

impl Lay {
    fn note(&mut self, run: Run, used: Use) {
        let run = run.overlap(self.range);
        match used {
            _ if run.count == 0 => {}
            Use::Free => self.disorder = self.disorder.min(run.start),
            Use::Movable => self.movable_end = self.movable_end.max(run.end()),
            Use::Pinned | Use::Bad => self.obstacle = self.obstacle.min(run.start),
        }
        if used == Use::Pinned {
            self.pinned_end = self.pinned_end.max(run.end());
        }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn lay_from(
        &mut self,
        job: &mut Job<'_>,
        start: SectorNumber,
    ) -> Outcome<Lay> {
        let (range, end) = (self.sectors_from(start), self.store.end());
        let (disorder, obstacle, movable_end, pinned_end) = (end, end, start, start);
        let mut lay = Lay { range, disorder, obstacle, movable_end, pinned_end, fragmented: 0 };
        job.tree.restart();
        while let Some(link) = self.next_link(&mut job.tree).await? {
            let record = self.follow_link(&mut job.tree, &link).await?;
            let (record, inode) = (record.or(Err(Fault::NeedsRepair))?, link.inode);
            let (own, content) = match link.role {
                Role::FreeList => (Use::Free, Use::Free),
                Role::BadList => (Use::Movable, Use::Bad),
                Role::Journal if job.has_scaffold => (Use::Pinned, Use::Pinned),
                _ if record.is_pinned => (Use::Pinned, Use::Pinned),
                _ => (Use::Movable, Use::Movable),
            };
            lay.note(Run::new(inode.sector(), 1), own);
            lay.note(self.label_run(inode).await?, Use::Movable);
            for version in record.versions() {
                self.note_version(&mut lay, (inode, version), own, content).await?;
            }
            if record.is_directory() {
                job.tree.descent.push(inode)?;
            }
        }
        Ok(lay)
    }

    async fn note_version(
        &mut self,
        lay: &mut Lay,
        (inode, version): (InodeNumber, usize),
        tables: Use,
        content: Use,
    ) -> Outcome {
        let mut pieces = self.pieces(inode, version).await?;
        let (mut lowest, mut expected, mut is_fragmented) = (self.store.end(), None, false);
        while let Some(piece) = self.next_piece(&mut pieces).await? {
            lay.note(piece.run, if piece.index.is_some() { content } else { tables });
            if piece.index.is_some() {
                let inside = piece.run.overlap(lay.range);
                lowest = if inside.count == 0 { lowest } else { lowest.min(inside.start) };
                let before = expected.replace(piece.run.end());
                is_fragmented |= before.is_some_and(|end| end != piece.run.start);
            }
        }
        if is_fragmented && version == CURRENT && content == Use::Movable {
            lay.disorder = lay.disorder.min(lowest);
            lay.fragmented = lay.fragmented.wrapping_add(1);
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn defragment(&mut self, scratch: &mut [u8]) -> Outcome<DefragSummary> {
        let spares = self.require_sound(scratch).await?;
        let before = self.lay_from(&mut Job::new(scratch, false), SectorNumber(0)).await?;
        let (fragmented_before, fragmented_after) = (before.fragmented, before.fragmented);
        let mut summary = DefragSummary { fragmented_before, fragmented_after, moved_sectors: 0 };
        if before.disorder < before.movable_end {
            let mut job = self.start_job(spares, scratch).await?;
            let outcome = self.pack_volume(&mut job).await;
            self.finish_job(&job, outcome).await?;
            summary.moved_sectors = job.moved;
            summary.fragmented_after = self.lay_from(&mut job, SectorNumber(0)).await?.fragmented;
        }
        Ok(summary)
    }

    pub(super) async fn pack_volume(&mut self, job: &mut Job<'_>) -> Outcome {
        let (mut cursor, mut unfinished) = (SectorNumber(0), None);
        loop {
            let lay = self.lay_from(job, cursor).await?;
            let start = if unfinished.is_some() { cursor } else { lay.disorder };
            if start >= lay.movable_end {
                break;
            }
            if start > cursor {
                cursor = start;
                continue;
            }
            let gap = Run::between(cursor, lay.obstacle);
            let Some(room) = self.clear_start_of(job, gap).await? else { break };
            let before = job.moved;
            if room.start == cursor {
                unfinished = self.fill(job, room, gap.count, unfinished).await?;
                let placed = job.moved.wrapping_sub(before);
                cursor += if placed == 0 { room.count } else { placed };
            } else {
                (cursor, unfinished) = (cursor + 1, None);
            }
        }
        // If gaps are left, the free list is too, and must not keep the top up.
        match self.first_free_from(SectorNumber(0)).await? {
            Some(gap) => {
                self.move_free_list(job, Route::new(self.sectors_from(gap.end()), gap)).await
            }
            None => Ok(()),
        }
    }

    /// Returns the first free run from the start of `gap` on.
    async fn clear_start_of(&mut self, job: &mut Job<'_>, gap: Run) -> Outcome<Option<Run>> {
        let rest = self.sectors_from(gap.start);
        let (mut runs, mut free) = (self.free_runs(rest).await?, 0u64);
        while let Some(run) = self.next_free(&mut runs).await? {
            free = free.wrapping_add(run.count);
        }
        let from = gap.take(free.div_ceil(2).min(rest.count.wrapping_sub(free)));
        self.sweep(job, Route::new(from, self.sectors_from(from.end())), Purpose::Clear).await?;
        self.first_free_from(gap.start).await
    }

    /// Fills `room`, which starts `gap` sectors before an obstacle.
    async fn fill(
        &mut self,
        job: &mut Job<'_>,
        room: Run,
        gap: u64,
        unfinished: Option<InodeNumber>,
    ) -> Outcome<Option<InodeNumber>> {
        let from = self.sectors_from(room.end());
        let route = Route { from, to: room, tables: from };
        let (full, blocked) = (job.moved.saturating_add(room.count), job.moved.saturating_add(gap));
        if let Some(inode) = unfinished {
            self.move_holdings(job, inode, route).await?;
        }
        if job.moved >= full {
            return Ok(unfinished);
        }
        self.sweep(job, route, Purpose::Fill { full, blocked }).await
    }

    async fn first_free_from(&mut self, start: SectorNumber) -> Outcome<Option<Run>> {
        let mut runs = self.free_runs(self.sectors_from(start)).await?;
        self.next_free(&mut runs).await
    }
}
