//! Lookups and content, by i-node number.

use fsz_blockdev::Device;

use super::super::{ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::bytes::{tail, wide};
use crate::disk::InodeNumber;
use crate::error::Fault;
use crate::{DirCursor, DirEntry, Metadata};

impl<D: Device> Volume<'_, D> {
    /// The root directory.
    pub fn root(&self) -> InodeNumber {
        self.driver.root()
    }
}

/// # By i-node number
///
/// A number comes from the volume, and is good until its i-node is freed. No directory records
/// its parent, so `.` and `..` are the caller's to resolve.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Looks up one name in a directory. A symbolic link is not followed.
    pub async fn lookup(
        &mut self,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
    ) -> Result<InodeNumber, D> {
        let (driver, name) = (&mut self.driver, name.as_ref());
        let found = query!(driver, driver.lookup_listed(directory, name).await)?;
        Ok(found.ok_or(Fault::NotFound)?)
    }

    /// What an i-node says about its file.
    pub async fn stat(&mut self, inode: InodeNumber) -> Result<Metadata, D> {
        query!(self.driver, self.driver.metadata(inode).await)
    }

    /// The next entry of a listing, or `None` at its end. `.` and `..` are not listed.
    ///
    /// The first listing of a large directory may verify it on the way, and then reports damage to
    /// it in place of the end.
    pub async fn next_entry(&mut self, cursor: &mut DirCursor) -> Result<Option<DirEntry>, D> {
        let inode = query!(self.driver, self.driver.next_listed(cursor).await)?;
        Ok(inode.map(|inode| DirEntry { name: cursor.last, inode }))
    }

    /// Reads from `offset`, and returns how much: less than `buffer` holds only at the end.
    /// It reads anything but a directory, so also the target of a symbolic link.
    pub async fn read_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize, D> {
        query!(self.driver, self.driver.read_at(inode, offset, buffer).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Writes at `offset`, and returns how much: less than all only if the volume fills up.
    /// A gap before `offset` reads as zeros. Except in the tiny driver, a sector that is written
    /// as all zeros becomes a hole.
    ///
    /// A growing file maps a little more than it needs. That comes back on `release`, when space
    /// runs out, on unmount, or after a power cut.
    pub async fn write_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        data: &[u8],
    ) -> Result<usize, D> {
        let mut done = 0;
        loop {
            let (at, rest) = (offset.saturating_add(wide(done)), tail(data, done));
            match change!(self.driver, self.driver.write_at(inode, at, rest).await) {
                Ok(count) if count < rest.len() => done = done.wrapping_add(count),
                Ok(_) => return Ok(data.len()),
                Err(error) if done > 0 && error.kind == Fault::NoSpace => return Ok(done),
                Err(error) => return Err(error),
            }
        }
    }

    /// Truncates a file, or extends it with zeros. Truncating frees preallocated space too.
    pub async fn set_len(&mut self, inode: InodeNumber, len: u64) -> Result<(), D> {
        change!(self.driver, self.driver.resize(inode, len).await)
    }
}
