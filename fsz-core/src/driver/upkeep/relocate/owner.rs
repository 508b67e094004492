//! Finding out who holds a sector.

use super::super::survey::{Link, Piece};
use super::super::{Driver, WriteDevice, bisync};
use super::job::Job;
use crate::Structure;
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::{Fault, Outcome};

/// What a sector is to the i-node that holds it.
#[derive(Clone, Copy)]
pub(super) enum Holding {
    Inode,
    Labels(Run),
    Mapped(Piece),
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Leaves the job's walk at the owner. The sector itself is read only if it holds labels.
    pub(super) async fn find_owner(
        &mut self,
        job: &mut Job<'_>,
        sector: SectorNumber,
    ) -> Outcome<Option<(Link, Holding)>> {
        job.tree.restart();
        while let Some(link) = self.next_link(&mut job.tree).await? {
            if link.inode.sector() == sector {
                return Ok(Some((link, Holding::Inode)));
            }
            let record = self.follow_link(&mut job.tree, &link).await?;
            let record = record.or(Err(Fault::NeedsRepair))?;
            for version in record.versions() {
                let mut pieces = self.pieces(link.inode, version).await?;
                while let Some(piece) = self.next_piece(&mut pieces).await? {
                    if piece.run.contains(sector) {
                        return Ok(Some((link, Holding::Mapped(piece))));
                    }
                }
            }
            let labels = self.label_run(link.inode).await?;
            if labels.contains(sector) {
                return Ok(Some((link, Holding::Labels(labels))));
            }
            if record.is_directory() {
                job.tree.descent.push(link.inode)?;
            }
        }
        Ok(None)
    }

    /// Moving gives these a fresh checksum, which must not cover up damage.
    pub(super) async fn verify_before_move(
        &mut self,
        inode: InodeNumber,
        sector: SectorNumber,
    ) -> Outcome {
        for version in self.sound_record(inode).await?.versions() {
            let mut pieces = self.pieces(inode, version).await?;
            while let Some(Piece { run, index, checksum, .. }) =
                self.next_piece(&mut pieces).await?
            {
                let is_split = run.contains(sector) && run.count > 1;
                if let Some(checksum) = checksum.filter(|_| index.is_none() || is_split)
                    && self.store.checksum_run(run).await? != checksum
                {
                    let damaged = index.map_or(Structure::Mapping, |_| Structure::Content);
                    return Err(self.corrupt(damaged, run.start));
                }
            }
        }
        Ok(())
    }
}
