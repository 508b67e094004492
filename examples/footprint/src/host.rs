//! Files on the host, through semihosting: the smallest device that the optimiser cannot see into.

use core::arch::asm;
use core::ffi::CStr;

const OPEN: usize = 0x01;
const WRITE: usize = 0x05;
const READ: usize = 0x06;
const SEEK: usize = 0x0A;
const LENGTH: usize = 0x0C;
const EXIT: usize = 0x20;

const MODE_UPDATE: usize = 3;
const APPLICATION_EXIT: usize = 0x20026;

/// # Safety
/// Every address among the arguments must be valid for what the operation does with it.
#[inline(always)]
unsafe fn call(operation: usize, arguments: &[usize]) -> usize {
    let result;
    unsafe { asm!("bkpt 0xAB", inout("r0") operation => result, in("r1") arguments.as_ptr()) };
    result
}

pub fn exit(status: usize) -> ! {
    loop {
        // SAFETY: it takes no address.
        unsafe { call(EXIT, &[APPLICATION_EXIT, status]) };
    }
}

#[derive(Debug)]
pub struct Failed;

impl core::fmt::Display for Failed {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("the host refused a transfer")
    }
}

impl core::error::Error for Failed {}

/// An existing file. Every call on one that failed to open fails.
pub struct HostFile(usize);

impl HostFile {
    pub fn open(name: &CStr) -> Self {
        // SAFETY: the name is readable for its length.
        Self(unsafe { call(OPEN, &[name.as_ptr() as usize, MODE_UPDATE, name.count_bytes()]) })
    }

    pub fn blocks(&self) -> u32 {
        // SAFETY: it takes no address.
        unsafe { call(LENGTH, &[self.0]) as u32 / 512 }
    }

    pub fn read<T: Plain>(&self, block: u32, buffer: &mut [T]) -> Result<(), Failed> {
        // SAFETY: the buffer is writable, and any bytes are a valid `T`.
        unsafe { self.transfer(READ, block, buffer.as_mut_ptr() as usize, size_of_val(buffer)) }
    }

    pub fn write<T: Plain>(&self, block: u32, data: &[T]) -> Result<(), Failed> {
        // SAFETY: the data is readable.
        unsafe { self.transfer(WRITE, block, data.as_ptr() as usize, size_of_val(data)) }
    }

    unsafe fn transfer(
        &self,
        operation: usize,
        block: u32,
        address: usize,
        len: usize,
    ) -> Result<(), Failed> {
        // SAFETY: the caller vouches for the address.
        let failed = unsafe {
            call(SEEK, &[self.0, block as usize * 512]) | call(operation, &[self.0, address, len])
        };
        if failed == 0 { Ok(()) } else { Err(Failed) }
    }
}

/// Nothing but bytes, with any values.
pub trait Plain {}
impl Plain for u8 {}
impl Plain for u32 {}
impl Plain for embedded_sdmmc::Block {}
