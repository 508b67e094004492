//! Making each i-node consistent in itself.

use super::*;

#[bisync]
impl<D: WriteDevice, R: Report> Repairer<'_, '_, '_, D, R> {
    /// Mends each i-node that can be reached, and each directory before it is entered.
    pub(super) async fn mend_tree(&mut self) -> Result {
        self.checker.links.restart();
        while let Some(record) = self.checker.links.next_record(self.fs).await? {
            if record.role.has_content() {
                self.mend_inode(record).await?;
            }
        }
        Ok(())
    }

    async fn mend_inode(&mut self, mut record: Record) -> Result {
        let Record { inode, role, .. } = record;
        if !self.probe().is_sealed(inode).await? {
            self.has_changed = true;
            self.edit_inode(inode, |_| {}).await?;
        }
        for version in record.versions() {
            if let Some((_, problem)) = self.probe().version_flaw(&record, version).await? {
                let mended = self.mend_version(&record, version, problem).await;
                self.end_step(mended).await?;
                record = Record { role, ..self.probe().present(inode).await? };
            }
        }
        if self.probe().misleads_mounts(inode).await? {
            let Walk { mapping, size, .. } = self.fs.inodes.walk(inode, CURRENT).await?;
            self.store_version(inode, CURRENT, Mapping { history: false, ..mapping }, size).await?;
        }
        if !self.probe().has_sound_labels(&record).await? {
            self.drop_labels(inode).await?;
        }
        if record.is_directory() {
            self.mend_directory(&record).await?;
        }
        let record = self.probe().present(inode).await?;
        if self.probe().sectors_held(&record).await? != record.sectors {
            // An extent that has grown looks like preallocation, and covers other files.
            if self.probe().maps_past_end(inode).await? {
                self.drop_past_end(&record).await?;
            }
            self.has_changed = true;
            self.recount(inode).await?;
        }
        Ok(())
    }

    /// An older version is given up. The current one keeps what can still be read of it.
    async fn mend_version(&mut self, record: &Record, version: usize, problem: Problem) -> Result {
        let inode = record.inode;
        if version != CURRENT {
            self.edit_inode(inode, |head| head.version_mut(version).zero()).await?;
            return self.recount(inode).await;
        }
        let mut pieces = self.fs.inodes.walk(inode, version).await?;
        while pieces.next(self.fs.store()).await?.is_some() {}
        let (mapping, size) = match pieces.mapping {
            Mapping { root: SectorNumber::HOLE, .. } => (Mapping::inline(Scheme::Data, inode), 0),
            mapping if mapping.scheme == Scheme::Data => (mapping, pieces.size),
            mapping if problem == Problem::ShortMapping => {
                (mapping, self.fs.store().bytes_in(pieces.reach))
            }
            _ => return self.remap_version(record, version, Moved::Nothing).await,
        };
        self.store_version(inode, version, mapping, size).await
    }

    /// Gives the current version a new mapping that ends with its size, if there is room to.
    pub(super) async fn drop_past_end(&mut self, record: &Record) -> Result {
        let trimmed = self.remap_version(record, CURRENT, Moved::Nothing).await;
        self.end_step(trimmed).await.map(drop)
    }

    pub(super) async fn drop_labels(&mut self, inode: InodeNumber) -> Result {
        self.has_changed = true;
        self.edit_inode(inode, |head| head.labels.zero()).await
    }

    pub(super) async fn recount(&mut self, inode: InodeNumber) -> Result {
        let record = self.probe().present(inode).await?;
        let sectors = self.probe().sectors_held(&record).await?;
        self.edit_inode(inode, |head| head.sectors.set(sectors)).await
    }

    /// Durably changes the first block of an i-node, which is atomic even without a journal.
    pub(super) async fn edit_inode(
        &mut self,
        inode: InodeNumber,
        edit: impl FnOnce(&mut InodeHead),
    ) -> Result {
        self.fs.inodes.forget(inode);
        self.fs.inodes.verified().clear();
        let at = self.fs.inodes.offset(inode);
        edit(view_mut(self.fs.store().edit(at, Change::Atomic).await?)?);
        self.fs.inodes.seal(inode).await?;
        self.fs.commit().await
    }

    /// Gives a version another mapping and size. If only the size changes, the count of sectors
    /// stays, since a wrong one is a sign of further damage.
    pub(super) async fn store_version(
        &mut self,
        inode: InodeNumber,
        version: usize,
        mapping: Mapping,
        size: u64,
    ) -> Result {
        let (dialect, at) = (self.fs.inodes.store.layout().dialect, self.fs.inodes.offset(inode));
        let stored = view_mut::<InodeHead>(self.fs.store().edit(at, Change::Atomic).await?)?
            .version_mut(version);
        let is_same = Mapping::decode(stored, dialect, inode, FileKind::File) == Some(mapping);
        mapping.store(stored, dialect, inode);
        stored.size = Wide::new(size);
        if is_same { self.edit_inode(inode, |_| {}).await } else { self.recount(inode).await }
    }
}
