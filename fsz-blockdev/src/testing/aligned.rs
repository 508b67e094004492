//! A device that is as strict about addresses as a DMA engine.

use crate::TransferError;

/// Asks for an alignment, and fails with [`TransferError::Misaligned`] on a buffer that lacks it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Aligned<D> {
    pub(crate) device: D,
    alignment: usize,
}

impl<D> Aligned<D> {
    /// `alignment` is rounded up to a power of two, and is at most the block size.
    pub const fn new(device: D, alignment: usize) -> Self {
        Self { device, alignment }
    }
}

wrapper!(
    Aligned<D>,
    TransferError<D::Error>,
    fn alignment(&self) -> usize {
        let wanted = self.alignment.min(self.device.block_size().bytes()).next_power_of_two();
        wanted.max(self.device.alignment())
    }
);
