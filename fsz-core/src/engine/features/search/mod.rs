//! Finding files by their type, and the search index that makes it quick.
//!
//! The index is a directory with a list of i-nodes and paths for each type. One change may touch
//! more of it than a transaction holds. So the transaction that changes a name marks the index
//! stale, and the mark goes once the lists have caught up. A stale index is not used.

#[cfg(feature = "search-index")]
mod lists;
mod paths;
mod records;
#[cfg(feature = "search-index")]
mod update;

#[cfg(feature = "search-index")]
use self::lists::Lists;
pub(crate) use self::paths::PathBuffer;
use self::paths::*;
#[cfg(feature = "search-index")]
pub(crate) use self::update::{IndexChange, Indexing};
use super::*;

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
    let Some(index) = inodes.store.superblock().await?.search_index.inode()? else {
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
        let index = search_index(&mut self.fs.inodes).await?;
        if let (Some((index, false)), Some(name)) = (index, mime.list_name()) {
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
        let mut paths = Paths::below(self.fs.inodes.root(), path);
        while let Some((inode, path)) = paths.next(&mut self.fs.inodes).await? {
            if self.fs.inodes.mime_type(inode).await? == *mime {
                visit(inode, path);
            }
        }
        Ok(())
    }

    /// Whether the index lists each name of each regular file once, and no other. The two are in
    /// different orders and there is no memory to sort in, so this compares sums of checksums.
    pub async fn index_agrees(&mut self, index: InodeNumber, buffer: &mut [u8]) -> Result<bool> {
        let (path, mut balance) = (&mut PathBuffer::new(buffer), 0u64);
        let mut paths = Paths::below(self.fs.inodes.root(), path);
        while let Some((inode, path)) = paths.next(&mut self.fs.inodes).await? {
            if let Some(list) = self.fs.inodes.mime_type(inode).await?.list_name() {
                balance = balance.wrapping_add(self.weigh(&list, inode, path));
            }
        }
        let mut lists = DirCursor::new(index);
        while let Some(entry) = next_named(&mut self.fs.inodes, &mut lists).await? {
            let (mut list, mut offset) = (self.list_inode(entry.inode).await?, 0);
            while let Some(inode) = self.next_indexed(&mut list, &mut offset, path).await? {
                balance = balance.wrapping_sub(self.weigh(&entry.name, inode, path.get()));
            }
        }
        Ok(balance == 0)
    }

    /// Another driver need not index links and special files, so those weigh nothing.
    fn weigh(&self, list: &Name, inode: InodeNumber, path: &[u8]) -> u64 {
        let main = list.as_bytes().first_chunk().copied().unwrap_or_default();
        if (MimeType { main, sub: &[] }).kind() != FileKind::File {
            return 0;
        }
        let parts = [list.as_bytes(), &inode.0.to_le_bytes(), path];
        let checksum =
            parts.iter().fold(1, |state, part| self.fs.inodes.store.crc().update(state, part));
        // Squared, because sums of a linear checksum can miss two paths that changed places.
        u64::from(checksum).wrapping_pow(2).wrapping_add(1)
    }
}
