//! Locks and I/O on Windows, where a sharing mode is the lock.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use super::locked_by_another;
use crate::BlockSize;

const FILE_SHARE_READ: u32 = 1;
const ERROR_SHARING_VIOLATION: i32 = 32;

pub fn open_locked(path: &Path, mut options: OpenOptions, write: bool) -> io::Result<File> {
    options.share_mode(if write { 0 } else { FILE_SHARE_READ });
    options.open(path).map_err(|error| match error.raw_os_error() {
        Some(ERROR_SHARING_VIOLATION) => locked_by_another(write),
        _ => error,
    })
}

pub fn block_size(_: &File) -> Option<BlockSize> {
    None
}

pub fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(buffer)
}

pub fn write_at(mut file: &File, data: &[u8], offset: u64) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(data)
}
