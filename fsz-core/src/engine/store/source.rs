//! Bytes to write, which may be zeros that no buffer holds.

use super::*;

#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Bytes(&'a [u8]),
    Zeros(usize),
}

impl Source<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::Zeros(length) => length,
        }
    }

    pub fn take(self, count: usize) -> Self {
        match self {
            Self::Bytes(bytes) => Self::Bytes(head(bytes, count)),
            Self::Zeros(length) => Self::Zeros(length.min(count)),
        }
    }

    pub fn skip(self, count: usize) -> Self {
        match self {
            Self::Bytes(bytes) => Self::Bytes(tail(bytes, count)),
            Self::Zeros(length) => Self::Zeros(length.saturating_sub(count)),
        }
    }

    pub fn equals(self, present: &[u8]) -> bool {
        match self {
            Self::Bytes(bytes) => bytes == head(present, bytes.len()),
            Self::Zeros(length) => is_zero(head(present, length)),
        }
    }

    pub fn copy_to(self, target: &mut [u8]) {
        match self {
            Self::Bytes(bytes) => _ = copy(target, bytes),
            Self::Zeros(length) => head_mut(target, length).fill(0),
        }
    }
}
