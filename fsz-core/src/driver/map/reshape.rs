//! Adding tables to a tree and taking them out. Neither changes what the tree maps, and each
//! call handles one table, so that a transaction can end after any of them.

use super::super::{Driver, WriteDevice, bisync};
use super::tables::Step;
use crate::Structure;
use crate::disk::{ByteOffset, Run, Scheme, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node, Place, Table};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Whether an edit at the node's place needs the tree to grow first.
    pub(crate) async fn is_cramped(&mut self, node: &mut Node) -> Outcome<bool> {
        let Some(table) = node.place.table else { return Ok(true) };
        // Filling the middle of a hole makes three extents of one.
        let last = if table.holds_extents() {
            self.used_in_leaf(node, table).await?.wrapping_add(1)
        } else {
            node.place.entry
        };
        Ok(last >= self.capacity(table))
    }

    /// Uses the sector `spare` to give the node's place more room. Forgets the place.
    pub(crate) async fn grow(&mut self, node: &mut Node, spare: SectorNumber) -> Outcome {
        let (leaf, start) = (node.place.leaf, self.offset_of(spare));
        self.zero_metadata(start, self.sector_size().bytes()).await?;
        if let Some(Step { table: None, pointer, height }) = self.descend(node, leaf, 0).await? {
            match pointer {
                Some(pointer) => self.point(node, pointer, spare).await?,
                None => node.mapping.root = spare,
            }
            self.seal_path(node, leaf, height).await?;
        } else if !self.split(node, spare).await? {
            self.grow_root(node, spare).await?;
        }
        (node.place, node.sectors) = (Place::default(), node.sectors.saturating_add(1));
        self.save_node(node).await
    }

    async fn point(&mut self, node: &Node, pointer: ByteOffset, child: SectorNumber) -> Outcome {
        self.write_entry(node, Table::new(pointer, false), 0, Run::new(child, 1)).await
    }

    /// Splits the lowest table above the node's place whose parent has room, if there is one.
    async fn split(&mut self, node: &Node, spare: SectorNumber) -> Outcome<bool> {
        let (leaf, mut position) = (node.place.leaf, node.place.entry);
        for height in (0..node.height()).filter(|_| node.mapping.scheme == Scheme::Extents) {
            let Some((table, parent)) = self.with_parent(node, leaf, height).await? else { break };
            let (index, siblings) = (self.digit(leaf, height), self.used(node, parent).await?);
            if siblings < self.capacity(parent) {
                let (used, next) = (self.used(node, table).await?, index.wrapping_add(1));
                // A file that grows at its end leaves full tables behind.
                let kept = if position.wrapping_add(1) >= used {
                    used.saturating_sub(1)
                } else {
                    used / 2
                };
                let (moved, to) = (table.bytes_in(used.wrapping_sub(kept)), self.offset_of(spare));
                self.move_bytes(table.entry(kept), to, moved, Change::Atomic).await?;
                self.zero_metadata(table.entry(kept), moved).await?;
                self.shift_entries(parent, next, next.wrapping_add(1), siblings).await?;
                self.point(node, parent.entry(next), spare).await?;
                self.seal_path(node, leaf, height).await?;
                return Ok(true);
            }
            position = index;
        }
        Ok(false)
    }

    async fn with_parent(
        &mut self,
        node: &Node,
        leaf: u64,
        height: u8,
    ) -> Outcome<Option<(Table, Table)>> {
        let table = self.table_at(node, leaf, height).await?;
        Ok(table.zip(self.table_at(node, leaf, height.wrapping_add(1)).await?))
    }

    /// Moves an inline root to a sector of its own, or puts a new root above the old one.
    async fn grow_root(&mut self, node: &mut Node, spare: SectorNumber) -> Outcome {
        let start = self.offset_of(spare);
        if node.has_inline_root() {
            let (inline, length) =
                (self.layout.inline_offset(node.inode), self.layout.inline_capacity());
            self.move_bytes(inline, start, length, Change::Atomic).await?;
        } else if node.mapping.levels < self.layout.dialect.max_levels(node.mapping.scheme) {
            self.point(node, start, node.mapping.root).await?;
            node.mapping.levels = node.mapping.levels.wrapping_add(1);
        } else {
            return Err(Fault::FileTooLarge);
        }
        node.mapping.root = spare;
        Ok(())
    }

    /// Takes one table above `leaf` out of the tree, if one is no longer needed, and returns its
    /// sector for the caller to free. Forgets the node's place if it does.
    pub(crate) async fn prune(
        &mut self,
        node: &mut Node,
        leaf: u64,
    ) -> Outcome<Option<SectorNumber>> {
        // A root that only just fits in the i-node would soon move out again.
        self.prune_to(node, leaf, self.layout.inline_capacity() / 4).await
    }

    /// Like [`Self::prune`]. A root of up to `inline` bytes moves into the i-node.
    pub(crate) async fn prune_to(
        &mut self,
        node: &mut Node,
        leaf: u64,
        inline: usize,
    ) -> Outcome<Option<SectorNumber>> {
        let mut unhooked = None;
        for height in 0..node.height() {
            unhooked = self.prune_at(node, leaf, height).await?;
            if unhooked.is_some() {
                self.seal_path(node, leaf, height.wrapping_add(1)).await?;
                break;
            }
        }
        if unhooked.is_none() {
            unhooked = self.prune_root(node, inline).await?;
        }
        if unhooked.is_some() {
            (node.place, node.sectors) = (Place::default(), node.sectors.saturating_sub(1));
            self.save_node(node).await?;
        }
        Ok(unhooked)
    }

    /// Unhooks a table that is empty, or one of two neighbours that fit in half a table.
    async fn prune_at(
        &mut self,
        node: &Node,
        leaf: u64,
        height: u8,
    ) -> Outcome<Option<SectorNumber>> {
        let Some((table, parent)) = self.with_parent(node, leaf, height).await? else {
            return Ok(None);
        };
        let (index, used) = (self.digit(leaf, height), self.used(node, table).await?);
        if used == 0 {
            return self.unhook(node, parent, index).await.map(Some);
        }
        let half = self.capacity(table) / 2;
        if node.mapping.scheme != Scheme::Extents || node.mapping.checksums || used > half {
            return Ok(None);
        }
        for other in [index.wrapping_sub(1), index.wrapping_add(1)] {
            let (neighbour, _) = self.read_entry(node, parent, other).await?;
            if neighbour.is_hole() {
                continue;
            }
            let neighbour = node.table(self.offset_of(neighbour.start), height);
            let mut pair = [(table, used), (neighbour, self.used(node, neighbour).await?)];
            if other < index {
                pair.reverse();
            }
            let [(left, kept), (right, moved)] = pair;
            if kept.wrapping_add(moved) <= half {
                // One entry more, for the terminator.
                let length = right.bytes_in(moved.wrapping_add(1));
                self.move_bytes(right.start(), left.entry(kept), length, Change::Atomic).await?;
                return self.unhook(node, parent, index.max(other)).await.map(Some);
            }
        }
        Ok(None)
    }

    async fn unhook(&mut self, node: &Node, parent: Table, index: usize) -> Outcome<SectorNumber> {
        let (child, _) = self.read_entry(node, parent, index).await?;
        if node.mapping.scheme == Scheme::Extents {
            let used = self.used(node, parent).await?;
            self.shift_entries(parent, index.wrapping_add(1), index, used).await?;
        } else {
            self.point(node, parent.entry(index), SectorNumber::HOLE).await?;
        }
        if child.is_hole() {
            Err(self.corrupt_at(Structure::Mapping, parent.start()))
        } else {
            Ok(child.start)
        }
    }

    /// Drops the root of an extent tree if it has one child, or if its extents take at `most` so
    /// many bytes of the i-node's sector.
    async fn prune_root(&mut self, node: &mut Node, most: usize) -> Outcome<Option<SectorNumber>> {
        let is_movable =
            node.mapping.scheme == Scheme::Extents && !node.has_inline_root() && node.age() == 0;
        let Some(root) = self.root_table(node).filter(|_| is_movable) else { return Ok(None) };
        let (old, used) = (node.mapping.root, self.used(node, root).await?);
        let (inline, room) = (self.layout.inline_offset(node.inode), self.layout.inline_capacity());
        if used == 0 || (root.holds_extents() && root.bytes_in(used) <= most) {
            self.zero_metadata(inline, room).await?;
            self.move_bytes(root.start(), inline, root.bytes_in(used), Change::Atomic).await?;
            node.map_inline(Scheme::Extents);
        } else if used == 1 && !root.holds_extents() {
            node.mapping.root = self.read_entry(node, root, 0).await?.0.start;
            node.mapping.levels = node.mapping.levels.wrapping_sub(1);
        } else {
            return Ok(None);
        }
        Ok(Some(old))
    }
}
