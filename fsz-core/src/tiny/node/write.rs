//! Writing a file's content, and changing its length.
//!
//! Writing where sectors are mapped needs no transaction: the content goes first, and the i-node
//! gets its size before anything else is committed.

use super::super::map::MAX_PIECE;
use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::bytes::{narrow, wide};
use crate::disk::{InodeNumber, OrphanFate};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Place, SIZE_LIMIT, Sector, Span, length, low};
use crate::state::{Change, Source};

/// The most that a growing file maps past its end, so that it needs fewer transactions and stays
/// in few pieces.
const MAX_SURPLUS_BYTES: u64 = 4 << 20;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Takes a regular file to hand whose content may be changed, to reach `end` bytes.
    pub(crate) async fn inspect_changeable(&mut self, inode: InodeNumber, end: u64) -> Outcome {
        self.inspect_file(inode).await?;
        self.require_changeable().await?;
        if end < SIZE_LIMIT { Ok(()) } else { Err(Fault::FileTooLarge) }
    }

    /// Writes the start of `data` at `offset`, and returns how much that is.
    #[inline(never)]
    pub(crate) async fn write_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        data: &[u8],
    ) -> Outcome<usize> {
        if self.unsaved.0 != inode.into() {
            self.save_size().await?;
        }
        let end = offset.saturating_add(wide(data.len()));
        self.inspect_changeable(inode, end).await?;
        if data.is_empty() {
            return Ok(0);
        }
        self.activate().await?;
        if offset < self.node.size && !self.node.has_inline_data() {
            self.store.flush_deferred().await?;
        }
        self.prepare(offset, end).await?;
        let count = self.write_piece(offset, data, true).await?;
        if self.store.in_transaction() {
            // New sectors come with their size, so that a power cut cannot leave them unused.
            self.save_changed().await?;
            self.commit().await?;
        }
        self.unsaved = (self.node.inode, self.node.size);
        Ok(count)
    }

    /// Truncates or extends a file. Truncating, even to its size, frees preallocated space.
    pub(crate) async fn resize(&mut self, inode: InodeNumber, size: u64) -> Outcome {
        self.save_size().await?;
        self.inspect_changeable(inode, size).await?;
        self.activate().await?;
        let is_longer = size > self.node.size;
        let splits_sector = size < self.node.size && self.layout.sector_size.within(size) != 0;
        if is_longer {
            self.prepare(size, size).await?;
        }
        self.node.size = size;
        self.save_changed().await?;
        if !is_longer {
            self.trim(OrphanFate::Trim).await?;
            self.reprieve(inode).await?;
        }
        if splits_sector {
            // An append would overwrite in place what a cut could still bring back.
            self.commit().await?;
            self.store.flush_deferred().await?;
        }
        Ok(())
    }

    /// Lets the content reach `end`, and makes the bytes from the size up to `start` read as zeros.
    pub(super) async fn prepare(&mut self, start: u64, end: u64) -> Outcome {
        let (inode, mut offset) = (self.node.inode, self.node.size);
        if self.index_of(start) > self.sectors_for(offset) {
            // A hole is cheaper than zeros.
            self.give_back_surplus(inode.inode()).await?;
            self.take(inode).await?;
        }
        self.ensure_list().await?;
        if self.node.has_inline_data() && end > self.sizes.inline().into() {
            self.spill().await?;
        }
        if start > offset && !self.node.has_inline_data() {
            self.cover(self.sectors_for(start)).await?;
        }
        while offset < start {
            let zeros = Source::Zeros(narrow(start.wrapping_sub(offset)));
            offset = offset.wrapping_add(wide(self.write_mapped(offset, zeros).await?));
        }
        Ok(())
    }

    /// Moves inline content to a sector of its own.
    pub(super) async fn spill(&mut self) -> Outcome {
        let (inode, mut span) = (self.node.inode, Span::EMPTY);
        if self.node.size != 0 {
            span = self.allocate(inode + 1, 1).await?;
            let size = low(self.node.size);
            self.move_metadata(self.inline_area(inode), span.start.at(0), size).await?;
        }
        self.start_list(span).await
    }

    /// Extends the mapping with a hole until it has `sectors` sectors.
    async fn cover(&mut self, sectors: u32) -> Outcome {
        let last = sectors.wrapping_sub(1);
        if !self.seek(last).await? {
            self.make_room(last).await?;
            let Place { base, span, .. } = self.node.place;
            let hole = Span::hole(sectors.wrapping_sub(base).wrapping_sub(span.count));
            self.replace(&[span, hole]).await?;
        }
        Ok(())
    }

    /// Writes the start of `data` at `offset`, up to which the content is prepared, and returns how
    /// much that is. With `maps_ahead`, the file may get surplus. The size is not saved.
    pub(super) async fn write_piece(
        &mut self,
        offset: u64,
        data: &[u8],
        maps_ahead: bool,
    ) -> Outcome<usize> {
        let index = self.index_of(offset);
        let is_mapped = self.node.has_inline_data()
            || (self.seek(index).await? && !self.node.place.span.is_hole());
        if !is_mapped {
            let needed =
                self.sectors_for(offset.wrapping_add(wide(data.len()))).wrapping_sub(index);
            self.map_sectors(index, needed, maps_ahead).await?;
        }
        let count = self.write_mapped(offset, Source::Bytes(data)).await?;
        self.node.size = self.node.size.max(offset.wrapping_add(wide(count)));
        Ok(count)
    }

    /// Maps file sectors from `index` on, in a hole or at the mapping's end. The caller must write
    /// all that lies between the first and the last of those needed, before the next commit.
    #[inline(never)]
    async fn map_sectors(&mut self, index: u32, needed: u32, maps_ahead: bool) -> Outcome {
        self.make_room(index).await?;
        let Place { base, span: old, .. } = self.node.place;
        let skip = index.wrapping_sub(base);
        let (before, hole) = (old.take(skip), old.skip(skip));
        if skip > old.count {
            return Err(self.corrupt_node(Structure::Mapping));
        }
        let goal = if before.is_hole() { self.node.inode + 1 } else { before.end() };
        let wanted = match hole.count {
            0 if maps_ahead => needed.saturating_add(index.min(self.index_of(MAX_SURPLUS_BYTES))),
            0 => needed,
            room => needed.min(room),
        };
        let new = self.allocate(goal, wanted.min(MAX_PIECE)).await?;
        if hole.count != 0 {
            let zeros = Source::Zeros(length(self.sizes.sector));
            self.write(new.start.at(0), zeros, Change::Direct, false).await?;
            if new.count > 1 {
                self.write(new.end().previous().at(0), zeros, Change::Direct, false).await?;
            }
        }
        self.replace(&[before, new, hole.skip(new.count)]).await?;
        if new.count > needed { self.set_fate(OrphanFate::Trim).await } else { Ok(()) }
    }

    /// Writes the start of `source` where `offset` is mapped, and returns how much. In a hole, it
    /// writes nothing and returns how much of `source` the hole spans.
    async fn write_mapped(&mut self, offset: u64, source: Source<'_>) -> Outcome<usize> {
        let piece = self.locate(offset).await?;
        let source = source.take(length(piece.length));
        if piece.at.sector != Sector::NONE {
            let mut change = Change::Lazy;
            if !self.node.has_inline_data() {
                self.require_allocated(self.node.place.span, Structure::Mapping)?;
                change = Change::Content;
            }
            let end = offset.wrapping_add(wide(source.len()));
            let at_end = self.store.is_past_end(end, self.node.size);
            self.write(piece.at, source, change, at_end).await?;
        }
        Ok(source.len())
    }
}
