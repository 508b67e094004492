//! The sectors that are neither free, nor held by an i-node that has a name or has lost it.
//!
//! They are what destroyed i-nodes held, so a guess at a mapping must stay among them.

use super::super::check::Report;
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::disk::{InodeNumber, Mapping, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Owner;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn next_census_with_strays(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome<bool> {
        let is_open = self.next_census(repair.audit).await?;
        if is_open {
            self.mark_strays(repair).await?;
        }
        Ok(is_open)
    }

    /// Moves `last` on to the next unowned sector, if there is one. Rewind the audit first.
    pub(super) async fn next_unowned(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        last: &mut SectorNumber,
    ) -> Outcome<bool> {
        loop {
            if let Some(sector) = repair.audit.census.find(Owner::Nobody, *last + 1) {
                *last = sector;
                return Ok(sector < self.ledger.first_free);
            }
            if !self.next_census_with_strays(repair).await? {
                return Ok(false);
            }
        }
    }

    pub(super) async fn count_unowned(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome<u64> {
        let (mut sector, mut count) = (SectorNumber(0), 0u64);
        repair.audit.rewind();
        while self.next_unowned(repair, &mut sector).await? {
            count = count.wrapping_add(1);
        }
        Ok(count)
    }

    /// Whether the sector of `inode` and all of `mapping` are unowned, and none comes twice.
    pub(super) async fn is_unowned(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
        mapping: Mapping,
    ) -> Outcome<bool> {
        repair.audit.rewind();
        while self.next_census_with_strays(repair).await? {
            let mut pieces = self.pieces_of(inode, mapping, 0);
            let mut next = Some(Run::new(inode.sector(), 1));
            while let Some(run) = next {
                if run.end() > self.ledger.first_free
                    || repair.audit.census.claim(run, Owner::Content, 1).is_some()
                {
                    return Ok(false);
                }
                next = self.next_piece(&mut pieces).await?.map(|piece| piece.run);
            }
        }
        Ok(true)
    }
}
