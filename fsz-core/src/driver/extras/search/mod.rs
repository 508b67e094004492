//! Finding files by their type, and the search index that makes it quick.
//!
//! The index is a directory with a list of i-nodes and paths for each type. One change may touch
//! more of it than a transaction holds. So the transaction that changes a name marks the index
//! stale, and the mark goes once the lists have caught up. A stale index is not used.

#[cfg(feature = "search-index")]
mod catch_up;
#[cfg(feature = "search-index")]
mod lists;
mod records;
mod tree;
#[cfg(feature = "search-index")]
mod update;
mod verify;

use self::tree::TreeWalk;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, bisync};
use super::anchor::Anchor;
use crate::Mime;
use crate::disk::InodeNumber;
use crate::error::Outcome;
use crate::state::PathBuffer;

/// The access date of the index's directory while it is stale.
const STALE: u64 = u64::MAX;

/// # Searching
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Calls `visit` with the i-node and the path of each name of a file of this type, in no
    /// particular order. Without a search index, it reads every i-node.
    ///
    /// Paths are put together in `buffer`. A longer one is
    /// [`PathTooLong`](crate::ErrorKind::PathTooLong), also if it was only on the way.
    pub async fn find(
        &mut self,
        mime: &Mime,
        buffer: &mut [u8],
        mut visit: impl FnMut(InodeNumber, &[u8]),
    ) -> Result<(), D> {
        let path = &mut PathBuffer::new(buffer);
        query!(self.driver, self.driver.find_by_type(mime, path, &mut visit).await)
    }

    /// Whether the volume has a search index.
    pub fn has_search_index(&self) -> bool {
        self.driver.header.has_search_index
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The index's directory, and whether it is stale.
    pub(crate) async fn search_index(&mut self) -> Outcome<Option<(InodeNumber, bool)>> {
        let Some(index) = self.anchored(Anchor::SearchIndex).await? else { return Ok(None) };
        self.inspect(index).await?.kind.require_directory()?;
        Ok(Some((index, self.inode_head(index).await?.accessed.get() == STALE)))
    }

    async fn find_by_type(
        &mut self,
        mime: &Mime,
        path: &mut PathBuffer<'_>,
        visit: &mut impl FnMut(InodeNumber, &[u8]),
    ) -> Outcome {
        if let (Some((index, false)), Some(name)) = (self.search_index().await?, mime.list_name()) {
            let Some(mut list) = self.index_list(index, &name).await? else { return Ok(()) };
            let mut offset = 0;
            while let Some(inode) = self.next_indexed(&mut list, &mut offset, path).await? {
                // Two types can have one list: `a/bc` and `ab/c`.
                if self.mime_type(inode).await? == *mime {
                    visit(inode, path.get());
                }
            }
            return Ok(());
        }
        let mut walk = TreeWalk::new(self.header.root, path);
        while let Some(entry) = self.next_below(&mut walk, path).await? {
            if self.mime_type(entry.inode).await? == *mime {
                visit(entry.inode, path.get());
            }
        }
        Ok(())
    }
}
