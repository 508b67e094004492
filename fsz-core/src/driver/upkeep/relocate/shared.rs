//! Moving sectors that several versions may point at: tables, and the content of a file with
//! versions. The pointers are changed where they are, so whatever was shared stays shared.

use core::mem::offset_of;

use super::super::survey::{Piece, Pieces};
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::wide;
use crate::disk::{InodeHead, InodeNumber, Run, SectorNumber, SectorPointer, Version};
use crate::error::Outcome;
use crate::state::Node;

/// What a mapping points at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Content,
    Tables,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The first sectors in a row that lie in `range`. The newest version is searched first.
    pub(super) async fn first_in(
        &mut self,
        inode: InodeNumber,
        part: Part,
        range: Run,
    ) -> Outcome<Option<Run>> {
        for version in self.sound_record(inode).await?.versions().rev() {
            let (mut pieces, mut found) = (self.pieces(inode, version).await?, None::<Run>);
            while let Some(piece) = self.next_piece(&mut pieces).await? {
                let run = piece.run.overlap(range);
                if piece.index.is_some() != (part == Part::Content) || run.count == 0 {
                    continue;
                }
                match found.map_or(Some(run), |found| found.joined(run)) {
                    // A table is read as it is moved, so each takes a walk of its own.
                    table if part == Part::Tables => return Ok(table),
                    None => break,
                    joined => found = joined,
                }
            }
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Moves the sectors from `start` on to the free run `target`, and commits.
    pub(super) async fn move_shared(
        &mut self,
        inode: InodeNumber,
        start: SectorNumber,
        target: Run,
    ) -> Outcome {
        let source = Run::new(start, target.count);
        // For a table of the free list, this can change the table, or free it.
        self.take_run(target).await?;
        self.store.copy_sectors(source, target.start).await?;
        let is_mapped = self.redirect_all(inode, source, target.start).await?;
        self.free(if is_mapped { source } else { target }).await?;
        self.commit_move(inode, inode).await
    }

    /// Points every version at `target` in place of `source`. Returns whether any mapped it.
    pub(super) async fn redirect_all(
        &mut self,
        inode: InodeNumber,
        source: Run,
        target: SectorNumber,
    ) -> Outcome<bool> {
        let (versions, mut is_mapped) = (self.sound_record(inode).await?.versions(), false);
        for version in versions.clone() {
            let mut pieces = self.pieces(inode, version).await?;
            while let Some(piece) = self.next_piece(&mut pieces).await? {
                if piece.run.overlap(source).count != 0 {
                    self.redirect((inode, version, &pieces), piece, source, target).await?;
                    is_mapped = true;
                }
            }
        }
        for version in versions {
            while self.seal_tables(inode, version).await? {}
        }
        // A node that was kept, as the free list's is, may have its place in an old table.
        self.recent.forget(inode);
        Ok(is_mapped)
    }

    /// Points a piece at the new place. Of an extent that `source` starts inside, only the start
    /// is split off, and the walk comes to the rest next.
    async fn redirect(
        &mut self,
        (inode, version, pieces): (InodeNumber, usize, &Pieces),
        piece: Piece,
        source: Run,
        target: SectorNumber,
    ) -> Outcome {
        let (inside, start) = (piece.run.overlap(source), piece.run.start);
        let new = target + (start - source.start);
        let Some(entry) = piece.entry else {
            // The current version follows the older ones.
            let skip = version.wrapping_mul(size_of::<Version>());
            let field = offset_of!(InodeHead, history).wrapping_add(skip);
            return self.set_field(inode, field, new.0).await;
        };
        if inside != piece.run {
            let node = Node { mapping: pieces.mapping, ..self.node(inode).await? };
            let kept = if inside.start == start { inside.count } else { inside.start - start };
            self.split_extent(&node, entry, kept).await?;
        }
        if inside.start == start {
            self.write_metadata(entry, &new.0.to_le_bytes()).await?;
        }
        Ok(())
    }

    /// Corrects the checksums of a version's tables, each of which changes the table above it.
    /// Returns whether any was wrong.
    async fn seal_tables(&mut self, inode: InodeNumber, version: usize) -> Outcome<bool> {
        let (mut pieces, mut was_wrong) = (self.pieces(inode, version).await?, false);
        while pieces.mapping.checksums
            && let Some(piece) = self.next_piece(&mut pieces).await?
        {
            if let Piece { run, index: None, entry: Some(entry), checksum: Some(stored) } = piece
                && let checksum = self.store.checksum_run(run).await?
                && checksum != stored
            {
                let at = entry + wide(offset_of!(SectorPointer, checksum));
                self.write_metadata(at, &checksum.to_le_bytes()).await?;
                was_wrong = true;
            }
        }
        Ok(was_wrong)
    }
}
