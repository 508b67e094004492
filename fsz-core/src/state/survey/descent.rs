//! The way from the root to where a walk is, and a guard against walks that multiply.

use zerocopy::native_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::bytes::{head, head_mut};
use crate::disk::{ByteOffset, InodeNumber};
use crate::error::{Fault, Outcome};

#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct Level {
    directory: U64,
    next_slot: U64,
    /// Where the entry lies that the walk is at, or went down through.
    entry: U64,
}

/// A stack of open directories.
pub(crate) struct Descent<'s> {
    levels: &'s mut [Level],
    depth: usize,
}

impl<'s> Descent<'s> {
    pub const LEVEL_BYTES: usize = size_of::<Level>();

    pub fn new(bytes: &'s mut [u8]) -> Self {
        let count = bytes.len().checked_div(Self::LEVEL_BYTES).unwrap_or(0);
        let (levels, _) = <[Level]>::mut_from_prefix_with_elems(bytes, count).unwrap_or_default();
        Self { levels, depth: 0 }
    }

    pub fn clear(&mut self) {
        self.depth = 0;
    }

    pub fn push(&mut self, directory: InodeNumber) -> Outcome {
        *self.levels.get_mut(self.depth).ok_or(Fault::BufferTooSmall)? =
            Level { directory: U64::new(directory.0), next_slot: U64::new(1), entry: U64::ZERO };
        self.depth = self.depth.wrapping_add(1);
        Ok(())
    }

    pub fn pop(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }

    /// The innermost directory, and the next slot to read in it.
    pub fn top(&self) -> Option<(InodeNumber, u64)> {
        let level = head(self.levels, self.depth).last()?;
        Some((InodeNumber(level.directory.get()), level.next_slot.get()))
    }

    /// Moves to the innermost directory's entry in `slot`, which lies at `at`.
    pub fn move_to(&mut self, slot: u64, at: ByteOffset) {
        if let Some(level) = head_mut(self.levels, self.depth).last_mut() {
            level.next_slot.set(slot.wrapping_add(1));
            level.entry.set(at.0);
        }
    }

    pub fn contains(&self, directory: InodeNumber) -> bool {
        head(self.levels, self.depth).iter().any(|level| level.directory.get() == directory.0)
    }

    /// Where the path's entry lies that is `up` levels above the last.
    pub fn entry(&self, up: usize) -> Option<ByteOffset> {
        let level = head(self.levels, self.depth).iter().nth_back(up)?;
        Some(ByteOffset(level.entry.get()))
    }
}

/// Notices, sooner or later, that a sequence repeats itself. It remembers one item, and takes a new
/// one whenever the count has doubled, as Brent's cycle search does.
#[derive(Clone, Copy, Default)]
pub(crate) struct Repeats {
    remembered: u64,
    pub count: u64,
}

impl Repeats {
    /// Takes the next item, which is not 0. True means that it has come before.
    pub fn sees_again(&mut self, item: u64) -> bool {
        let is_repeat = item == self.remembered;
        self.count = self.count.wrapping_add(1);
        if self.count.is_power_of_two() {
            self.remembered = item;
        }
        is_repeat
    }
}
