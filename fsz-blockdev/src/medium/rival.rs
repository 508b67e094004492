//! What can dispute a volume's place.

use core::fmt;

use super::FileSystem;

/// Something that overlaps a volume, and may be newer than it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Rival {
    /// A partition table in the volume's first block.
    PartitionTable,
    /// Another file system.
    FileSystem {
        /// Which one.
        file_system: FileSystem,
        /// Its first byte on the medium.
        offset: u64,
    },
    /// Another FS/Z volume.
    Volume {
        /// Its first byte on the medium.
        offset: u64,
    },
    /// Data that has replaced the partition table. Only a backup table lists the volume.
    UnknownData,
}

impl Rival {
    /// The first byte on the medium, if it is a file system.
    pub fn offset(&self) -> Option<u64> {
        match *self {
            Self::FileSystem { offset, .. } | Self::Volume { offset } => Some(offset),
            Self::PartitionTable | Self::UnknownData => None,
        }
    }
}

impl fmt::Display for Rival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PartitionTable => f.write_str("a partition table"),
            Self::FileSystem { file_system, offset } => write!(f, "{file_system} at byte {offset}"),
            Self::Volume { offset } => write!(f, "another FS/Z volume at byte {offset}"),
            Self::UnknownData => f.write_str("unknown data in place of the partition table"),
        }
    }
}
