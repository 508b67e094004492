//! Open directories, and the offsets in them.
//!
//! Entries move as a directory changes, so an offset cannot be a position on the volume. It stands
//! for "after this name", and each open directory keeps the names that it has given offsets to.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use fsz_core::{DirCursor, InodeNumber, Name};
use fuser::{Errno, FileHandle, FileType, INodeNo, ReplyDirectory};

use super::{Answer, Server};

/// The offset after `.` and `..`.
const AFTER_DOTS: u64 = 2;

/// A rewind drops the offsets once there are this many, so that a program that watches a busy
/// directory for months does not use up the memory.
const MAX_KEPT_OFFSETS: usize = 1 << 16;

pub struct Listing {
    /// Where to go on from each offset, starting with `AFTER_DOTS`.
    cursors: Vec<DirCursor>,
    indices: HashMap<Name, usize>,
}

impl Listing {
    fn new(directory: InodeNumber) -> Self {
        Self { cursors: vec![DirCursor::new(directory)], indices: HashMap::new() }
    }

    fn cursor(&self, offset: u64) -> Option<DirCursor> {
        self.cursors.get(usize::try_from(offset.saturating_sub(AFTER_DOTS)).ok()?).copied()
    }

    fn offset_after(&mut self, name: Name, cursor: DirCursor) -> u64 {
        let index = *self.indices.entry(name).or_insert(self.cursors.len());
        match self.cursors.get_mut(index) {
            Some(known) => *known = cursor,
            None => self.cursors.push(cursor),
        }
        AFTER_DOTS + index as u64
    }

    fn of(listings: &mut HashMap<FileHandle, Self>, handle: FileHandle) -> Answer<&mut Self> {
        Ok(listings.get_mut(&handle).ok_or(Errno::EBADF)?)
    }
}

impl Server<'_, '_> {
    pub fn open_directory(&mut self, id: INodeNo) -> Answer<FileHandle> {
        self.open(id)?;
        self.last_handle += 1;
        let handle = FileHandle(self.last_handle);
        self.listings.insert(handle, Listing::new(self.nodes.inode(id)?));
        Ok(handle)
    }

    pub fn close_directory(&mut self, id: INodeNo, handle: FileHandle) -> Answer {
        self.listings.remove(&handle);
        self.nodes.close(self.nodes.inode(id)?);
        Ok(())
    }

    /// Adds the entries after `offset` to `reply`, until it is full.
    pub fn list(
        &mut self,
        id: INodeNo,
        handle: FileHandle,
        offset: u64,
        reply: &mut ReplyDirectory,
    ) -> Answer {
        let (directory, listing) =
            (self.nodes.inode(id)?, Listing::of(&mut self.listings, handle)?);
        if offset == 0 && listing.cursors.len() > MAX_KEPT_OFFSETS {
            *listing = Listing::new(directory);
        }
        let mut cursor = listing.cursor(offset).ok_or(Errno::EINVAL)?;
        let parent = self.nodes.id(self.nodes.ancestors(directory).next().unwrap_or(directory));
        for (next, id, name) in [(1, id, "."), (AFTER_DOTS, parent, "..")] {
            if offset < next && reply.add(id, next, FileType::Directory, name) {
                return Ok(());
            }
        }
        let mut is_empty = true;
        loop {
            let entry = match self.volume.next_entry(&mut cursor) {
                Ok(Some(entry)) => entry,
                Err(error) if is_empty => return Err(error.into()),
                // The next request meets an error again, after these entries have got through.
                Ok(None) | Err(_) => return Ok(()),
            };
            // Another driver may have stored names that no path can reach.
            let name = entry.name.as_bytes();
            if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') {
                continue;
            }
            // One damaged i-node must not hide its neighbours. Using it reports the damage.
            let kind = self.describe(entry.inode).map_or(FileType::RegularFile, |found| found.kind);
            let next = Listing::of(&mut self.listings, handle)?.offset_after(entry.name, cursor);
            if reply.add(self.nodes.id(entry.inode), next, kind, OsStr::from_bytes(name)) {
                return Ok(());
            }
            is_empty = false;
        }
    }
}
