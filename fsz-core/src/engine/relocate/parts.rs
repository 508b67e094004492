//! What an i-node has, and moving any of it.
//!
//! Pointers are changed where they are, so whatever versions share stays shared.

use super::*;

/// What sectors are to the i-node that has them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    /// Its own sector, and one of its entries, unless the superblock names it.
    Inode(Option<Level>),
    Labels,
    Table,
    Content,
}

impl Part {
    pub fn of(piece: Piece) -> Self {
        if piece.index.is_some() { Self::Content } else { Self::Table }
    }
}

/// Sectors in a row that are to move.
#[derive(Clone, Copy)]
pub(super) struct Movable {
    pub owner: InodeNumber,
    pub part: Part,
    pub run: Run,
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// The first of `part` that lies in `range`. The newest version is searched first.
    pub(super) async fn first_in(
        &mut self,
        owner: InodeNumber,
        part: Part,
        range: Run,
    ) -> Result<Option<Movable>> {
        let run = match part {
            Part::Inode(_) => owner.run(),
            Part::Labels => self.fs.inodes.label_run(owner).await?,
            Part::Table | Part::Content => self.first_mapped(owner, part, range).await?,
        };
        Ok((!run.overlap(range).is_empty()).then_some(Movable { owner, part, run }))
    }

    async fn first_mapped(&mut self, owner: InodeNumber, part: Part, range: Run) -> Result<Run> {
        let (mut pieces, mut found) = (self.pieces(owner).await?, Run::EMPTY);
        while let Some(piece) = pieces.next(self.fs).await? {
            let run = piece.run.overlap(range);
            match found.joined(run) {
                _ if Part::of(piece) != part || run.is_empty() => {}
                // A table is read as it is moved, so each takes a walk of its own.
                _ if part == Part::Table => return Ok(run),
                _ if found.is_empty() => found = run,
                Some(joined) => found = joined,
                None => break,
            }
        }
        Ok(found)
    }

    /// Moves sectors to the free run `target`, which is as long, and commits.
    pub(super) async fn move_to(&mut self, movable: Movable, target: Run) -> Result {
        // For a table of the free list, this can change the table, or free it.
        self.fs.allocator.take(&mut self.fs.inodes, target).await?;
        self.fs.store().copy_sectors(movable.run, target.start).await?;
        let moved = self.redirect(movable, target.start).await?;
        if let Part::Inode(_) = movable.part {
            self.fs.inodes.wipe(movable.owner, Change::Atomic).await?;
        }
        self.fs.free(if moved.is_some() { movable.run } else { target }).await?;
        self.commit_move(moved.unwrap_or_default()).await
    }

    /// Points all but the superblock at a copy of the run. Returns what becomes of its owner's
    /// number, unless nothing pointed at it.
    pub(super) async fn redirect(
        &mut self,
        movable: Movable,
        copy: SectorNumber,
    ) -> Result<Option<Move>> {
        let mut moved = Move { old: movable.owner, new: movable.owner };
        match movable.part {
            Part::Inode(entry) => {
                moved.new = InodeNumber(copy.0);
                self.renumber(moved, entry).await?;
            }
            Part::Labels => self.fs.inodes.set_field(movable.owner, field::LABELS, copy.0).await?,
            _ if self.redirect_mappings(movable, copy).await? => {}
            _ => return Ok(None),
        }
        Ok(Some(moved))
    }

    /// Returns whether any version mapped the run.
    async fn redirect_mappings(&mut self, movable: Movable, copy: SectorNumber) -> Result<bool> {
        let (mut pieces, mut is_mapped) = (self.pieces(movable.owner).await?, false);
        while let Some(Piece { run, entry, .. }) = pieces.next(self.fs).await? {
            let inside = run.overlap(movable.run);
            if inside.is_empty() {
                continue;
            }
            is_mapped = true;
            let new = copy + (inside.start - movable.run.start);
            let Some(entry) = entry else {
                // In the i-node, the record of the current version lies after those of the older ones.
                let root = pieces
                    .version()
                    .times(size_of::<Version>())
                    .plus(offset_of!(InodeHead, history));
                self.fs.inodes.set_field(movable.owner, root, new.0).await?;
                continue;
            };
            // Of an extent that the run starts inside, the walk comes to the second half next.
            if inside.start != run.start {
                pieces.walk.split_extent(self.fs.store(), entry, inside.start - run.start).await?;
                continue;
            } else if inside != run {
                pieces.walk.split_extent(self.fs.store(), entry, inside.count).await?;
            }
            self.fs.store().write_metadata(entry, &new.0.to_le_bytes()).await?;
        }
        for version in Probe::of(self.fs).present(movable.owner).await?.versions() {
            while self.seal_tables(movable.owner, version).await? {}
        }
        // An i-node that was kept, as the free list's is, may have its cursor in an old table.
        self.fs.inodes.forget(movable.owner);
        Ok(is_mapped)
    }

    /// Corrects the checksums of a version's tables, each of which changes the table above it.
    /// Returns whether any was wrong.
    async fn seal_tables(&mut self, inode: InodeNumber, version: usize) -> Result<bool> {
        let (mut pieces, mut was_wrong) = (self.fs.inodes.walk(inode, version).await?, false);
        while pieces.mapping().checksums
            && let Some(piece) = pieces.next(self.fs.store()).await?
        {
            was_wrong |= piece.seal_table(self.fs.store()).await?;
        }
        Ok(was_wrong)
    }
}
