//! Giving back the tables that a file took while it was moved in pieces.

use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{Run, Scheme};
use crate::error::Outcome;
use crate::state::{Node, Place};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Joins extents that touch. With `is_tight` it saves every table that it can, at a price: a full
    /// leaf needs a free sector for the next split, and reading a checksummed extent verifies all
    /// of it.
    pub(super) async fn compact_extents(&mut self, node: &mut Node, is_tight: bool) -> Outcome {
        if node.mapping.scheme != Scheme::Extents {
            return Ok(());
        }
        let mut index = 0;
        while self.seek(node, index).await?.is_some() {
            let place = node.place;
            let joins = !node.mapping.checksums || (is_tight && !node.has_inline_root());
            let source = self.pull_next_extent(node, joins, is_tight).await?;
            let leaf = source.unwrap_or(place.leaf);
            while let Some(table) = match is_tight {
                true => self.prune_to(node, leaf, self.layout.inline_capacity()).await?,
                false => self.prune(node, leaf).await?,
            } {
                self.free(Run::new(table, 1)).await?;
                self.commit().await?;
            }
            self.commit().await?;
            if source.is_none() {
                index = place.base.saturating_add(place.run.count);
            }
        }
        Ok(())
    }

    /// Joins the next extent to the one at the node's place, or if it `fills`, brings it into the same
    /// leaf. Returns the leaf that it came from, if it did either.
    async fn pull_next_extent(
        &mut self,
        node: &mut Node,
        joins: bool,
        fills: bool,
    ) -> Outcome<Option<u64>> {
        let own = node.place;
        if !self.next_extent(node).await? {
            return Ok(None);
        }
        let Place { leaf, run: next, .. } = node.place;
        let joined = own.run.joined(next).filter(|_| joins);
        let has_room = own.table.is_some_and(|it| own.entry.wrapping_add(1) < self.capacity(it));
        if joined.is_none() && (leaf == own.leaf || !(fills && has_room)) {
            return Ok(None);
        }
        // Within a leaf, any edit joins the extents around it, unless they have checksums.
        let is_taken_out = leaf != own.leaf || node.mapping.checksums;
        if is_taken_out {
            self.rewrite(node, 0, next.count, Run::default()).await?;
        }
        node.place = Place { used: 0, ..own };
        match joined {
            _ if !is_taken_out => self.rewrite(node, 0, 0, Run::default()).await?,
            Some(run) => self.rewrite(node, 0, own.run.count, run).await?,
            None => {
                node.place.run = Run::default();
                node.place.entry = own.entry.wrapping_add(1);
                node.place.base = own.base.saturating_add(own.run.count);
                self.rewrite(node, 0, 0, next).await?
            }
        };
        Ok(Some(leaf))
    }
}
