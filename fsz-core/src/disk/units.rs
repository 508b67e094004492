//! The quantities that the format counts in.

use core::fmt;
use core::ops::{Add, AddAssign, Sub};

use super::*;

macro_rules! number {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        pub struct $name(pub u64);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

/// Positions wrap instead of panicking. The driver checks ranges where it reads them.
macro_rules! position {
    ($name:ident) => {
        impl Add<u64> for $name {
            type Output = Self;

            fn add(self, distance: u64) -> Self {
                Self(self.0.wrapping_add(distance))
            }
        }

        impl AddAssign<u64> for $name {
            fn add_assign(&mut self, distance: u64) {
                self.0 = self.0.wrapping_add(distance);
            }
        }

        impl Sub<u64> for $name {
            type Output = Self;

            fn sub(self, distance: u64) -> Self {
                Self(self.0.wrapping_sub(distance))
            }
        }

        impl Sub for $name {
            type Output = u64;

            fn sub(self, origin: Self) -> u64 {
                self.0.wrapping_sub(origin.0)
            }
        }
    };
}

number! {
    /// The position of a logical sector in a volume. In a mapping, 0 stands for a hole.
    SectorNumber
}
position!(SectorNumber);

number! {
    /// The position of a byte in a volume.
    ByteOffset
}
position!(ByteOffset);

number! {
    /// Identifies a file or directory for as long as it exists. It is the sector of its i-node.
    InodeNumber
}

number! {
    /// Microseconds since the start of 1970, UTC.
    Timestamp
}

impl Timestamp {
    /// A time of the Gregorian calendar, in UTC. `None` if there is no such time, or before 1970.
    pub fn from_calendar(
        year: u16,
        month: u8,
        day: u8,
        hour: u8,
        minute: u8,
        second: u8,
    ) -> Option<Self> {
        let leap_years_to = |year: u16| (year / 4).minus(year / 100).plus(year / 400);
        let years = u64::from(year.checked_sub(1970)?);
        let february = if leap_years_to(year) == leap_years_to(year.minus(1)) { 28 } else { 29 };
        let months = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        let (&length, earlier) = months.get(..month.into())?.split_last()?;
        let leap_days = leap_years_to(year.minus(1)).minus(leap_years_to(1969));
        let this_year = earlier.iter().fold(0, |days: u64, &month| days.plus(month.into()));
        let days = years.times(365).plus(leap_days.into()).plus(this_year);
        let mut count = days.plus(day.checked_sub(1).filter(|&day| day < length)?.into());
        for (part, parts) in [(hour, 24), (minute, 60), (second, 60)] {
            count = count.times(parts.into()).plus((part < parts).then_some(part)?.into());
        }
        Some(Self(count.times(1_000_000)))
    }
}

impl SectorNumber {
    /// What a mapping holds in place of sectors that are all zeros.
    pub const HOLE: Self = Self(0);
}

impl InodeNumber {
    /// The sector that holds this i-node.
    pub const fn sector(self) -> SectorNumber {
        SectorNumber(self.0)
    }
}

/// An old version's number is its file's, with a mark and its age in bits that no sector reaches.
impl InodeNumber {
    const OLD_MARK: u8 = b';';

    pub(crate) fn aged(self, age: u8) -> Self {
        let mut bytes = self.0.to_be_bytes();
        [bytes[0], bytes[1]] = [Self::OLD_MARK, age];
        Self(u64::from_be_bytes(bytes))
    }

    /// 0 unless it stands for an old version.
    pub(crate) fn age(self) -> u8 {
        match self.0.to_be_bytes() {
            [Self::OLD_MARK, age, ..] if cfg!(feature = "versions") => age,
            _ => 0,
        }
    }

    /// The file's own number.
    pub(crate) fn current(self) -> Self {
        if self.age() == 0 { self } else { Self(self.0 & u64::MAX >> 16) }
    }
}

/// Consecutive sectors, or a hole of that length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Run {
    /// The first sector, or [`SectorNumber::HOLE`].
    pub start: SectorNumber,
    /// How many sectors.
    pub count: u64,
}

impl Run {
    /// `count` sectors from `start`.
    pub const fn new(start: SectorNumber, count: u64) -> Self {
        Self { start, count }
    }

