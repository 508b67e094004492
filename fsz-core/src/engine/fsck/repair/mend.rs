//! Making each i-node consistent in itself.

use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Mends each i-node that can be reached, and each directory before it is entered. A sector
    /// that one of them maps `may_be_shared`, with another file or a stray.
    pub(super) async fn mend_tree(&mut self, may_be_shared: bool) -> Result {
        self.scratch.links.restart();
        while let Some(record) = self.scratch.links.next_record(self.fs).await? {
            if record.role.has_content() {
                self.mend_inode(record, may_be_shared).await?;
            }
        }
        Ok(())
    }

    async fn mend_inode(&mut self, mut record: Record, may_be_shared: bool) -> Result {
        let Record { inode, role, .. } = record;
        if !self.probe().is_sealed(inode).await? {
            self.has_changed = true;
            self.mender().edit_inode(inode, |_| {}).await?;
        }
        for version in record.versions() {
            if let Some((_, problem)) = self.probe().version_flaw(&record, version).await? {
                let mended = self.mend_version(&record, version, problem).await;
                self.end_step(mended).await?;
                record = Record { role, ..self.probe().present(inode).await? };
            }
        }
        if self.probe().misleads_mounts(inode).await? {
            let pieces = self.fs.inodes.walk(inode, CURRENT).await?;
            let (mapping, size) = (pieces.mapping(), pieces.size());
            self.mender()
                .store_version(inode, CURRENT, Mapping { history: false, ..mapping }, size)
                .await?;
        }
        if !self.probe().has_sound_labels(&record).await? {
            self.drop_labels(inode).await?;
        }
        if record.is_directory() {
            self.mend_directory(&record, may_be_shared).await?;
        }
        let record = self.probe().present(inode).await?;
        if self.probe().sectors_held(&record).await? != record.sectors {
            // An extent that has grown looks like preallocation, and covers other files.
            if self.probe().maps_past_end(inode).await? {
                self.drop_past_end(&record).await?;
            }
            self.has_changed = true;
            self.mender().recount(inode).await?;
        }
        Ok(())
    }

    async fn mend_directory(&mut self, record: &Record, may_be_shared: bool) -> Result {
        let inode = record.inode;
        let problem = self.probe().directory_problem(inode).await?;
        if problem.is_none() && !self.mender().has_invalid_entry(record).await? {
            return Ok(());
        }
        // There was no room to close the gap. The names after it wait for a repair that has some.
        if self.probe().first_fault(record).await?.is_some() {
            return Ok(());
        }
        let pieces = self.fs.inodes.walk(inode, CURRENT).await?;
        let (mapping, is_inline) = (pieces.mapping(), pieces.has_inline_data());
        // If its checksum is right, its names and i-node numbers are what was written.
        let is_trusted = !problem.is_some_and(Problem::is_garbling);
        if !is_trusted {
            let size = self.mender().likely_size(inode).await?;
            self.mender().store_version(inode, CURRENT, mapping, size).await?;
        }
        // Its mapping may be what is damaged, and lead to another file's sectors.
        if !is_trusted && !is_inline {
            let moved = self.mender().remap_version(record, CURRENT, Moved::All).await;
            if !self.end_step(moved).await? && may_be_shared {
                return Ok(());
            }
        }
        let rebuilt = self.mender().rebuild(record, is_trusted).await;
        if self.end_step(rebuilt).await?
            && !is_inline
            && (mapping.checksums || self.probe().maps_past_end(inode).await?)
        {
            self.drop_past_end(record).await?;
        }
        Ok(())
    }

    /// An older version is given up. The current one keeps what can still be read of it.
    async fn mend_version(&mut self, record: &Record, version: usize, problem: Problem) -> Result {
        let inode = record.inode;
        if version != CURRENT {
            self.mender().edit_inode(inode, |head| head.version_mut(version).zero()).await?;
            return self.mender().recount(inode).await;
        }
        let mut pieces = self.fs.inodes.walk(inode, version).await?;
        while pieces.next(self.fs.store()).await?.is_some() {}
        let (mapping, size) = match pieces.mapping() {
            Mapping { root: SectorNumber::HOLE, .. } => (Mapping::inline(Scheme::Data, inode), 0),
            mapping if mapping.scheme == Scheme::Data => (mapping, pieces.size()),
            mapping if problem == Problem::ShortMapping => {
                (mapping, self.fs.store().bytes_in(pieces.reach()))
            }
            _ => return self.mender().remap_version(record, version, Moved::Nothing).await,
        };
        self.mender().store_version(inode, version, mapping, size).await
    }

    /// Gives the current version a new mapping that ends with its size, if there is room to.
    pub(super) async fn drop_past_end(&mut self, record: &Record) -> Result {
        let trimmed = self.mender().remap_version(record, CURRENT, Moved::Nothing).await;
        self.end_step(trimmed).await.map(drop)
    }

    pub(super) async fn drop_labels(&mut self, inode: InodeNumber) -> Result {
        self.has_changed = true;
        self.mender().edit_inode(inode, |head| head.labels.zero()).await
    }
}
