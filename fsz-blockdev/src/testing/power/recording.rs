//! A finished recording, and the crash states in it.

use alloc::vec::Vec;
use core::fmt;

use super::{Cut, Fill, Reach, Survivors, Tear, random};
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
    /// The number of steps before the command that it is part of.
    command: usize,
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

    pub fn push(&mut self, step: usize, command: usize, at: BlockNumber, content: Content) {
        self.writes.push(BlockWrite { step, command, at, content });
    }

    fn writes_until(&self, step: usize) -> &[BlockWrite] {
        let count = self.writes.partition_point(|write| write.step <= step);
        self.writes.get(..count).unwrap_or_default()
    }

    /// The same, and the rest of the command under way.
    fn writes_begun(&self, step: usize) -> &[BlockWrite] {
        let count = self.writes.partition_point(|write| write.command < step);
        self.writes.get(..count).unwrap_or_default()
    }

    fn torn_writes(&self, cut: Cut) -> impl Iterator<Item = &BlockWrite> {
        let newest = self.writes_until(cut.step).last().filter(|_| cut.torn);
        self.writes_begun(cut.step).iter().filter(move |write| {
            newest.is_some_and(|newest| match cut.tear.reach {
                Reach::Block => write.step == newest.step,
                Reach::Command => write.command == newest.command,
                Reach::Some(seed) => {
                    random(random(seed.into(), widen(cut.step)), write.at.0) & 1 == 0
                }
                Reach::Every => true,
            })
        })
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
        let length = disk.block_size().bytes();
        for write in epoch.torn_writes(cut) {
            let noise =
                (0..u64::MAX).flat_map(|index| random(widen(write.step), index).to_le_bytes());
            let content = match cut.tear.fill {
                Fill::Garbage => Some(noise.take(length).collect()),
                Fill::Zeros => None,
                Fill::Ones => Some(core::iter::repeat_n(0xFF, length).collect()),
            };
            disk.put(write.at, content);
        }
        disk
    }

    /// The cuts of [`cuts_at`](Self::cuts_at) for every step, from before the first to after the last.
    pub fn cuts(&self, samples: u32) -> impl Iterator<Item = Cut> {
        (0..=self.steps).flat_map(move |step| self.cuts_at(step, samples))
    }

    /// Cuts after `step` steps. None is torn: see [`tears_at`](Self::tears_at).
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

    /// Torn cuts after `step` steps. There are none unless that step wrote a block.
    ///
    /// Within a command they tear that block. At its end they tear all of it with each [`Fill`],
    /// then all that is unflushed, and then `samples` seeded subsets, with other writes lost too.
    pub fn tears_at(&self, step: usize, samples: u32) -> impl Iterator<Item = Cut> + use<> {
        let epoch = self.epoch(step);
        let (begun, mut cuts) = (epoch.writes_begun(step), Vec::new());
        let (Some(first), Some(last)) = (begun.first(), begun.last()) else {
            return cuts.into_iter();
        };
        let mut add = |survivors, reach, fill: Option<Fill>| {
            let fill = fill.unwrap_or(match random(widen(step), widen(cuts.len())) % 3 {
                0 => Fill::Garbage,
                1 => Fill::Zeros,
                _ => Fill::Ones,
            });
            cuts.push(Cut::new(step, survivors).torn_by(Tear { reach, fill }));
        };
        if last.step > step || last.step.saturating_sub(last.command) > 1 {
            add(Survivors::All, Reach::Block, None);
        }
        if last.step <= step {
            Fill::ALL.into_iter().for_each(|fill| add(Survivors::All, Reach::Command, Some(fill)));
            if first.command != last.command {
                add(Survivors::All, Reach::Every, None);
            }
            for seed in (0..samples).filter(|_| begun.len() > 1) {
                add(Survivors::Seed(seed), Reach::Some(seed), None);
            }
        }
        cuts.into_iter()
    }

    /// The last of [`torn_blocks`](Self::torn_blocks), if there is one.
    pub fn torn_block(&self, cut: Cut) -> Option<BlockNumber> {
        self.torn_blocks(cut).last()
    }

    /// The blocks that `cut` destroys, in the order that they were written.
    pub fn torn_blocks(&self, cut: Cut) -> impl Iterator<Item = BlockNumber> {
        self.epoch(cut.step).torn_writes(cut).map(|write| write.at)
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
