//! The content of files.

use core::ffi::{c_int, c_void};
use core::mem::MaybeUninit;

use fsz_blockdev::Device;
use fsz_core::InodeNumber;

use crate::errno::{count, status};
use crate::pointers::{items, items_mut, required};
use crate::volume::{fsz_volume, mounted};

/// A stretch of a file that is in one piece on the disk, or is a hole.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_extent {
    /// Where it starts, in bytes from the start of the disk, or 0 for a hole.
    pub location: u64,
    /// Its length in bytes, or 0 at the end of the file.
    pub len: u64,
}

/// Reads from `offset`, and returns how much: less than `len` only at the end of the file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_read(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    offset: u64,
    buffer: *mut c_void,
    len: usize,
) -> isize {
    count(|| {
        let buffer = unsafe { items_mut(buffer.cast(), len) }?;
        Ok(mounted(volume)?.read_at(InodeNumber(inode), offset, buffer)?)
    })
}

/// Writes at `offset`, and returns how much: less than `len` only if the volume fills up.
/// A gap before `offset` reads as zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_write(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    offset: u64,
    data: *const c_void,
    len: usize,
) -> isize {
    count(|| {
        let data = unsafe { items(data.cast(), len) }?;
        Ok(mounted(volume)?.write_at(InodeNumber(inode), offset, data)?)
    })
}

/// Cuts a file to `size` bytes, or extends it with zeros.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_truncate(volume: Option<&mut fsz_volume>, inode: u64, size: u64) -> c_int {
    status(|| Ok(mounted(volume)?.set_len(InodeNumber(inode), size)?))
}

/// Call it on the last close. An i-node that was held without a name is freed. Another gives back
/// the space that it mapped ahead while it grew.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_release(volume: Option<&mut fsz_volume>, inode: u64) -> c_int {
    status(|| Ok(mounted(volume)?.release(InodeNumber(inode))?))
}

/// Finds the longest extent that starts at `offset`, for DMA. Flush before reading the disk there.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_extent_at(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    offset: u64,
    extent: Option<&mut MaybeUninit<fsz_extent>>,
) -> c_int {
    status(|| {
        let (volume, out) = (mounted(volume)?, required(extent)?);
        let extent = volume.extent_at(InodeNumber(inode), offset)?;
        let partition = volume.device();
        let start = partition.location().start.0.wrapping_shl(partition.block_size().shift());
        let location = extent.and_then(|it| it.location).map_or(0, |at| at.0.wrapping_add(start));
        out.write(fsz_extent { location, len: extent.map_or(0, |it| it.len) });
        Ok(())
    })
}
