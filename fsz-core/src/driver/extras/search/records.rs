//! Reading the index's lists. A record is an i-node's number in 16 bytes, a path, and a NUL.

use zerocopy::{FromZeros, IntoBytes};

use super::super::super::{Driver, ReadDevice, bisync};
use crate::Structure;
use crate::bytes::{head, size, until_nul, wide};
use crate::disk::{FileKind, InodeNumber, Name, Wide};
use crate::error::Outcome;
use crate::state::{Node, PathBuffer};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn index_list(
        &mut self,
        index: InodeNumber,
        name: &Name,
    ) -> Outcome<Option<Node>> {
        match self.lookup(index, name.as_bytes(), false).await? {
            Some(found) => self.list_node(found.inode).await.map(Some),
            None => Ok(None),
        }
    }

    pub(super) async fn list_node(&mut self, inode: InodeNumber) -> Outcome<Node> {
        let list = self.node(inode).await?;
        // A larger one would be mostly holes, and take for ever to read.
        if list.kind != FileKind::Internal || list.size > self.offset_of(self.readable_end()).0 {
            return Err(self.corrupt(Structure::SearchIndex, inode.sector()));
        }
        Ok(list)
    }

    /// Reads the record at `offset` into `path`, and moves past it.
    pub(super) async fn next_indexed(
        &mut self,
        list: &mut Node,
        offset: &mut u64,
        path: &mut PathBuffer<'_>,
    ) -> Outcome<Option<InodeNumber>> {
        path.truncate(0);
        path.extend(b"/")?;
        self.scan_record(list, offset, |part| path.extend(part)).await
    }

    /// Like [`Self::next_indexed`], but gives the path to `take` in parts.
    pub(crate) async fn scan_record(
        &mut self,
        list: &mut Node,
        offset: &mut u64,
        mut take: impl FnMut(&[u8]) -> Outcome,
    ) -> Outcome<Option<InodeNumber>> {
        let (mut number, mut buffer) = (Wide::new_zeroed(), [0; 64]);
        // This is reading in order, although the last read went past the record's end.
        list.bookmark = *offset;
        if self.read_node(list, *offset, number.as_mut_bytes()).await? == 0 {
            return Ok(None);
        }
        *offset = offset.wrapping_add(size::<Wide>());
        loop {
            let count = self.read_node(list, *offset, &mut buffer).await?;
            let Some(inode) = number.get().filter(|_| count != 0) else {
                return Err(self.corrupt(Structure::SearchIndex, list.inode.sector()));
            };
            let part = until_nul(head(&buffer, count));
            take(part)?;
            *offset = offset.wrapping_add(wide(part.len()));
            if part.len() < count {
                *offset = offset.wrapping_add(1);
                return Ok(Some(InodeNumber(inode)));
            }
        }
    }
}
