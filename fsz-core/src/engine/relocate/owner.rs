//! Finding out who holds a sector.

use super::*;

/// What a sector is to the i-node that holds it.
#[derive(Clone, Copy)]
pub(super) enum Holding {
    Inode,
    Labels(Run),
    Mapped(Piece),
}

#[bisync]
impl<D: WriteDevice> Mover<'_, '_, D> {
    /// Leaves the job's walk at the owner. The sector itself is read only if it holds labels.
    pub(super) async fn find_owner(
        &mut self,
        sector: SectorNumber,
    ) -> Result<Option<(Link, Holding)>> {
        self.tree.restart();
        while let Some(link) = self.tree.next(self.fs).await? {
            if link.inode.sector() == sector {
                return Ok(Some((link, Holding::Inode)));
            }
            let record = self.tree.follow(&mut self.fs.inodes, &link).await?;
            let record = record.or(Err(ErrorCode::NeedsRepair))?;
            for version in record.versions() {
                let mut pieces = self.fs.inodes.walk(link.inode, version).await?;
                while let Some(piece) = pieces.next(self.fs.store()).await? {
                    if piece.run.contains(sector) {
                        return Ok(Some((link, Holding::Mapped(piece))));
                    }
                }
            }
            let labels = self.fs.inodes.label_run(link.inode).await?;
            if labels.contains(sector) {
                return Ok(Some((link, Holding::Labels(labels))));
            }
            if record.is_directory() {
                self.tree.descent.push(link.inode)?;
            }
        }
        Ok(None)
    }

    /// Moving gives these a fresh checksum, which must not cover up damage.
    pub(super) async fn verify_before_move(
        &mut self,
        inode: InodeNumber,
        sector: SectorNumber,
    ) -> Result {
        for version in self.sound_record(inode).await?.versions() {
            let mut pieces = self.fs.inodes.walk(inode, version).await?;
            while let Some(Piece { run, index, checksum, .. }) =
                pieces.next(self.fs.store()).await?
            {
                let is_split = run.contains(sector) && run.count > 1;
                if let Some(checksum) = checksum.filter(|_| index.is_none() || is_split)
                    && self.fs.inodes.store.checksum_run(run).await? != checksum
                {
                    let damaged = index.map_or(Structure::Mapping, |_| Structure::Content);
                    return Err(self.fs.store().corrupt(damaged, run.start));
                }
            }
        }
        Ok(())
    }
}
