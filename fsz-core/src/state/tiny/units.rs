//! Positions on a volume of less than 2 TiB. They wrap, so the driver checks those that it reads.

use core::mem::offset_of;
use core::ops::{Add, Sub};

use zerocopy::IntoBytes;

use crate::bytes::{head, narrow, tail};
use crate::disk::{Extent, InodeNumber, Run, SectorNumber, SectorSize, Wide};

/// The only size of block.
pub(crate) const BLOCK: u32 = 512;

/// A count in 32 bits. It saturates, to a number that is out of every range.
pub(crate) fn short(count: impl TryInto<u32>) -> u32 {
    count.try_into().unwrap_or(u32::MAX)
}

/// A count that is known to fit.
#[allow(clippy::as_conversions, reason = "nothing is cut off")]
pub(crate) fn low(count: u64) -> u32 {
    count as u32
}

/// Like [`short`], for a little-endian field of any width.
#[inline(never)]
pub(crate) fn number(field: &[u8]) -> u32 {
    field.iter().rfold(0, |number: u32, &byte| number.saturating_mul(256) | u32::from(byte))
}

/// A count as a length.
#[inline]
pub(crate) fn length(count: u32) -> usize {
    narrow(count.into())
}

/// A [`SectorNumber`], or the i-node that lies there.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sector(pub u32);

impl Sector {
    /// A hole, or no i-node.
    pub const NONE: Self = Self(0);
    /// After the end of every volume.
    pub const BEYOND: Self = Self(u32::MAX);

    pub fn at(self, offset: u32) -> Spot {
        Spot { sector: self, offset }
    }

    pub fn previous(self) -> Self {
        Self(self.0.wrapping_sub(1))
    }

    pub fn number(self) -> SectorNumber {
        SectorNumber(self.0.into())
    }

    pub fn inode(self) -> InodeNumber {
        InodeNumber(self.0.into())
    }

    /// The i-node, unless there is none.
    pub fn found(self) -> Option<InodeNumber> {
        (self != Self::NONE).then_some(self.inode())
    }

    pub fn wide(self) -> Wide {
        Wide::new(self.0.into())
    }
}

impl From<&Wide> for Sector {
    fn from(field: &Wide) -> Self {
        Self(number(field.as_bytes()))
    }
}

impl From<InodeNumber> for Sector {
    fn from(inode: InodeNumber) -> Self {
        Self(short(inode.0))
    }
}

impl Add<u32> for Sector {
    type Output = Self;

    fn add(self, count: u32) -> Self {
        Self(self.0.wrapping_add(count))
    }
}

/// A byte of the volume. In a file's content, the offset may run on into the sectors that follow.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spot {
    pub sector: Sector,
    pub offset: u32,
}

impl Add<u32> for Spot {
    type Output = Self;

    fn add(self, bytes: u32) -> Self {
        self.sector.at(self.offset.wrapping_add(bytes))
    }
}

impl Sub<u32> for Spot {
    type Output = Self;

    fn sub(self, bytes: u32) -> Self {
        self.sector.at(self.offset.wrapping_sub(bytes))
    }
}

/// A [`Run`]: consecutive sectors, or a hole.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: Sector,
    pub count: u32,
}

impl Span {
    pub const EMPTY: Self = Self::hole(0);

    pub const fn hole(count: u32) -> Self {
        Self { start: Sector::NONE, count }
    }

    pub fn single(start: Sector) -> Self {
        Self { start, count: 1 }
    }

    pub fn run(self) -> Run {
        Run::new(self.start.number(), self.count.into())
    }

    pub fn is_hole(self) -> bool {
        self.start == Sector::NONE
    }

    /// The sector after its last. A hole is followed by a hole.
    pub fn end(self) -> Sector {
        Sector(self.start.0.saturating_add(self.allocated()))
    }

    pub fn allocated(self) -> u32 {
        if self.is_hole() { 0 } else { self.count }
    }

    pub fn contains(self, sector: Sector) -> bool {
        sector.0.wrapping_sub(self.start.0) < self.count
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.start < other.end() && other.start < self.end()
    }

    pub fn take(self, count: u32) -> Self {
        Self { count: self.count.min(count), ..self }
    }

    #[inline(never)]
    pub fn skip(self, count: u32) -> Self {
        let skipped = self.take(count);
        Self { start: skipped.end(), count: self.count.wrapping_sub(skipped.count) }
    }
}

impl From<&Extent> for Span {
    /// At a list's end, the start means nothing.
    #[inline(never)]
    fn from(extent: &Extent) -> Self {
        let wide_count = head(tail(extent.as_bytes(), offset_of!(Extent, count)), 12);
        match number(wide_count) {
            0 => Self::EMPTY,
            count => Self { start: Sector::from(&extent.start), count },
        }
    }
}

/// A volume's sizes, worked out once.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sizes {
    /// The bytes in a sector, and the same as a power of two.
    pub sector: u32,
    pub shift: u32,
    /// The blocks in a sector, as a power of two.
    pub block_shift: u32,
    /// The bytes that an i-node takes at the start of its sector.
    pub inode: u32,
}

impl Sizes {
    pub fn set_sector(&mut self, size: SectorSize) {
        let shift = size.shift();
        (self.sector, self.shift, self.block_shift) =
            (short(size.bytes()), shift, shift.wrapping_sub(9));
    }

    /// The bytes of an i-node's sector that are left for inline content or an inline mapping.
    pub fn inline(self) -> u32 {
        self.sector.wrapping_sub(self.inode)
    }
}
