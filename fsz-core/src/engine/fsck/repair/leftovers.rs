//! Leftovers are i-nodes from before a format. They last in sectors that were never written since.
//!
//! No date tells them from strays, as there may be no clock. But no stray lies in what another
//! file has preallocated.

use super::*;

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// Wipes the leftovers in preallocated sectors, before they can pass for strays.
    pub(super) async fn wipe_leftovers(&mut self) -> Result {
        let leads = self.leads;
        if !leads.may_have_strays() || leads.has(Problem::CrossLinked) {
            return Ok(());
        }
        let is_resumed = leads.has(Problem::UnfinishedRepair);
        self.scratch.links.restart();
        while let Some(link) = self.scratch.links.next(self.fs).await? {
            // What the cut repair has adopted may be a leftover itself, and cover strays.
            let is_adopted = link.name.is_some_and(|name| name.starts_with(b"#"));
            if !(is_resumed && is_adopted)
                && let Ok(record) = self.scratch.links.follow(self.fs, &link).await?
            {
                self.mender().wipe_preallocated(record.inode).await?;
            }
        }
        // Only then is each unowned i-node a stray, or in what a stray has preallocated.
        if leads.knows_free_space() && leads.lost_mappings == 0 && !leads.was_cut && !is_resumed {
            self.wipe_under_strays().await?;
        }
        self.fs.store().flush().await
    }

    async fn wipe_under_strays(&mut self) -> Result {
        let mut unowned = Unowned::default();
        while let Some(sector) = self.next_unowned(&mut unowned).await? {
            let inode = InodeNumber(sector.0);
            if let Some((pieces, from)) = self.mender().preallocated(inode).await?
                && self.mender().next_covered(&mut pieces.cursor(), from).await?.is_some()
            {
                // A leftover's own preallocated sectors may hold strays.
                if self.is_unowned(inode, pieces.mapping()).await?
                    && !self.lies_under_stray(inode).await?
                {
                    self.mender().wipe_preallocated(inode).await?;
                }
                unowned.forget_map();
            }
        }
        Ok(())
    }

    async fn lies_under_stray(&mut self, inode: InodeNumber) -> Result<bool> {
        let mut unowned = Unowned::default();
        while let Some(sector) = self.next_unowned(&mut unowned).await? {
            let mut other = self.mender().preallocated(InodeNumber(sector.0)).await?;
            while let Some((pieces, _)) = &mut other
                && let Some(piece) = pieces.next(self.fs.store()).await?
            {
                if piece.run.contains(inode.sector()) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// The first i-node in what a file maps from file sector `from` on, and its index there.
    pub(super) async fn next_covered(
        &mut self,
        extents: &mut Extents,
        mut from: u64,
    ) -> Result<Option<(u64, Record)>> {
        while let Some((index, run)) = extents.next_mapped(self.fs.store(), from..u64::MAX).await? {
            if let Some(record) = self.probe().record(InodeNumber(run.start.0)).await?
                && self.probe().is_genuine(&record).await?
            {
                return Ok(Some((index, record)));
            }
            from = index.saturating_add(1);
        }
        Ok(None)
    }

    /// The mapping of a sound file that has preallocated sectors, and the file sector where those start.
    async fn preallocated(&mut self, inode: InodeNumber) -> Result<Option<(Walk, u64)>> {
        let Some(record) = self.probe().record(inode).await? else { return Ok(None) };
        let is_sound = record.kind == FileKind::File
            && self.probe().maps_past_end(inode).await?
            && self.probe().plausible(inode).await?.is_some();
        let pieces = self.fs.inodes.walk(inode, CURRENT).await?;
        Ok(is_sound.then_some((pieces, self.fs.store().sectors_for(record.size))))
    }

    async fn wipe_preallocated(&mut self, file: InodeNumber) -> Result {
        let Some((pieces, mut from)) = self.preallocated(file).await? else { return Ok(()) };
        let mut extents = pieces.cursor();
        // With its own checksum after it, the magic adds nothing to a content checksum.
        let balance = self.fs.store().crc().of(&InodeHead::MAGIC).to_le_bytes();
        while let Some((index, leftover)) = self.next_covered(&mut extents, from).await? {
            from = index.saturating_add(1);
            // An older version may have content there, but none that names its own sector.
            if leftover.names_itself || !self.probe().present(file).await?.has_history {
                let at = self.fs.inodes.offset(leftover.inode);
                let block = self.fs.store().edit(at, Change::Direct).await?;
                let change = InodeHead::MAGIC.into_iter().chain(balance);
                block.iter_mut().zip(change).for_each(|(byte, change)| *byte ^= change);
            }
        }
        Ok(())
    }
}
