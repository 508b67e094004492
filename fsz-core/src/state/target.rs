//! Where a path leads.

use crate::MAX_PATH_LEN;
use crate::bytes::head;
use crate::disk::{InodeNumber, Name};
use crate::error::{Fault, Outcome};

/// One byte more than a name and a version's suffix can have, to tell one that is too long.
const NAME_BUFFER: usize =
    Name::MAX_LEN + if cfg!(feature = "versions") { ";-1".len() } else { 0 } + 1;

/// Whether a symbolic link that ends a path stands for itself or for its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LastLink {
    Follow,
    Keep,
}

pub(crate) struct Target {
    /// The directory that the last name was looked up in.
    pub parent: InodeNumber,
    /// `None` if that name is not there.
    pub inode: Option<InodeNumber>,
    pub name: [u8; NAME_BUFFER],
    /// 0 if the path ends in `.` or `..`, or is the root.
    pub name_length: usize,
    /// The path ends in a slash.
    pub wants_directory: bool,
    pub is_inside_watched: bool,
    /// The last name is about to be created, removed or replaced.
    pub to_change: bool,
}

impl Target {
    pub const fn new() -> Self {
        Self {
            parent: InodeNumber(0),
            inode: None,
            name: [0; NAME_BUFFER],
            name_length: 0,
            wants_directory: false,
            is_inside_watched: false,
            to_change: true,
        }
    }

    pub fn name(&self) -> &[u8] {
        head(&self.name, self.name_length)
    }

    /// The directory and name at which to create something, which may be a directory or not.
    pub fn vacancy(&self, is_directory: bool) -> Outcome<(InodeNumber, &[u8])> {
        match self.inode {
            Some(_) => Err(Fault::AlreadyExists),
            None if self.wants_directory && !is_directory => Err(Fault::IsADirectory),
            None => Ok((self.parent, self.name())),
        }
    }

    /// The directory and name of an entry to remove or replace.
    pub fn entry(&self) -> Outcome<(InodeNumber, &[u8])> {
        if self.name_length == 0 {
            Err(Fault::InvalidInput)
        } else if self.inode.is_some_and(|inode| inode.age() != 0) {
            Err(Fault::OldVersion)
        } else {
            Ok((self.parent, self.name()))
        }
    }
}

#[inline]
pub(crate) fn check_path_length(path: &[u8]) -> Outcome {
    match path.len() {
        0 => Err(Fault::NotFound),
        length if length > MAX_PATH_LEN => Err(Fault::PathTooLong),
        _ => Ok(()),
    }
}
