//! Making each i-node consistent in itself.

use super::directory::{has_invalid_entry, likely_size, rebuild};
use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Mends each i-node that can be reached, and each directory before it is entered.
    pub(super) async fn mend_tree(&mut self) -> Result {
        self.scratch.links.restart();
        while let Some(record) = self.scratch.links.next_record(self.fs).await? {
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
            edit_inode(self.fs, inode, |_| {}).await?;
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
            store_version(self.fs, inode, CURRENT, Mapping { history: false, ..mapping }, size)
                .await?;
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
            recount(self.fs, inode).await?;
        }
        Ok(())
    }

    async fn mend_directory(&mut self, record: &Record) -> Result {
        let inode = record.inode;
        let problem = self.probe().directory_problem(inode).await?;
        if problem.is_none() && !has_invalid_entry(self.fs, record).await? {
            return Ok(());
        }
        let pieces = self.fs.inodes.walk(inode, CURRENT).await?;
        let (mapping, is_inline) = (pieces.mapping(), pieces.has_inline_data());
        // If its checksum is right, its names and i-node numbers are what was written.
        let is_trusted = !problem.is_some_and(Problem::is_garbling);
        if !is_trusted {
            let size = likely_size(self.fs, inode).await?;
            store_version(self.fs, inode, CURRENT, mapping, size).await?;
        }
        // Its mapping may be what is damaged, and lead to another file's sectors.
        if !is_trusted && !is_inline {
            let moved = remap_version(self.fs, record, CURRENT, Moved::All).await;
            let may_share = !self.strays.is_empty() || self.has_cross_links;
            if !self.end_step(moved).await? && may_share {
                return Ok(());
            }
        }
        let rebuilt = rebuild(self.fs, record, is_trusted).await;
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
            edit_inode(self.fs, inode, |head| head.version_mut(version).zero()).await?;
            return recount(self.fs, inode).await;
        }
        let mut pieces = self.fs.inodes.walk(inode, version).await?;
        while pieces.next(self.fs.store()).await?.is_some() {}
        let (mapping, size) = match pieces.mapping() {
            Mapping { root: SectorNumber::HOLE, .. } => (Mapping::inline(Scheme::Data, inode), 0),
            mapping if mapping.scheme == Scheme::Data => (mapping, pieces.size()),
            mapping if problem == Problem::ShortMapping => {
                (mapping, self.fs.store().bytes_in(pieces.reach()))
            }
            _ => return remap_version(self.fs, record, version, Moved::Nothing).await,
        };
        store_version(self.fs, inode, version, mapping, size).await
    }

    /// Gives the current version a new mapping that ends with its size, if there is room to.
    pub(super) async fn drop_past_end(&mut self, record: &Record) -> Result {
        let trimmed = remap_version(self.fs, record, CURRENT, Moved::Nothing).await;
        self.end_step(trimmed).await.map(drop)
    }

    pub(super) async fn drop_labels(&mut self, inode: InodeNumber) -> Result {
        self.has_changed = true;
        edit_inode(self.fs, inode, |head| head.labels.zero()).await
    }
}
