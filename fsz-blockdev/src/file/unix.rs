//! Locks and positional I/O on Unix.

use std::fs::{self, File, FileType, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{FlockOperation, OFlags, flock};
use rustix::io::Errno;

use super::{FileDevice, locked_by_another};
use crate::BlockSize;

pub fn open_locked(path: &Path, mut options: OpenOptions, write: bool) -> io::Result<File> {
    // Checked before opening, because opening a pipe can wait for ever.
    if let Ok(metadata) = fs::metadata(path) {
        check_kind(metadata.file_type())?;
        if cfg!(target_os = "linux") && write && metadata.file_type().is_block_device() {
            options.create(false).custom_flags(OFlags::EXCL.bits().cast_signed());
        }
    }
    let file = options.open(path).map_err(|error| match error.kind() {
        ErrorKind::ResourceBusy => {
            io::Error::new(error.kind(), "busy: it is mounted, or another program has it open")
        }
        _ => error,
    })?;
    let lock = if write {
        FlockOperation::NonBlockingLockExclusive
    } else {
        FlockOperation::NonBlockingLockShared
    };
    match flock(&file, lock) {
        Ok(()) => Ok(file),
        Err(Errno::WOULDBLOCK) => Err(locked_by_another(write)),
        Err(error) => Err(error.into()),
    }
}

fn check_kind(kind: FileType) -> io::Result<()> {
    // Disks are character devices on the BSDs.
    let is_disk = kind.is_block_device() || (kind.is_char_device() && !cfg!(target_os = "linux"));
    if kind.is_file() || is_disk {
        Ok(())
    } else if kind.is_dir() {
        Err(ErrorKind::IsADirectory.into())
    } else {
        Err(io::Error::new(ErrorKind::InvalidInput, "not a regular file or a block device"))
    }
}

#[cfg(target_os = "linux")]
pub fn block_size(file: &File) -> Option<BlockSize> {
    file.metadata().ok().filter(|metadata| metadata.file_type().is_block_device())?;
    BlockSize::new(rustix::fs::ioctl_blksszget(file).ok()?.try_into().ok()?)
}

#[cfg(not(target_os = "linux"))]
pub fn block_size(_: &File) -> Option<BlockSize> {
    None
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_at(file: &File, data: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(data, offset)
}

impl<Access> Drop for FileDevice<Access> {
    fn drop(&mut self) {
        // Closing is not enough while another thread's child, not yet executed, shares the file.
        let _ = flock(&self.file, FlockOperation::Unlock);
    }
}
