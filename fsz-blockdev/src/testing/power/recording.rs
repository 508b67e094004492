//! A finished recording, and the crash states in it.

use alloc::vec::Vec;
use core::fmt;

use super::{Cut, Survivors, random};
use crate::testing::SparseDisk;
use crate::testing::sparse::Content;
use crate::transfer::widen;
use crate::{BlockNumber, Device};

/// The time from one flush to the next.
#[derive(Clone, Debug)]
pub(super) struct Epoch {
    /// The number of steps when the flush that opens it is complete.
    start: usize,
    durable: SparseDisk,
    writes: Vec<BlockWrite>,
}

#[derive(Clone)]
struct BlockWrite {
    /// The number of steps, this one included.
    step: usize,
    at: BlockNumber,
    content: Content,
}

impl fmt::Debug for BlockWrite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {}: block {}", self.step, self.at.0)
    }
}

impl Epoch {
    pub fn new(start: usize, durable: SparseDisk) -> Self {
        Self { start, durable, writes: Vec::new() }
    }

    pub fn push(&mut self, step: usize, at: BlockNumber, content: Content) {
        self.writes.push(BlockWrite { step, at, content });
    }

    fn writes_until(&self, step: usize) -> &[BlockWrite] {
        let count = self.writes.partition_point(|write| write.step <= step);
        self.writes.get(..count).unwrap_or_default()
    }
}

/// The writes and flushes that a [`Recorder`](super::Recorder) saw.
///
/// Each block of a write is a step of its own, so cuts also stop a multi-block write at any block.
#[derive(Clone, Debug)]
pub struct Recording {
    pub(super) steps: usize,
    pub(super) flushed: Vec<Epoch>,
    pub(super) last: Epoch,
}

impl Recording {
    /// The number of blocks written, plus the number of flushes.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The number of flushes, less those that are ignored.
    pub fn flushes(&self) -> usize {
        self.flushed.len()
    }

    /// The disk with every write, flushed or not.
    pub fn end(&self) -> SparseDisk {
        self.crash(Cut::new(self.steps, Survivors::All))
    }

    /// The disk after `cut`. It costs time and memory only for the writes since the last flush.
    ///
    /// A cut past the last step happens after it.
    pub fn crash(&self, cut: Cut) -> SparseDisk {
        let epoch = self.epoch(cut.step);
        let unflushed = epoch.writes_until(cut.step);
        let mut disk = epoch.durable.clone();
        for (index, write) in unflushed.iter().enumerate() {
            if cut.keeps(index, unflushed.len()) {
                disk.put(write.at, write.content.clone());
            }
        }
        if let Some(write) = unflushed.last().filter(|_| cut.torn) {
            let noise =
                (0..u64::MAX).flat_map(|index| random(widen(cut.step), index).to_le_bytes());
            disk.put(write.at, Some(noise.take(disk.block_size().bytes()).collect()));
        }
        disk
    }

    /// The cuts of [`cuts_at`](Self::cuts_at) for every step, from before the first to after the last.
    pub fn cuts(&self, samples: u32) -> impl Iterator<Item = Cut> {
        (0..=self.steps).flat_map(move |step| self.cuts_at(step, samples))
    }

    /// Cuts after `step` steps. None is torn: see [`Cut::torn`].
    ///
    /// They keep all the unflushed writes, none, and only the newest. The other subsets follow:
    /// every one if there are at most `samples`, and otherwise that many seeded ones.
    pub fn cuts_at(&self, step: usize, samples: u32) -> impl Iterator<Item = Cut> + use<> {
        let unflushed = self.epoch(step).writes_until(step).len();
        let subsets = u32::try_from(unflushed).ok().and_then(|count| 1u32.checked_shl(count));
        let (masks, seeds) = match subsets {
            Some(subsets) if subsets.saturating_sub(3) <= samples => (subsets, 0),
            _ => (0, samples),
        };
        let other_masks = (1..masks.saturating_sub(1)).filter(move |&mask| mask != masks / 2);
        [Survivors::All, Survivors::None, Survivors::Newest]
            .into_iter()
            .take(unflushed.saturating_add(1))
            .chain(other_masks.map(Survivors::Mask))
            .chain((0..seeds).map(Survivors::Seed))
            .map(move |survivors| Cut::new(step, survivors))
    }

    /// The block that is garbage after `cut`, if one is.
    pub fn torn_block(&self, cut: Cut) -> Option<BlockNumber> {
        let last = self.epoch(cut.step).writes_until(cut.step).last();
        last.filter(|_| cut.torn).map(|write| write.at)
    }

    /// This recording as if flush `index`, from 0, had done nothing. Steps keep their numbers.
    ///
    /// A harness that passes with a needed flush ignored cannot fail. Returns `None` if there is no
    /// such flush.
    pub fn ignoring_flush(&self, index: usize) -> Option<Self> {
        let mut merged = self.flushed.get(index)?.clone();
        let mut copy = self.clone();
        copy.flushed.remove(index);
        let next = copy.flushed.get_mut(index).unwrap_or(&mut copy.last);
        merged.writes.append(&mut next.writes);
        *next = merged;
        Some(copy)
    }

    fn epoch(&self, step: usize) -> &Epoch {
        let begun = self.flushed.partition_point(|epoch| epoch.start <= step);
        let flushed = self.flushed.get(begun.saturating_sub(1));
        flushed.filter(|_| step < self.last.start).unwrap_or(&self.last)
    }
}
