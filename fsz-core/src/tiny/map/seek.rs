//! Finding the sectors at a position in the content.

use core::mem::offset_of;

use zerocopy::little_endian::U32;

use super::super::{Driver, ReadDevice, bisync};
use super::{EXTENT, POINTER};
use crate::bytes::head;
use crate::disk::{Extent, Scheme, SectorPointer};
use crate::error::Outcome;
use crate::state::tiny::{BLOCK, Place, Sector, Span, Spot, low, number};
use crate::{Structure, Unsupported};

/// The most sectors in a [`Piece`], so that its length fits.
pub(crate) const MAX_PIECE: u32 = 1 << 14;

/// How far a walk along a path has come.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// The path's entry in the last table. It may lie past the table's end.
    pub at: Spot,
    pub height: u32,
}

/// Content that lies in one piece. In a hole, its sector is [`Sector::NONE`].
pub(crate) struct Piece {
    pub at: Spot,
    pub length: u32,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The bits of a path that lie below a table of this height.
    fn bits_below(&self, height: u32) -> u32 {
        self.sizes.shift.wrapping_sub(POINTER.ilog2()).wrapping_mul(height)
    }

    /// Whether 32 bits hold every path through a tree of this height.
    pub(super) fn can_name_paths(&self, height: u32) -> bool {
        self.bits_below(height.wrapping_add(1)) <= u32::BITS
    }

    /// The file sector that holds byte `offset`, which is below the limit of sizes.
    pub(crate) fn index_of(&self, offset: u64) -> u32 {
        low(offset.wrapping_shr(BLOCK.ilog2())).wrapping_shr(self.sizes.block_shift)
    }

    /// The sectors that it takes to hold `bytes` bytes.
    #[inline(never)]
    pub(crate) fn sectors_for(&self, bytes: u64) -> u32 {
        bytes.checked_sub(1).map_or(0, |last| self.index_of(last).wrapping_add(1))
    }

    /// Where the table in `sector` starts.
    pub(super) fn table_in(&self, sector: Sector) -> Spot {
        if sector == self.node.inode { self.inline_area(sector) } else { sector.at(0) }
    }

    /// Walks along `path` from the root, down to a table of height `lowest` or to a hole.
    pub(super) async fn descend(&mut self, path: u32, lowest: u32) -> Outcome<Reach> {
        let (mut at, mut height) = (self.table_in(self.node.root), self.node.height);
        // The root takes every digit that is left, so that a path too long for it ends past it.
        let mut mask = u32::MAX;
        loop {
            let digit = path.unbounded_shr(self.bits_below(height)) & mask;
            let holds_extents = height == 0 && self.node.scheme == Scheme::Extents;
            let entry = if holds_extents { EXTENT } else { POINTER };
            at = at + digit.min(self.sizes.sector).wrapping_mul(entry);
            if height == lowest {
                return Ok(Reach { at, height });
            }
            let span = self.read_entry(at, POINTER).await?;
            if span.is_hole() {
                return Ok(Reach { at, height });
            }
            self.verify(at + POINTER, span, Structure::Mapping).await?;
            (at, height) = (span.start.at(0), height.wrapping_sub(1));
            mask = (self.sizes.sector / POINTER).wrapping_sub(1);
        }
    }

    /// What the entry of `entry` bytes at `at` maps. That is empty at the end of a table.
    pub(super) async fn read_entry(&mut self, at: Spot, entry: u32) -> Outcome<Span> {
        if at.offset >= self.sizes.sector {
            return Ok(Span::EMPTY);
        }
        let span = if entry == EXTENT {
            Span::from(self.view::<Extent>(at).await?)
        } else {
            // Where a pointer has no checksum, that is more bits of its sector.
            let width = if self.node.checksums { offset_of!(SectorPointer, checksum) } else { 16 };
            Span::single(Sector(number(head(self.view::<[u8; 16]>(at).await?, width))))
        };
        if span.end() > self.header.end || span.start == self.node.inode {
            return Err(self.corrupt(Structure::Mapping, at.sector));
        }
        Ok(span)
    }

