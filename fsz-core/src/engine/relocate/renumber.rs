//! Moving an i-node, which changes its number wherever that is written down.

use core::mem::offset_of;

use super::*;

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
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Moves an i-node to the free sector `new`, and commits.
    pub(super) async fn move_inode(
        &mut self,
        old: InodeNumber,
        entry: Option<Entry>,
        new: InodeNumber,
    ) -> Result {
        self.renumber(old, entry, new).await?;
        self.fs.inodes.wipe(old, Change::Atomic).await?;
        self.fs.free(Run::single(old.sector())).await?;
        self.commit_move(old, new).await
    }

    /// Copies an i-node to the free sector `new`, and points all but the superblock there.
    pub(super) async fn renumber(
        &mut self,
        old: InodeNumber,
        entry: Option<Entry>,
        new: InodeNumber,
    ) -> Result {
        let (record, change) = (self.sound_record(old).await?, Renumbering { old, new });
        let labels = self.fs.inodes.label_run(old).await?;
        self.fs.allocator.take(&mut self.fs.inodes, Run::single(new.sector())).await?;
        self.fs.store().copy_sectors(Run::single(old.sector()), new.sector()).await?;
        let head: &mut InodeHead =
            view_mut(self.fs.inodes.store.edit(self.fs.inodes.offset(new), Change::Atomic).await?)?;
        for version in head.history.iter_mut().chain([&mut head.current]) {
            if version.sector.get() == Some(old.0) {
                version.sector = Wide::new(new.0);
            }
        }
        self.fs.inodes.seal(new).await?;
        if labels.count != 0 {
            self.renumber_labels(labels, change).await?;
        }
        if record.is_directory() {
            self.renumber_entry((new, wide(offset_of!(DirectoryHeader, inode))), change).await?;
        }
        match entry {
            Some(_) if record.links > 1 => self.renumber_names(record.links, change).await?,
            Some(entry) => self.renumber_entry(entry, change).await?,
            None => {}
        }
        self.renumber_index(record.links, change).await?;
        let special = &mut *self.fs.inodes.special;
        for own in [&mut special.root, &mut special.bad_list].into_iter().filter(|own| **own == old)
        {
            *own = new;
        }
        if self.fs.allocator.free_list() == old {
            self.fs.allocator.set_free_list(new);
        }
        Ok(())
    }

    pub(super) async fn sound_record(&mut self, inode: InodeNumber) -> Result<Record> {
        read_record(&mut self.fs.inodes, inode)
            .await?
            .ok_or_else(|| self.fs.inodes.store.corrupt(Structure::Inode, inode.sector()))
    }

    async fn renumber_labels(&mut self, labels: Run, change: Renumbering) -> Result {
        let (crc, at) = (self.fs.inodes.store.crc(), self.fs.inodes.store.offset_of(labels.start));
        let header: &mut LabelHeader = view_mut(self.fs.store().edit(at, Change::Atomic).await?)?;
        header.inode = Wide::new(change.new.0);
        let (offset, length) = (wide(offset_of!(LabelHeader, inode)), header.size.get().into());
        header.checksum ^= change.checksum_change(crc, offset, length);
        Ok(())
    }

    async fn renumber_entry(&mut self, (directory, offset): Entry, change: Renumbering) -> Result {
        let (mut file, mut stored) = (*self.fs.inodes.take(directory).await?, [0; 4]);
        let field = wide(offset_of!(DirectoryHeader, checksum));
        file.read(self.fs.store(), field, &mut stored).await?;
        let checksum = u32::from_le_bytes(stored)
            ^ change.checksum_change(self.fs.store().crc(), offset, file.size);
        self.patch_content(&mut file, field, &checksum.to_le_bytes()).await?;
        self.patch_content(&mut file, offset, &change.new.0.to_le_bytes()).await
    }

    /// Nothing lists a file's names, so finding them takes a walk.
    async fn renumber_names(&mut self, mut left: u64, change: Renumbering) -> Result {
        self.names.restart();
        while left != 0
            && let Some(link) = self.names.next(self.fs).await?
        {
            if let Some(entry) = entry_of(&self.names).filter(|_| link.inode == change.old) {
                self.renumber_entry(entry, change).await?;
                left = left.wrapping_sub(1);
            } else if link.name.is_none_or(|name| name.has_slash())
                && self.sound_record(link.inode).await?.is_directory()
            {
                self.names.descent.push(link.inode)?;
            }
        }
        Ok(())
    }

    /// The search index has a record for each name, in the list of the i-node's type.
    async fn renumber_index(&mut self, mut left: u64, change: Renumbering) -> Result {
        let Some((index, false)) = search_index(&mut self.fs.inodes).await? else { return Ok(()) };
        let Some(name) = self.fs.inodes.mime_type(change.new).await?.list_name() else {
            return Ok(());
        };
        let Some(mut list) = Index::of(self.fs).index_list(index, &name).await? else {
            return Ok(());
        };
        let mut offset = 0;
        while left != 0
            && let start = offset
            && let Some(inode) =
                Index::of(self.fs).scan_record(&mut list, &mut offset, |_| Ok(())).await?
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
        file: &mut Inode,
        mut offset: u64,
        mut bytes: &[u8],
    ) -> Result {
        while !bytes.is_empty() {
            let (Some(at), reach) = file.extents.locate(&mut self.fs.inodes.store, offset).await?
            else {
                return Err(self
                    .fs
                    .inodes
                    .store
                    .corrupt(Structure::Mapping, file.number().sector()));
            };
            let part = head(bytes, narrow(reach));
            self.fs.store().write_metadata(at, part).await?;
            file.extents.seal_run(self.fs.store()).await?;
            (offset, bytes) = (offset.saturating_add(wide(part.len())), tail(bytes, part.len()));
        }
        Ok(())
    }
}
