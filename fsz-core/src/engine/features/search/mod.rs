//! Finding files by their type, and the search index that makes it quick.
//!
//! The index is a directory with a list of i-nodes and paths for each type. One change may touch
//! more of it than a transaction holds. So the transaction that changes a name marks the index
//! stale, and the mark goes once the lists have caught up. A stale index is not used.

#[cfg(feature = "search-index")]
mod catch_up;
#[cfg(feature = "search-index")]
mod lists;
mod path;
mod records;
mod tree;
#[cfg(feature = "search-index")]
mod update;
mod verify;

pub(crate) use self::path::PathBuffer;
use self::tree::TreeWalk;
#[cfg(feature = "search-index")]
pub(crate) use self::update::{IndexChange, Indexing};
use super::fs::Fs;
use super::inode::Inodes;
use super::prelude::{self, *};
use super::special_file::{SpecialFile, special_file};
use super::{dir, inode};
#[cfg(feature = "search-index")]
use super::{file, special_file, store};

/// The access date of the index's directory while it is stale.
const STALE: u64 = u64::MAX;

/// A volume's search index, whether or not it has one.
pub(crate) struct Index<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
}

impl<'c, 'a, D: Device> Index<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>) -> Self {
        Self { fs }
    }
}

/// The index's directory, and whether it is stale.
#[bisync]
pub(crate) async fn search_index(
    inodes: &mut Inodes<'_, impl ReadDevice>,
) -> Result<Option<(InodeNumber, bool)>> {
    let Some(index) = special_file(&mut inodes.store, SpecialFile::SearchIndex).await? else {
        return Ok(None);
    };
    inodes.get(index).await?.kind.require_directory()?;
    Ok(Some((index, inodes.head(index).await?.accessed.get() == STALE)))
}

#[bisync]
impl<D: ReadDevice> Index<'_, '_, D> {
    pub async fn find_by_type(
        &mut self,
        mime: &Mime,
        path: &mut PathBuffer<'_>,
        visit: &mut impl FnMut(InodeNumber, &[u8]),
    ) -> Result {
        if let (Some((index, false)), Some(name)) =
            (search_index(&mut self.fs.inodes).await?, mime.list_name())
        {
            let Some(mut list) = self.index_list(index, &name).await? else { return Ok(()) };
            let mut offset = 0;
            while let Some(inode) = self.next_indexed(&mut list, &mut offset, path).await? {
                // Two types can have one list: `a/bc` and `ab/c`.
                if self.fs.inodes.mime_type(inode).await? == *mime {
                    visit(inode, path.get());
                }
            }
            return Ok(());
        }
        let mut walk = TreeWalk::new(self.fs.inodes.root(), path);
        while let Some(entry) = walk.next(&mut self.fs.inodes, path).await? {
            if self.fs.inodes.mime_type(entry.inode).await? == *mime {
                visit(entry.inode, path.get());
            }
        }
        Ok(())
    }
}
