//! A directory's content: a header, then entries in name order.

use super::*;

/// The bytes in a slot of a directory. The header is slot 0.
pub(crate) const SLOT_BYTES: u64 = size::<DirectoryEntry>();

flags! {
    /// Ways in which a directory's entries are not in name order.
    pub struct DirectoryFlags: u8 {
        /// They are in no order.
        const UNSORTED = 1;
        /// They are placed by a hash, which the format does not specify.
        const HASHED = 1 << 1;
    }
}

on_disk! {
    128,
    /// The first record of a directory.
    pub struct DirectoryHeader {
        /// `FSDR`.
        pub magic: [u8; 4],
        /// Covers the directory from byte 16 to its end.
        pub checksum: U32,
        /// How a file manager shows the directory.
        pub display: [u8; 8],
        /// The number of entries, deleted ones included.
        pub entries: Wide,
        /// The directory's own i-node.
        pub inode: Wide,
        /// Zeros.
        pub reserved: [u8; 79],
        /// The bits of [`DirectoryFlags`].
        pub flags: u8,
    }
}

impl DirectoryHeader {
    /// What [`Self::magic`] holds.
    pub const MAGIC: [u8; 4] = *b"FSDR";

    /// Where the checksummed bytes start.
    pub const CHECKED_FROM: usize = 16;

    /// The header of directory `inode`, when `entries` follow it.
    pub fn new(inode: InodeNumber, entries: &[DirectoryEntry], crc: Crc32c) -> Self {
        let mut header = Self::new_zeroed();
        header.init(inode, entries, crc);
        header
    }

    /// Like [`Self::new`], in the place of zeros.
    pub(crate) fn init(&mut self, inode: InodeNumber, entries: &[DirectoryEntry], crc: Crc32c) {
        (self.magic, self.inode) = (Self::MAGIC, Wide::new(inode.0));
        self.seal(wide(entries.len()), crc.of(entries.as_bytes()), crc);
    }

    /// Makes it right for `count` entries, whose own checksum is `checksum`.
    pub(crate) fn seal(&mut self, count: u64, checksum: u32, crc: Crc32c) {
        self.entries = Wide::new(count);
        let own = crc.of(tail(self.as_bytes(), Self::CHECKED_FROM));
        let length = count.saturating_mul(SLOT_BYTES);
        self.checksum.set(Crc32c::append_zeros(own, length) ^ checksum);
    }

    /// The directory's length in bytes.
    pub(crate) fn size(&self) -> u64 {
        self.entries.low.get().saturating_add(1).saturating_mul(SLOT_BYTES)
    }

    /// Whether a binary search finds its entries.
    pub fn is_sorted(&self) -> bool {
        DirectoryFlags::from_bits_truncate(self.flags).is_empty()
    }
}

on_disk! {
    128,
    /// A name, and the i-node that it refers to.
    pub struct DirectoryEntry {
        /// The i-node, or 0 in a deleted entry.
        pub inode: Wide,
        /// Where fsz deletes an entry, the name keeps the order, and is never that of a live one.
        pub name: Name,
    }
}

impl DirectoryEntry {
    /// An entry that gives `inode` a name.
    pub const fn new(inode: InodeNumber, name: Name) -> Self {
        Self { inode: Wide::new(inode.0), name }
    }

    /// Whether it is a deleted entry: a tombstone, which a new one can take.
    pub fn is_gap(&self) -> bool {
        self.inode.get() == Some(0)
    }
}
