//! A device that counts what it is asked to do.

use core::ops::Deref;

use super::tally::Tally;
use crate::Device;
use crate::transfer::widen;

/// What a device was asked to do. Calls that failed count too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Counts {
    /// Read commands.
    pub reads: u64,
    /// Blocks in those commands.
    pub blocks_read: u64,
    /// Write commands.
    pub writes: u64,
    /// Blocks in those commands.
    pub blocks_written: u64,
    /// Flush commands.
    pub flushes: u64,
}

/// The running counts of one [`Counting`] device. Each stops at `usize::MAX`.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Counters {
    reads: Tally,
    blocks_read: Tally,
    writes: Tally,
    blocks_written: Tally,
    flushes: Tally,
}

impl Counters {
    /// All zero.
    pub const fn new() -> Self {
        Self {
            reads: Tally::new(),
            blocks_read: Tally::new(),
            writes: Tally::new(),
            blocks_written: Tally::new(),
            flushes: Tally::new(),
        }
    }

    /// The counts so far.
    pub fn get(&self) -> Counts {
        self.counts(Tally::get)
    }

    /// The counts so far. Counting starts again from zero.
    pub fn take(&self) -> Counts {
        self.counts(|tally| {
            let count = tally.get();
            tally.set(0);
            count
        })
    }

    fn counts(&self, read: fn(&Tally) -> usize) -> Counts {
        Counts {
            reads: widen(read(&self.reads)),
            blocks_read: widen(read(&self.blocks_read)),
            writes: widen(read(&self.writes)),
            blocks_written: widen(read(&self.blocks_written)),
            flushes: widen(read(&self.flushes)),
        }
    }
}

/// Counts commands and blocks.
///
/// ```
/// use fsz_blockdev::testing::{Counters, Counting};
/// use fsz_blockdev::{BlockNumber, RamDisk, blocking::ReadDevice};
///
/// let counters = Counters::new();
/// let mut device = Counting::new(RamDisk::new([0; 4096]), &counters);
/// device.read(BlockNumber(2), &mut [0; 1024])?;
/// assert_eq!((counters.get().reads, counters.get().blocks_read), (1, 2));
/// # Ok::<(), fsz_blockdev::RangeError>(())
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Counting<D, C> {
    pub(crate) device: D,
    counters: C,
}

impl<D: Device, C: Deref<Target = Counters>> Counting<D, C> {
    /// Counts the calls on `device` in `counters`.
    pub const fn new(device: D, counters: C) -> Self {
        Self { device, counters }
    }

    pub(crate) fn count_read(&self, bytes: usize) {
        self.counters.reads.add(1);
        self.counters.blocks_read.add(bytes.wrapping_shr(self.block_size().shift()));
    }

    pub(crate) fn count_write(&self, bytes: usize) {
        self.counters.writes.add(1);
        self.counters.blocks_written.add(bytes.wrapping_shr(self.block_size().shift()));
    }

    pub(crate) fn count_flush(&self) {
        self.counters.flushes.add(1);
    }
}

wrapper!(Counting<D, C>, D::Error);
