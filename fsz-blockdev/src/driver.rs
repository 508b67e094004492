//! Async drivers that implement the `block-device-driver` trait.

use block_device_driver::{BlockDevice, slice_to_blocks, slice_to_blocks_mut};

use crate::asynch::{ReadDevice, WriteDevice};
use crate::transfer::{check_alignment, narrow_range};
use crate::{BlockNumber, BlockSize, Device, TransferError};

/// An async device over a [`block_device_driver::BlockDevice`] with blocks of `SIZE` bytes.
///
/// Transfers go to the driver with no copy, and its alignment becomes the device's. That trait has
/// no flush, so `flush` does nothing: a volume survives power cuts only if the driver's `write`
/// returns after the data is on the medium. Its block numbers reach the first 2³² blocks.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DriverDevice<D, const SIZE: usize = 512> {
    driver: D,
    block_count: u64,
}

impl<D: BlockDevice<SIZE>, const SIZE: usize> DriverDevice<D, SIZE> {
    #[allow(clippy::panic, reason = "it is evaluated at compile time")]
    const BLOCK_SIZE: BlockSize = match BlockSize::new(SIZE) {
        Some(size) if align_of::<D::Align>() <= SIZE => size,
        _ => panic!("SIZE must be a power of two from 512, and at least the alignment"),
    };

    /// Asks the driver for its size. To keep the driver after an error, pass `&mut driver`.
    pub async fn new(mut driver: D) -> Result<Self, D::Error> {
        let block_count = driver.size().await?.wrapping_shr(Self::BLOCK_SIZE.shift()).min(1 << 32);
        Ok(Self { driver, block_count })
    }

    /// The driver.
    pub fn get_mut(&mut self) -> &mut D {
        &mut self.driver
    }

    /// Gives the driver back.
    pub fn into_inner(self) -> D {
        self.driver
    }

    /// Checks all that the casts to blocks assert. `None` means that there is nothing to transfer.
    fn address(
        &self,
        first: BlockNumber,
        bytes: &[u8],
    ) -> Result<Option<u32>, TransferError<D::Error>> {
        let address = narrow_range(self, first, bytes.len())?;
        if bytes.is_empty() {
            return Ok(None);
        }
        check_alignment(self, bytes).map(|()| Some(address))
    }
}

impl<D: BlockDevice<SIZE>, const SIZE: usize> Device for DriverDevice<D, SIZE> {
    type Error = TransferError<D::Error>;

    fn block_size(&self) -> BlockSize {
        Self::BLOCK_SIZE
    }

    fn block_count(&self) -> u64 {
        self.block_count
    }

    fn alignment(&self) -> usize {
        align_of::<D::Align>()
    }
}

impl<D: BlockDevice<SIZE>, const SIZE: usize> ReadDevice for DriverDevice<D, SIZE> {
    async fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), Self::Error> {
        let Some(address) = self.address(first, buffer)? else { return Ok(()) };
        self.driver.read(address, slice_to_blocks_mut(buffer)).await.map_err(TransferError::Device)
    }
}

impl<D: BlockDevice<SIZE>, const SIZE: usize> WriteDevice for DriverDevice<D, SIZE> {
    async fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), Self::Error> {
        let Some(address) = self.address(first, data)? else { return Ok(()) };
        self.driver.write(address, slice_to_blocks(data)).await.map_err(TransferError::Device)
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}
