//! Which files are open.

use crate::disk::InodeNumber;
use crate::error::{Fault, Outcome};
use crate::{FileHandle, MAX_OPEN_FILES, OpenOptions};

const FREE: InodeNumber = InodeNumber(0);
const REMOVED: InodeNumber = InodeNumber(u64::MAX);

/// Lets a handle that outlives its file fail, even after another file gets the same i-node.
#[derive(Default)]
pub(crate) struct Handles {
    open: [InodeNumber; MAX_OPEN_FILES],
    mount: u32,
}

impl Handles {
    /// Makes every handle stale.
    pub fn reset(&mut self) {
        *self = Self { mount: self.mount.wrapping_add(1), ..Self::default() };
    }

    pub fn free_slot(&self) -> Outcome<usize> {
        self.open.iter().position(|&inode| inode == FREE).ok_or(Fault::TooManyOpenFiles)
    }

    pub fn open(&mut self, slot: usize, inode: InodeNumber, options: OpenOptions) -> FileHandle {
        if let Some(open) = self.open.get_mut(slot) {
            *open = inode;
        }
        FileHandle { inode, position: 0, slot, mount: self.mount, options }
    }

    pub fn check(&self, handle: &FileHandle) -> Outcome<InodeNumber> {
        let is_live =
            handle.mount == self.mount && self.open.get(handle.slot) == Some(&handle.inode);
        if is_live { Ok(handle.inode) } else { Err(Fault::StaleHandle) }
    }

    pub fn close(&mut self, handle: &FileHandle) {
        if let Some(open) = self.open.get_mut(handle.slot)
            && handle.mount == self.mount
            && (*open == handle.inode || *open == REMOVED)
        {
            *open = FREE;
        }
    }

    /// Makes the handles of a file stale, and those of its old versions.
    pub fn revoke(&mut self, inode: InodeNumber) {
        #[cfg(feature = "versions")]
        self.open
            .iter_mut()
            .filter(|open| open.current() == inode)
            .for_each(|open| *open = REMOVED);
        self.open.iter_mut().filter(|open| **open == inode).for_each(|open| *open = REMOVED);
    }
}
