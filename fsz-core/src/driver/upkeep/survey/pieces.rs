//! The tables and runs of one version of a file, in file order.

use zerocopy::IntoBytes;

use super::super::{Driver, ReadDevice, bisync};
use crate::bytes::{is_zero, size, view, wide};
use crate::disk::{
    ByteOffset, Extent, FileKind, InodeNumber, Mapping, Run, Scheme, SectorNumber, SectorPointer,
};
use crate::error::Outcome;
use crate::state::Repeats;

/// Sectors that a mapping points at.
#[derive(Clone, Copy, Default)]
pub(crate) struct Piece {
    pub run: Run,
    /// The file sector that it starts at, or `None` for a table.
    pub index: Option<u64>,
    pub checksum: Option<u32>,
    /// The entry that points at it, or `None` if the i-node does.
    pub entry: Option<ByteOffset>,
}

/// A walk over a mapping. It leaves out holes and invalid entries.
pub(crate) struct Pieces {
    pub mapping: Mapping,
    pub size: u64,
    /// The file sectors that have been passed.
    pub reach: u64,
    /// Where the first invalid entry lies.
    pub fault: Option<SectorNumber>,
    /// An extent has been passed that is a hole.
    pub has_hole: bool,
    inode: InodeNumber,
    root: Option<Piece>,
    /// For each open table, its sector and its next entry.
    tables: heapless::Vec<(SectorNumber, ByteOffset), 16>,
    repeats: Repeats,
    /// No file holds more sectors than the volume has.
    allowance: u64,
}

impl Pieces {
    pub fn is_inline(&self) -> bool {
        self.mapping.root == self.inode.sector()
    }

