//! Damage that lies between i-nodes: too many names, wrong counts of them, and shared sectors.

use super::*;

#[bisync]
impl<D: WriteDevice, R: Report> Repairer<'_, '_, '_, D, R> {
    pub(super) async fn drop_second_names(&mut self) -> Result {
        self.has_cross_links = false;
        self.checker.rewind();
        while self.checker.map_next_window(self.fs).await? {
            while let Some(directory) = self.checker.leads.second_name
                && let Some(at) = self.second_name(directory).await?
            {
                // That spoils its directory's checksum, so the directory is rebuilt next.
                self.fs.inodes.store.write_metadata(at, Wide::new(0).as_bytes()).await?;
                self.end_step(Ok(())).await?;
                self.checker.map_window_again(self.fs).await?;
            }
            self.has_cross_links |= self.checker.owners.has_contest;
        }
        Ok(())
    }

    /// Where an entry lies that `directory` can do without. The first name stays, unless it is in a
    /// damaged directory and another is not.
    async fn second_name(&mut self, directory: InodeNumber) -> Result<Option<ByteOffset>> {
        let mut first = None::<(Option<ByteOffset>, bool)>;
        self.checker.tree.restart();
        while let Some(link) = self.checker.tree.next(self.fs).await? {
            // An entry with a bad name goes when its directory is rebuilt.
            if link.name_problem(FileKind::Directory).is_some() {
                continue;
            }
            let record = self.checker.tree.follow(&mut self.fs.inodes, &link).await?;
            if link.inode == directory && record.err() != Some(Problem::WrongKind) {
                let (at, is_doubtful) =
                    (self.checker.tree.descent.entry(0), self.is_in_damaged().await?);
                match *first.get_or_insert((at, is_doubtful)) {
                    (other, _) if other == at => {}
                    (other, true)
                        if !is_doubtful && !self.checker.tree.descent.contains(directory) =>
                    {
                        return Ok(other);
                    }
                    _ => return Ok(at),
                }
            }
            if record.is_ok_and(|record| record.is_directory()) {
                self.checker.tree.descent.push(link.inode)?;
            }
        }
        Ok(None)
    }

    async fn is_in_damaged(&mut self) -> Result<bool> {
        let Some((parent, _)) = self.checker.tree.descent.top() else { return Ok(false) };
        let parent = self.present(parent).await?;
        Ok(parent.directory_problem(&mut self.fs.inodes).await?.is_some_and(Problem::is_garbling))
    }

    pub(super) async fn correct_links(&mut self) -> Result {
        self.checker.rewind();
        while self.checker.map_next_window(self.fs).await? {
            let mut from = SectorNumber(0);
            while let Some((inode, links)) = self.checker.next_miscounted(self.fs, from).await? {
                self.edit_inode(inode, |head| head.links.set(links)).await?;
                from = inode.sector() + 1;
            }
        }
        Ok(())
    }

    /// Nothing tells which of two files a sector belongs to. So one keeps it, the others get a
    /// copy, and all read as before.
    pub(super) async fn separate_files(&mut self) -> Result {
        self.checker.rewind();
        while self.checker.map_next_window(self.fs).await? {
            self.checker.tree.restart();
            while self.checker.owners.has_contest
                && let Some((link, record)) = self.checker.tree.next_record(self.fs).await?
            {
                if !matches!(link.role, Role::Journal | Role::FreeList) {
                    self.separate(&link, &record).await?;
                }
            }
        }
        Ok(())
    }

    async fn separate(&mut self, link: &Link, record: &Record) -> Result {
        let mut refused = 0u64;
        let labels = record.sound_labels(&mut self.fs.inodes).await?.unwrap_or_default();
        if self.checker.owners.is_outranked(labels, Owner::Labels) {
            self.has_changed = true;
            self.edit_inode(record.inode, |head| head.labels.zero()).await?;
        }
        let mut holdings = record.holdings(&mut self.fs.inodes).await?;
        while let Some(run) = holdings.next(&mut self.fs.inodes).await? {
            refused =
                refused.saturating_add(self.checker.owners.keep(run, record.owner(link.role)));
        }
        if refused == 0 {
            return Ok(());
        }
        let moved = match link.role {
            Role::BadList => self.drop_special_file(link.role, Some(record.inode)).await,
            _ => self.copy_contested(record, refused).await,
        };
        self.end_step(moved).await.map(drop)
    }

    async fn copy_contested(&mut self, record: &Record, count: u64) -> Result {
        for version in record.versions() {
            let pieces = self.fs.inodes.walk(record.inode, version).await?;
            let is_inline = pieces.has_inline_data();
            // What lies past the size is dropped, not copied.
            if self.fs.free_sectors().await?
                <= count.min(self.fs.inodes.store.sectors_for(pieces.size))
            {
                return Err(ErrorCode::NoSpace);
            }
            if !is_inline && pieces.mapping.root != SectorNumber::HOLE {
                self.remap_version(record, version, Moved::Contested).await?;
            }
        }
        Ok(())
    }
}
