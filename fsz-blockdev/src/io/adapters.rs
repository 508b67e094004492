//! Transfers on a RAM disk and on a partition.

use super::{ReadDevice, WriteDevice, bisync};
use crate::{BlockNumber, Partition, RamDisk, TransferError};

#[bisync]
impl<B: AsRef<[u8]>> ReadDevice for RamDisk<B> {
    async fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), Self::Error> {
        self.copy_out(first, buffer)
    }
}

#[bisync]
impl<B: AsRef<[u8]> + AsMut<[u8]>> WriteDevice for RamDisk<B> {
    async fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), Self::Error> {
        self.copy_in(first, data)
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}

#[bisync]
impl<D: ReadDevice> ReadDevice for Partition<D> {
    async fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), Self::Error> {
        let first = self.translate(first, buffer.len())?;
        self.device.read(first, buffer).await.map_err(TransferError::Device)
    }
}

#[bisync]
impl<D: WriteDevice> WriteDevice for Partition<D> {
    async fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), Self::Error> {
        let first = self.translate(first, data.len())?;
        self.device.write(first, data).await.map_err(TransferError::Device)
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        self.device.flush().await.map_err(TransferError::Device)
    }
}