    /// Notes an invalid entry. `length` is what it stood for; without that the walk must end.
    fn skip_fault(&mut self, sector: SectorNumber, length: Option<u64>) {
        self.fault.get_or_insert(sector);
        match length {
            Some(length) => self.reach = self.reach.saturating_add(length),
            None => self.tables.clear(),
        }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Starts on a version. An unused one has no pieces.
    pub(crate) async fn pieces(&mut self, inode: InodeNumber, version: usize) -> Outcome<Pieces> {
        let (layout, end) = (self.layout, self.readable_end());
        let head = self.inode_head(inode).await?;
        let old = head.history.get(version);
        let (version, kind) = old.map_or((&head.current, head.kind()), |old| (old, FileKind::File));
        let mapping = Mapping::decode(version, layout.dialect, inode, kind)
            .filter(|mapping| mapping.root < end && !is_zero(version.as_bytes()))
            // The inline area belongs to the current version.
            .filter(|mapping| old.is_none() || mapping.root != inode.sector());
        let (is_unused, size) = (is_zero(version.as_bytes()), version.size);
        let unmapped = Mapping::inline(Scheme::Data, InodeNumber(0));
        let mut pieces = self.pieces_of(inode, mapping.unwrap_or(unmapped), size.low.get());
        if !is_unused && (mapping.is_none() || size.get().is_none()) {
            pieces.fault = Some(inode.sector());
        }
        Ok(pieces)
    }

    /// Starts on a mapping, whatever the i-node says.
    pub(crate) fn pieces_of(&self, inode: InodeNumber, mapping: Mapping, size: u64) -> Pieces {
        let mut pieces = Pieces {
            mapping,
            size,
            reach: 0,
            fault: None,
            has_hole: false,
            inode,
            root: None,
            tables: heapless::Vec::new(),
            repeats: Repeats::default(),
            allowance: self.readable_end().0,
        };
        let (layout, Mapping { scheme, root, .. }) = (self.layout, mapping);
        let room =
            if pieces.is_inline() { layout.inline_capacity() } else { layout.sector_size.bytes() };
        let fits = if scheme == Scheme::Data { pieces.size <= wide(room) } else { room > 0 };
        if !fits {
            pieces.fault = Some(inode.sector());
        }
        if scheme == Scheme::Data {
            (pieces.reach, pieces.size) = (1, pieces.size.min(wide(room)));
        } else if root == SectorNumber::HOLE {
            pieces.reach = u64::MAX;
        } else {
            let start =
                if pieces.is_inline() { layout.inline_offset(inode) } else { self.offset_of(root) };
            _ = pieces.tables.push((root, start));
        }
        if root != SectorNumber::HOLE && !pieces.is_inline() {
            let index = (scheme == Scheme::Data).then_some(0);
            pieces.root =
                Some(Piece { run: Run::new(root, 1), index, checksum: None, entry: None });
        }
        pieces
    }

    pub(crate) async fn next_piece(&mut self, pieces: &mut Pieces) -> Outcome<Option<Piece>> {
        if let Some(root) = pieces.root.take() {
            return Ok(Some(root));
        }
        let Mapping { scheme, levels, checksums, .. } = pieces.mapping;
        while let Some((table, at)) = pieces.tables.pop() {
            if self.sector_of(at) != table {
                continue;
            }
            // The levels of sector directories from this table down.
            let levels =
                u32::from(levels).wrapping_sub(u32::try_from(pieces.tables.len()).unwrap_or(0));
            let (fan_shift, ahead) =
                (self.sector_size().shift().wrapping_sub(4), self.sector_rest(at));
            let bytes = self.store.bytes_at(at, ahead).await?;
            let (run, checksum, length, step) = if levels == 0 {
                let extent: &Extent = view(bytes)?;
                if extent.count.get() == 0 && extent.count_high.get() == 0 {
                    continue;
                }
                let length = (extent.count_high.get() == 0).then_some(extent.count.get());
                (extent.run(), extent.checksum.get(), length, size::<Extent>())
            } else {
                let pointer: &SectorPointer = view(bytes)?;
                let span = 1u64.checked_shl(fan_shift.wrapping_mul(levels.wrapping_sub(1)));
                let length = (scheme == Scheme::Sectors).then_some(span.unwrap_or(u64::MAX));
                let run = pointer.get(checksums).map(|sector| Run::new(sector, 1));
                (run, pointer.checksum.get(), length, size::<SectorPointer>())
            };
            _ = pieces.tables.push((table, at + step));
            let is_table = levels > u32::from(scheme == Scheme::Sectors);
            let Some(run) = run.filter(|&run| self.may_map(pieces, run)) else {
                pieces.skip_fault(table, length);
                continue;
            };
            let wraps = levels == 0 && pieces.reach.checked_add(run.count).is_none();
            if wraps
                || run.allocated() > pieces.allowance
                || (is_table && !run.is_hole() && pieces.repeats.sees_again(run.start.0))
            {
                pieces.skip_fault(table, None);
                continue;
            }
            pieces.allowance = pieces.allowance.wrapping_sub(run.allocated());
            let index = (!is_table).then_some(pieces.reach);
            if is_table && !run.is_hole() {
                _ = pieces.tables.push((run.start, self.offset_of(run.start)));
            } else {
                pieces.reach = pieces.reach.saturating_add(length.unwrap_or(0));
            }
            if !run.is_hole() {
                let checksum = checksums.then_some(checksum);
                return Ok(Some(Piece { run, index, checksum, entry: Some(at) }));
            }
            pieces.has_hole |= levels == 0;
        }
        Ok(None)
    }

    /// The next run that is not a table, and the file sector that it starts at.
    pub(crate) async fn next_content(
        &mut self,
        pieces: &mut Pieces,
    ) -> Outcome<Option<(u64, Run)>> {
        while let Some(piece) = self.next_piece(pieces).await? {
            if let Some(index) = piece.index {
                return Ok(Some((index, piece.run)));
            }
        }
        Ok(None)
    }

    /// Whether `run` lies in the volume, and not on the i-node or a table above it.
    fn may_map(&self, pieces: &Pieces, run: Run) -> bool {
        run.is_hole()
            || (run.start.0.saturating_add(run.count) <= self.readable_end().0
                && !run.contains(pieces.inode.sector())
                && !pieces.tables.iter().any(|(table, _)| run.contains(*table)))
    }
}
