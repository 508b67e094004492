//! The device that every file system runs on, and what its traffic would cost on an SD card.

use std::sync::Arc;

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::testing::{Counters, Counting, Counts, SparseDisk};
use fsz_blockdev::{BlockNumber, BlockSize, Device, RamDisk, RangeError};

/// The bytes in a block.
pub const BLOCK: usize = 512;

/// Milliseconds on an SD card over SPI: 0.3 a read command, 1.0 a write command, 0.17 a block.
pub fn modelled_ms(counts: Counts) -> f64 {
    let blocks = counts.blocks_read + counts.blocks_written;
    (30 * counts.reads + 100 * counts.writes + 17 * blocks) as f64 / 100.0
}

/// Memory that holds a disk.
pub enum Medium {
    /// All of it is touched, so that no run pays for page faults.
    Dense(RamDisk<Vec<u8>>),
    /// It takes memory only for what is written.
    Sparse(SparseDisk),
}

/// The device that is measured.
pub type Disk = Counting<Medium, Arc<Counters>>;

/// A disk, and the running totals of its traffic.
pub struct Rig {
    /// The disk.
    pub disk: Disk,
    /// Its totals.
    pub counters: Arc<Counters>,
}

impl Rig {
    /// A disk of `bytes` bytes. One above 1 GiB is sparse.
    pub fn new(bytes: u64) -> Self {
        let medium = if bytes > 1 << 30 {
            Medium::Sparse(SparseDisk::new(BlockSize::MIN, bytes / BLOCK as u64))
        } else {
            Medium::Dense(RamDisk::new(vec![0xFF; bytes as usize]))
        };
        let counters = Arc::new(Counters::new());
        Self { disk: Counting::new(medium, counters.clone()), counters }
    }
}

impl Medium {
    fn device(&mut self) -> &mut dyn WriteDevice<Error = RangeError> {
        match self {
            Self::Dense(disk) => disk,
            Self::Sparse(disk) => disk,
        }
    }
}

impl Device for Medium {
    type Error = RangeError;

    fn block_size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn block_count(&self) -> u64 {
        match self {
            Self::Dense(disk) => disk.block_count(),
            Self::Sparse(disk) => disk.block_count(),
        }
    }
}

impl ReadDevice for Medium {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), RangeError> {
        self.device().read(first, buffer)
    }
}

impl WriteDevice for Medium {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), RangeError> {
        self.device().write(first, data)
    }

    fn flush(&mut self) -> Result<(), RangeError> {
        self.device().flush()
    }
}

/// Read commands and their blocks, then write commands and theirs.
pub fn traffic(counts: Counts) -> [u64; 4] {
    [counts.reads, counts.blocks_read, counts.writes, counts.blocks_written]
}
