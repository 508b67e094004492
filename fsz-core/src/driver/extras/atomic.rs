//! Atomic writes, on a volume that journals data.
//!
//! Allocating may have to commit. So a write first fills the holes in its way with zeros, which
//! changes nothing that can be seen, and then overwrites in one transaction.

use super::super::{Driver, WriteDevice, bisync};
use crate::MAX_ATOMIC_SECTORS;
use crate::bytes::{is_zero, narrow, tail, wide};
use crate::disk::{ByteOffset, Features, OrphanFate, SectorSize};
use crate::error::{Fault, Outcome};
use crate::state::{Node, Source};

/// The i-node, and the tables that hold the checksums of both ends of a write.
const OVERHEAD_SECTORS: usize = 7;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Writes all of `data` or none. Returns false if that is not promised for this write.
    pub(crate) async fn write_atomically(
        &mut self,
        node: &mut Node,
        offset: u64,
        data: &[u8],
    ) -> Outcome<bool> {
        let sizes = self.sector_size();
        let sectors = sizes.sectors_for(wide(sizes.within(offset).saturating_add(data.len())));
        if sectors > MAX_ATOMIC_SECTORS || !self.layout.features.contains(Features::JOURNAL_DATA) {
            return Ok(false);
        }
        match self.make_way(node, offset, data).await {
            // Left to the caller, what was mapped ahead would look like space to retry with.
            Err(Fault::NoSpace) => {
                self.pace().await?;
                self.trim_surplus(node).await?;
                return self.commit().await.and(Err(Fault::NoSpace));
            }
            outcome => outcome?,
        }
        if self.store.lacks_room(narrow(sectors).wrapping_add(OVERHEAD_SECTORS)) {
            self.commit().await?;
        }
        self.begin().await?;
        for (at, part) in parts(sizes, offset, data) {
            self.write_mapped(node, at, Source::Bytes(part)).await?;
        }
        node.size = node.size.max(offset.wrapping_add(wide(data.len())));
        self.save_size(node).await?;
        // The ordinary write turns a sector of zeros into a hole.
        for (at, part) in parts(sizes, offset, data) {
            if part.len() == sizes.bytes() && is_zero(part) {
                self.pace().await?;
                self.write_whole(node, at, part).await?;
            }
        }
        Ok(true)
    }

    /// Maps every sector in which `data` is not all zeros.
    async fn make_way(&mut self, node: &mut Node, offset: u64, data: &[u8]) -> Outcome {
        let (sizes, end) = (self.sector_size(), offset.wrapping_add(wide(data.len())));
        if offset > node.size {
            self.fill_gap(node, offset).await?;
        }
        if self.fits_inline(node, end) {
            return Ok(());
        }
        self.ensure_tables(node, 1).await?;
        for (at, _) in parts(sizes, offset, data).filter(|(_, part)| !is_zero(part)) {
            let index = sizes.whole_sectors(at);
            if self.seek(node, index).await?.is_none_or(|run| run.is_hole()) {
                self.map_copy(node, index, ByteOffset(0), 0).await?;
                if sizes.bytes_in(index) >= node.size && self.fate(node.inode).await?.is_none() {
                    self.set_fate(node.inode, Some(OrphanFate::Trim)).await?;
                }
            }
        }
        self.cover(node, end).await
    }
}

/// The part of `data` in each sector, with its offset in the file.
fn parts(sizes: SectorSize, offset: u64, data: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    let first = sizes.bytes().wrapping_sub(sizes.within(offset));
    let parts = data.chunks(first).take(1).chain(tail(data, first).chunks(sizes.bytes()));
    parts.scan(offset, |at, part| {
        Some((core::mem::replace(at, at.wrapping_add(wide(part.len()))), part))
    })
}