    /// Verifies `span`, if the entry that ends at `end` ends in its checksum.
    async fn verify(&mut self, end: Spot, span: Span, structure: Structure) -> Outcome {
        if self.node.checksums && !span.is_hole() {
            let expected = self.view::<U32>(end - 4).await?.get();
            if self.store.checksum_run(span.run()).await? != expected {
                return Err(self.corrupt(structure, span.start));
            }
        }
        Ok(())
    }

    /// Moves to the next extent. At the end of the mapping it stays, and returns false.
    pub(crate) async fn advance(&mut self) -> Outcome<bool> {
        let Place { mut path, at, base, span, mut walks, .. } = self.node.place;
        let Some(base) = base.checked_add(span.count) else {
            return Err(self.corrupt_node(Structure::Mapping));
        };
        let mut reach = Reach { at: at + EXTENT, height: 0 };
        match span.count {
            0 => reach = self.descend(path, 0).await?,
            _ => path = path.wrapping_add(1),
        }
        loop {
            if reach.height == 0 {
                let span = self.read_entry(reach.at, EXTENT).await?;
                if span.count != 0 {
                    self.node.place = Place { path, at: reach.at, base, span, walks };
                    return Ok(true);
                }
            }
            // On to what follows the hole, or the leaf.
            let passed = !u32::MAX.unbounded_shl(self.bits_below(reach.height.max(1)));
            let is_past_root = reach.height == self.node.height
                && (reach.height == 0 || reach.at.offset >= self.sizes.sector);
            (path, walks) = ((path | passed).wrapping_add(1), walks.wrapping_add(1));
            if path == 0 && !self.can_name_paths(self.node.height) {
                return Err(Unsupported::TooLarge.into());
            }
            if is_past_root || path == 0 {
                return Ok(false);
            }
            // The device has no room for so many pointers.
            if walks / (BLOCK / POINTER) > self.device_blocks {
                return Err(self.corrupt_node(Structure::Mapping));
            }
            reach = self.descend(path, 0).await?;
        }
    }

    /// Moves to the entry that maps file sector `index`. Past the mapping's end, it returns false,
    /// and the place is the last extent. Not for inline data.
    pub(crate) async fn seek(&mut self, index: u32) -> Outcome<bool> {
        if index < self.node.place.base {
            self.node.rewind();
        }
        while index.wrapping_sub(self.node.place.base) >= self.node.place.span.count {
            let mut span = Span::single(self.node.root);
            match self.node.scheme {
                _ if span.is_hole() => {}
                Scheme::Data => {}
                Scheme::Sectors => {
                    let at = self.descend(index, 0).await?.at;
                    (span, self.node.place.at) = (self.read_entry(at, POINTER).await?, at);
                }
                Scheme::Extents => match self.advance().await? {
                    true => continue,
                    false => return Ok(false),
                },
            }
            (self.node.place.base, self.node.place.span) = (index, span);
            return Ok(span.count != 0);
        }
        Ok(true)
    }

    /// Where byte `offset` lies, and how many follow it in one piece. That may be past the size.
    pub(crate) async fn locate(&mut self, offset: u64) -> Outcome<Piece> {
        let (index, within) =
            (self.index_of(offset), low(offset) & self.sizes.sector.wrapping_sub(1));
        let (start, length) = if self.node.has_inline_data() {
            (self.inline_area(self.node.inode), self.sizes.inline())
        } else if self.seek(index).await? {
            let Place { span, base, at, .. } = self.node.place;
            if self.node.scheme != Scheme::Data && span.start != self.node.verified {
                let entry = if self.node.scheme == Scheme::Extents { EXTENT } else { POINTER };
                self.verify(at + entry, span, Structure::Content).await?;
                self.node.verified = span.start;
            }
            let rest = span.skip(index.wrapping_sub(base)).take(MAX_PIECE);
            (rest.start.at(0), rest.count.wrapping_shl(self.sizes.shift))
        } else {
            return Err(self.corrupt_node(Structure::Mapping));
        };
        Ok(Piece { at: start + within, length: length.wrapping_sub(within) })
    }
}
