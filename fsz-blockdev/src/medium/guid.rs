//! The identifiers of a GPT.

use core::fmt;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// A GUID's bytes as a GPT or a superblock stores them: the first three fields are little-endian.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    FromBytes,
    Immutable,
    IntoBytes,
    KnownLayout,
    Unaligned,
)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(transparent)]
pub struct Guid(pub [u8; 16]);

impl Guid {
    /// The partition type that the FS/Z specification gives: 5A2F534F-0000-5346-2F5A-000000000000.
    pub const FSZ_PARTITION_TYPE: Self = Self(*b"OS/Z\0\0FS/Z\0\0\0\0\0\0");
}

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a0, a1, a2, a3, b0, b1, c0, c1, d0, d1, node @ ..] = self.0;
        write!(
            f,
            "{:08X}-{:04X}-{:04X}-{d0:02X}{d1:02X}-",
            u32::from_le_bytes([a0, a1, a2, a3]),
            u16::from_le_bytes([b0, b1]),
            u16::from_le_bytes([c0, c1]),
        )?;
        node.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}
