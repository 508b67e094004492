//! Making each i-node consistent in itself.

use zerocopy::FromZeros;

use super::super::check::Report;
use super::super::survey::{CURRENT, Record, Role};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use super::remap::Moved;
use crate::Problem;
use crate::bytes::view_mut;
use crate::disk::{InodeHead, InodeNumber, Mapping, Scheme, SectorNumber};
use crate::error::Outcome;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Mends each i-node that can be reached, and each directory before it is entered.
    pub(super) async fn mend_tree(&mut self, repair: &mut Repair<'_, '_, impl Report>) -> Outcome {
        repair.audit.tree.restart();
        while let Some((link, _)) = self.next_record(&mut repair.audit.tree).await? {
            if link.role.has_content() {
                self.mend_inode(repair, link.inode, link.role).await?;
            }
        }
        Ok(())
    }

    async fn mend_inode(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
        role: Role,
    ) -> Outcome {
        if !self.is_sealed(inode).await? {
            repair.has_changed = true;
            self.edit_inode(inode, |_| {}).await?;
        }
        for version in self.present(inode).await?.versions() {
            let record = self.present(inode).await?;
            if let Some((_, problem)) = self.version_problem(&record, version, role).await? {
                let mended = self.mend_version(&record, version, problem).await;
                self.end_step(repair, mended).await?;
            }
        }
        if self.misleads_mounts(inode).await? {
            let pieces = self.pieces(inode, CURRENT).await?;
            let plain = Mapping { history: false, ..pieces.mapping };
            self.store_version(inode, CURRENT, plain, pieces.size).await?;
        }
        let record = self.present(inode).await?;
        if !self.has_sound_labels(&record).await? {
            repair.has_changed = true;
            self.edit_inode(inode, |head| head.labels.zero()).await?;
        }
        if record.is_directory() {
            self.mend_directory(repair, inode, role).await?;
        }
        let record = self.present(inode).await?;
        if self.sectors_held(&record).await? != record.sectors {
            // An extent that has grown looks like preallocation, and covers other files.
            if self.has_surplus(inode).await? {
                let trimmed = self.remap_version(&record, CURRENT, Moved::Nothing).await;
                self.end_step(repair, trimmed).await?;
            }
            repair.has_changed = true;
            self.recount(inode).await?;
        }
        Ok(())
    }

    /// An older version is given up. The current one keeps what can still be read of it.
    async fn mend_version(&mut self, record: &Record, version: usize, problem: Problem) -> Outcome {
        let inode = record.inode;
        if version != CURRENT {
            let forget = |head: &mut InodeHead| head.version_mut(version).zero();
            self.edit_inode(inode, forget).await?;
            return self.recount(inode).await;
        }
        let mut pieces = self.pieces(inode, version).await?;
        while self.next_piece(&mut pieces).await?.is_some() {}
        let (mapping, size) = (pieces.mapping, pieces.size);
        if mapping.root == SectorNumber::HOLE {
            self.store_version(inode, version, Mapping::inline(Scheme::Data, inode), 0).await
        } else if mapping.scheme == Scheme::Data {
            self.store_version(inode, version, mapping, size).await
        } else if problem == Problem::ShortMapping {
            let size = self.sector_size().bytes_in(pieces.reach);
            self.store_version(inode, version, mapping, size).await
        } else {
            self.remap_version(record, version, Moved::Nothing).await
        }
    }

    /// Whether the current version maps sectors past its end.
    pub(super) async fn has_surplus(&mut self, inode: InodeNumber) -> Outcome<bool> {
        let mut pieces = self.pieces(inode, CURRENT).await?;
        let length = self.sector_size().sectors_for(pieces.size);
        while let Some(piece) = self.next_piece(&mut pieces).await? {
            if piece.index.is_some_and(|index| index.saturating_add(piece.run.count) > length) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a list of sectors can be relied on.
    pub(super) async fn is_flawless(&mut self, record: &Record, role: Role) -> Outcome<bool> {
        Ok(self.is_sealed(record.inode).await?
            && !record.has_history
            && !record.has_labels
            && self.is_consistent(record).await?
            && self.version_problem(record, CURRENT, role).await?.is_none())
    }

    /// The record of an i-node that is known to be there.
    pub(super) async fn present(&mut self, inode: InodeNumber) -> Outcome<Record> {
        let record = self.record(inode).await?;
        record.ok_or_else(|| self.corrupt(crate::Structure::Inode, inode.sector()))
    }

    pub(super) async fn recount(&mut self, inode: InodeNumber) -> Outcome {
        let record = self.present(inode).await?;
        let sectors = self.sectors_held(&record).await?;
        self.edit_inode(inode, |head| head.sectors.set(sectors)).await
    }

    /// Durably changes the first block of an i-node, which is atomic even without a journal.
    pub(super) async fn edit_inode(
        &mut self,
        inode: InodeNumber,
        edit: impl FnOnce(&mut InodeHead),
    ) -> Outcome {
        self.recent.forget(inode);
        self.verified.clear();
        edit(view_mut(self.edit_metadata(self.inode_offset(inode)).await?)?);
        self.seal_inode(inode).await?;
        self.commit().await
    }

    /// Gives a version another mapping and size. If only the size changes, the count of sectors
    /// stays, since a wrong one is a sign of further damage.
    pub(super) async fn store_version(
        &mut self,
        inode: InodeNumber,
        version: usize,
        mapping: Mapping,
        size: u64,
    ) -> Outcome {
        let (dialect, at) = (self.layout.dialect, self.inode_offset(inode));
        let stored = view_mut::<InodeHead>(self.edit_metadata(at).await?)?.version_mut(version);
        let is_same =
            Mapping::decode(stored, dialect, inode, crate::FileKind::File) == Some(mapping);
        mapping.store(stored, dialect, inode);
        stored.size = crate::disk::Wide::new(size);
        if is_same { self.edit_inode(inode, |_| {}).await } else { self.recount(inode).await }
    }
}
