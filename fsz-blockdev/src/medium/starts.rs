//! Where partitions usually start, and how a volume shows that it has cleared those places.

const MIB: u64 = 1 << 20;

/// The byte offsets at which a medium's first partition usually starts: after the first track, at
/// 1 MiB, and at the erase boundaries that SD cards are formatted to.
///
/// A file system that is found at one of them may be in a partition whose table was lost.
pub const USUAL_STARTS: [u64; 7] = [63 * 512, MIB, 2 * MIB, 4 * MIB, 8 * MIB, 16 * MIB, 32 * MIB];

/// Says that the formatter of a volume wiped [`Self::WIPED_BYTES`] at each of the [`USUAL_STARTS`]
/// in its first `bytes`. A file system that is found there is then no leftover.
///
/// It lies in the unused part of the volume's first sector. Other drivers ignore it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WipeMark {
    /// The size of the volume when it was formatted, or resized by a program that wipes too.
    pub bytes: u64,
}

impl WipeMark {
    /// Where it lies in the volume.
    pub const OFFSET: u64 = 1536;
    /// Enough for a boot sector, an FS/Z superblock and an ext superblock's magic.
    pub const WIPED_BYTES: usize = 1536;

    const MAGIC: [u8; 8] = *b"fszwiped";

    /// As it is stored: a magic, and the size in little-endian order.
    pub fn to_bytes(self) -> [u8; 16] {
        zerocopy::transmute!([Self::MAGIC, self.bytes.to_le_bytes()])
    }

    /// The mark that `bytes` start with, if they do.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.strip_prefix(&Self::MAGIC)?.first_chunk()?;
        Some(Self { bytes: u64::from_le_bytes(*bytes) })
    }
}
