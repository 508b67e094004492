//! The caller's device.

use core::ffi::{c_int, c_void};

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, BlockSize, Device};
use fsz_core::{Clock, Timestamp};

use crate::errno::{Errno, FSZ_EFAULT, FSZ_EINVAL, Result};
use crate::pointers::required;

/// A disk. Transfers are whole blocks: `first` counts blocks, and `len` bytes.
/// Callbacks return 0 on success.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_device {
    /// Passed to every callback. It may be null.
    pub context: *mut c_void,
    /// How many blocks the disk holds.
    pub block_count: u64,
    /// A power of two from 512.
    pub block_size: usize,
    /// What the address of every buffer must be a multiple of: a power of two up to
    /// `block_size`, or 0 for any address.
    pub alignment: usize,
    /// Fills `buffer` from the disk.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            first: u64,
            buffer: *mut c_void,
            len: usize,
        ) -> c_int,
    >,
    /// Must write each single block whole or not at all. Null makes the volume read-only.
    pub write: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            first: u64,
            data: *const c_void,
            len: usize,
        ) -> c_int,
    >,
    /// Returns once every earlier write would survive a power cut. Null only if `write` is.
    pub flush: Option<unsafe extern "C" fn(context: *mut c_void) -> c_int>,
    /// The time. If it is null, new files are dated 1970 and others keep their dates.
    pub now: Option<unsafe extern "C" fn(context: *mut c_void) -> u64>,
}

/// A device whose description has been checked.
#[derive(Clone, Copy)]
pub(crate) struct Callbacks {
    device: fsz_device,
    block_size: BlockSize,
}

impl Callbacks {
    pub fn new(device: Option<&fsz_device>) -> Result<Self> {
        let mut device = *required(device)?;
        if device.read.is_none() || (device.write.is_some() && device.flush.is_none()) {
            return Err(Errno(FSZ_EFAULT));
        }
        device.alignment = device.alignment.max(1);
        let is_alignable =
            device.alignment.is_power_of_two() && device.alignment <= device.block_size;
        let block_size = BlockSize::new(device.block_size).filter(|_| is_alignable);
        Ok(Self { device, block_size: block_size.ok_or(Errno(FSZ_EINVAL))? })
    }

    pub fn is_writable(&self) -> bool {
        self.device.write.is_some()
    }

    pub fn clock(&self) -> Option<ClockCallback> {
        self.device.now.map(|now| ClockCallback { context: self.device.context, now })
    }
}

/// `None` stands for a callback that is missing.
fn outcome(returned: Option<c_int>) -> core::result::Result<(), ()> {
    if returned == Some(0) { Ok(()) } else { Err(()) }
}

impl Device for Callbacks {
    type Error = ();

    fn block_size(&self) -> BlockSize {
        self.block_size
    }

    fn block_count(&self) -> u64 {
        self.device.block_count
    }

    fn alignment(&self) -> usize {
        self.device.alignment
    }
}

// SAFETY, for every call below: the caller vouches for its callbacks and their context.
impl ReadDevice for Callbacks {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> core::result::Result<(), ()> {
        let (fsz_device { context, read, .. }, start) = (self.device, buffer.as_mut_ptr().cast());
        outcome(read.map(|read| unsafe { read(context, first.0, start, buffer.len()) }))
    }
}

impl WriteDevice for Callbacks {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> core::result::Result<(), ()> {
        let (fsz_device { context, write, .. }, start) = (self.device, data.as_ptr().cast());
        outcome(write.map(|write| unsafe { write(context, first.0, start, data.len()) }))
    }

    fn flush(&mut self) -> core::result::Result<(), ()> {
        outcome(self.device.flush.map(|flush| unsafe { flush(self.device.context) }))
    }
}

pub(crate) struct ClockCallback {
    context: *mut c_void,
    now: unsafe extern "C" fn(context: *mut c_void) -> u64,
}

impl Clock for ClockCallback {
    fn now(&self) -> Timestamp {
        Timestamp(unsafe { (self.now)(self.context) })
    }
}

// SAFETY: one call at a time uses a volume, and so its clock.
unsafe impl Sync for ClockCallback {}
