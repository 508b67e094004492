//! Changing the entries of a leaf.

use zerocopy::IntoBytes;

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::bytes::{head, narrow, wide};
use crate::disk::{ByteOffset, Extent, Run, Scheme, SectorNumber, SectorPointer};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node, Place, Table};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Maps file sectors from `index` on to `run`. They lie in the entry at the node's place, or
    /// right after the mapping's end.
    pub(crate) async fn remap(&mut self, node: &mut Node, index: u64, run: Run) -> Outcome {
        self.rewrite(node, index.wrapping_sub(node.place.base), run.count, run).await.map(drop)
    }

    /// In the entry at the node's place, replaces `removed` sectors after the first `kept` with
    /// `new`, and saves the node. The leaf must not be cramped if this can add entries.
    ///
    /// In an extent list, a difference in length moves what follows. Sector directories cannot do
    /// that, and get a hole. Returns whether the leaf has shrunk enough to be worth tidying.
    pub(crate) async fn rewrite(
        &mut self,
        node: &mut Node,
        kept: u64,
        removed: u64,
        new: Run,
    ) -> Outcome<bool> {
        let Some(table) = node.place.table else {
            return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
        };
        let old = node.place.run.skip(kept).take(removed);
        let mut shrunk = false;
        if table.holds_extents() {
            if old.count < node.place.run.count {
                // The part that stays gets a new checksum, which must not cover up damage.
                self.verify_run(node).await?;
            }
            shrunk = self.rewrite_extents(node, table, kept, removed, new).await?;
        } else {
            let first = node.place.entry.wrapping_add(narrow(kept));
            for offset in 0..narrow(removed) {
                let run = new.skip(wide(offset)).take(1);
                self.write_entry(node, table, first.wrapping_add(offset), run).await?;
            }
            node.place.run = Run::default();
        }
        node.sectors = node.sectors.saturating_add(new.allocated()).saturating_sub(old.allocated());
        self.seal_path(node, node.place.leaf, 0).await?;
        self.save_node(node).await?;
        Ok(shrunk)
    }

    async fn rewrite_extents(
        &mut self,
        node: &mut Node,
        table: Table,
        kept: u64,
        removed: u64,
        new: Run,
    ) -> Outcome<bool> {
        let Place { entry, run, .. } = node.place;
        let used = self.used_in_leaf(node, table).await?;
        let (mut first, mut end) = (entry, entry.wrapping_add(usize::from(run.count != 0)));
        // Reading one sector of a checksummed extent verifies all of it, so those stay short.
        let joins = !node.mapping.checksums;
        let (mut before, mut after) = (Run::default(), Run::default());
        if joins {
            before = self.extent_before(node).await?;
            first = first.saturating_sub(1);
        }
        if joins && end < used {
            after = self.read_entry(node, table, end).await?.0;
            end = end.wrapping_add(1);
        }
        let parts =
            &mut [before, run.take(kept), new, run.skip(kept.saturating_add(removed)), after];
        let mut runs = pack(parts, joins);
        // A neighbour that stays as it is need not be written.
        let mut changed = first;
        if let [same, rest @ ..] = runs
            && *same == before
        {
            (runs, changed) = (rest, first.wrapping_add(1));
        }
        if let [rest @ .., same] = runs
            && *same == after
        {
            (runs, end) = (rest, end.wrapping_sub(1));
        }
        let now_used =
            self.shift_entries(table, end, changed.wrapping_add(runs.len()), used).await?;
        for (index, &run) in runs.iter().enumerate() {
            self.write_entry(node, table, changed.wrapping_add(index), run).await?;
        }
        let place = &mut node.place;
        (place.entry, place.base) = (first, place.base.wrapping_sub(before.count));
        place.run = Run::default();
        place.set_used(now_used);
        Ok(now_used < used && now_used <= self.capacity(table) / 4)
    }

    pub(super) async fn write_entry(
        &mut self,
        node: &Node,
        table: Table,
        index: usize,
        run: Run,
    ) -> Outcome {
        let checksum = if node.mapping.checksums { self.store.checksum_run(run).await? } else { 0 };
        let at = table.entry(index);
        if table.holds_extents() {
            self.write_metadata(at, Extent::new(run, checksum).as_bytes()).await
        } else {
            let sector = if run.count == 0 { SectorNumber::HOLE } else { run.start };
            self.write_metadata(at, SectorPointer::new(sector, checksum).as_bytes()).await
        }
    }

    /// Makes two extents of the one at `at`, of which the first has `kept` sectors. The tables
    /// above it are left to the caller.
    pub(crate) async fn split_extent(&mut self, node: &Node, at: ByteOffset, kept: u64) -> Outcome {
        let rest = Table::new(at, true);
        let (run, used) = (self.read_entry(node, rest, 0).await?.0, self.used(node, rest).await?);
        if used == self.capacity(rest) {
            return Err(Fault::FileTooLarge);
        }
        self.shift_entries(rest, 1, 2, used).await?;
        self.write_entry(node, rest, 0, run.take(kept)).await?;
        self.write_entry(node, rest, 1, run.skip(kept)).await
    }

    /// Moves the entries `from..used` to `to`, and returns how many are used then.
    pub(super) async fn shift_entries(
        &mut self,
        table: Table,
        from: usize,
        to: usize,
        used: usize,
    ) -> Outcome<usize> {
        let moved = used.saturating_sub(from);
        let (now_used, capacity) = (to.wrapping_add(moved), self.capacity(table));
        if now_used > capacity {
            return Err(self.corrupt_at(Structure::Mapping, table.start()));
        }
        if from != to {
            let length = table.bytes_in(moved);
            self.move_bytes(table.entry(from), table.entry(to), length, Change::Atomic).await?;
            // At least the terminator: another driver may have left anything after the old one.
            let stale = used.max(now_used.wrapping_add(1)).min(capacity).wrapping_sub(now_used);
            self.zero_metadata(table.entry(now_used), table.bytes_in(stale)).await?;
        }
        Ok(now_used)
    }

    /// Brings the checksums up to date after a change to the run at the node's place.
    pub(crate) async fn seal_run(&mut self, node: &mut Node) -> Outcome {
        if let Some(table) = node.place.table
            && node.mapping.checksums
            && node.mapping.scheme != Scheme::Data
        {
            self.write_entry(node, table, node.place.entry, node.place.run).await?;
            self.seal_path(node, node.place.leaf, 0).await?;
            self.read_place(node).await?;
            node.place.verified = true;
        }
        Ok(())
    }

    /// Brings the checksums of the tables above `leaf` up to date, from this height on.
    pub(super) async fn seal_path(&mut self, node: &Node, leaf: u64, from: u8) -> Outcome {
        for height in (from..node.height()).filter(|_| node.mapping.checksums) {
            if let Some((at, checksum)) = self.table_checksum(node, leaf, height).await? {
                self.write_metadata(at, &checksum.to_le_bytes()).await?;
            }
        }
        Ok(())
    }
}

/// Drops the empty runs, and with `joins` makes one of those that touch.
#[inline(never)]
fn pack(runs: &mut [Run], joins: bool) -> &[Run] {
    let mut count = 0usize;
    for index in 0..runs.len() {
        let Some(&run) = runs.get(index).filter(|run| run.count != 0) else { continue };
        let last = runs.get(count.wrapping_sub(1)).filter(|_| joins);
        let joined = last.and_then(|last| last.joined(run));
        count = count.wrapping_add(joined.is_none().into());
        if let Some(place) = runs.get_mut(count.wrapping_sub(1)) {
            *place = joined.unwrap_or(run);
        }
    }
    head(runs, count)
}
