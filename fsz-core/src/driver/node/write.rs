//! Writing a file's content.
//!
//! Writing where sectors are mapped needs no transaction: the content goes first, and the next
//! commit has the size.

use super::super::space::Request;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{head, is_zero, narrow, tail, wide};
use crate::disk::{Features, InodeNumber, OrphanFate, Run, Scheme, SectorNumber, SectorSize};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node, Source};
use crate::{Structure, Unsupported};

/// The largest size that `seek` and the C types can express.
const MAX_FILE_LEN: u64 = i64::MAX.unsigned_abs();

/// The most that a growing file maps past its end, so that it needs fewer transactions and stays
/// in few pieces.
const MAX_SURPLUS_BYTES: u64 = 4 << 20;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Checks that this is a regular file whose content may be changed, to reach `end` bytes.
    pub(crate) async fn inspect_changeable(&mut self, inode: InodeNumber, end: u64) -> Outcome {
        let node = self.inspect_file(inode).await?;
        if node.versioned && !node.may_share() {
            return Err(Unsupported::Versions.into());
        }
        if node.age() != 0 {
            return Err(Fault::OldVersion);
        }
        if end > MAX_FILE_LEN { Err(Fault::FileTooLarge) } else { Ok(()) }
    }

    /// Takes a file that [`Self::inspect_changeable`] accepts.
    pub(crate) async fn take_changeable(
        &mut self,
        node: &mut Node,
        inode: InodeNumber,
        end: u64,
    ) -> Outcome {
        self.inspect_changeable(inode, end).await.map(|()| self.take_inspected(node))
    }

    /// Writes `data` at `offset`. Returns less than its length only if the space runs out part way.
    pub(crate) async fn write_node(
        &mut self,
        node: &mut Node,
        offset: u64,
        data: &[u8],
    ) -> Outcome<usize> {
        if offset > node.size {
            self.fill_gap(node, offset).await?;
        }
        let mut done = 0;
        while done < data.len() {
            if done > 0 || offset > node.size {
                self.pace().await?;
            }
            let at = offset.wrapping_add(wide(done));
            if done > 0 && at < node.size && self.content_change(node) == Change::Content {
                // No rollback undoes an overwrite, so none may undo what comes before it.
                self.commit().await?;
            }
            let count = match self.write_piece(node, at, tail(data, done)).await {
                Err(Fault::NoSpace) if done > 0 => break,
                outcome => outcome?,
            };
            if count > 0 {
                done = done.wrapping_add(count);
                node.size = node.size.max(at.wrapping_add(wide(count)));
                self.save_size(node).await?;
            }
        }
        Ok(done)
    }

    pub(crate) async fn write_whole(
        &mut self,
        node: &mut Node,
        offset: u64,
        data: &[u8],
    ) -> Outcome {
        let count = self.write_node(node, offset, data).await?;
        if count == data.len() { Ok(()) } else { Err(Fault::NoSpace) }
    }

    /// Writes the start of `data`. Returns how much: 0 if it only prepared the mapping.
    async fn write_piece(&mut self, node: &mut Node, offset: u64, data: &[u8]) -> Outcome<usize> {
        if self.fits_inline(node, offset.wrapping_add(wide(data.len()))) {
            return self.write_mapped(node, offset, Source::Bytes(data)).await;
        }
        self.ensure_tables(node, 1).await?;
        let sizes = self.sector_size();
        let (index, within) = (sizes.whole_sectors(offset), sizes.within(offset));
        let run = self.seek(node, index).await?;
        let reach =
            run.map_or(u64::MAX, |run| sizes.bytes_in(run.count).wrapping_sub(wide(within)));
        let data = head(data, narrow(reach));
        let Some(run) = run.filter(|run| !run.is_hole()) else {
            return match leading(data, within, sizes, is_zero) {
                0 => self.write_unmapped(node, offset, data).await,
                zeros => self.cover(node, offset.wrapping_add(wide(zeros))).await.map(|()| zeros),
            };
        };
        let is_blank = |part: &[u8]| part.len() == sizes.bytes() && is_zero(part);
        let mut length = leading(data, within, sizes, is_blank);
        if length == 0 {
            length =
                leading(self.one_step(node, offset, data), within, sizes, |part| !is_blank(part));
        } else if offset >= node.size {
            // Preallocated space stays in one piece. Surplus makes way for a hole.
            if self.trim_surplus(node).await? {
                return Ok(0);
            }
        } else if !node.pinned {
            let inside = sizes.sectors_for(node.size).wrapping_sub(index);
            let blank = run.take(sizes.whole_sectors(wide(length)).min(inside));
            match self.punch(node, index, blank).await {
                Err(Fault::NoSpace) => {}
                outcome => return outcome.map(|()| narrow(sizes.bytes_in(blank.count))),
            }
        }
        self.write_mapped(node, offset, Source::Bytes(head(data, length))).await
    }

    /// How content that is already mapped must be changed.
    fn content_change(&self, node: &Node) -> Change {
        let has_checksums = node.mapping.checksums && node.mapping.scheme != Scheme::Data;
        let is_journaled = has_checksums || self.layout.features.contains(Features::JOURNAL_DATA);
        match (is_journaled, node.has_inline_data() && self.store.geometry().has_journal()) {
            (true, _) => Change::Atomic,
            // It shares its sector with the i-node, which goes through the log.
            (false, true) => Change::Lazy,
            (false, false) => Change::Content,
        }
    }

    /// As much of `data` as one step may write: journaled content goes a sector at a time.
    fn one_step<'d>(&self, node: &Node, offset: u64, data: &'d [u8]) -> &'d [u8] {
        head(data, self.step_length(node, offset))
    }

    fn step_length(&self, node: &Node, offset: u64) -> usize {
        let sizes = self.sector_size();
        match self.content_change(node) {
            Change::Atomic => sizes.bytes().wrapping_sub(sizes.within(offset)),
            _ => usize::MAX,
        }
    }

    /// Writes the start of `source` where `offset` is mapped, and returns how much. In a hole, it
    /// writes nothing and returns how much of `source` the hole spans.
    pub(crate) async fn write_mapped(
        &mut self,
        node: &mut Node,
        offset: u64,
        source: Source<'_>,
    ) -> Outcome<usize> {
        let (at, length) = self.locate(node, offset).await?;
        let source = source.take(narrow(length));
        let Some(at) = at else { return Ok(source.len()) };
        let (source, run) = (source.take(self.step_length(node, offset)), node.place.run);
        let is_allocated =
            self.store.geometry().may_change(run) && run.end() <= self.ledger.first_free;
        if !node.has_inline_data() && !is_allocated {
            return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
        }
        self.verify_run(node).await?;
        let at_end = self.store.is_past_end(offset.wrapping_add(wide(source.len())), node.size);
        self.write(at, source, self.content_change(node), at_end).await?;
        self.seal_run(node).await?;
        Ok(source.len())
    }

    /// Turns `run`, which file sector `index` maps to, into a hole.
    async fn punch(&mut self, node: &mut Node, index: u64, run: Run) -> Outcome {
        self.make_room(node, index).await?;
        self.remap(node, index, Run::hole(run.count)).await?;
        self.free(run).await
    }

    /// Allocates sectors for the start of `data`, in a hole or at the mapping's end, and fills them.
    async fn write_unmapped(
        &mut self,
        node: &mut Node,
        offset: u64,
        data: &[u8],
    ) -> Outcome<usize> {
        let sizes = self.sector_size();
        let (index, within) = (sizes.whole_sectors(offset), sizes.within(offset));
        let (goal, previous) = self.goal(node, index).await?;
        let hole = self.make_room(node, index).await?;
        let data = if node.mapping.checksums { self.one_step(node, offset, data) } else { data };
        let length = leading(data, within, sizes, |part| !is_zero(part));
        let needed = sizes.sectors_for(wide(within.saturating_add(length)));
        let wanted = match hole {
            Some(hole) => needed.min(hole.count),
            None if length < data.len() => needed,
            None => needed.saturating_add(self.surplus(node, index, previous).await?),
        };
        let run = self.allocate(Request { goal, wanted, least: 1 }).await?;
        let filled = narrow(sizes.bytes_in(run.count.min(needed))).wrapping_sub(within);
        let (at, data) = (sizes.offset_of(run.start), head(data, length.min(filled)));
        self.write(at, Source::Zeros(within), Change::Direct, true).await?;
        self.write(at + wide(within), Source::Bytes(data), Change::Direct, true).await?;
        if node.mapping.checksums || offset.wrapping_add(wide(data.len())) < node.size {
            let (end, padding) =
                (wide(within.wrapping_add(data.len())), filled.wrapping_sub(data.len()));
            self.write(at + end, Source::Zeros(padding), Change::Direct, true).await?;
        }
        self.remap(node, index, run).await?;
        if run.count > needed {
            self.set_fate(node.inode, Some(OrphanFate::Trim)).await?;
        }
        Ok(data.len())
    }

    /// Where file sector `index` would best lie, and the length of the extent that it would extend.
    pub(crate) async fn goal(
        &mut self,
        node: &mut Node,
        index: u64,
    ) -> Outcome<(SectorNumber, u64)> {
        if let Some(before) = index.checked_sub(1)
            && let Some(run) = self.seek(node, before).await?.filter(|run| !run.is_hole())
        {
            return Ok((run.start + 1, node.place.run.count));
        }
        Ok((node.inode.sector() + 1, 0))
    }

    /// How far to map past the end. The orphan list must be able to take it back.
    async fn surplus(&mut self, node: &Node, index: u64, previous: u64) -> Outcome<u64> {
        let is_listable = match self.fate(node.inode).await? {
            None => self.ledger.orphans < self.orphan_capacity() / 2,
            Some(fate) => fate == OrphanFate::Trim,
        };
        if !is_listable || node.mapping.checksums || node.unlinked {
            return Ok(0);
        }
        Ok(previous
            .saturating_mul(2)
            .min(index)
            .min(self.sector_size().whole_sectors(MAX_SURPLUS_BYTES)))
    }
}

/// How many bytes at the start of `data` lie in sectors whose part of it passes `test`.
/// The data starts `within` bytes into its first sector.
fn leading(data: &[u8], within: usize, sizes: SectorSize, test: impl Fn(&[u8]) -> bool) -> usize {
    let (mut length, mut room) = (0, sizes.bytes().wrapping_sub(within));
    loop {
        let part = head(tail(data, length), room);
        if part.is_empty() || !test(part) {
            return length;
        }
        (length, room) = (length.wrapping_add(part.len()), sizes.bytes());
    }
}
