//! Reading the index's lists. A record is an i-node's number in 16 bytes, a path, and a NUL.

use super::*;

#[bisync]
impl<D: ReadDevice> Index<'_, '_, D> {
    pub async fn index_list(&mut self, index: InodeNumber, name: &Name) -> Result<Option<Inode>> {
        match lookup(&mut self.fs.inodes, index, name.as_bytes(), false).await? {
            Some(found) => self.list_inode(found.inode).await.map(Some),
            None => Ok(None),
        }
    }

    pub(super) async fn list_inode(&mut self, inode: InodeNumber) -> Result<Inode> {
        let list = *self.fs.inodes.take(inode).await?;
        // A larger one would be mostly holes, and take for ever to read.
        let most = self.fs.sizes().offset_of(self.fs.store().readable_end()).0;
        if list.kind != FileKind::Internal || list.size > most {
            return Err(self.fs.inodes.store.corrupt(Structure::SearchIndex, inode.sector()));
        }
        Ok(list)
    }

    /// Reads the record at `offset` into `path`, and moves past it.
    pub(super) async fn next_indexed(
        &mut self,
        list: &mut Inode,
        offset: &mut u64,
        path: &mut PathBuffer<'_>,
    ) -> Result<Option<InodeNumber>> {
        path.truncate(0);
        path.extend(b"/")?;
        self.scan_record(list, offset, |part| path.extend(part)).await
    }

    /// Like [`Self::next_indexed`], but gives the path to `take` in parts.
    pub async fn scan_record(
        &mut self,
        list: &mut Inode,
        offset: &mut u64,
        mut take: impl FnMut(&[u8]) -> Result,
    ) -> Result<Option<InodeNumber>> {
        let (mut number, mut buffer) = (Wide::new_zeroed(), [0; 64]);
        // This is reading in order, although the last read went past the record's end.
        list.hint = *offset;
        if list.read(self.fs.store(), *offset, number.as_mut_bytes()).await? == 0 {
            return Ok(None);
        }
        *offset = offset.plus(size::<Wide>());
        loop {
            let count = list.read(self.fs.store(), *offset, &mut buffer).await?;
            let Some(inode) = number.get().filter(|_| count != 0) else {
                return Err(self
                    .fs
                    .store()
                    .corrupt(Structure::SearchIndex, list.number().sector()));
            };
            let part = until_nul(head(&buffer, count));
            take(part)?;
            *offset = offset.plus(wide(part.len()));
            if part.len() < count {
                *offset = offset.plus(1);
                return Ok(Some(InodeNumber(inode)));
            }
        }
    }
}
