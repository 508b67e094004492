//! What a writer could not keep.

use std::collections::BTreeMap;
use std::fmt;

/// Something that a destination could not hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Loss {
    /// The user or group.
    Owner,
    /// Permission bits.
    Mode,
    /// The time of modification.
    ModifyTime,
    /// The time of access.
    AccessTime,
    /// The time of the last change to metadata.
    ChangeTime,
    /// Fractions of a second.
    Nanoseconds,
    /// One or more extended attributes.
    Xattrs,
    /// A hard link, which became a copy.
    HardLink,
    /// A socket, which was left out.
    Socket,
    /// Entries of an access list that an owner, a group and a mode do not express.
    AccessList,
    /// Earlier contents of a file.
    Versions,
    /// The flags of `chflags` or `chattr`.
    FileFlags,
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Owner => "owners",
            Self::Mode => "permission bits",
            Self::ModifyTime => "modification times",
            Self::AccessTime => "access times",
            Self::ChangeTime => "change times",
            Self::Nanoseconds => "fractions of a second",
            Self::Xattrs => "extended attributes",
            Self::HardLink => "hard links, now copies",
            Self::Socket => "sockets",
            Self::AccessList => "access lists",
            Self::Versions => "old versions",
            Self::FileFlags => "file flags",
        })
    }
}

/// How many entries suffered each [`Loss`]. It prints as `owners (3); sockets (1)`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dropped(BTreeMap<Loss, u64>);

impl Dropped {
    /// Counts one entry, if it `happened`.
    pub fn note(&mut self, loss: Loss, happened: bool) {
        if happened {
            *self.0.entry(loss).or_default() += 1;
        }
    }

    /// The number of entries that suffered `loss`.
    pub fn count(&self, loss: Loss) -> u64 {
        self.0.get(&loss).copied().unwrap_or(0)
    }

    /// Whether everything was kept.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Display for Dropped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let losses: Vec<_> = self.0.iter().map(|(loss, n)| format!("{loss} ({n})")).collect();
        f.write_str(&losses.join("; "))
    }
}
