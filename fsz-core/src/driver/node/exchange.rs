//! Replacing all of an i-node's content at once, by trading it with another's.

use core::mem::swap;

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{head_mut, narrow, wide};
use crate::disk::Scheme;
use crate::error::Outcome;
use crate::state::{Change, Node, Place};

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
    #[inline(never)]
    pub(crate) async fn exchange(&mut self, left: &mut Node, right: &mut Node) -> Outcome {
        let length = self.inline_length(left).max(self.inline_length(right));
        let areas = (self.layout.inline_offset(left.inode), self.layout.inline_offset(right.inode));
        let mut buffer = [0; 64];
        for done in (0..length).step_by(buffer.len()) {
            let part = head_mut(&mut buffer, length.wrapping_sub(done));
            let (from, to) = (areas.0 + wide(done), areas.1 + wide(done));
            self.store.read(to, part).await?;
            self.move_bytes(from, to, part.len(), Change::Atomic).await?;
            self.write_metadata(from, part).await?;
        }
        let labels =
            [self.label_run(left.inode).await?.count, self.label_run(right.inode).await?.count];
        let are_inline = [right.has_inline_root(), left.has_inline_root()];
        swap(&mut left.mapping, &mut right.mapping);
        swap(&mut left.mapping.history, &mut right.mapping.history);
        swap(&mut left.size, &mut right.size);
        swap(&mut left.sectors, &mut right.sectors);
        self.adopt_content(left, are_inline[0], labels[0], labels[1]).await?;
        self.adopt_content(right, are_inline[1], labels[1], labels[0]).await
    }

    /// Saves a node that has another's mapping, and its count of sectors with the other's labels.
    async fn adopt_content(
        &mut self,
        node: &mut Node,
        is_inline: bool,
        own_labels: u64,
        other_labels: u64,
    ) -> Outcome {
        if is_inline {
            node.mapping.root = node.inode.sector();
        }
        node.sectors = node.sectors.saturating_sub(other_labels).saturating_add(own_labels);
        node.place = Place::default();
        self.save_node(node).await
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
