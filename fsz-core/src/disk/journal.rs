//! The journal's transaction records, and the orphan list that shares its i-node's sector.

use zerocopy::little_endian::{U32, U64};

use super::InodeNumber;

on_disk! {
    32,
    /// Starts a transaction. [`Extent`](super::Extent)s follow it, each with the checksum of its
    /// sectors, then padding to a sector, then those sectors in order.
    pub struct TransactionHeader {
        /// `FSTR`.
        pub magic: [u8; 4],
        /// Covers byte 8 to the end of the extents.
        pub checksum: U32,
        /// The number of extents.
        pub extents: U64,
        /// When it was written.
        pub date: U64,
        /// Zero.
        pub reserved: U64,
    }
}

impl TransactionHeader {
    /// What [`Self::magic`] holds.
    pub const MAGIC: [u8; 4] = *b"FSTR";

    /// Where the checksummed bytes start.
    pub const CHECKED_FROM: usize = 8;
}

on_disk! {
    32,
    /// Starts the list of i-nodes that hold sectors which are to be freed. [`Orphan`]s follow it.
    ///
    /// The list is this driver's addition to the format. It lies in the journal i-node's inline
    /// area, after the end of the extent list, where other drivers do not look.
    pub struct OrphanHeader {
        /// `FSOR`.
        pub magic: [u8; 4],
        /// The XOR of each entry's checksum, so that the order does not matter.
        pub checksum: U32,
        /// The number of entries.
        pub count: U64,
        /// The superblock's mount time. Once another driver has mounted, the list is void.
        pub mounted: U64,
        /// Zero.
        pub reserved: U64,
    }
}

impl OrphanHeader {
    /// What [`Self::magic`] holds.
    pub const MAGIC: [u8; 4] = *b"FSOR";

    /// Where it lies in the inline area: after the one extent and the terminator.
    pub const OFFSET: usize = 64;
}

/// What is to become of an i-node on the orphan list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum OrphanFate {
    /// No name refers to it, and it is to be freed. If its magic is gone, only its sector is left.
    Doomed,
    /// No name refers to it, but it is in use until it is released or the volume is mounted again.
    Held,
    /// It stays, but loses what it maps beyond both its size and this many sectors.
    Trim(u64),
}

on_disk! {
    16,
    /// An entry of the orphan list.
    pub struct Orphan {
        /// The i-node.
        pub inode: U64,
        /// An encoded [`OrphanFate`].
        pub fate: U64,
    }
}

impl Orphan {
    const DOOMED: u64 = u64::MAX;
    const HELD: u64 = u64::MAX - 1;

    /// An entry for `inode`.
    pub const fn new(inode: InodeNumber, fate: OrphanFate) -> Self {
        let fate = match fate {
            OrphanFate::Doomed => Self::DOOMED,
            OrphanFate::Held => Self::HELD,
            OrphanFate::Trim(keep) => keep,
        };
        Self { inode: U64::new(inode.0), fate: U64::new(fate) }
    }

    /// The i-node.
    pub fn inode(&self) -> InodeNumber {
        InodeNumber(self.inode.get())
    }

    /// What is to become of it.
    pub fn fate(&self) -> OrphanFate {
        match self.fate.get() {
            Self::DOOMED => OrphanFate::Doomed,
            Self::HELD => OrphanFate::Held,
            keep => OrphanFate::Trim(keep),
        }
    }
}
