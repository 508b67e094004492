//! Reading, writing, and finding and punching holes.

use std::ops::Range;

use fsz_core::{InodeNumber, MAX_PATH_LEN};
use fuser::{Errno, INodeNo};
use nix::libc::{FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE, SEEK_DATA, SEEK_HOLE};

use super::{Answer, Server};

const PUNCH_HOLE: i32 = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stretch {
    Data,
    Hole,
}

impl Server<'_, '_> {
    pub fn read(&mut self, id: INodeNo, offset: u64, len: usize) -> Answer<Vec<u8>> {
        let mut data = vec![0; len];
        let count = self.volume.read_at(self.nodes.inode(id)?, offset, &mut data)?;
        data.truncate(count);
        Ok(data)
    }

    pub fn read_link(&mut self, id: INodeNo) -> Answer<Vec<u8>> {
        let target = self.read(id, 0, MAX_PATH_LEN + 1)?;
        if target.len() > MAX_PATH_LEN { Err(Errno::ENAMETOOLONG.into()) } else { Ok(target) }
    }

    pub fn write(&mut self, id: INodeNo, offset: u64, data: &[u8]) -> Answer<usize> {
        Ok(self.volume.writer()?.write_at(self.nodes.inode(id)?, offset, data)?)
    }

    /// Serves `SEEK_DATA` and `SEEK_HOLE`. The end of a file counts as a hole.
    pub fn seek(&mut self, id: INodeNo, offset: i64, whence: i32) -> Answer<i64> {
        let inode = self.nodes.inode(id)?;
        let len = self.volume.stat(inode)?.len;
        let offset = u64::try_from(offset).ok().filter(|&at| at < len).ok_or(Errno::ENXIO)?;
        let found = match whence {
            SEEK_DATA => self.find(inode, offset..len, Stretch::Data)?.ok_or(Errno::ENXIO)?.start,
            SEEK_HOLE => self.find(inode, offset..len, Stretch::Hole)?.map_or(len, |at| at.start),
            _ => return Err(Errno::EINVAL.into()),
        };
        Ok(found.try_into().map_err(|_| Errno::EOVERFLOW)?)
    }

    /// The first stretch of this kind inside `range`.
    pub(super) fn find(
        &mut self,
        inode: InodeNumber,
        mut range: Range<u64>,
        wanted: Stretch,
    ) -> Answer<Option<Range<u64>>> {
        while !range.is_empty()
            && let Some(extent) = self.volume.extent_at(inode, range.start)?
        {
            let end = range.end.min(extent.offset + extent.len);
            if extent.location.is_none() == (wanted == Stretch::Hole) {
                return Ok(Some(range.start..end));
            }
            range.start = end;
        }
        Ok(None)
    }

    /// Serves `fallocate`.
    pub fn allocate(&mut self, id: INodeNo, range: Range<u64>, mode: i32) -> Answer {
        let inode = self.nodes.inode(id)?;
        match mode {
            0 => self.reserve(inode, range, true),
            FALLOC_FL_KEEP_SIZE => self.reserve(inode, range, false),
            PUNCH_HOLE => {
                Ok(self.volume.writer()?.punch_hole(inode, range.start, range.end - range.start)?)
            }
            _ => Err(Errno::ENOTSUP.into()),
        }
    }
}
