//! The directories whose checksum has been verified since the mount.

use zerocopy::FromZeros;
use zerocopy::native_endian::U64;

use crate::bytes::{head_mut, items_mut};
use crate::disk::InodeNumber;

const MAX_ENTRIES: usize = 256;

/// No sector number reaches this bit, so it can say that the mapping goes past the size.
const OVERHANGS: u64 = 1 << 63;

/// Fills what the cache leaves of the caller's buffer. The oldest entry makes way.
pub(crate) struct Verified<'a> {
    entries: &'a mut [U64],
    next: usize,
}

impl<'a> Verified<'a> {
    /// The least of a buffer of `length` bytes that is set aside for it.
    pub fn bytes_of(length: usize) -> usize {
        (length / 256).wrapping_add(28).min(MAX_ENTRIES * size_of::<U64>())
    }

    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { entries: head_mut(items_mut(bytes), MAX_ENTRIES), next: 0 }
    }

    pub fn clear(&mut self) {
        self.entries.zero();
        self.next = 0;
    }

    #[inline]
    fn position(&self, directory: InodeNumber) -> Option<usize> {
        self.entries.iter().position(|entry| entry.get() & !OVERHANGS == directory.0)
    }

    /// If `directory` is verified: whether its mapping ends where its content does.
    #[inline]
    pub fn is_exact(&self, directory: InodeNumber) -> Option<bool> {
        Some(self.entries.get(self.position(directory)?)?.get() & OVERHANGS == 0)
    }

    pub fn insert(&mut self, directory: InodeNumber, exact: bool) {
        let index = self.position(directory).unwrap_or_else(|| {
            let index = if self.next < self.entries.len() { self.next } else { 0 };
            self.next = index.wrapping_add(1);
            index
        });
        if let Some(entry) = self.entries.get_mut(index) {
            entry.set(directory.0 | if exact { 0 } else { OVERHANGS });
        }
    }
}
