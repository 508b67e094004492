//! The numbers that the engine counts sectors in: 64 bits wide, or 32 to save flash.
//!
//! A number that is too wide becomes the largest, which lies outside every volume.

use core::ops::{BitAnd, BitOr, Not};

use crate::bytes::{narrow, wide};
use crate::disk::{InodeNumber, SectorNumber};

/// Arithmetic that is known not to overflow. A debug build checks that, and firmware cannot panic.
pub(crate) trait Exact: Copy {
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
}

macro_rules! exact {
    ($($type:ty),*) => {$(
        impl Exact for $type {
            exact!(plus overflowing_add, minus overflowing_sub, times overflowing_mul;);
        }
    )*};
    ($($name:ident $overflowing:ident),*;) => {$(
        #[inline]
        #[cfg_attr(debug_assertions, track_caller)]
        fn $name(self, other: Self) -> Self {
            let (result, has_overflowed) = self.$overflowing(other);
            debug_assert!(!has_overflowed);
            result
        }
    )*};
}

exact!(u8, u16, u32, u64, usize);

/// A number of sectors, tables or slots.
pub(crate) trait Count:
    Exact
    + Sync
    + Default
    + Ord
    + Into<u64>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + Not<Output = Self>
{
    const ZERO: Self;
    const ONE: Self;
    const MAX: Self;

    fn clamped(count: u64) -> Self;
    fn checked_add(self, other: Self) -> Option<Self>;
    fn checked_sub(self, other: Self) -> Option<Self>;
    fn checked_mul(self, other: Self) -> Option<Self>;
    fn checked_shl(self, bits: u32) -> Option<Self>;
    fn saturating_add(self, other: Self) -> Self;
    fn saturating_sub(self, other: Self) -> Self;
    fn saturating_mul(self, other: Self) -> Self;
    fn wrapping_sub(self, other: Self) -> Self;
    fn unbounded_shr(self, bits: u32) -> Self;
    fn midpoint(self, other: Self) -> Self;

    fn from_usize(count: usize) -> Self {
        Self::clamped(wide(count))
    }

    fn to_usize(self) -> usize {
        narrow(self.into())
    }

    fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    fn next(self) -> Self {
        self.saturating_add(Self::ONE)
    }

    fn previous(self) -> Self {
        self.saturating_sub(Self::ONE)
    }
}

macro_rules! count {
    ($($type:ty),*) => {$(
        impl Count for $type {
            const ZERO: Self = 0;
            const ONE: Self = 1;
            const MAX: Self = <$type>::MAX;

            #[inline]
            fn clamped(count: u64) -> Self {
                count.try_into().unwrap_or(<$type>::MAX)
            }

            count!(Self => Option<Self>: checked_add checked_sub checked_mul);
            count!(Self => Self: saturating_add saturating_sub saturating_mul wrapping_sub midpoint);
            count!(u32 => Option<Self>: checked_shl);
            count!(u32 => Self: unbounded_shr);
        }
    )*};
    ($other:ty => $result:ty: $($name:ident)*) => {$(
        #[inline]
        fn $name(self, other: $other) -> $result {
            self.$name(other)
        }
    )*};
}

count!(u32, u64);

/// A [`SectorNumber`] of some width.
pub(crate) trait Sector: Copy + Default + Ord + Sync {
    type Count: Count;
    const HOLE: Self;

    fn new(number: Self::Count) -> Self;
    fn get(self) -> Self::Count;

    fn narrow(number: SectorNumber) -> Self {
        Self::new(Self::Count::clamped(number.0))
    }

    fn widen(self) -> SectorNumber {
        SectorNumber(self.get().into())
    }

    fn after(self, count: Self::Count) -> Self {
        Self::new(self.get().saturating_add(count))
    }

    fn next(self) -> Self {
        self.after(Self::Count::ONE)
    }
}

/// An [`InodeNumber`] of some width.
pub(crate) trait Ino: Copy + Default + Eq + Sync {
    type Sector: Sector;
    /// Stands where there is no i-node.
    const NONE: Self;

    fn at(sector: Self::Sector) -> Self;
    fn sector(self) -> Self::Sector;

    fn narrow(number: InodeNumber) -> Self {
        Self::at(Sector::narrow(number.sector()))
    }

    fn widen(self) -> InodeNumber {
        InodeNumber(self.sector().widen().0)
    }

