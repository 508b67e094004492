//! Visiting the tables of a mapping, and putting another sector in the place of one.

use zerocopy::{FromZeros, IntoBytes};

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::tables::Step;
use crate::Structure;
use crate::disk::{ByteOffset, Scheme, SectorNumber, SectorPointer};
use crate::error::Outcome;
use crate::state::{Node, Place};

/// Goes level by level from the root, so a table may be replaced before anything in it is read.
#[derive(Default)]
pub(crate) struct TableWalk {
    depth: u8,
    leaf: u64,
    visited: u64,
}

/// A table that has a sector of its own.
#[derive(Clone, Copy)]
pub(crate) struct TableSpot {
    pub sector: SectorNumber,
    /// The first leaf below it.
    pub leaf: u64,
    height: u8,
    /// The entry that points at it, or `None` for the root.
    pointer: Option<ByteOffset>,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn next_table(
        &mut self,
        node: &Node,
        walk: &mut TableWalk,
    ) -> Outcome<Option<TableSpot>> {
        while node.mapping.scheme != Scheme::Data
            && let Some(height) = node.height().checked_sub(walk.depth)
        {
            let leaf = walk.leaf;
            let step = self.descend(node, leaf, height).await?;
            let span = step.map(|step| self.span(step.height)).filter(|&span| span != u64::MAX);
            match span.and_then(|span| (leaf | span.wrapping_sub(1)).checked_add(1)) {
                Some(next) => walk.leaf = next,
                None => (walk.depth, walk.leaf) = (walk.depth.wrapping_add(1), 0),
            }
            if let Some(Step { table: Some(table), pointer, .. }) = step
                && (pointer.is_some() || !node.has_inline_root())
            {
                walk.visited = walk.visited.wrapping_add(1);
                if walk.visited > self.readable_end().0 {
                    return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
                }
                let sector = self.sector_of(table.start());
                return Ok(Some(TableSpot { sector, leaf, height, pointer }));
            }
        }
        Ok(None)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Points at a copy of a table, which keeps its checksum, or at a hole. Saves the node.
    pub(crate) async fn replace_table(
        &mut self,
        node: &mut Node,
        spot: TableSpot,
        new: SectorNumber,
    ) -> Outcome {
        match spot.pointer {
            Some(at) if new == SectorNumber::HOLE => {
                self.write_metadata(at, SectorPointer::new_zeroed().as_bytes()).await?;
            }
            Some(at) => self.write_metadata(at, &new.0.to_le_bytes()).await?,
            None => node.mapping.root = new,
        }
        self.seal_path(node, spot.leaf, spot.height.wrapping_add(1)).await?;
        node.place = Place::default();
        self.save_node(node).await
    }
}
