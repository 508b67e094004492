//! Listing a directory.

use core::ffi::{c_char, c_int};
use core::mem::MaybeUninit;

use fsz_core::{DirCursor, InodeNumber, Name};

use crate::errno::{Errno, FSZ_EBADF, count, status};
use crate::pointers::required;
use crate::volume::{fsz_volume, mounted};

/// Room for the longest name and its NUL.
pub const FSZ_NAME_SIZE: usize = 112;

/// Tells a started listing from zeroed or leftover memory.
const STARTED: u64 = u64::from_le_bytes(*b"fsz_dir!");

const _: () = {
    assert!(FSZ_NAME_SIZE == Name::MAX_LEN + 1);
    assert!(size_of::<DirCursor>() + size_of::<u64>() <= size_of::<fsz_dir>());
    assert!(align_of::<DirCursor>() <= align_of::<fsz_dir>());
};

/// A position in a listing. It may be copied, and needs no closing.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_dir {
    started: u64,
    cursor: [MaybeUninit<u64>; 23],
}

/// One name in a directory.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct fsz_entry {
    /// What it refers to.
    pub inode: u64,
    /// The name.
    pub name: [c_char; FSZ_NAME_SIZE],
    /// Whether it is a directory, or a union of directories.
    pub is_directory: bool,
}

/// Starts a listing of `directory`. The first `fsz_readdir` checks that it is one.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_opendir(directory: u64, dir: Option<&mut MaybeUninit<fsz_dir>>) -> c_int {
    status(|| {
        let dir =
            required(dir)?.write(fsz_dir { started: STARTED, cursor: [MaybeUninit::zeroed(); 23] });
        let cursor = dir.cursor.as_mut_ptr().cast::<DirCursor>();
        // SAFETY: it fits, as asserted above.
        unsafe { cursor.write(DirCursor::new(InodeNumber(directory))) };
        Ok(())
    })
}

/// Returns 1 and the next entry, or 0 at the end. `.` and `..` are not listed. The directory may
/// change between calls: every entry that is left alone appears exactly once.
#[unsafe(no_mangle)]
pub extern "C" fn fsz_readdir(
    volume: Option<&mut fsz_volume>,
    dir: Option<&mut fsz_dir>,
    entry: Option<&mut MaybeUninit<fsz_entry>>,
) -> isize {
    count(|| {
        let (volume, dir, out) = (mounted(volume)?, required(dir)?, required(entry)?);
        if dir.started != STARTED {
            return Err(Errno(FSZ_EBADF));
        }
        // SAFETY: `fsz_opendir` put a cursor there.
        let cursor = unsafe { &mut *dir.cursor.as_mut_ptr().cast::<DirCursor>() };
        let Some(entry) = volume.next_entry(cursor)? else { return Ok(0) };
        let mut name = [0; FSZ_NAME_SIZE];
        for (to, &from) in name.iter_mut().zip(entry.name.as_bytes()).take(Name::MAX_LEN) {
            *to = c_char::from_ne_bytes([from]);
        }
        out.write(fsz_entry { inode: entry.inode.0, name, is_directory: entry.name.has_slash() });
        Ok(1)
    })
}
