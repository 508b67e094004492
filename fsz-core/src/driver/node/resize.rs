//! Changing how far a file and its mapping reach.

use super::super::space::Request;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{is_zero, narrow, wide};
use crate::disk::{ByteOffset, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::{Change, Node, Source};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(crate) fn fits_inline(&self, node: &Node, length: u64) -> bool {
        node.has_inline_data() && length <= wide(self.layout.inline_capacity())
    }

    /// Gives a node that has no table an inline one. Inline content moves to the start of a new
    /// run of `sectors` sectors.
    pub(crate) async fn ensure_tables(&mut self, node: &mut Node, sectors: u64) -> Outcome {
        let (inline, size) = (self.layout.inline_offset(node.inode), narrow(node.size));
        let covering = Run::hole(self.sector_size().sectors_for(node.size));
        let run = match (node.mapping.scheme, node.mapping.root) {
            (Scheme::Data | Scheme::Extents, SectorNumber::HOLE) => covering,
            (Scheme::Extents | Scheme::Sectors, _) => return Ok(()),
            (Scheme::Data, root) if !node.has_inline_root() => {
                node.sectors = node.sectors.saturating_sub(1);
                Run::new(root, 1)
            }
            (Scheme::Data, _) if sectors == 1 && self.is_blank(inline, size).await? => covering,
            (Scheme::Data, _) => {
                let goal = node.inode.sector() + 1;
                let run = self.allocate(Request { goal, wanted: sectors, least: sectors }).await?;
                let at = self.offset_of(run.start);
                self.write(at, Source::Zeros(self.sector_size().bytes()), Change::Direct, true)
                    .await?;
                self.move_bytes(inline, at, size, Change::Direct).await?;
                run
            }
        };
        // A sector directory finds the checksum of any sector at once.
        let is_indexed = node.mapping.checksums && run.count <= 1;
        node.map_inline(if is_indexed { Scheme::Sectors } else { Scheme::Extents });
        self.zero_metadata(inline, self.layout.inline_capacity()).await?;
        self.seek(node, 0).await?;
        self.remap(node, 0, run).await
    }

    pub(crate) async fn is_blank(
        &mut self,
        mut at: ByteOffset,
        mut length: usize,
    ) -> Outcome<bool> {
        while length > 0 {
            let bytes = self.store.row_at(at, length).await?;
            if !is_zero(bytes) {
                return Ok(false);
            }
            (at, length) = (at + wide(bytes.len()), length.wrapping_sub(bytes.len()));
        }
        Ok(true)
    }

    /// Extends the mapping with a hole until it covers `length` bytes.
    pub(crate) async fn cover(&mut self, node: &mut Node, length: u64) -> Outcome {
        let sectors = self.sector_size().sectors_for(length);
        let Some(last) = sectors.checked_sub(1) else { return Ok(()) };
        while self.seek(node, last).await?.is_none() {
            if self.is_cramped(node).await? {
                let spare = self.allocate_sector().await?;
                self.grow(node, spare).await?;
            } else {
                let end = node.place.base;
                self.remap(node, end, Run::hole(sectors.wrapping_sub(end))).await?;
            }
        }
        Ok(())
    }

    /// Makes the bytes from the size up to `end` read as zeros, whatever the medium holds there.
    /// The size stays as it is.
    pub(crate) async fn fill_gap(&mut self, node: &mut Node, end: u64) -> Outcome {
        let sizes = self.sector_size();
        if !self.fits_inline(node, end) {
            if sizes.whole_sectors(end) > sizes.sectors_for(node.size) {
                self.trim_surplus(node).await?;
            }
            self.ensure_tables(node, 1).await?;
            self.cover(node, end).await?;
        }
        self.write_zeros(node, node.size, end).await
    }

    async fn write_zeros(&mut self, node: &mut Node, mut offset: u64, end: u64) -> Outcome {
        while offset < end {
            let zeros = Source::Zeros(narrow(end.wrapping_sub(offset)));
            offset = offset.wrapping_add(wide(self.write_mapped(node, offset, zeros).await?));
            if offset < end {
                self.pace().await?;
            }
        }
        Ok(())
    }

    /// Truncates or extends a file. Truncating, even to its size, frees preallocated space.
    pub(crate) async fn set_len(&mut self, node: &mut Node, length: u64) -> Outcome {
        if length > node.size || node.has_inline_data() {
            self.fill_gap(node, length).await?;
            self.begin().await?;
            node.size = length;
            return self.save_size(node).await;
        }
        self.begin().await?;
        let keep = self.sector_size().sectors_for(length);
        if node.mapping.checksums {
            self.write_zeros(node, length, self.sector_size().bytes_in(keep)).await?;
        }
        node.size = length;
        self.save_size(node).await?;
        self.trim(node, keep).await
    }

    /// Maps what is not yet mapped between the file's end and `length` to one run.
    pub(crate) async fn preallocate(&mut self, node: &mut Node, length: u64) -> Outcome {
        if length <= node.size || self.fits_inline(node, length) {
            return Ok(());
        }
        let end = self.sector_size().sectors_for(length);
        self.trim_surplus(node).await?;
        self.ensure_tables(node, if node.size == 0 { 1 } else { end }).await?;
        let mut first = self.sector_size().sectors_for(node.size);
        let mut index = first;
        while index < end {
            let run = self.make_room(node, index).await?;
            index = index.saturating_add(run.map_or(u64::MAX, |run| run.count));
            if run.is_some_and(|run| !run.is_hole()) {
                first = index;
            }
        }
        let Some(wanted) = end.checked_sub(first).filter(|&wanted| wanted > 0) else {
            return Ok(());
        };
        let (goal, _) = self.goal(node, first).await?;
        let mut run = self.allocate(Request { goal, wanted, least: wanted }).await?;
        while run.count > 0 {
            let part = run.take(self.seek(node, first).await?.map_or(u64::MAX, |hole| hole.count));
            self.remap(node, first, part).await?;
            (first, run) = (first.wrapping_add(part.count), run.skip(part.count));
        }
        Ok(())
    }
}
