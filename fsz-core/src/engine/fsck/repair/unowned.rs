//! The sectors that are neither free, nor held by an i-node that has a name or has lost it.
//!
//! They are what destroyed i-nodes held, so a guess at a mapping must stay among them.

use super::*;

#[bisync]
impl<D: WriteDevice, R: Report> Repairer<'_, '_, '_, D, R> {
    async fn map_next_window_with_strays(&mut self) -> Result<bool> {
        let is_open = self.checker.map_next_window(self.fs).await?;
        if is_open {
            self.mark_strays().await?;
        }
        Ok(is_open)
    }

    /// Moves `last` on to the next unowned sector, if there is one. Rewind the audit first.
    pub(super) async fn next_unowned(&mut self, last: &mut SectorNumber) -> Result<bool> {
        loop {
            if let Some(sector) = self.checker.owners.find(Owner::Nobody, *last + 1) {
                *last = sector;
                return Ok(sector < self.fs.allocator.first_free());
            }
            if !self.map_next_window_with_strays().await? {
                return Ok(false);
            }
        }
    }

    pub(super) async fn count_unowned(&mut self) -> Result<u64> {
        let (mut sector, mut count) = (SectorNumber(0), 0u64);
        self.checker.rewind();
        while self.next_unowned(&mut sector).await? {
            count = count.plus(1);
        }
        Ok(count)
    }

    /// Whether the sector of `inode` and all of `mapping` are unowned, and none comes twice.
    pub(super) async fn is_unowned(
        &mut self,
        inode: InodeNumber,
        mapping: Mapping,
    ) -> Result<bool> {
        self.checker.rewind();
        while self.map_next_window_with_strays().await? {
            let mut pieces = Walk::new(&self.fs.inodes.store, inode, mapping, 0);
            let mut next = Some(Run::single(inode.sector()));
            while let Some(run) = next {
                if run.end() > self.fs.allocator.first_free()
                    || self.checker.owners.claim(run, Owner::Content, 1).is_some()
                {
                    return Ok(false);
                }
                next = pieces.next(&mut self.fs.inodes.store).await?.map(|piece| piece.run);
            }
        }
        Ok(true)
    }
}
