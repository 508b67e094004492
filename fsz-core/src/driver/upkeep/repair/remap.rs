//! Giving a file a new mapping.
//!
//! A table that a damaged i-node points at may be another file's content, so none is edited. The
//! new mapping is built under an i-node of its own, and one block then switches to it.

use super::super::super::space::Request;
use super::super::survey::{CURRENT, Record};
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::narrow;
use crate::disk::{FileKind, InodeNumber, Mapping, MimeType, Run, Scheme, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Census, Change, Node};

/// The sectors that the new mapping gets copies of.
#[derive(Clone, Copy)]
pub(super) enum Moved<'c, 's> {
    Nothing,
    Contested(&'c Census<'s>),
    All,
}

impl Moved<'_, '_> {
    /// The start of `run` that is either all copied or all kept, and whether it is copied.
    fn leading(self, run: Run) -> (Run, bool) {
        match self {
            Self::Nothing => (run, false),
            Self::Contested(census) => census.leading(run),
            Self::All => (run, true),
        }
    }
}

/// A mapping that is being built.
struct Draft {
    node: Node,
    /// The file sectors that it maps so far.
    end: u64,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Maps what is valid of a version, up to its size. A file gets holes for the rest, and a
    /// directory closes up. Content checksums are made to fit the content.
    pub(super) async fn remap_version(
        &mut self,
        record: &Record,
        version: usize,
        moved: Moved<'_, '_>,
    ) -> Outcome {
        let mut pieces = self.pieces(record.inode, version).await?;
        let length = self.sector_size().sectors_for(pieces.size);
        if matches!(moved, Moved::All) && self.space().await?.free <= length {
            return Err(Fault::NoSpace);
        }
        let inode = InodeNumber(self.allocate_sector().await?.0);
        self.write_internal_inode(inode, MimeType::of(FileKind::Internal)).await?;
        let node = self.node(inode).await?;
        let mut draft = Draft { node, end: 0 };
        draft.node.mapping.checksums = pieces.mapping.checksums;
        while let Some(piece) = self.next_piece(&mut pieces).await? {
            let Some(index) = piece.index.filter(|&index| index < length) else { continue };
            self.extend_with_hole(&mut draft, record, index).await?;
            let mut run = piece.run.take(length.wrapping_sub(index));
            while run.count > 0 {
                let (part, is_copied) = moved.leading(run);
                let part = if is_copied { self.copy_start_of(part).await? } else { part };
                self.extend(&mut draft, part).await?;
                run = run.skip(part.count);
            }
        }
        self.extend_with_hole(&mut draft, record, length.min(pieces.reach)).await?;
        draft.node.size = pieces.size.min(self.sector_size().bytes_in(draft.end));
        draft.node.mapping.history = pieces.mapping.history;
        self.switch_to(&mut draft.node, record, version, pieces.is_inline()).await?;
        self.wipe_inode(inode, Change::Atomic).await
    }

    async fn extend(&mut self, draft: &mut Draft, run: Run) -> Outcome {
        self.pace().await?;
        self.make_room(&mut draft.node, draft.end).await?;
        self.remap(&mut draft.node, draft.end, run).await?;
        draft.end = draft.end.saturating_add(run.count);
        Ok(())
    }

    async fn extend_with_hole(&mut self, draft: &mut Draft, record: &Record, end: u64) -> Outcome {
        match end.saturating_sub(draft.end) {
            count @ 1.. if !record.is_directory() => self.extend(draft, Run::hole(count)).await,
            _ => Ok(()),
        }
    }

    /// Copies as much of `run` as fits the next free run, and returns that.
    async fn copy_start_of(&mut self, run: Run) -> Outcome<Run> {
        let (sizes, goal) = (self.sector_size(), self.ledger.first_free);
        let wanted = run.count.min(sizes.whole_sectors(1 << 30));
        let copy = self.allocate(Request { goal, wanted, least: 1 }).await?;
        let (from, to) = (sizes.offset_of(run.start), sizes.offset_of(copy.start));
        self.move_bytes(from, to, narrow(sizes.bytes_in(copy.count)), Change::Direct).await?;
        Ok(copy)
    }

    async fn switch_to(
        &mut self,
        draft: &mut Node,
        record: &Record,
        version: usize,
        was_inline: bool,
    ) -> Outcome {
        let (inode, has_journal) = (record.inode, self.store.journal().count != 0);
        let inline = |scheme| Mapping { scheme, root: inode.sector(), ..draft.mapping };
        let listed = inline(Scheme::Extents);
        // The inline area belongs to the current version.
        let empty = match version {
            CURRENT => Mapping { levels: 0, ..inline(Scheme::Data) },
            _ => Mapping { levels: 0, root: SectorNumber::HOLE, ..listed },
        };
        let ends_inline = draft.has_inline_root() && version == CURRENT;
        // Without a journal, the inline area can be overwritten only while nothing points at it.
        if draft.has_inline_root()
            && draft.size != 0
            && (!ends_inline || (was_inline && !has_journal))
        {
            let spare = self.allocate_sector().await?;
            self.seek(draft, 0).await?;
            self.grow(draft, spare).await?;
        }
        self.commit().await?;
        if draft.size == 0 {
            return self.store_version(inode, version, empty, 0).await;
        }
        if !draft.has_inline_root() {
            self.store_version(inode, version, draft.mapping, draft.size).await?;
        }
        if ends_inline {
            let [from, to] = [draft.inode, inode].map(|inode| self.layout.inline_offset(inode));
            self.move_bytes(from, to, self.layout.inline_capacity(), Change::Atomic).await?;
            if !has_journal {
                self.commit().await?;
            }
            self.store_version(inode, version, listed, draft.size).await?;
            self.recount(inode).await?;
        }
        Ok(())
    }
}
