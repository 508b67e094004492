//! Single tables, and the path from a mapping's root to one of them.

use super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::bytes::{items, low_bits, view, wide};
use crate::disk::{ByteOffset, Extent, Run, SectorNumber, SectorPointer};
use crate::error::Outcome;
use crate::state::{Node, Table};

/// How far a walk towards a leaf has come.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// The table that it reached, or `None` where the tree has a hole.
    pub table: Option<Table>,
    /// The entry that points there, or `None` at the root.
    pub pointer: Option<ByteOffset>,
    pub height: u8,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The pointers in a sector, as a power of two.
    pub(super) fn fan_shift(&self) -> u32 {
        self.sector_size().shift().wrapping_sub(4)
    }

    /// More entries than the volume has room for. A walk that passes them is going round in circles.
    pub(crate) fn most_entries(&self) -> u64 {
        self.readable_end().0.wrapping_shl(self.fan_shift())
    }

    /// The leaves below a table of this height. Saturates.
    pub(super) fn span(&self, height: u8) -> u64 {
        1u64.checked_shl(self.fan_shift().wrapping_mul(height.into())).unwrap_or(u64::MAX)
    }

    /// Which of the tables of this height lies above `leaf`, counting from the left.
    #[inline(never)]
    fn ancestor(&self, leaf: u64, height: u8) -> u64 {
        leaf.checked_shr(self.fan_shift().wrapping_mul(height.into())).unwrap_or(0)
    }

    /// The index, in its parent, of the table of this height above `leaf`.
    pub(super) fn digit(&self, leaf: u64, height: u8) -> usize {
        low_bits(self.ancestor(leaf, height), self.fan_shift())
    }

    pub(crate) fn capacity(&self, table: Table) -> usize {
        self.sector_rest(table.start()).wrapping_shr(table.entry_shift())
    }

    pub(super) fn root_table(&self, node: &Node) -> Option<Table> {
        let start = match node.mapping.root {
            SectorNumber::HOLE => return None,
            _ if node.has_inline_root() => self.layout.inline_offset(node.inode),
            root => self.offset_of(root),
        };
        Some(node.table(start, node.height()))
    }

    /// Walks towards `leaf` down to `height`, or to a hole. `None` if the root cannot reach it.
    pub(super) async fn descend(
        &mut self,
        node: &Node,
        leaf: u64,
        height: u8,
    ) -> Outcome<Option<Step>> {
        let mut step = Step { table: self.root_table(node), pointer: None, height: node.height() };
        if self.ancestor(leaf, step.height) != 0 {
            return Ok(None);
        }
        while let Some(table) = step.table
            && step.height > height
        {
            let below = step.height.wrapping_sub(1);
            let index = self.digit(leaf, below);
            if index >= self.capacity(table) {
                return Ok(None);
            }
            let child = self.read_entry(node, table, index).await?.0;
            if child.start == self.sector_of(table.start()) || child.start == node.mapping.root {
                return Err(self.corrupt_at(Structure::Mapping, table.start()));
            }
            let start = (!child.is_hole()).then_some(self.offset_of(child.start));
            let child = start.map(|start| node.table(start, below));
            step = Step { table: child, pointer: Some(table.entry(index)), height: below };
        }
        Ok(Some(step))
    }

    /// The table of this height above `leaf`, if there is one.
    pub(super) async fn table_at(
        &mut self,
        node: &Node,
        leaf: u64,
        height: u8,
    ) -> Outcome<Option<Table>> {
        Ok(self.descend(node, leaf, height).await?.and_then(|step| step.table))
    }

    /// The entries from `index` to the end of its block.
    #[inline]
    pub(super) async fn entries_from(&mut self, table: Table, index: usize) -> Outcome<&[u8]> {
        let at = table.entry(index);
        // Most tables end in their first block. One that goes on is likely to be scanned.
        let ahead = if index < 16 { 1 } else { self.sector_rest(at).min(2048) };
        self.store.bytes_at(at, ahead).await
    }

    /// What an entry maps, and its checksum. The run is empty at the end of a table.
    pub(super) async fn read_entry(
        &mut self,
        node: &Node,
        table: Table,
        index: usize,
    ) -> Outcome<(Run, u32)> {
        if index >= self.capacity(table) {
            return Ok((Run::default(), 0));
        }
        let at = table.entry(index);
        let bytes = self.entries_from(table, index).await?;
        let (run, checksum) = if table.holds_extents() {
            let extent: &Extent = view(bytes)?;
            (extent.run(), extent.checksum.get())
        } else {
            let pointer: &SectorPointer = view(bytes)?;
            let sector = pointer.get(node.mapping.checksums);
            (sector.map(|sector| Run::new(sector, 1)), pointer.checksum.get())
        };
        match run.filter(|run| run.count == 0 || run.lies_below(self.store.end())) {
            Some(run) => Ok((run, checksum)),
            None => Err(self.corrupt_at(Structure::Mapping, at)),
        }
    }

    /// The entries up to a list's end, or up to a sector directory's last pointer.
    pub(super) async fn used(&mut self, node: &Node, table: Table) -> Outcome<usize> {
        self.count_entries(node, table, 0, false).await
    }

    /// Like [`Self::used`], for the leaf of extents that the node's place is in.
    pub(super) async fn used_in_leaf(&mut self, node: &mut Node, table: Table) -> Outcome<usize> {
        if node.place.used == 0 {
            let used = self.count_entries(node, table, node.place.entry, false).await?;
            node.place.set_used(used);
        }
        Ok(node.place.used.into())
    }

    /// Like [`Self::used`], if the entries before `index` are. With `packed`, a sector directory
    /// is taken to end at its first hole, which saves reading the rest.
    pub(super) async fn count_entries(
        &mut self,
        node: &Node,
        table: Table,
        mut index: usize,
        packed: bool,
    ) -> Outcome<usize> {
        let mut used = index;
        while index < self.capacity(table) {
            let bytes = self.entries_from(table, index).await?;
            if table.holds_extents() {
                let extents = items::<Extent>(bytes);
                if let Some(end) = extents.iter().position(|extent| extent.count == 0) {
                    return Ok(index.wrapping_add(end));
                }
                index = index.wrapping_add(extents.len());
                used = index;
                continue;
            }
            for pointer in items::<SectorPointer>(bytes) {
                index = index.wrapping_add(1);
                if pointer.get(node.mapping.checksums) != Some(SectorNumber::HOLE) {
                    used = index;
                } else if packed {
                    return Ok(used);
                }
            }
        }
        Ok(used)
    }

    /// For the table of this height above `leaf`: where its checksum is kept, and what it must be.
    pub(super) async fn table_checksum(
        &mut self,
        node: &Node,
        leaf: u64,
        height: u8,
    ) -> Outcome<Option<(ByteOffset, u32)>> {
        let Some(Step { table: Some(table), pointer: Some(pointer), .. }) =
            self.descend(node, leaf, height).await?
        else {
            return Ok(None);
        };
        let checksum = self.store.checksum_run(Run::new(self.sector_of(table.start()), 1)).await?;
        Ok(Some((pointer + wide(core::mem::offset_of!(SectorPointer, checksum)), checksum)))
    }

    /// Verifies the tables from the root to `leaf`, if the file has content checksums.
    pub(crate) async fn verify_path(&mut self, node: &Node, leaf: u64) -> Outcome {
        for height in (0..node.height()).rev().filter(|_| node.mapping.checksums) {
            if let Some((at, checksum)) = self.table_checksum(node, leaf, height).await?
                && !self.store.bytes_at(at, 1).await?.starts_with(&checksum.to_le_bytes())
            {
                return Err(self.corrupt_at(Structure::Mapping, at));
            }
        }
        Ok(())
    }
}
