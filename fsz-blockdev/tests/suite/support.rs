//! Helpers that every test uses.

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::testing::SparseDisk;
use fsz_blockdev::{BlockNumber, BlockSize};

pub const MIB: u64 = 1 << 20;

/// A seeded xorshift generator.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self((seed + 1).wrapping_mul(0x2545_F491_4F6C_DD1D))
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) % limit
    }
}

/// Bytes that differ for every seed and position.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Random::new(seed);
    (0..len).map(|_| random.below(256) as u8).collect()
}

pub fn disk(block_bytes: usize, bytes: u64) -> SparseDisk {
    SparseDisk::new(BlockSize::new(block_bytes).unwrap(), bytes / block_bytes as u64)
}

pub fn read(device: &mut impl ReadDevice, first: u64, blocks: usize) -> Vec<u8> {
    let mut buffer = vec![0xEE; blocks * device.block_size().bytes()];
    device.read(BlockNumber(first), &mut buffer).unwrap();
    buffer
}

/// Changes bytes within one block.
pub fn patch(device: &mut impl WriteDevice, offset: u64, bytes: &[u8]) {
    let size = device.block_size().bytes() as u64;
    let mut block = read(device, offset / size, 1);
    block[(offset % size) as usize..][..bytes.len()].copy_from_slice(bytes);
    device.write(BlockNumber(offset / size), &block).unwrap();
}

/// The `len` bytes of `buffer` that start `skew` bytes after a multiple of 64.
pub fn skewed(buffer: &mut [u8], skew: usize, len: usize) -> &mut [u8] {
    let start = buffer.as_ptr().align_offset(64) + skew;
    &mut buffer[start..start + len]
}
