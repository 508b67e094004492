//! Defragmenting.
//!
//! A cursor goes up the volume. In each round the sectors after it are cleared, as many as half
//! the free space takes, and then filled with whole files in the order of the tree.

use super::*;

/// What lies in a range of sectors.
pub(super) struct Placement {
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

impl Placement {
    fn note(&mut self, run: Run, owner: Owner) {
        let run = run.overlap(self.range);
        match owner {
            _ if run.count == 0 => {}
            Owner::Free => self.disorder = self.disorder.min(run.start),
            Owner::Pinned | Owner::Bad => self.obstacle = self.obstacle.min(run.start),
            _ => self.movable_end = self.movable_end.max(run.end()),
        }
        if owner == Owner::Pinned {
            self.pinned_end = self.pinned_end.max(run.end());
        }
    }
}

#[bisync]
impl<D: ReadDevice> Mover<'_, '_, D> {
    pub(super) async fn placement_from(&mut self, start: SectorNumber) -> Result<Placement> {
        let (range, end) = (self.fs.inodes.store.sectors_from(start), self.fs.inodes.store.end());
        let (disorder, obstacle, movable_end, pinned_end) = (end, end, start, start);
        let mut placement =
            Placement { range, disorder, obstacle, movable_end, pinned_end, fragmented: 0 };
        self.links.restart();
        while let Some(link) = self.links.next(self.fs).await? {
            let (record, inode) = (self.follow(&link).await?, link.inode);
            let is_temporary = link.role == Role::Journal && self.is_journal_temporary;
            let content = if is_temporary { Owner::Pinned } else { record.owner() };
            // The list of bad sectors can move, though they cannot.
            let own = if content == Owner::Bad { Owner::Content } else { content };
            let can_join = !matches!(content, Owner::Free | Owner::Pinned | Owner::Bad);
            placement.note(inode.run(), own);
            placement.note(self.fs.inodes.label_run(inode).await?, Owner::Labels);
            let mut pieces = self.pieces(inode).await?;
            let (mut lowest, mut expected, mut is_fragmented) = (end, None, false);
            while let Some(Piece { run, index, .. }) = pieces.next(self.fs).await? {
                placement.note(run, if index.is_some() { content } else { own });
                if index.is_some() && pieces.version() == CURRENT && can_join {
                    let inside = run.overlap(range);
                    lowest = if inside.is_empty() { lowest } else { lowest.min(inside.start) };
                    is_fragmented |= expected.replace(run.end()).is_some_and(|it| it != run.start);
                }
            }
            if is_fragmented {
                (placement.disorder, placement.fragmented) =
                    (placement.disorder.min(lowest), placement.fragmented.plus(1));
            }
        }
        Ok(placement)
    }
}

#[bisync]
pub(crate) async fn defragment(
    fs: &mut Fs<'_, impl WriteDevice>,
    scratch: &mut [u8],
) -> Result<DefragSummary> {
    let has_spares = require_sound(fs, scratch).await?;
    let before = Mover::new(fs, scratch).placement_from(START).await?;
    let (fragmented_before, fragmented_after) = (before.fragmented, before.fragmented);
    let mut summary = DefragSummary { fragmented_before, fragmented_after, moved_sectors: 0 };
    if before.disorder < before.movable_end {
        let mut mover = Mover::start_job(fs, has_spares, scratch).await?;
        let result = mover.pack_volume().await;
        mover.finish_job(result).await?;
        summary.moved_sectors = mover.moved;
        summary.fragmented_after = mover.placement_from(START).await?.fragmented;
    }
    Ok(summary)
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    pub(super) async fn pack_volume(&mut self) -> Result {
        let (mut cursor, mut unfinished) = (START, None);
        loop {
            let placement = self.placement_from(cursor).await?;
            let start = if unfinished.is_some() { cursor } else { placement.disorder };
            if start >= placement.movable_end {
                break;
            }
            if start > cursor {
                cursor = start;
                continue;
            }
            let gap = Run::between(cursor, placement.obstacle);
            let Some(room) = self.clear_start_of(gap).await? else { break };
            let before = self.moved;
            if room.start == cursor {
                unfinished = self.fill(room, gap.count, unfinished).await?;
                let placed = self.moved.minus(before);
                cursor += if placed == 0 { room.count } else { placed };
            } else {
                (cursor, unfinished) = (cursor + 1, None);
            }
        }
        // If gaps are left, the free list is too, and must not keep the top up.
        let Some(gap) = self.first_free_from(START).await? else { return Ok(()) };
        let above = self.fs.store().sectors_from(gap.end());
        self.move_free_list(Route::new(above, gap)).await
    }

    /// Returns the first free run from the start of `gap` on.
    async fn clear_start_of(&mut self, gap: Run) -> Result<Option<Run>> {
        let rest = self.fs.store().sectors_from(gap.start);
        let (mut runs, mut free) =
            (self.fs.allocator.free_runs(&mut self.fs.inodes, rest).await?, 0u64);
        while let Some(run) = runs.next(&mut self.fs.inodes).await? {
            free = free.plus(run.count);
        }
        let from = gap.take(free.div_ceil(2).min(rest.count.minus(free)));
        let to = self.fs.store().sectors_from(from.end());
        self.sweep(Route::new(from, to), Purpose::Clear).await?;
        self.first_free_from(gap.start).await
    }

    /// Fills `room`, which starts `gap` sectors before an obstacle.
    async fn fill(
        &mut self,
        room: Run,
        gap: u64,
        unfinished: Option<InodeNumber>,
    ) -> Result<Option<InodeNumber>> {
        let from = self.fs.store().sectors_from(room.end());
        let route = Route { from, to: room, tables: from };
        let (full, blocked) =
            (self.moved.saturating_add(room.count), self.moved.saturating_add(gap));
        if let Some(inode) = unfinished {
            self.move_holdings(inode, route).await?;
        }
        if self.moved >= full {
            return Ok(unfinished);
        }
        self.sweep(route, Purpose::Fill { full, blocked }).await
    }

    async fn first_free_from(&mut self, start: SectorNumber) -> Result<Option<Run>> {
        let range = self.fs.store().sectors_from(start);
        let mut runs = self.fs.allocator.free_runs(&mut self.fs.inodes, range).await?;
        runs.next(&mut self.fs.inodes).await
    }
}
