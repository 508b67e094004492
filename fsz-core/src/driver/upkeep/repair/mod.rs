//! Repair.
//!
//! It keeps nothing that the volume itself does not show, so after a power cut it only has to run
//! again. Each round first makes the free space trustworthy, and then mends one kind of damage.
//! No step frees anything: what it leaves behind is found unowned by the next round.

mod directory;
mod gather;
mod inode;
mod leftovers;
mod links;
mod remap;
mod rescue;
mod revive;
mod scan;
mod space;
mod strays;
mod superblock;
mod tables;
mod unowned;

use core::ops::Range;

use super::check::{Audit, Report};
use super::survey::Loss;
use super::{Driver, WriteDevice, bisync};
use crate::disk::OrphanFate;
use crate::error::{Fault, Outcome};
use crate::state::{Health, Leads};
use crate::{CheckSummary, RepairSummary};

/// A few rounds mend any damage that has been seen. This ends the work if steps undo each other.
const MAX_ROUNDS: u32 = 32;

/// A repair in progress.
struct Repair<'r, 's, R> {
    audit: &'r mut Audit<'s, R>,
    /// What the check saw before anything was mended.
    leads: Leads,
    /// The sectors among which all the i-nodes lie that have no name.
    strays: Range<u64>,
    /// Some sector has two owners.
    has_cross_links: bool,
    /// A step has succeeded in this round.
    has_changed: bool,
    recovered: u64,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(super) async fn repair(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
    ) -> Outcome<RepairSummary> {
        let is_changing = self.health == Health::Ready && self.header.active;
        self.health = Health::Closed;
        if is_changing {
            self.store.flush().await?;
        }
        let (loss, mut found) = self.open_and_check(2, audit).await?;
        self.require_undisputed().await?;
        if loss == Loss::Superblocks {
            self.rebuild_superblock().await?;
            let rest = self.open_and_check(2, audit).await?.1;
            found = CheckSummary { damage: rest.damage.wrapping_add(found.damage), ..rest };
        }
        // Left alone, such a sector would count as lost once its file is changed or removed.
        let frees_spares = audit.leads.spare_sector && self.lasting_restriction().is_none();
        let lacks_backup = self.lasting_restriction().is_none()
            && !self.store.has_backup().await?
            && self.had_backup().await?;
        let is_sound = |found: CheckSummary| found.is_clean() && !frees_spares && !lacks_backup;
        if is_sound(found) && !self.record_clean_check().await? {
            found = self.open_and_check(2, audit).await?.1;
        }
        let mut summary = RepairSummary { found, remaining: found, recovered: 0 };
        audit.is_muted = true;
        if !is_sound(found) {
            let is_current = self.store.was_clean() && !self.store.has_stale_superblock();
            let only_copies = is_current && audit.leads.concern_superblocks_only() && !frees_spares;
            self.begin_repair(audit).await?;
            if only_copies {
                self.record_check().await?;
                summary.remaining.damage = 0;
            } else {
                summary.recovered = self.mend_in_rounds(audit).await?;
                self.record_check().await?;
                summary.remaining = self.check_volume(audit, Loss::Nothing).await?;
            }
            self.mark_checked(summary.remaining.is_clean()).await?;
        }
        self.mount_writable().await.map(|()| summary)
    }

    /// Returns how many i-nodes got a new name.
    async fn mend_in_rounds(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome<u64> {
        let repair = &mut Repair {
            leads: audit.leads,
            audit,
            strays: 0..0,
            has_cross_links: false,
            has_changed: true,
            recovered: 0,
        };
        self.wipe_leftovers(repair).await?;
        for _ in 0..MAX_ROUNDS {
            self.revive_tree(repair).await?;
            self.rebuild_free_space(repair).await?;
            if !core::mem::take(&mut repair.has_changed) {
                break;
            }
            self.drop_second_names(repair).await?;
            self.mend_tree(repair).await?;
            // Each of these relies on the ones before it having nothing left to do.
            if !repair.has_changed {
                self.correct_links(repair).await?;
                self.separate_files(repair).await?;
            }
            if !repair.has_changed {
                self.adopt_strays(repair).await?;
            }
        }
        Ok(repair.recovered)
    }

    /// Ends a step, and returns whether it succeeded. One that lacks room, or meets damage that is
    /// still there, is given up, and the final check reports what it was for.
    async fn end_step(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        outcome: Outcome,
    ) -> Outcome<bool> {
        match outcome {
            Ok(()) => repair.has_changed = true,
            Err(Fault::NoSpace | Fault::FileTooLarge | Fault::JOURNAL_TOO_SMALL) => {
                _ = self.roll_back()
            }
            Err(fault) if fault.is_corrupt() => _ = self.roll_back(),
            Err(kind) => return Err(kind),
        }
        self.drain(OrphanFate::Held).await.map(|()| outcome.is_ok())
    }
}
