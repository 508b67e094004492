//! Copying content from sector to sector, without a buffer of that size.

use super::super::space::Request;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{narrow, wide};
use crate::disk::ByteOffset;
use crate::error::Outcome;
use crate::state::{Change, Node, Source};
use crate::{Attributes, NewNode};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Maps file sector `index` to a new sector: `length` bytes from `from`, and then zeros.
    /// What was mapped there is left to the caller, in the open transaction.
    pub(super) async fn map_copy(
        &mut self,
        node: &mut Node,
        index: u64,
        from: ByteOffset,
        length: usize,
    ) -> Outcome {
        self.pace().await?;
        self.ensure_tables(node, 1).await?;
        self.cover(node, self.sector_size().bytes_in(index)).await?;
        let (goal, _) = self.goal(node, index).await?;
        self.make_room(node, index).await?;
        let run = self.allocate(Request { goal, wanted: 1, least: 1 }).await?;
        self.fill_sector(self.offset_of(run.start), from, length).await?;
        self.remap(node, index, run).await
    }

    /// Fills the newly allocated sector at `to` with `length` bytes from `from`, and then zeros.
    pub(super) async fn fill_sector(
        &mut self,
        to: ByteOffset,
        from: ByteOffset,
        length: usize,
    ) -> Outcome {
        let block = self.store.block_bytes();
        for done in (0..self.sector_size().bytes()).step_by(block) {
            let (from, to, part) =
                (from + wide(done), to + wide(done), length.saturating_sub(done));
            // Clearing the block first saves reading it.
            self.write(to, Source::Zeros(block), Change::Direct, true).await?;
            self.move_bytes(from, to, part.min(block), Change::Direct).await?;
        }
        Ok(())
    }

    /// Copies a node's verified content, holes kept, into a new i-node with no name and no fate.
    /// The last transaction is left open for the caller to give it one.
    pub(super) async fn stage_copy(&mut self, source: &mut Node, checksums: bool) -> Outcome<Node> {
        let inode = self.new_filled_node(NewNode::File, &Attributes::new(), &[], checksums).await?;
        let mut copy = self.node(inode).await?;
        self.doom(copy.inode, copy.sectors).await?;
        let (sizes, mut offset) = (self.sector_size(), 0);
        let is_inline = self.fits_inline(&copy, source.size);
        while offset < source.size {
            let (at, reach) = self.locate(source, offset).await?;
            let length = narrow(source.size.wrapping_sub(offset)).min(sizes.bytes());
            self.verify_run(source).await?;
            let inline = self.layout.inline_offset(copy.inode);
            match (at, is_inline) {
                (Some(at), true) => self.move_bytes(at, inline, length, Change::Atomic).await?,
                (None, true) => self.zero_metadata(inline, length).await?,
                (Some(at), false) => {
                    self.map_copy(&mut copy, sizes.whole_sectors(offset), at, length).await?;
                }
                (None, false) => {}
            }
            offset = offset.saturating_add(if at.is_some() { wide(length) } else { reach });
        }
        if !is_inline {
            self.ensure_tables(&mut copy, 1).await?;
            self.cover(&mut copy, source.size).await?;
        }
        copy.size = source.size;
        self.save_node(&copy).await?;
        self.pace().await?;
        self.reprieve(copy.inode).await.map(|()| copy)
    }
}
