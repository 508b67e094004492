//! Adding tables to an extent tree and taking them out. Neither changes what the tree maps, and
//! each call handles one table, so that a transaction can end after any of them.

use super::super::{Driver, WriteDevice, bisync};
use super::seek::Reach;
use super::{EXTENT, POINTER};
use crate::disk::{Scheme, SectorPointer};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Sector, Span, Spot};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Gives the node an inline extent list that holds `span`. Any inline content is lost.
    pub(crate) async fn start_list(&mut self, span: Span) -> Outcome {
        self.node.map_inline(Scheme::Extents);
        self.node.place.at = self.inline_area(self.node.inode);
        self.zero_metadata(self.node.place.at, EXTENT).await?;
        self.replace(&[span]).await
    }

    /// Uses the sector `spare` to give the place more room. Forgets the place.
    pub(crate) async fn grow(&mut self, spare: Sector) -> Outcome {
        self.zero_metadata(spare.at(0), self.sizes.sector).await?;
        // The free list may grow by the table that was just pruned, which must not start anew.
        self.node.untidy = None;
        let path = self.node.place.path;
        self.node.rewind();
        let reach = self.descend(path, 0).await?;
        if reach.height != 0 {
            self.point(reach.at, spare).await?;
        } else if !self.split(path, reach.at, spare).await? {
            self.grow_root(spare).await?;
        }
        self.node.sectors = self.node.sectors.wrapping_add(1);
        self.save_node().await
    }

    async fn point(&mut self, at: Spot, child: Sector) -> Outcome {
        self.edit(at).await.map(|pointer| *pointer = SectorPointer::new(child.number(), 0))
    }

    /// Splits the lowest table on `path` whose parent has room, if there is one.
    async fn split(&mut self, path: u32, mut at: Spot, spare: Sector) -> Outcome<bool> {
        let bytes = self.sizes.sector;
        for height in 0..self.node.height {
            let parent = self.descend(path, height.wrapping_add(1)).await?.at;
            if self.table_end(parent, POINTER).await? < bytes {
                // A file that grows at its end leaves full tables behind.
                let from = at.sector.at(at.offset.max(bytes / 2));
                let (moved, next) = (bytes.wrapping_sub(from.offset), parent + POINTER);
                self.move_metadata(from, spare.at(0), moved).await?;
                self.zero_metadata(from, moved).await?;
                self.shift_entries(next, (next + POINTER).offset, POINTER).await?;
                return self.point(next, spare).await.map(|()| true);
            }
            at = parent;
        }
        Ok(false)
    }

    /// Moves an inline root to a sector of its own, or puts a new root above the old one.
    async fn grow_root(&mut self, spare: Sector) -> Outcome {
        let (root, height) = (self.node.root, self.node.height.wrapping_add(1));
        if self.node.has_inline_root() {
            self.move_metadata(self.table_in(root), spare.at(0), self.sizes.inline()).await?;
        } else if self.can_name_paths(height) {
            // That is three levels at most, which both dialects have.
            self.point(spare.at(0), root).await?;
            self.node.height = height;
        } else {
            return Err(Fault::FileTooLarge);
        }
        self.node.root = spare;
        Ok(())
    }

    /// Takes out a root with one child, or an empty table on the untidy path, and returns it for the
    /// caller to free. It is an empty span if that took no sector. Forgets the place.
    pub(crate) async fn prune(&mut self) -> Outcome<Option<Span>> {
        let Some(path) = self.node.untidy else { return Ok(None) };
        self.node.rewind();
        let root = self.node.root.at(0);
        // The root goes before its last leaf, so that the free list has a place to list it.
        let has_one_child = self.node.height != 0
            && !self.node.has_inline_root()
            && self.table_end(root, POINTER).await? == POINTER;
        let unhooked = if has_one_child {
            self.node.root = self.read_entry(root, POINTER).await?.start;
            self.node.height = self.node.height.wrapping_sub(1);
            Span::single(root.sector)
        } else if let Some(table) = self.unhook_empty(path).await? {
            table
        } else {
            self.node.untidy = None;
            return Ok(None);
        };
        self.node.sectors = self.node.sectors.wrapping_sub(unhooked.count);
        self.save_node().await.map(|()| Some(unhooked))
    }

    /// Unhooks the last table on `path`, if it is empty.
    async fn unhook_empty(&mut self, path: u32) -> Outcome<Option<Span>> {
        let Reach { at, height } = self.descend(path, 0).await?;
        let table = self.table_in(at.sector);
        let end = self.table_end(table, if height == 0 { EXTENT } else { POINTER }).await?;
        if height != 0 && at.offset < end {
            // A hole among the pointers would hide the tables after it from this walk.
            return self.close_pointer(at).await.map(|()| Some(Span::EMPTY));
        }
        let is_inline = at.sector == self.node.inode;
        if end != table.offset || (is_inline && height == 0) {
            return Ok(None);
        }
        if height == self.node.height {
            self.start_list(Span::EMPTY).await?;
        } else {
            let pointer = self.descend(path, height.wrapping_add(1)).await?.at;
            self.close_pointer(pointer).await?;
        }
        Ok(Some(if is_inline { Span::EMPTY } else { Span::single(at.sector) }))
    }
}
