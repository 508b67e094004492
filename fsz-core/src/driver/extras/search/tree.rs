//! Visiting every name below a directory. The path is the only record of the way back up.

use super::super::super::{Driver, ReadDevice, bisync};
use crate::bytes::{head, tail};
use crate::disk::{FileKind, InodeNumber, Name};
use crate::error::Outcome;
use crate::state::PathBuffer;
use crate::{DirCursor, DirEntry, Structure};

pub(super) struct TreeWalk {
    cursor: DirCursor,
    /// The lengths of the path of the cursor's directory, and of the first one's.
    length: usize,
    top: usize,
    entered: u64,
}

impl TreeWalk {
    pub fn new(directory: InodeNumber, path: &PathBuffer<'_>) -> Self {
        let length = path.get().len();
        Self { cursor: DirCursor::new(directory), length, top: length, entered: 0 }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The next entry, depth first. `path` becomes its path. No link or union is followed.
    pub(super) async fn next_below(
        &mut self,
        walk: &mut TreeWalk,
        path: &mut PathBuffer<'_>,
    ) -> Outcome<Option<DirEntry>> {
        loop {
            path.truncate(walk.length);
            if let Some(entry) = self.next_entry(&mut walk.cursor).await? {
                path.push(entry.name.as_bytes())?;
                if entry.name.has_slash()
                    && self.inspect(entry.inode).await?.kind == FileKind::Directory
                {
                    (walk.cursor, walk.length) = (DirCursor::new(entry.inode), path.get().len());
                    walk.entered = walk.entered.wrapping_add(1);
                    if walk.entered > self.readable_end().0 {
                        return Err(self.corrupt(Structure::Directory, entry.inode.sector()));
                    }
                }
                return Ok(Some(entry));
            }
            if walk.length <= walk.top {
                return Ok(None);
            }
            walk.length = path.get().iter().rposition(|&byte| byte == b'/').unwrap_or(0);
            let name = Name::unchecked(tail(path.get(), walk.length.wrapping_add(1)), true)?;
            let (parent, length) = self.retrace(head(path.get(), walk.length), None).await?;
            if length != walk.length {
                return Err(self.corrupt(Structure::Directory, parent.sector()));
            }
            walk.cursor = self.cursor_after(parent, &name).await?;
        }
    }

    /// Goes down a path from the root as far as it has directories, or until `goal`.
    /// Returns where that is, and the length of its path.
    pub(super) async fn retrace(
        &mut self,
        path: &[u8],
        goal: Option<InodeNumber>,
    ) -> Outcome<(InodeNumber, usize)> {
        let (mut directory, mut length) = (self.header.root, 0usize);
        for name in path.split(|&byte| byte == b'/').skip(1) {
            if Some(directory) == goal {
                break;
            }
            let Some(found) = self.lookup(directory, name, false).await? else { break };
            if self.inspect(found.inode).await?.kind != FileKind::Directory {
                break;
            }
            (directory, length) = (found.inode, length.wrapping_add(name.len()).wrapping_add(1));
        }
        Ok((directory, length))
    }
}
