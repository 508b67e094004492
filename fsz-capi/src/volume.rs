//! Formatting, mounting and unmounting.

use core::ffi::{c_int, c_void};
use core::mem::MaybeUninit;

use fsz_blockdev::blocking::{confirm_volume, locate_volume};
use fsz_blockdev::{BlockNumber, Device, Location, Partition, Select};
use fsz_core::blocking::{Volume, format};
use fsz_core::{Clock, FormatOptions, MountOptions};

use crate::device::{Callbacks, ClockCallback, fsz_device};
use crate::errno::{Errno, FSZ_EBADF, FSZ_EROFS, Result, status};
use crate::pointers::{carve, items_mut, required};

/// The most that a volume takes from its memory for itself. The rest is cache: at least 2 blocks
/// to read and 4 to write. More blocks mean fewer transfers.
pub const FSZ_STATE_SIZE: usize = 2560;

/// For `fsz_mount`: the volume starts at block 0, whatever else the disk seems to hold.
pub const FSZ_WHOLE_DISK: u32 = 0xFFFF_FFFF;

const _: () = {
    type State = (Option<ClockCallback>, Partition<Callbacks>, fsz_volume);
    assert!(size_of::<State>() + 3 * align_of::<State>() <= FSZ_STATE_SIZE);
};

/// The device is borrowed, as it is by `format`, so that both use one copy of the driver.
type Mounted = Volume<'static, &'static mut Partition<Callbacks>>;

/// A mounted volume. It lies in the memory that `fsz_mount` was given.
pub struct fsz_volume(Option<Mounted>);

pub(crate) fn mounted(volume: Option<&mut fsz_volume>) -> Result<&mut Mounted> {
    required(volume)?.0.as_mut().ok_or(Errno(FSZ_EBADF))
}

/// What a volume is, and how full.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_volume_info {
    /// The i-node of the root directory.
    pub root: u64,
    /// The volume's size.
    pub total_sectors: u64,
    /// What can be allocated.
    pub free_sectors: u64,
    /// The unit of allocation, in bytes.
    pub sector_size: usize,
    /// The volume's identifier.
    pub uuid: [u8; 16],
    /// Whether changes are refused, for the device's sake or the volume's.
    pub read_only: bool,
    /// Whether it had been unmounted. With a journal, the opposite needs no repair.
    pub was_clean: bool,
}

/// Makes an empty volume with a journal on the whole device, whatever it held. `uuid` is 16 bytes.
/// `memory` is as for `fsz_mount`, and is free again afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_format(
    device: Option<&fsz_device>,
    uuid: *const u8,
    memory: *mut c_void,
    memory_len: usize,
) -> c_int {
    status(|| {
        let device = Callbacks::new(device)?;
        let uuid = *required(unsafe { uuid.cast::<[u8; 16]>().as_ref() })?;
        let memory = unsafe { items_mut(memory.cast(), memory_len) }?;
        if !device.is_writable() {
            return Err(Errno(FSZ_EROFS));
        }
        let now = device.clock().map(|clock| clock.now()).unwrap_or_default();
        let options = FormatOptions::new().uuid(uuid).created(now);
        let whole = Location::new(BlockNumber(0), device.block_count());
        Ok(format(&mut Partition::new(device, whole), memory, &options)?)
    })
}

/// Finds the volume, mounts it and replays its journal. `device` is copied.
///
/// `partition` counts from 1. With 0, the volume is the whole disk or the first FS/Z partition of
/// its MBR or GPT. A disk that also shows something else in the volume's place, which may be newer,
/// gives `FSZ_ENOTUNIQ`. `FSZ_WHOLE_DISK` or a partition's number then chooses. A disk that can be
/// written is also searched for a partition whose table was lost, which takes a few dozen reads.
///
/// `memory` may have any address, and belongs to the volume until `fsz_unmount`. `FSZ_STATE_SIZE`
/// says how much it takes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_mount(
    device: Option<&fsz_device>,
    partition: u32,
    memory: *mut c_void,
    memory_len: usize,
    volume: Option<&mut MaybeUninit<*mut fsz_volume>>,
) -> c_int {
    status(|| {
        let volume = required(volume)?.write(core::ptr::null_mut());
        let mut device = Callbacks::new(device)?;
        let mut memory = unsafe { items_mut(memory.cast(), memory_len) }?;
        let clock = carve(&mut memory)?.write(device.clock());
        let state = carve(&mut memory)?.write(fsz_volume(None));
        let place = carve(&mut memory)?;

        let select = match partition {
            0 => Select::Auto,
            FSZ_WHOLE_DISK => Select::At(BlockNumber(0)),
            number => Select::Number(number),
        };
        let location = locate_volume(&mut device, memory, select)?;
        if partition == 0 && device.is_writable() {
            confirm_volume(&mut device, memory, location)?;
        }
        let partition = place.write(Partition::new(device, location));
        let options = MountOptions::new();
        let options = clock.as_ref().map_or(options, |clock| options.clock(clock));
        let mounted = state.0.insert(Volume::new(partition, memory, options));
        if device.is_writable() { mounted.remount() } else { mounted.remount_read_only() }?;
        *volume = state;
        Ok(())
    })
}

/// Flushes, frees the i-nodes that are still held, and marks the volume clean.
/// Its memory is the caller's again even if that fails.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_unmount(volume: Option<&mut fsz_volume>) -> c_int {
    status(|| Ok(required(volume)?.0.take().ok_or(Errno(FSZ_EBADF))?.unmount().1?))
}

/// Makes everything that has been written durable.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_flush(volume: Option<&mut fsz_volume>) -> c_int {
    status(|| Ok(mounted(volume)?.flush()?))
}

/// Describes the volume.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_statfs(
    volume: Option<&mut fsz_volume>,
    info: Option<&mut MaybeUninit<fsz_volume_info>>,
) -> c_int {
    status(|| {
        let (volume, out) = (mounted(volume)?, required(info)?);
        let (info, space) = (volume.info()?, volume.space()?);
        out.write(fsz_volume_info {
            root: volume.root().0,
            total_sectors: space.total,
            free_sectors: space.free,
            sector_size: info.layout.sector_size.bytes(),
            uuid: info.uuid,
            read_only: info.read_only.is_some(),
            was_clean: info.was_clean,
        });
        Ok(())
    })
}
