//! Changing the index's lists. The index is marked stale meanwhile, so nothing here is atomic.

use core::ops::Range;

use zerocopy::IntoBytes;

use super::super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{head, head_mut, narrow, tail};
use crate::disk::{DirectoryEntry, InodeNumber, MimeType, Name, Wide};
use crate::error::Outcome;
use crate::state::{Change, Node, PathBuffer};
use crate::{Attributes, DirCursor, NewNode};

/// Which records to take out.
#[derive(Clone, Copy)]
pub(super) enum Unwanted<'p> {
    Inode(InodeNumber),
    /// This path, and all below it.
    Tree(&'p [u8]),
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Lists a name under its i-node's type, if that is indexed.
    pub(super) async fn add_record(
        &mut self,
        index: InodeNumber,
        inode: InodeNumber,
        path: &PathBuffer<'_>,
    ) -> Outcome {
        let Some(name) = self.mime_type(inode).await?.list_name() else { return Ok(()) };
        let mut list = match self.index_list(index, &name).await? {
            Some(list) => list,
            None => self.create_list(index, name).await?,
        };
        for part in [Wide::new(inode.0).as_bytes(), path.relative(), &[0]] {
            self.pace().await?;
            let end = list.size;
            self.write_whole(&mut list, end, part).await?;
        }
        self.pace().await?;
        self.trim_surplus(&mut list).await.map(drop)
    }

    async fn create_list(&mut self, index: InodeNumber, name: Name) -> Outcome<Node> {
        let mut directory = self.directory(index).await?;
        let vacancy = self.vacancy(&mut directory, &name, 1).await?;
        let inode = InodeNumber(self.allocate_sector().await?.0);
        let private = Attributes::new().mode(0o600);
        self.write_new_node(inode, MimeType::INDEX_LIST, NewNode::File, &private).await?;
        self.insert(&mut directory, vacancy, &DirectoryEntry::new(inode, name)).await?;
        self.node(inode).await
    }

    /// Takes records out of a list, and removes it if none is left.
    pub(super) async fn sift(
        &mut self,
        index: InodeNumber,
        name: &Name,
        unwanted: Unwanted<'_>,
    ) -> Outcome {
        let Some(mut list) = self.index_list(index, name).await? else { return Ok(()) };
        // The records in `row` stay, and are to follow the first `kept` bytes.
        let (mut kept, mut row) = (0, 0..0);
        loop {
            let mut next = row.end;
            let verdict = self.is_unwanted(&mut list, &mut next, unwanted).await?;
            if verdict != Some(false) {
                kept = self.move_records(&mut list, row.clone(), kept).await?;
                row.start = next;
            }
            row.end = next;
            if verdict.is_none() {
                break;
            }
        }
        self.pace().await?;
        match kept {
            0 => self.remove_list(index, name).await,
            _ if kept < list.size => self.set_len(&mut list, kept).await,
            _ => Ok(()),
        }
    }

    /// Judges the record at `offset`, and moves past it. `None` at the end.
    async fn is_unwanted(
        &mut self,
        list: &mut Node,
        offset: &mut u64,
        unwanted: Unwanted<'_>,
    ) -> Outcome<Option<bool>> {
        let tree = if let Unwanted::Tree(path) = unwanted { path } else { &[] };
        let (mut seen, mut agrees) = (0usize, true);
        let compare = |part: &[u8]| {
            let expected = tail(tree, seen).iter().chain((seen <= tree.len()).then_some(&b'/'));
            agrees &= part.iter().zip(expected).all(|(found, expected)| found == expected);
            seen = seen.saturating_add(part.len());
            Ok(())
        };
        let inode = self.scan_record(list, offset, compare).await?;
        Ok(inode.map(|inode| match unwanted {
            Unwanted::Inode(unwanted) => inode == unwanted,
            Unwanted::Tree(_) => agrees && seen >= tree.len(),
        }))
    }

    /// Moves bytes of a list back to `to`, and returns where they end.
    async fn move_records(&mut self, list: &mut Node, from: Range<u64>, to: u64) -> Outcome<u64> {
        let (length, mut buffer) = (from.end.wrapping_sub(from.start), [0; 256]);
        let mut reader = *list;
        for done in (0..length).step_by(buffer.len()).take_while(|_| from.start != to) {
            let part = head_mut(&mut buffer, narrow(length.wrapping_sub(done)));
            let count = self.read_node(&mut reader, from.start.wrapping_add(done), part).await?;
            self.pace().await?;
            self.write_whole(list, to.wrapping_add(done), head(part, count)).await?;
        }
        Ok(to.wrapping_add(length))
    }

    pub(super) async fn remove_lists(&mut self, index: InodeNumber) -> Outcome {
        let mut lists = DirCursor::new(index);
        while let Some(entry) = self.next_entry(&mut lists).await? {
            self.remove_list(index, &entry.name).await?;
        }
        Ok(())
    }

    async fn remove_list(&mut self, index: InodeNumber, name: &Name) -> Outcome {
        let mut directory = self.directory(index).await?;
        let Some(found) = self.find(&mut directory, name.as_bytes()).await? else { return Ok(()) };
        let list = self.list_node(found.inode).await?;
        self.pace().await?;
        self.doom(list.inode, list.sectors).await?;
        let slot = self.replace_found(&mut directory, InodeNumber(0)).await?;
        self.commit().await?;
        self.destroy(list.inode, Change::Atomic).await?;
        self.shrink(&mut directory, slot).await
    }
}
