//! Replacing all of an i-node's content at once, by trading it with another's.

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{head_mut, narrow, wide};
use crate::disk::{Mapping, Scheme};
use crate::error::Outcome;
use crate::state::{Node, Place, Status};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Gives a file the content of `spent`, which has no name and no fate, and dooms that.
    pub(crate) async fn take_content(&mut self, file: &mut Node, spent: &mut Node) -> Outcome {
        #[cfg(feature = "versions")]
        if file.versioned {
            return self.supersede(file, spent).await;
        }
        self.exchange(file, spent).await?;
        // Any surplus went with the old content.
        if !file.unlinked {
            self.set_fate(file.inode, None).await?;
        }
        self.stamp(file.inode, field::MODIFIED).await?;
        self.doom(spent.inode, spent.sectors).await
    }

    /// Trades the content of two nodes in the open transaction. Labels stay.
    pub(crate) async fn exchange(&mut self, left: &mut Node, right: &mut Node) -> Outcome {
        let length = self.inline_length(left).max(self.inline_length(right));
        let areas = [left.inode, right.inode].map(|inode| self.layout.inline_offset(inode));
        let mut buffer = [0; 64];
        for done in (0..length).step_by(buffer.len()) {
            let part = head_mut(&mut buffer, length.wrapping_sub(done));
            let [from, to] = areas.map(|area| area + wide(done));
            self.read(to, part).await?;
            self.move_bytes(from, to, part.len(), Status::JOURNALED).await?;
            self.write_metadata(from, part).await?;
        }
        let contents = [self.content(right).await?, self.content(left).await?];
        for (node, (mapping, size, sectors, is_inline)) in [left, right].into_iter().zip(contents) {
            let root = if is_inline { node.inode.sector() } else { mapping.root };
            node.mapping = Mapping { root, history: node.mapping.history, ..mapping };
            node.sectors = sectors.saturating_add(self.label_run(node.inode).await?.count);
            (node.size, node.place) = (size, Place::default());
            self.save_node(node).await?;
        }
        Ok(())
    }

    /// The mapping, the size, the sectors that they take, and whether the root is inline.
    async fn content(&mut self, node: &Node) -> Outcome<(Mapping, u64, u64, bool)> {
        let sectors = node.sectors.saturating_sub(self.label_run(node.inode).await?.count);
        Ok((node.mapping, node.size, sectors, node.has_inline_root()))
    }

    /// The bytes of the inline area that are in use.
    pub(crate) fn inline_length(&self, node: &Node) -> usize {
        match (node.has_inline_root(), node.mapping.scheme) {
            (false, _) => 0,
            (true, Scheme::Data) => narrow(node.size),
            (true, _) => self.layout.inline_capacity(),
        }
    }
}
