//! Verifying one i-node, and what it holds.

use super::super::survey::{Holdings, Link, Record, Role, SLOT};
use super::super::{Driver, ReadDevice, bisync};
use super::{Audit, Report};
use crate::Problem;
use crate::disk::{Scheme, SectorNumber};
use crate::error::Outcome;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn inspect_inode(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        link: &Link,
        record: &Record,
    ) -> Outcome {
        let (own, earlier) = (record.inode.sector(), audit.summary.damage);
        if link.role == Role::Root {
            let summary = &mut audit.summary;
            let count =
                if record.is_directory() { &mut summary.directories } else { &mut summary.files };
            *count = count.wrapping_add(1);
        }
        if !self.is_sealed(record.inode).await? {
            let is_excused = record.inode == self.header.root && record.size == SLOT;
            let problem =
                if is_excused { Problem::StaleRootChecksum } else { Problem::InodeChecksum };
            self.found_here(audit, problem, own).await?;
        }
        if self.misleads_mounts(record.inode).await? {
            self.found_here(audit, Problem::Dialect, own).await?;
        }
        let mut is_countable = true;
        for version in record.versions() {
            if let Some((sector, problem)) =
                self.version_problem(record, version, link.role).await?
            {
                is_countable &= problem != Problem::Mapping;
                self.found_here(audit, problem, sector).await?;
            }
        }
        let is_counted = is_countable && self.sectors_held(record).await? == record.sectors;
        if !self.has_sound_labels(record).await? {
            self.found_here(audit, Problem::Labels, own).await?;
        } else if is_countable && !is_counted {
            self.found_here(audit, Problem::SectorCount, own).await?;
        }
        if record.is_directory()
            && let Some(problem) = self.directory_problem(record).await?
        {
            self.found_here(audit, problem, own).await?;
        }
        if audit.summary.damage != earlier {
            audit.leads.note_damaged(record.inode, record.is_directory(), !is_counted);
        }
        Ok(())
    }

    /// The first thing that is wrong with a version's mapping or content.
    pub(crate) async fn version_problem(
        &mut self,
        record: &Record,
        version: usize,
        role: Role,
    ) -> Outcome<Option<(SectorNumber, Problem)>> {
        let (own, mut pieces) = (record.inode.sector(), self.pieces(record.inode, version).await?);
        let length = self.sector_size().sectors_for(pieces.size);
        let (mut mismatch, mut listed, mut filled) = (None, 0u64, 0u64);
        while let Some(piece) = self.next_piece(&mut pieces).await? {
            listed = listed.saturating_add(piece.run.count);
            let (problem, is_in_use) = match piece.index {
                None => (Problem::TableChecksum, true),
                Some(index) => {
                    filled =
                        filled.saturating_add(piece.run.count.min(length.saturating_sub(index)));
                    (Problem::ContentChecksum, role.has_content() && index < length)
                }
            };
            if let Some(checksum) = piece.checksum.filter(|_| is_in_use && mismatch.is_none())
                && self.store.checksum_run(piece.run).await? != checksum
            {
                mismatch = Some((piece.run.start, problem));
            }
        }
        let is_inline_data = pieces.is_inline() && pieces.mapping.scheme == Scheme::Data;
        let versions = version..version.wrapping_add(1);
        let alone = Holdings::Merged { inode: record.inode, versions, from: SectorNumber(0) };
        Ok(if let Some(sector) = pieces.fault {
            Some((sector, Problem::Mapping))
        } else if pieces.reach < length {
            Some((own, Problem::ShortMapping))
        } else if record.is_directory() && !is_inline_data && filled < length {
            Some((own, Problem::Mapping))
        } else if role == Role::FreeList && pieces.has_hole {
            Some((own, Problem::FreeList))
        } else if record.has_history && self.count_holdings(alone).await? != listed {
            // The census cannot see this, because it lets versions share.
            Some((own, Problem::CrossLinked))
        } else {
            mismatch
        })
    }

    /// What would keep an i-node that waits to be freed from giving all its sectors back.
    pub(super) async fn orphan_problem(
        &mut self,
        record: &Record,
    ) -> Outcome<Option<(SectorNumber, Problem)>> {
        let fault = self.first_fault(record).await?;
        Ok(match self.is_sealed(record.inode).await? {
            true => fault.map(|sector| (sector, Problem::Mapping)),
            false => Some((record.inode.sector(), Problem::InodeChecksum)),
        })
    }
}
