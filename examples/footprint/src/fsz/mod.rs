//! The two configurations of fsz, and their device.

use core::hint::black_box;

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, BlockSize, Device};

use crate::host::{Failed, HostFile};

#[path = "."]
pub mod tiny {
    use fsz_core::blocking::tiny::{File, Volume};

    const WRITE_BUFFER: usize = 2048;

    mod calls;
    pub use calls::Fsz;
}

#[path = "."]
#[allow(clippy::duplicate_mod, reason = "one source drives both")]
pub mod full {
    use fsz_core::blocking::{File, Volume};

    /// The least that caches as many blocks as 2 KiB.
    const WRITE_BUFFER: usize = 1664;

    mod calls;
    pub use calls::Fsz;
}

impl Device for HostFile {
    type Error = Failed;

    fn block_size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn block_count(&self) -> u64 {
        self.blocks().into()
    }
}

impl ReadDevice for HostFile {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), Failed> {
        HostFile::read(self, first.0 as u32, buffer)
    }
}

impl WriteDevice for HostFile {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), Failed> {
        HostFile::write(self, first.0 as u32, data)
    }

    fn flush(&mut self) -> Result<(), Failed> {
        // Opaque, so that the driver's handling of a failed flush is linked.
        black_box(Ok(()))
    }
}
