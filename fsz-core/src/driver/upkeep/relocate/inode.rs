//! Moving an i-node, which changes its number wherever that is written down.

use core::mem::offset_of;

use super::super::survey::{Record, SLOT, Tree};
use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::bytes::{head, narrow, size, tail, view_mut, wide};
use crate::disk::{Crc32c, DirectoryHeader, InodeHead, InodeNumber, LabelHeader, Run, Wide};
use crate::error::Outcome;
use crate::state::{Change, Node};

/// A name's directory, and its offset there.
pub(super) type Entry = (InodeNumber, u64);

/// The entry that a walk is at.
pub(super) fn entry_of(tree: &Tree<'_>) -> Option<Entry> {
    tree.descent.top().map(|(directory, next)| (directory, next.wrapping_sub(1).wrapping_mul(SLOT)))
}

#[derive(Clone, Copy)]
struct Renumbering {
    old: InodeNumber,
    new: InodeNumber,
}

impl Renumbering {
    /// What it does to the checksum of `length` bytes that have the number at `offset`.
    fn checksum_change(self, crc: Crc32c, offset: u64, length: u64) -> u32 {
        let after = length.saturating_sub(offset).saturating_sub(size::<u64>());
        Crc32c::append_zeros(crc.of(&(self.old.0 ^ self.new.0).to_le_bytes()), after)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Moves an i-node to the free sector `new`, and commits.
    pub(super) async fn move_inode(
        &mut self,
        names: &mut Tree<'_>,
        old: InodeNumber,
        entry: Option<Entry>,
        new: InodeNumber,
    ) -> Outcome {
        self.renumber(names, old, entry, new).await?;
        self.wipe_inode(old, Change::Atomic).await?;
        self.free(Run::new(old.sector(), 1)).await?;
        self.commit_move(old, new).await
    }

    /// Copies an i-node to the free sector `new`, and points all but the superblock there.
    pub(super) async fn renumber(
        &mut self,
        names: &mut Tree<'_>,
        old: InodeNumber,
        entry: Option<Entry>,
        new: InodeNumber,
    ) -> Outcome {
        let (record, change) = (self.sound_record(old).await?, Renumbering { old, new });
        let labels = self.label_run(old).await?;
        self.take_run(Run::new(new.sector(), 1)).await?;
        self.store.copy_sectors(Run::new(old.sector(), 1), new.sector()).await?;
        let head: &mut InodeHead = view_mut(self.edit_metadata(self.inode_offset(new)).await?)?;
        for version in head.history.iter_mut().chain([&mut head.current]) {
            if version.sector.get() == Some(old.0) {
                version.sector = Wide::new(new.0);
            }
        }
        self.seal_inode(new).await?;
        if labels.count != 0 {
            self.renumber_labels(labels, change).await?;
        }
        if record.is_directory() {
            self.renumber_entry((new, wide(offset_of!(DirectoryHeader, inode))), change).await?;
        }
        match entry {
            Some(_) if record.links > 1 => self.renumber_names(names, record.links, change).await?,
            Some(entry) => self.renumber_entry(entry, change).await?,
            None => {}
        }
        self.renumber_index(record.links, change).await?;
        for own in [&mut self.header.root, &mut self.header.bad_list, &mut self.ledger.free_list] {
            if *own == old {
                *own = new;
            }
        }
        Ok(())
    }

    pub(super) async fn sound_record(&mut self, inode: InodeNumber) -> Outcome<Record> {
        self.record(inode).await?.ok_or_else(|| self.corrupt(Structure::Inode, inode.sector()))
    }

    async fn renumber_labels(&mut self, labels: Run, change: Renumbering) -> Outcome {
        let (crc, at) = (self.crc(), self.offset_of(labels.start));
        let header: &mut LabelHeader = view_mut(self.edit_metadata(at).await?)?;
        header.inode = Wide::new(change.new.0);
        let (offset, length) = (wide(offset_of!(LabelHeader, inode)), header.size.get().into());
        header.checksum ^= change.checksum_change(crc, offset, length);
        Ok(())
    }

    async fn renumber_entry(&mut self, (directory, offset): Entry, change: Renumbering) -> Outcome {
        let (mut node, mut stored) = (self.node(directory).await?, [0; 4]);
        let field = wide(offset_of!(DirectoryHeader, checksum));
        self.read_node(&mut node, field, &mut stored).await?;
        let checksum =
            u32::from_le_bytes(stored) ^ change.checksum_change(self.crc(), offset, node.size);
        self.patch_content(&mut node, field, &checksum.to_le_bytes()).await?;
        self.patch_content(&mut node, offset, &change.new.0.to_le_bytes()).await
    }

    /// Nothing lists a file's names, so finding them takes a walk.
    async fn renumber_names(
        &mut self,
        tree: &mut Tree<'_>,
        mut left: u64,
        change: Renumbering,
    ) -> Outcome {
        tree.restart();
        while left != 0
            && let Some(link) = self.next_link(tree).await?
        {
            if let Some(entry) = entry_of(tree).filter(|_| link.inode == change.old) {
                self.renumber_entry(entry, change).await?;
                left = left.wrapping_sub(1);
            } else if link.name.is_none_or(|name| name.has_slash())
                && self.sound_record(link.inode).await?.is_directory()
            {
                tree.descent.push(link.inode)?;
            }
        }
        Ok(())
    }

    /// The search index has a record for each name, in the list of the i-node's type.
    async fn renumber_index(&mut self, mut left: u64, change: Renumbering) -> Outcome {
        let Some((index, false)) = self.search_index().await? else { return Ok(()) };
        let Some(name) = self.mime_type(change.new).await?.list_name() else { return Ok(()) };
        let Some(mut list) = self.index_list(index, &name).await? else { return Ok(()) };
        let mut offset = 0;
        while left != 0
            && let start = offset
            && let Some(inode) = self.scan_record(&mut list, &mut offset, |_| Ok(())).await?
        {
            if inode == change.old {
                self.patch_content(&mut list, start, &change.new.0.to_le_bytes()).await?;
                left = left.wrapping_sub(1);
            }
        }
        Ok(())
    }

    /// Overwrites bytes of a node as part of the open transaction.
    async fn patch_content(
        &mut self,
        node: &mut Node,
        mut offset: u64,
        mut bytes: &[u8],
    ) -> Outcome {
        while !bytes.is_empty() {
            let (Some(at), reach) = self.locate(node, offset).await? else {
                return Err(self.corrupt(Structure::Mapping, node.inode.sector()));
            };
            let part = head(bytes, narrow(reach));
            self.write_metadata(at, part).await?;
            self.seal_run(node).await?;
            (offset, bytes) = (offset.saturating_add(wide(part.len())), tail(bytes, part.len()));
        }
        Ok(())
    }
}