    /// Its own sector.
    fn run(self) -> Run<Self::Sector> {
        Run::single(self.sector())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SectorNumber32(u32);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct InodeNumber32(u32);

macro_rules! width {
    ($count:ty, $sector:ident, $inode:ident) => {
        impl Sector for $sector {
            type Count = $count;
            const HOLE: Self = Self(0);

            #[inline]
            fn new(number: $count) -> Self {
                Self(number)
            }

            #[inline]
            fn get(self) -> $count {
                self.0
            }
        }

        impl Ino for $inode {
            type Sector = $sector;
            const NONE: Self = Self(0);

            #[inline]
            fn at(sector: $sector) -> Self {
                Self(sector.0)
            }

            #[inline]
            fn sector(self) -> $sector {
                $sector(self.0)
            }
        }
    };
}

width!(u32, SectorNumber32, InodeNumber32);
width!(u64, SectorNumber, InodeNumber);

/// Consecutive sectors, or a hole of that length: a [`disk::Run`](crate::disk::Run) of some width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Run<S: Sector = SectorNumber> {
    pub start: S,
    pub count: S::Count,
}

impl<S: Sector> Run<S> {
    pub const EMPTY: Self = Self::hole(S::Count::ZERO);

    pub const fn new(start: S, count: S::Count) -> Self {
        Self { start, count }
    }

    pub const fn single(start: S) -> Self {
        Self::new(start, S::Count::ONE)
    }

    pub const fn hole(count: S::Count) -> Self {
        Self::new(S::HOLE, count)
    }

    /// The sectors from `start` up to `end`, or none if that is not after it.
    pub fn between(start: S, end: S) -> Self {
        Self::new(start, end.get().saturating_sub(start.get()))
    }

    pub fn narrow(run: Run) -> Self {
        Self::new(S::narrow(run.start), Count::clamped(run.count))
    }

    pub fn widen(self) -> Run {
        Run::new(self.start.widen(), self.count.into())
    }

    pub fn is_empty(self) -> bool {
        self.count.is_zero()
    }

    pub fn is_hole(self) -> bool {
        self.start == S::HOLE
    }

    /// The sector after its last.
    pub fn end(self) -> S {
        self.start.after(self.count)
    }

    pub fn contains(self, sector: S) -> bool {
        sector.get().wrapping_sub(self.start.get()) < self.count
    }

    /// The sectors that lie in both.
    pub fn overlap(self, other: Self) -> Self {
        Self::between(self.start.max(other.start), self.end().min(other.end()))
    }

    /// Both, and what lies between them.
    pub fn span(self, other: Self) -> Self {
        Self::between(self.start.min(other.start), self.end().max(other.end()))
    }

    /// How many sectors it takes on the disk.
    pub fn allocated(self) -> S::Count {
        if self.is_hole() { Count::ZERO } else { self.count }
    }

    /// Whether all of its sectors come before `end`.
    pub fn lies_below(self, end: S) -> bool {
        self.start.after(self.allocated()) <= end
    }

    pub fn take(self, count: S::Count) -> Self {
        Self::new(self.start, self.count.min(count))
    }

    #[cfg_attr(target_pointer_width = "32", inline(never))]
    pub fn skip(self, count: S::Count) -> Self {
        let start = if self.is_hole() { self.start } else { self.start.after(count) };
        Self::new(start, self.count.saturating_sub(count))
    }

    /// Both as one run, if `next` carries on where this one ends.
    pub fn joined(self, next: Self) -> Option<Self> {
        let count = self.count.checked_add(next.count)?;
        (self.skip(self.count).start == next.start).then_some(Self::new(self.start, count))
    }
}

impl From<crate::disk::Run> for Run {
    fn from(run: crate::disk::Run) -> Self {
        Self::new(run.start, run.count)
    }
}

impl From<Run> for crate::disk::Run {
    fn from(run: Run) -> Self {
        Self::new(run.start, run.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_is_too_wide_lies_outside_the_volume() {
        let end = SectorNumber32(1 << 30);
        for (start, count) in [((1 << 32) + 5, 1), (5, (1 << 32) + 1), (u64::MAX, 2)] {
            assert!(!Run::narrow(Run::new(SectorNumber(start), count)).lies_below(end));
        }
        assert!(Run::narrow(Run::hole(1 << 40)).lies_below(end));
    }

    #[test]
    fn a_hole_joins_only_a_hole() {
        let (hole, run) = (Run::hole(5), Run::new(SectorNumber(5), 2));
        assert_eq!((hole.joined(hole), hole.joined(run)), (Some(Run::hole(10)), None));
        assert_eq!(run.take(1).joined(run.skip(1)), Some(run));
    }
}
