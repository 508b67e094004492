//! The commit log, which is this driver's addition to the format. It lies in the journal's first
//! sectors: an anchor, and then records.

use super::*;

on_disk! {
    32,
    /// What an anchor holds besides a copy of the superblock. It takes the place of the key's mask,
    /// which is zero in every superblock that the driver sees.
    pub(crate) struct AnchorTag {
        /// The checksum of the superblock that it is a copy of. The log is void with any other.
        pub superblock: U32,
        /// The checksum of the superblock before that one.
        pub previous: U32,
        /// Makes the anchor unlike earlier ones, so that their records do not follow from it.
        pub nonce: U32,
        /// The checksum of the volume's first 512 bytes, which any other format replaces.
        pub boot: U32,
        /// 0 once the volume is unmounted.
        pub is_open: u8,
        pub has_backup: u8,
        /// The size of the log's blocks, as a power of two.
        pub block_shift: u8,
        pub reserved: [u8; 13],
    }
}

impl Superblock {
    const ANCHOR_MAGIC: [u8; 4] = *b"FSLA";

    /// Turns a sealed superblock into the anchor that holds a copy of it.
    pub(crate) fn become_anchor(&mut self, tag: AnchorTag, crc: Crc32c) {
        self.key_mask = zerocopy::transmute!(AnchorTag { superblock: self.checksum, ..tag });
        (self.magic, self.closing_magic) = (Self::ANCHOR_MAGIC, Self::ANCHOR_MAGIC);
        self.seal(crc);
    }

    /// Undoes [`Self::become_anchor`].
    pub(crate) fn leave_anchor(&mut self) {
        let tag: AnchorTag = zerocopy::transmute!(self.key_mask);
        (self.magic, self.closing_magic) = (Self::MAGIC, Self::MAGIC);
        self.checksum = tag.superblock;
        self.key_mask.zero();
    }

    /// The tag, if this is an intact anchor.
    pub(crate) fn anchor_tag(&self, crc: Crc32c) -> Option<AnchorTag> {
        let tag: AnchorTag = zerocopy::transmute!(self.key_mask);
        let is_intact = self.magic == Self::ANCHOR_MAGIC
            && (9..=16).contains(&tag.block_shift)
            && self.checksum == self.compute_checksum(crc);
        is_intact.then_some(tag)
    }
}

/// What a record says about those before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct RecordKind(pub u8);

impl RecordKind {
    /// Nothing: its blocks count once a commit follows.
    pub const PART: Self = Self(1);
    /// They count, and so does this one.
    pub const COMMIT: Self = Self(2);
    /// The superblock is about to be written. It has no blocks, and ends the log.
    pub const CHECKPOINT: Self = Self(3);
}

on_disk! {
    32,
    /// Starts a record. The byte offset of each block's home follows it in 64 bits, then padding to
    /// a block, then those blocks in order.
    pub(crate) struct RecordHeader {
        pub magic: [u8; 4],
        /// Goes on from the checksum of the record before, or of the anchor. It covers byte 8 to the
        /// end of the homes, and the blocks.
        pub checksum: U32,
        /// A [`RecordKind`].
        pub kind: u8,
        pub blocks: u8,
        pub reserved: [u8; 6],
        /// In a commit, these replace the superblock's.
        pub first_free: U64,
        pub free_list: U64,
    }
}

impl RecordHeader {
    pub const MAGIC: [u8; 4] = *b"FSLR";

    /// Where the checksummed bytes start.
    pub const CHECKED_FROM: usize = 8;

    /// The homes that fit in the smallest block.
    pub const MAX_BLOCKS: u8 = 60;

    /// The bytes that the header and its homes take.
    pub fn len_with_homes(&self) -> usize {
        usize::from(self.blocks).times(size_of::<U64>()).plus(size_of::<Self>())
    }
}
