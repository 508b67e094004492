//! Stands in for a HAL's async SD driver. Like one that uses DMA, it suspends its caller in every
//! transfer, and wants aligned buffers.

use aligned::{A4, Aligned};
use block_device_driver::{BlockDevice, blocks_to_slice, blocks_to_slice_mut};
use embassy_futures::yield_now;
use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, Device};

use super::{Card, CardError};

type Block = Aligned<A4, [u8; 512]>;

pub struct AsyncCard(pub Card);

impl BlockDevice<512> for AsyncCard {
    type Error = CardError;
    type Align = A4;

    async fn read(&mut self, first: u32, blocks: &mut [Block]) -> Result<(), CardError> {
        yield_now().await;
        self.0.read(BlockNumber(first.into()), blocks_to_slice_mut(blocks))
    }

    async fn write(&mut self, first: u32, blocks: &[Block]) -> Result<(), CardError> {
        self.0.write(BlockNumber(first.into()), blocks_to_slice(blocks))?;
        yield_now().await;
        // The trait has no flush, so a write must not return before it is durable.
        self.0.flush()
    }

    async fn size(&mut self) -> Result<u64, CardError> {
        Ok(self.0.block_count() * 512)
    }
}
