//! Comparing the index with the tree, for the checker.

use super::super::super::{Driver, ReadDevice, bisync};
use super::TreeWalk;
use crate::DirCursor;
use crate::disk::{FileKind, InodeNumber, MimeType, Name};
use crate::error::Outcome;
use crate::state::PathBuffer;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Whether the index lists each name of each regular file once, and no other. The two are in
    /// different orders and there is no memory to sort in, so this compares sums of checksums.
    pub(crate) async fn index_agrees(
        &mut self,
        index: InodeNumber,
        buffer: &mut [u8],
    ) -> Outcome<bool> {
        let (path, mut balance) = (&mut PathBuffer::new(buffer), 0u64);
        let mut walk = TreeWalk::new(self.header.root, path);
        while let Some(entry) = self.next_below(&mut walk, path).await? {
            if let Some(list) = self.mime_type(entry.inode).await?.list_name() {
                balance = balance.wrapping_add(self.weigh(&list, entry.inode, path));
            }
        }
        let mut lists = DirCursor::new(index);
        while let Some(entry) = self.next_entry(&mut lists).await? {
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
        let checksum = parts.iter().fold(1, |state, part| self.crc().update(state, part));
        // Squared, because sums of a linear checksum can miss two paths that changed places.
        u64::from(checksum).wrapping_pow(2).wrapping_add(1)
    }
}
