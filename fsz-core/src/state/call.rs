//! What the public API and a driver tell each other about a call.

use crate::disk::{FileKind, InodeNumber};
use crate::error::{Fault, Outcome};

/// Whether a call can leave removed i-nodes waiting to be freed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Backlog {
    Clear,
    /// Only a removal can: anything else might use their space, or one of their numbers.
    Keep,
}

/// As wide as a `Fault`, so that a result with it comes back in registers.
#[repr(u32)]
pub(crate) enum Next {
    Return,
    /// The call ran out of space, and some has been found since.
    Retry,
}

/// A live entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Found {
    pub inode: InodeNumber,
    pub has_slash: bool,
}

impl Found {
    /// Checks that this entry can be pointed at `moved` as it is named.
    pub fn require_same_slash(self, moved: Self) -> Outcome {
        match (self.has_slash, moved.has_slash) {
            (true, false) => Err(Fault::IsADirectory),
            (false, true) => Err(Fault::NotADirectory),
            _ => Ok(()),
        }
    }
}

/// What a removal may remove.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expect {
    Anything,
    Directory,
    NoDirectory,
}

impl Expect {
    pub fn check(self, kind: FileKind) -> Outcome {
        match (kind == FileKind::Directory, self) {
            (true, Self::NoDirectory) => Err(Fault::IsADirectory),
            (false, Self::Directory) => Err(Fault::NotADirectory),
            _ => Ok(()),
        }
    }
}
