//! The way from the root to where a walk is.

use zerocopy::native_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::*;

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
    pub fn new(bytes: &'s mut [u8]) -> Self {
        const _: () = assert!(size_of::<Level>() == BYTES_PER_LEVEL);
        Self { levels: items_mut(bytes), depth: 0 }
    }

    pub fn clear(&mut self) {
        self.depth = 0;
    }

    pub fn push(&mut self, directory: InodeNumber) -> Result {
        *self.levels.get_mut(self.depth).ok_or(ErrorCode::BufferTooSmall)? =
            Level { directory: U64::new(directory.0), next_slot: U64::new(1), entry: U64::ZERO };
        self.depth = self.depth.plus(1);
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
            level.next_slot.set(slot.plus(1));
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
