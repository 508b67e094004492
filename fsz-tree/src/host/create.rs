//! Making one name in a host directory.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::BorrowedFd;

use rustix::fs::{AtFlags, FileType, Mode, OFlags, RawMode, mkdirat, openat, renameat, unlinkat};
use rustix::io::Errno;

use crate::{Device, interrupt};

const PRIVATE: RawMode = 0o600;

/// Makes `name` with `make`, which must fail if it exists, and completes it with `finish`.
///
/// What was there is replaced only on success, and never written through: it may be a link, hard or
/// symbolic, to somewhere else. A failure or an interruption leaves nothing behind.
pub fn replace<T>(
    directory: BorrowedFd<'_>,
    name: &[u8],
    make: impl Fn(&[u8]) -> io::Result<T>,
    finish: impl FnOnce(T, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut draft = name.to_vec();
    let mut attempts = 0u64;
    let (owned, held) = (directory.try_clone_to_owned()?, interrupt::hold());
    let made = loop {
        match make(&draft) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => attempts += 1,
            made => break made?,
        }
        draft = format!(".fsz-{}-{attempts}", std::process::id()).into_bytes();
    };
    let unfinished = draft.clone();
    let _undo = held.on_interrupt(move || _ = unlinkat(owned, unfinished, AtFlags::empty()));
    let mut result = finish(made, &draft);
    if result.is_ok() && draft != name {
        result = renameat(directory, &draft[..], directory, name).map_err(Into::into);
    }
    // Renaming one hard link over another succeeds, and keeps both.
    if result.is_err() || draft != name {
        let _ = unlinkat(directory, &draft[..], AtFlags::empty());
    }
    result
}

pub fn file(directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<fs::File> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(openat(directory, name, flags, Mode::from_raw_mode(PRIVATE))?.into())
}

/// Makes a directory that only its owner can enter, and says whether the name was free.
pub fn directory(parent: BorrowedFd<'_>, name: &[u8]) -> io::Result<bool> {
    match mkdirat(parent, name, Mode::RWXU) {
        Err(Errno::EXIST) => Ok(false),
        made => Ok(made.map(|()| true)?),
    }
}

#[cfg(not(target_vendor = "apple"))]
pub fn special(
    directory: BorrowedFd<'_>,
    name: &[u8],
    file_type: FileType,
    device: Option<Device>,
) -> io::Result<()> {
    let number = device.map_or(0, |device| rustix::fs::makedev(device.major, device.minor));
    Ok(rustix::fs::mknodat(directory, name, file_type, Mode::from_raw_mode(PRIVATE), number)?)
}

#[cfg(target_vendor = "apple")]
pub fn special(_: BorrowedFd<'_>, _: &[u8], _: FileType, _: Option<Device>) -> io::Result<()> {
    Err(io::Error::new(ErrorKind::Unsupported, "special files cannot be made on this host"))
}
