//! Comparing the index with the tree, for the checker.

use super::Index;
use super::dir::next_named;
use super::path::PathBuffer;
use super::prelude::*;
use super::tree::TreeWalk;

#[bisync]
impl<D: ReadDevice> Index<'_, '_, D> {
    /// Whether the index lists each name of each regular file once, and no other. The two are in
    /// different orders and there is no memory to sort in, so this compares sums of checksums.
    pub async fn index_agrees(&mut self, index: InodeNumber, buffer: &mut [u8]) -> Result<bool> {
        let (path, mut balance) = (&mut PathBuffer::new(buffer), 0u64);
        let mut walk = TreeWalk::new(self.fs.inodes.root(), path);
        while let Some(entry) = walk.next(&mut self.fs.inodes, path).await? {
            if let Some(list) = self.fs.inodes.mime_type(entry.inode).await?.list_name() {
                balance = balance.wrapping_add(self.weigh(&list, entry.inode, path));
            }
        }
        let mut lists = DirCursor::new(index);
        while let Some(entry) = next_named(&mut self.fs.inodes, &mut lists).await? {
            let (mut list, mut offset) = (self.list_node(entry.inode).await?, 0);
            while let Some(inode) = self.next_indexed(&mut list, &mut offset, path).await? {
                balance = balance.wrapping_sub(self.weigh(&entry.name, inode, path));
            }
        }
        Ok(balance == 0)
    }

    /// Another driver need not index links and special files, so those weigh nothing.
    fn weigh(&self, list: &Name, inode: InodeNumber, path: &PathBuffer<'_>) -> u64 {
        let main = list.as_bytes().first_chunk().copied().unwrap_or_default();
        if (MimeType { main, sub: &[] }).kind() != FileKind::File {
            return 0;
        }
        let parts = [list.as_bytes(), &inode.0.to_le_bytes(), path.get()];
        let checksum =
            parts.iter().fold(1, |state, part| self.fs.inodes.store.crc().update(state, part));
        // Squared, because sums of a linear checksum can miss two paths that changed places.
        u64::from(checksum).wrapping_pow(2).wrapping_add(1)
    }
}
