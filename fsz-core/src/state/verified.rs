//! The directories whose checksum has been verified since the mount.

use zerocopy::FromZeros;
use zerocopy::native_endian::U64;

use crate::bytes::{head_mut, items_mut};
use crate::disk::InodeNumber;

const MAX_ENTRIES: usize = 256;

/// No sector number reaches this bit, so it can say that the mapping goes past the size.
const OVERHANGS: u64 = 1 << 63;

/// So many need no room in the caller's buffer, which leaves all of a small one to the cache.
const OWN_ENTRIES: usize = 6;

/// Fills what the cache leaves of the caller's buffer. The oldest entry makes way.
pub(crate) struct Verified<'a> {
    /// Empty unless it is longer than `own`.
    lent: &'a mut [U64],
    own: [U64; OWN_ENTRIES],
    next: usize,
}

impl<'a> Verified<'a> {
    /// The least of a buffer of `length` bytes that is set aside for it.
    pub fn bytes_of(length: usize) -> usize {
        (length / 8192).wrapping_mul(64).min(size_of::<[U64; MAX_ENTRIES]>())
    }

    pub fn new(bytes: &'a mut [u8]) -> Self {
        let length = if bytes.len() > size_of::<[U64; OWN_ENTRIES]>() { MAX_ENTRIES } else { 0 };
        Self { lent: head_mut(items_mut(bytes), length), own: FromZeros::new_zeroed(), next: 0 }
    }

    #[inline]
    fn entries(&mut self) -> &mut [U64] {
        if self.lent.is_empty() { &mut self.own } else { self.lent }
    }

    pub fn clear(&mut self) {
        self.entries().zero();
        self.next = 0;
    }

    #[inline]
    fn find(&mut self, directory: InodeNumber) -> Option<&mut U64> {
        self.entries().iter_mut().find(|entry| entry.get() & !OVERHANGS == directory.0)
    }

    /// If `directory` is verified: whether its mapping ends where its content does.
    #[inline]
    pub fn is_exact(&mut self, directory: InodeNumber) -> Option<bool> {
        Some(self.find(directory)?.get() & OVERHANGS == 0)
    }

    pub fn insert(&mut self, directory: InodeNumber, exact: bool) {
        let new = U64::new(directory.0 | if exact { 0 } else { OVERHANGS });
        if let Some(entry) = self.find(directory) {
            *entry = new;
            return;
        }
        let index = if self.next < self.entries().len() { self.next } else { 0 };
        self.next = index.wrapping_add(1);
        self.entries().get_mut(index).into_iter().for_each(|entry| *entry = new);
    }
}
