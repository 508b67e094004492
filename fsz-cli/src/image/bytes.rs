//! Transfers that need not start or end with a block.

use std::io;

use fsz_blockdev::BlockNumber;
use fsz_blockdev::blocking::WriteDevice;

use super::Medium;

pub fn size_of(medium: &impl Medium) -> u64 {
    medium.block_count() << medium.block_size().shift()
}

pub fn read(medium: &mut impl Medium, offset: u64, length: usize) -> io::Result<Vec<u8>> {
    let (_, mut blocks, skipped) = read_blocks(medium, offset, length)?;
    blocks.truncate(skipped + length);
    Ok(blocks.split_off(skipped))
}

pub fn write(
    medium: &mut (impl Medium + WriteDevice),
    offset: u64,
    bytes: &[u8],
) -> io::Result<()> {
    let (first, mut blocks, skipped) = read_blocks(medium, offset, bytes.len())?;
    blocks[skipped..][..bytes.len()].copy_from_slice(bytes);
    medium.write(first, &blocks)
}

/// The blocks that hold those bytes, and where in them the bytes start.
fn read_blocks(
    medium: &mut impl Medium,
    offset: u64,
    length: usize,
) -> io::Result<(BlockNumber, Vec<u8>, usize)> {
    let block = medium.block_size().bytes();
    let (first, skipped) = (BlockNumber(offset / block as u64), (offset % block as u64) as usize);
    let mut blocks = vec![0; (skipped + length).next_multiple_of(block)];
    medium.read(first, &mut blocks).map(|()| (first, blocks, skipped))
}