    /// A hole of `count` sectors.
    pub const fn hole(count: u64) -> Self {
        Self::new(SectorNumber::HOLE, count)
    }

    /// Whether it takes no space.
    pub const fn is_hole(self) -> bool {
        self.start.0 == 0
    }

    /// The sector after its last.
    pub fn end(self) -> SectorNumber {
        self.start + self.count
    }

    /// Whether `sector` is one of its sectors.
    pub fn contains(self, sector: SectorNumber) -> bool {
        sector - self.start < self.count
    }
}

/// The size of a volume's logical sectors: a power of two from 2 to 64 KiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SectorSize {
    shift: u8,
    /// The offset of the last byte.
    last: u16,
}

impl SectorSize {
    /// 4 KiB, the only size that boot loaders read.
    pub const DEFAULT: Self = Self::of_shift(12);

    const fn of_shift(shift: u8) -> Self {
        Self { shift, last: u16::MAX >> (16u8.wrapping_sub(shift) & 15) }
    }

    /// Returns `None` unless `bytes` is a power of two from 2 to 64 KiB.
    pub fn new(bytes: usize) -> Option<Self> {
        Self::all().find(|size| size.bytes() == bytes)
    }

    /// Every supported size, from the smallest.
    pub fn all() -> impl Iterator<Item = Self> {
        (11..17).map(Self::of_shift)
    }

    pub(super) fn from_code(code: u8) -> Option<Self> {
        (code <= 5).then_some(Self::of_shift(code.wrapping_add(11)))
    }

    pub(super) fn code(self) -> u8 {
        self.shift.minus(11)
    }

    /// The size as a power of two.
    pub fn shift(self) -> u32 {
        u32::from(self.shift) & 31
    }

    /// The size in bytes.
    pub fn bytes(self) -> usize {
        usize::from(self.last).plus(1)
    }

    /// The bytes in `sectors` sectors.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    #[cfg_attr(target_pointer_width = "64", inline)]
    pub fn bytes_in(self, sectors: u64) -> u64 {
        sectors.saturating_mul(wide(self.bytes()))
    }

    /// The sectors that `bytes` bytes fill entirely.
    #[cfg_attr(target_pointer_width = "32", inline(never))]
    #[cfg_attr(target_pointer_width = "64", inline)]
    pub fn whole_sectors(self, bytes: u64) -> u64 {
        bytes.wrapping_shr(self.shift())
    }

    /// The sectors that it takes to hold `bytes` bytes.
    pub fn sectors_for(self, bytes: u64) -> u64 {
        self.whole_sectors(bytes).plus(u64::from(self.within(bytes) != 0))
    }

    /// Where a sector starts.
    pub fn offset_of(self, sector: SectorNumber) -> ByteOffset {
        ByteOffset(self.bytes_in(sector.0))
    }

    /// The sector that holds a byte.
    pub fn sector_of(self, at: ByteOffset) -> SectorNumber {
        SectorNumber(self.whole_sectors(at.0))
    }

    /// The bytes from `at` to the end of its sector.
    pub(crate) fn rest(self, at: ByteOffset) -> usize {
        self.bytes().minus(self.within(at.0))
    }

    /// How far into its sector byte number `offset` lies.
    pub(crate) fn within(self, offset: u64) -> usize {
        low_bits(offset, 16) & usize::from(self.last)
    }
}

on_disk! {
    16,
    /// A 128-bit field, of which the driver supports the lower half.
    pub struct Wide {
        /// Bits 0 to 63.
        pub low: U64,
        /// Bits 64 to 127.
        pub high: U64,
    }
}

impl Wide {
    /// A field that holds `value`.
    pub const fn new(value: u64) -> Self {
        Self { low: U64::new(value), high: U64::ZERO }
    }

    /// The value, or `None` if the upper half is set.
    #[inline(always)]
    pub fn get(&self) -> Option<u64> {
        (self.high.get() == 0).then_some(self.low.get())
    }

    /// The i-node that a field of the superblock points at, if any.
    pub(crate) fn inode(&self) -> Result<Option<InodeNumber>> {
        let number = self.get().ok_or(Unsupported::WideNumber)?;
        Ok((number != 0).then_some(InodeNumber(number)))
    }
}
