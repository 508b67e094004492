//! Visiting every name below a directory. The path is the only record of the way back up.

use super::dir::{Directory, lookup, next_named};
use super::inode::Inodes;
use super::path::PathBuffer;
use super::prelude::*;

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
impl TreeWalk {
    /// The next entry, depth first. `path` becomes its path. No link or union is followed.
    pub(super) async fn next(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice>,
        path: &mut PathBuffer<'_>,
    ) -> Result<Option<DirEntry>> {
        loop {
            path.truncate(self.length);
            if let Some(entry) = next_named(inodes, &mut self.cursor).await? {
                path.push(entry.name.as_bytes())?;
                if entry.name.has_slash()
                    && inodes.get(entry.inode).await?.kind == FileKind::Directory
                {
                    (self.cursor, self.length) = (DirCursor::new(entry.inode), path.get().len());
                    self.entered = self.entered.plus(1);
                    if self.entered > inodes.store.readable_end().0 {
                        return Err(inodes
                            .store
                            .corrupt(Structure::Directory, entry.inode.sector()));
                    }
                }
                return Ok(Some(entry));
            }
            if self.length <= self.top {
                return Ok(None);
            }
            self.length = path.get().iter().rposition(|&byte| byte == b'/').unwrap_or(0);
            let name = Name::unchecked(tail(path.get(), self.length.plus(1)), true)?;
            let (parent, length) = retrace(inodes, head(path.get(), self.length), None).await?;
            if length != self.length {
                return Err(inodes.store.corrupt(Structure::Directory, parent.sector()));
            }
            let mut directory = Directory::open(inodes, parent).await?;
            self.cursor = directory.cursor_after(&mut inodes.store, &name).await?;
        }
    }
}

/// Goes down a path from the root as far as it has directories, or until `goal`.
/// Returns where that is, and the length of its path.
#[bisync]
pub(super) async fn retrace(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    path: &[u8],
    goal: Option<InodeNumber>,
) -> Result<(InodeNumber, usize)> {
    let (mut directory, mut length) = (inodes.root(), 0usize);
    for name in path.split(|&byte| byte == b'/').skip(1) {
        if Some(directory) == goal {
            break;
        }
        let Some(found) = lookup(inodes, directory, name, false).await? else { break };
        if inodes.get(found.inode).await?.kind != FileKind::Directory {
            break;
        }
        (directory, length) = (found.inode, length.wrapping_add(name.len()).wrapping_add(1));
    }
    Ok((directory, length))
}
