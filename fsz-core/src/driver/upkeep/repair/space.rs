//! Making the free space what nothing owns, not even an i-node that has lost its name.

use super::super::check::Report;
use super::super::survey::{Role, unless_damaged};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::Structure;
use crate::disk::{InodeNumber, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::Owner;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// After this, sectors can be allocated. A sound free list is kept, because what it lists need
    /// not be searched for lost files.
    pub(super) async fn rebuild_free_space(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        let list = unless_damaged(self.free_list().await)?;
        let mut is_kept = list.is_some_and(|list| {
            list.is_none_or(|list| {
                let mapping = list.mapping;
                let is_plain = !mapping.checksums && !list.versioned;
                is_plain && mapping.scheme == Scheme::Extents && mapping.root != SectorNumber::HOLE
            })
        });
        loop {
            if !is_kept {
                self.set_anchor(Role::FreeList, InodeNumber(0)).await?;
            }
            if self.find_strays(repair).await? && self.free_unowned(repair).await? {
                return Ok(());
            }
            if !core::mem::take(&mut is_kept) {
                return Err(self.corrupt(Structure::FreeList, self.ledger.free_list.sector()));
            }
        }
    }

    /// Sets where the strays lie, and drops a free list that is damaged.
    pub(super) async fn locate_strays(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        if !self.find_strays(repair).await? {
            self.set_anchor(Role::FreeList, InodeNumber(0)).await?;
            self.find_strays(repair).await?;
        }
        Ok(())
    }

    /// Sets where the strays lie. Returns false if the free list is damaged.
    async fn find_strays(&mut self, repair: &mut Repair<'_, '_, impl Report>) -> Outcome<bool> {
        repair.strays = 0..0;
        repair.audit.rewind();
        while self.next_census(repair.audit).await? {
            if repair.audit.leads.free_list {
                return Ok(false);
            }
            self.raise_top(Run::new(repair.audit.used_end, 0)).await?;
            let window = repair.audit.census.window;
            let mut sector = window.start;
            while sector < window.end().min(self.ledger.first_free) {
                if let Some(record) = self.stray_at(repair, sector).await?
                    && self.take_in(&record).await?
                {
                    let first =
                        if repair.strays.is_empty() { sector.0 } else { repair.strays.start };
                    repair.strays = first..(sector + 1).0;
                }
                sector += 1;
            }
        }
        Ok(true)
    }

    /// Returns false if the free list turns out to list what a stray holds.
    async fn free_unowned(&mut self, repair: &mut Repair<'_, '_, impl Report>) -> Outcome<bool> {
        repair.audit.rewind();
        while self.next_census(repair.audit).await? {
            if repair.audit.leads.free_list || !self.mark_strays(repair).await? {
                return Ok(false);
            }
            for owner in [Owner::Nobody, Owner::Spare] {
                let mut from = SectorNumber(0);
                while let Some(run) =
                    repair.audit.census.next_run(owner, from, self.ledger.first_free)
                {
                    self.free(run).await?;
                    self.pace().await?;
                    from = run.end();
                }
            }
            self.commit().await?;
        }
        Ok(true)
    }
}
