//! Moving an i-node, which changes its number wherever that is written down.

use super::*;

/// An i-node's number before a move, and after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Move {
    pub old: InodeNumber,
    pub new: InodeNumber,
}

impl Move {
    /// What it does to the checksum of `length` bytes that have the number at `offset`.
    fn checksum_change(self, crc: Crc32c, offset: u64, length: u64) -> u32 {
        let after = length.saturating_sub(offset).saturating_sub(size::<u64>());
        Crc32c::append_zeros(crc.of(&(self.old.0 ^ self.new.0).to_le_bytes()), after)
    }
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Commits, and has the superblock follow the i-node, the list of bad sectors and the end.
    pub(super) async fn commit_move(&mut self, change: Move) -> Result {
        let (bad_list, end) = (self.fs.inodes.special.bad_list, self.fs.store().end());
        let edit = |superblock: &mut Superblock| {
            let Superblock { root, search_index, label_keys, .. } = superblock;
            for field in [root, search_index, label_keys] {
                if field.get() == Some(change.old.0) {
                    *field = Wide::new(change.new.0);
                }
            }
            (superblock.bad_list, superblock.end) = (Wide::new(bad_list.0), Wide::new(end.0));
        };
        self.fs.commit_with(&edit).await
    }

    /// Makes a copy of an i-node take its place, everywhere but in the superblock.
    pub(super) async fn renumber(&mut self, change: Move, entry: Option<Level>) -> Result {
        let Move { old, new } = change;
        let record = Probe::of(self.fs).present(old).await?;
        let labels = self.fs.inodes.label_run(old).await?;
        let at = self.fs.inodes.offset(new);
        let head: &mut InodeHead = view_mut(self.fs.store().edit(at, Change::Atomic).await?)?;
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
            self.renumber_in(new, wide(offset_of!(DirectoryHeader, inode)), change).await?;
        }
        match entry {
            _ if self.fs.allocator.free_list() == old => self.fs.allocator.set_free_list(new),
            Some(_) if record.links > 1 => self.renumber_names(record.links, change).await?,
            Some(entry) => self.renumber_in(entry.directory(), entry.offset(), change).await?,
            None => {}
        }
        self.renumber_index(record.links, change).await?;
        let renumbered = |inode| if inode == old { new } else { inode };
        let special = &mut *self.fs.inodes.special;
        (special.root, special.bad_list) = (renumbered(special.root), renumbered(special.bad_list));
        Ok(())
    }

    async fn renumber_labels(&mut self, labels: Run, change: Move) -> Result {
        let (crc, at) = (self.fs.inodes.store.crc(), self.fs.inodes.store.offset_of(labels.start));
        let header: &mut LabelHeader = view_mut(self.fs.store().edit(at, Change::Atomic).await?)?;
        header.inode = Wide::new(change.new.0);
        let (offset, length) = (wide(offset_of!(LabelHeader, inode)), header.size.get().into());
        header.checksum ^= change.checksum_change(crc, offset, length);
        Ok(())
    }

    async fn renumber_in(&mut self, directory: InodeNumber, offset: u64, change: Move) -> Result {
        let (mut file, mut stored) = (*self.fs.inodes.take(directory).await?, [0; 4]);
        let field = wide(offset_of!(DirectoryHeader, checksum));
        file.read(self.fs.store(), field, &mut stored).await?;
        let checksum = u32::from_le_bytes(stored)
            ^ change.checksum_change(self.fs.store().crc(), offset, file.size);
        self.patch_content(&mut file, field, &checksum.to_le_bytes()).await?;
        self.patch_content(&mut file, offset, &change.new.0.to_le_bytes()).await
    }

    /// Nothing lists a file's names, so finding them takes a walk.
    async fn renumber_names(&mut self, mut left: u64, change: Move) -> Result {
        self.names.restart();
        while left != 0
            && let Some(link) = self.names.next(self.fs).await?
        {
            if let Some(entry) = self.names.entry().filter(|_| link.inode == change.old) {
                self.renumber_in(entry.directory(), entry.offset(), change).await?;
                left = left.minus(1);
            } else if link.name.is_none_or(|name| name.has_slash()) {
                self.names.enter(&Probe::of(self.fs).present(link.inode).await?);
            }
        }
        Ok(())
    }

    /// The search index has a record for each name, in the list of the i-node's type.
    async fn renumber_index(&mut self, mut left: u64, change: Move) -> Result {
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
                left = left.minus(1);
            }
        }
        Ok(())
    }

    /// Overwrites bytes of a file as part of the open transaction.
    async fn patch_content(
        &mut self,
        file: &mut Inode,
        mut offset: u64,
        mut bytes: &[u8],
    ) -> Result {
        while !bytes.is_empty() {
            let (at, reach) = file.extents.locate(self.fs.store(), offset).await?;
            let own = file.number().sector();
            let at = at.ok_or_else(|| self.fs.store().corrupt(Structure::Mapping, own))?;
            let part = head(bytes, narrow(reach));
            self.fs.store().write_metadata(at, part).await?;
            file.extents.seal_run(self.fs.store()).await?;
            (offset, bytes) = (offset.saturating_add(wide(part.len())), tail(bytes, part.len()));
        }
        Ok(())
    }
}
