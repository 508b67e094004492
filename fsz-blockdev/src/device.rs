//! What every device says about itself, whether it blocks or is awaited.

use core::fmt::Debug;

/// The position of a block on a device, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BlockNumber(pub u64);

/// The size of a device's blocks: a power of two from 512 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BlockSize {
    shift: u32,
}

impl BlockSize {
    /// 512 bytes, as on SD cards and most disks.
    pub const MIN: Self = Self { shift: 9 };

    /// Returns `None` unless `bytes` is a power of two from 512.
    pub const fn new(bytes: usize) -> Option<Self> {
        if bytes >= 512 && bytes.is_power_of_two() {
            Some(Self { shift: bytes.trailing_zeros() })
        } else {
            None
        }
    }

    /// The size in bytes.
    pub const fn bytes(self) -> usize {
        1usize.wrapping_shl(self.shift)
    }

    /// The size as a power of two.
    pub const fn shift(self) -> u32 {
        self.shift
    }
}

/// The shape of a device. It must not change while a volume is mounted.
pub trait Device {
    /// What a failed transfer reports.
    type Error: Debug;

    /// The unit of every transfer.
    fn block_size(&self) -> BlockSize;

    /// How many blocks the device holds.
    fn block_count(&self) -> u64;

    /// The alignment that every buffer must have: a power of two, at most the block size.
    fn alignment(&self) -> usize {
        1
    }

    /// Whether writing a block rewrites those after it too, as a cipher that chains a sector does.
    /// A power cut can then damage them. A device that wraps another must pass this on.
    fn chains_blocks(&self) -> bool {
        false
    }
}

impl<D: Device + ?Sized> Device for &mut D {
    type Error = D::Error;

    fn block_size(&self) -> BlockSize {
        D::block_size(self)
    }

    fn block_count(&self) -> u64 {
        D::block_count(self)
    }

    fn alignment(&self) -> usize {
        D::alignment(self)
    }

    fn chains_blocks(&self) -> bool {
        D::chains_blocks(self)
    }
}
