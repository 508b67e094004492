//! The tiny driver's cache: a few blocks that make way in turn, of which one at most is unwritten.
//!
//! It knows blocks by where they lie on the device, so the unwritten one can go there at any time.

use fsz_blockdev::BlockNumber;
use zerocopy::{FromBytes, IntoBytes};

use super::{Spot, length};
use crate::bytes::{head_mut, items_mut, tail_mut};
use crate::error::{Fault, Outcome};

/// The only size of block.
pub(crate) const BLOCK: u32 = 512;

pub(crate) type BlockBytes = [u8; 512];

const MAX_SLOTS: usize = 8;

/// An on-disk structure whose size divides that of a block.
pub(crate) trait Plain: FromBytes + IntoBytes + 'static {}

impl<T: FromBytes + IntoBytes + 'static> Plain for T {}

/// The structure at `at`, in its block. Inlined, it needs no check.
#[inline(always)]
pub(crate) fn item<T: Plain>(block: &mut BlockBytes, at: Spot) -> Outcome<&mut T> {
    let index = length(at.offset % BLOCK).checked_div(size_of::<T>());
    index.and_then(|index| items_mut(block).get_mut(index)).ok_or(Fault::BufferTooSmall)
}

/// The bytes from `at` to the end of its block.
#[inline(always)]
pub(crate) fn rest_of(block: &mut BlockBytes, at: Spot) -> &mut [u8] {
    tail_mut(block, length(at.offset % BLOCK))
}

/// The number of a block on the device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Block(pub u32);

impl Block {
    /// It holds boot code, which the driver never touches.
    const NONE: Self = Self(0);

    pub fn number(self) -> BlockNumber {
        BlockNumber(self.0.into())
    }

    fn lies_in(self, first: Self, count: u32) -> bool {
        self.0.wrapping_sub(first.0) < count
    }
}

pub(crate) struct Blocks<'a> {
    slots: &'a mut [BlockBytes],
    tags: [Block; MAX_SLOTS],
    /// The slot that makes way next.
    next: usize,
    /// The block that is not written yet.
    dirty: Block,
}

impl<'a> Blocks<'a> {
    pub fn new(buffer: &'a mut [u8], align: usize) -> Self {
        let padding = buffer.as_ptr().addr().wrapping_neg() & align.wrapping_sub(1);
        let slots = head_mut(tail_mut(buffer, padding).as_chunks_mut().0, MAX_SLOTS);
        Self { slots, tags: [Block::NONE; MAX_SLOTS], next: 0, dirty: Block::NONE }
    }

    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    pub fn clear(&mut self) {
        (self.tags, self.dirty) = ([Block::NONE; MAX_SLOTS], Block::NONE);
    }

    pub fn find(&self, block: Block) -> Option<usize> {
        self.tags.iter().position(|&tag| tag == block)
    }

    /// Empties a slot. Never the unwritten one, so that reading needs no device that can write.
    pub fn vacate(&mut self) -> usize {
        loop {
            let slot = if self.next < self.slots() { self.next } else { 0 };
            self.next = slot.wrapping_add(1);
            // Only a volume with two slots is written to.
            if self.dirty == Block::NONE || self.tags.get(slot) != Some(&self.dirty) {
                self.assign(slot, Block::NONE);
                return slot;
            }
        }
    }

    pub fn assign(&mut self, slot: usize, block: Block) {
        if let Some(tag) = self.tags.get_mut(slot) {
            *tag = block;
        }
    }

    pub fn bytes(&mut self, slot: usize) -> Outcome<&mut BlockBytes> {
        self.slots.get_mut(slot).ok_or(Fault::BufferTooSmall)
    }

    /// Empties every slot, and lends as many of them as `blocks`, in one piece.
    pub fn scratch(&mut self, blocks: u32) -> &mut [u8] {
        self.clear();
        head_mut(self.slots, length(blocks)).as_flattened_mut()
    }

    pub fn dirty(&self) -> Option<(usize, Block)> {
        Some((self.find(self.dirty).filter(|_| self.dirty != Block::NONE)?, self.dirty))
    }

    pub fn is_dirty_in(&self, first: Block, count: u32) -> bool {
        self.dirty.lies_in(first, count)
    }

    pub fn set_dirty(&mut self, block: Option<Block>) {
        self.dirty = block.unwrap_or(Block::NONE);
    }

    /// Forgets some blocks, written or not.
    pub fn discard(&mut self, first: Block, count: u32) {
        if self.is_dirty_in(first, count) {
            self.dirty = Block::NONE;
        }
        for tag in &mut self.tags {
            if tag.lies_in(first, count) {
                *tag = Block::NONE;
            }
        }
    }
}
