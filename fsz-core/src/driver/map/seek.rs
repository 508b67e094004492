//! Finding the sectors at a position in a file.

use super::super::{Driver, ReadDevice, bisync};
use super::tables::Step;
use crate::Structure;
use crate::bytes::{head, items, low_bits, wide};
use crate::disk::{Extent, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::{Node, Place};

/// So many lie together in a block of any size.
const EXTENTS_PER_BLOCK: usize = 16;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The run that starts at file sector `index`, or `None` past the mapping's end.
    /// Either way, the node's place is where an edit at `index` goes. Not for inline data.
    #[inline]
    pub(crate) async fn seek(&mut self, node: &mut Node, index: u64) -> Outcome<Option<Run>> {
        if node.place.run_from(index).is_none() {
            self.seek_elsewhere(node, index).await?;
        }
        Ok(node.place.run_from(index))
    }

    #[inline(never)]
    async fn seek_elsewhere(&mut self, node: &mut Node, index: u64) -> Outcome {
        match (node.mapping.scheme, node.mapping.root) {
            (Scheme::Data, root) => node.place.run = Run::new(root, 1),
            (Scheme::Sectors, _) => self.seek_pointer(node, index).await?,
            (Scheme::Extents, SectorNumber::HOLE) => {
                node.place.run = Run::hole(self.sector_size().sectors_for(node.size));
            }
            (Scheme::Extents, _) => self.seek_extent(node, index).await?,
        }
        Ok(())
    }

    #[inline(never)]
    async fn seek_pointer(&mut self, node: &mut Node, index: u64) -> Outcome {
        let shift = self.fan_shift();
        let leaf = index.wrapping_shr(shift);
        if node.place.table.is_none() || node.place.leaf != leaf {
            self.verify_path(node, leaf).await?;
        }
        let step = self.descend(node, leaf, 0).await?;
        let is_next = index.checked_sub(1).and_then(|last| node.place.run_from(last)).is_some();
        let steps = if is_next { node.place.steps.wrapping_add(1) } else { 0 };
        if steps > self.most_entries() {
            return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
        }
        node.place = Place { steps, ..Place::at_leaf(leaf, None, index) };
        match step {
            None => {}
            Some(Step { table: None, height, .. }) => {
                let last = self.span(height.wrapping_add(1)).wrapping_sub(1) | 1;
                node.place.run = Run::hole((index | last).wrapping_sub(index).saturating_add(1));
            }
            Some(Step { table: Some(table), .. }) => {
                let first = low_bits(index, shift);
                (node.place.table, node.place.entry) = (Some(table), first);
                self.read_place(node).await?;
                // Neighbours in the same block cost nothing to join, and make longer transfers.
                for entry in first.wrapping_add(1)..=first | 31 {
                    let (next, _) = self.read_entry(node, table, entry).await?;
                    match node.place.run.joined(next).filter(|_| !node.mapping.checksums) {
                        Some(run) => node.place.run = run,
                        None => break,
                    }
                }
            }
        }
        Ok(())
    }

    async fn seek_extent(&mut self, node: &mut Node, index: u64) -> Outcome {
        if node.place.table.is_none()
            || index < node.place.leaf_base
            || node.place.leaf_base == u64::MAX
        {
            self.verify_path(node, 0).await?;
            let table = self.table_at(node, 0, 0).await?;
            node.place = Place::at_leaf(0, table, 0);
        }
        let place = &mut node.place;
        if index < place.base
            && index.wrapping_sub(place.leaf_base) / 2 < place.base.wrapping_sub(index)
        {
            (place.entry, place.base, place.run.count) = (0, place.leaf_base, 0);
        }
        while index < place.base
            && let Some((table, last)) = place.table.zip(place.entry.checked_sub(1))
        {
            let first = last & !(EXTENTS_PER_BLOCK - 1);
            let extents = items::<Extent>(self.entries_from(table, first).await?);
            for extent in head(extents, place.entry.wrapping_sub(first)).iter().rev() {
                if place.base <= index {
                    break;
                }
                place.base = place.base.wrapping_sub(extent.count.get());
                (place.entry, place.run.count) = (place.entry.wrapping_sub(1), 0);
            }
        }
        while node.place.run_from(index).is_none()
            && (self.skim(node, index, SectorNumber(u64::MAX)).await?
                || self.next_extent(node).await?)
        {}
        Ok(())
    }

    /// Moves on to the leaf's first extent that reaches past file sector `index`, or does not start
    /// `below` a sector. Returns false at the end of the leaf. Only that extent is checked.
    pub(crate) async fn skim(
        &mut self,
        node: &mut Node,
        index: u64,
        below: SectorNumber,
    ) -> Outcome<bool> {
        self.pass_extent(node)?;
        let place = &mut node.place;
        while let Some(table) = place.table
            && place.entry < self.capacity(table)
        {
            let (limit, mut base) = (self.store.end(), place.base);
            let extents = items::<Extent>(self.entries_from(table, place.entry).await?);
            let stop = extents.iter().position(|extent| {
                let count = extent.count.get();
                let is_passed = count.wrapping_sub(1) < index.wrapping_sub(base)
                    && extent.count_high == 0
                    && extent.start.low < below.0;
                base = base.wrapping_add(if is_passed { count } else { 0 });
                !is_passed
            });
            (place.entry, place.base) =
                (place.entry.wrapping_add(stop.unwrap_or(extents.len())), base);
            if let Some(extent) = stop.and_then(|stop| extents.get(stop)) {
                let Some(run) = extent.run().filter(|run| run.lies_below(limit)) else {
                    return Err(self.corrupt_at(Structure::Mapping, table.start()));
                };
                (place.run, place.checksum, place.verified) = (run, extent.checksum.get(), false);
                break;
            }
        }
        Ok(place.run.count != 0)
    }

    /// Moves past the extent that has been read, if one has.
    fn pass_extent(&mut self, node: &mut Node) -> Outcome {
        if node.place.run.count != 0 {
            let Some(base) = node.place.base.checked_add(node.place.run.count) else {
                return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
            };
            (node.place.base, node.place.entry) = (base, node.place.entry.wrapping_add(1));
            node.place.run = Run::default();
        }
        Ok(())
    }

    /// Reads the entry at the node's place. Returns false at the end of the leaf.
    pub(crate) async fn read_place(&mut self, node: &mut Node) -> Outcome<bool> {
        let entry = match node.place.table {
            Some(table) => self.read_entry(node, table, node.place.entry).await?,
            None => (Run::default(), 0),
        };
        (node.place.run, node.place.checksum, node.place.verified) = (entry.0, entry.1, false);
        Ok(entry.0.count != 0)
    }

    /// Moves past the last extent of the leaf.
    pub(crate) async fn leaf_end(&mut self, node: &mut Node) -> Outcome {
        while self.skim(node, u64::MAX, SectorNumber(u64::MAX)).await? {}
        Ok(())
    }

    /// The extent before the node's place, if its leaf has one.
    pub(crate) async fn extent_before(&mut self, node: &Node) -> Outcome<Run> {
        let Some(table) = node.place.table else { return Ok(Run::default()) };
        let entry = node.place.entry.wrapping_sub(1);
        Ok(self.read_entry(node, table, entry).await?.0)
    }

    /// Moves to the next extent. Returns false at the end of the mapping.
    pub(crate) async fn next_extent(&mut self, node: &mut Node) -> Outcome<bool> {
        self.pass_extent(node)?;
        if self.read_place(node).await? {
            return Ok(true);
        }
        let Some(found) = self.next_leaf(node, node.place.leaf.saturating_add(1)).await? else {
            return Ok(false);
        };
        let steps = node.place.steps.wrapping_add(1);
        if steps > self.readable_end().0 {
            return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
        }
        self.verify_path(node, found.leaf).await?;
        node.place = Place { leaf_base: node.place.base, base: node.place.base, steps, ..found };
        Ok(true)
    }

    /// Moves to the last entry. Returns false if the last table is empty; the place names its leaf.
    /// In an extent tree, where that would take a walk, the place's bases are left unknown.
    pub(crate) async fn seek_last(&mut self, node: &mut Node) -> Outcome<bool> {
        let leaf = self.last_leaf(node, false).await?;
        self.verify_path(node, leaf).await?;
        node.place = Place::at_leaf(leaf, None, 0);
        let Some(table) = self.table_at(node, leaf, 0).await? else { return Ok(false) };
        let Some(last) = self.used(node, table).await?.checked_sub(1) else { return Ok(false) };
        (node.place.table, node.place.entry) = (Some(table), last);
        self.read_place(node).await?;
        if !table.holds_extents() {
            while let Some(entry) = node.place.entry.checked_sub(1)
                && let Some(run) =
                    self.read_entry(node, table, entry).await?.0.joined(node.place.run)
            {
                (node.place.entry, node.place.run) = (entry, run);
            }
            node.place.base =
                leaf.saturating_mul(self.span(1)).saturating_add(wide(node.place.entry));
        }
        Ok(true)
    }

    /// Verifies the run at the node's place, if the file has content checksums.
    #[inline]
    pub(crate) async fn verify_run(&mut self, node: &mut Node) -> Outcome {
        let is_due = node.mapping.checksums && !node.place.verified;
        if is_due { self.verify_due_run(node).await } else { Ok(()) }
    }

    #[inline(never)]
    async fn verify_due_run(&mut self, node: &mut Node) -> Outcome {
        let Place { run, checksum, .. } = node.place;
        if node.mapping.scheme != Scheme::Data && !run.is_hole() {
            if self.store.checksum_run(run).await? != checksum {
                return Err(self.corrupt(Structure::Content, run.start));
            }
            node.place.verified = true;
        }
        Ok(())
    }
}
