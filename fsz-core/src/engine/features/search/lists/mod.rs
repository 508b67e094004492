//! Adding records to the index's lists, and taking them out.

mod catch_up;

use core::ops::Range;

use super::super::super::file::{destroy, drain};
use super::*;

/// The lists of an index that is marked stale, so no change to them has to be atomic.
pub(super) struct Lists<'c, 'a, D: Device> {
    fs: &'c mut Fs<'a, D>,
    index: InodeNumber,
}

/// Which records to take out.
#[derive(Clone, Copy)]
enum Unwanted<'p> {
    Inode(InodeNumber),
    /// This path, and all below it.
    Tree(&'p [u8]),
}

#[bisync]
impl<'c, 'a, D: WriteDevice> Lists<'c, 'a, D> {
    pub fn of(fs: &'c mut Fs<'a, D>, index: InodeNumber) -> Self {
        Self { fs, index }
    }

    /// Lists a path under its i-node's type, if that is indexed. A record has no first slash.
    async fn add_record(&mut self, inode: InodeNumber, path: &[u8]) -> Result {
        let Some(name) = self.fs.inodes.mime_type(inode).await?.list_name() else { return Ok(()) };
        let mut list = match Index::of(self.fs).index_list(self.index, &name).await? {
            Some(list) => list,
            None => self.create(&name).await?,
        };
        for part in [Wide::new(inode.0).as_bytes(), tail(path, 1), &[0]] {
            self.fs.commit_if_full().await?;
            let end = list.size;
            Content::of(self.fs, &mut list).write_all(end, part).await?;
        }
        self.fs.commit_if_full().await?;
        Content::of(self.fs, &mut list).trim_speculative().await.map(drop)
    }

    async fn create(&mut self, name: &Name) -> Result<Inode> {
        let mut directory = Directory::open(&mut self.fs.inodes, self.index).await?;
        let vacancy = directory.vacancy(self.fs, name, 1).await?;
        let inode = InodeNumber(self.fs.allocate_sector().await?.0);
        PRIVATE_FILE.write(&mut self.fs.inodes, inode, MimeType::INDEX_LIST).await?;
        directory.insert(&mut self.fs.inodes, vacancy, &DirectoryEntry::new(inode, *name)).await?;
        self.fs.inodes.take(inode).await.copied()
    }

    /// Takes records out of a list, and removes it if none is left.
    async fn sift(&mut self, name: &Name, unwanted: Unwanted<'_>) -> Result {
        let Some(mut list) = Index::of(self.fs).index_list(self.index, name).await? else {
            return Ok(());
        };
        // The records from `wanted` on have yet to move, to follow the first `kept` bytes.
        let (mut kept, mut wanted, mut offset) = (0, 0, 0);
        while let start = offset
            && let Some(is_unwanted) = self.judge(&mut list, &mut offset, unwanted).await?
        {
            if is_unwanted {
                (kept, wanted) = (self.move_records(&mut list, wanted..start, kept).await?, offset);
            }
        }
        kept = self.move_records(&mut list, wanted..offset, kept).await?;
        self.fs.commit_if_full().await?;
        match kept {
            0 => self.remove(name).await,
            _ if kept < list.size => Content::of(self.fs, &mut list).set_len(kept).await,
            _ => Ok(()),
        }
    }

    /// Moves past the record at `at`, and returns whether it is one of `these`. `None` at the end.
    async fn judge(
        &mut self,
        list: &mut Inode,
        at: &mut u64,
        these: Unwanted<'_>,
    ) -> Result<Option<bool>> {
        let path = if let Unwanted::Tree(path) = these { tail(path, 1) } else { &[] };
        let (mut expected, mut agrees) = (path.iter().chain(b"/"), true);
        let compare = |part: &[u8]| {
            agrees &= part.iter().zip(&mut expected).all(|(found, expected)| found == expected);
            Ok(())
        };
        let inode = Index::of(self.fs).scan_record(list, at, compare).await?;
        Ok(inode.map(|inode| match these {
            Unwanted::Inode(unwanted) => inode == unwanted,
            // The path itself lacks only the slash.
            Unwanted::Tree(_) => agrees && expected.count() <= 1,
        }))
    }

    /// Moves bytes of a list back to `to`, and returns where they end.
    async fn move_records(&mut self, list: &mut Inode, from: Range<u64>, to: u64) -> Result<u64> {
        let (length, mut buffer) = (from.end.minus(from.start), [0; 256]);
        let mut reader = *list;
        for done in (0..length).step_by(buffer.len()).take_while(|_| from.start != to) {
            let part = head_mut(&mut buffer, narrow(length.minus(done)));
            let count = reader.read(self.fs.store(), from.start.plus(done), part).await?;
            self.fs.commit_if_full().await?;
            Content::of(self.fs, list).write_all(to.plus(done), head(part, count)).await?;
        }
        Ok(to.plus(length))
    }

    pub async fn remove_all(&mut self) -> Result {
        let mut lists = DirCursor::new(self.index);
        while let Some(entry) = next_named(&mut self.fs.inodes, &mut lists).await? {
            self.remove(&entry.name).await?;
        }
        Ok(())
    }

    async fn remove(&mut self, name: &Name) -> Result {
        let mut directory = Directory::open(&mut self.fs.inodes, self.index).await?;
        let Some(found) = directory.find(self.fs.store(), name.as_bytes(), true).await? else {
            return Ok(());
        };
        let list = Index::of(self.fs).list_inode(found.inode).await?;
        self.fs.commit_if_full().await?;
        self.fs.add_orphan(&list).await?;
        directory.replace(&mut self.fs.inodes, found, InodeNumber::NONE).await?;
        self.fs.commit().await?;
        destroy(self.fs, list.number()).await?;
        self.fs.commit().await?;
        directory.shrink(self.fs, found).await
    }
}
