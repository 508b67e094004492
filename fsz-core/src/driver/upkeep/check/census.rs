//! One pass over the tree, which records who owns each sector of the window.

use super::super::survey::{Holdings, Link, Record, Role};
use super::super::{Driver, ReadDevice, bisync};
use super::{Audit, Report};
use crate::Problem;
use crate::disk::{FileKind, OrphanFate, Run, Scheme, SectorNumber};
use crate::error::Outcome;
use crate::state::{Owner, Sighting};

/// A sector that cannot be claimed, and why.
type Clash = Option<(SectorNumber, Problem)>;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// With `inspect`, it also verifies the i-nodes in the window, and all that they hold.
    pub(crate) async fn take_census(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        inspect: bool,
    ) -> Outcome {
        self.claim_run(audit, Run::new(SectorNumber(0), 1), Owner::Fixed, 1);
        // The superblock says where the journal is, whatever has become of its i-node.
        self.claim_run(audit, self.store.journal(), Owner::Fixed, 1);
        self.claim_orphans(audit).await?;
        audit.tree.restart();
        while let Some(link) = self.next_link(&mut audit.tree).await? {
            match self.follow_link(&mut audit.tree, &link).await? {
                Ok(record) => self.count_link(audit, &link, &record, inspect).await?,
                Err(problem) => {
                    let is_journal = link.role == Role::Journal;
                    if is_journal {
                        self.claim_run(audit, Run::new(link.inode.sector(), 1), Owner::Fixed, 1);
                    }
                    if audit.is_first_pass() {
                        audit.leads.note_damaged(link.inode, link.is_for_directory(), !is_journal);
                        self.found_here(audit, problem, link.inode.sector()).await?;
                    }
                }
            }
        }
        self.check_surplus(audit).await
    }

    async fn count_link(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        link: &Link,
        record: &Record,
        inspect: bool,
    ) -> Outcome {
        let sector = link.inode.sector();
        let (sighting, is_taken) = audit.census.name(link.inode, record.links);
        audit.used_end = audit.used_end.max(sector + 1);
        if sighting != Sighting::Unknown
            && let Some(problem) = link.name_problem(record.kind)
        {
            self.found_here(audit, problem, sector).await?;
        }
        // Files that share sectors are reported together, once the census is complete.
        let is_reported = |problem| problem != Problem::CrossLinked || link.role == Role::FreeList;
        match sighting {
            Sighting::Again if record.is_directory() => {
                return self.found_here(audit, Problem::SecondName, sector).await;
            }
            Sighting::Again => return Ok(()),
            Sighting::First if is_taken && is_reported(Problem::CrossLinked) => {
                self.found_here(audit, Problem::CrossLinked, sector).await?
            }
            Sighting::First if self.is_above_top(sector + 1) => {
                self.found_here(audit, Problem::UsedAndFree, sector).await?;
            }
            Sighting::First | Sighting::Unknown => {}
        }
        if sighting == Sighting::First && (inspect || link.role == Role::FreeList) {
            self.inspect_inode(audit, link, record).await?;
        }
        if link.role == Role::Journal {
            return Ok(());
        }
        let owner = record.owner(link.role);
        let times = if sighting == Sighting::First { 1 } else { record.links };
        if let Some((sector, problem)) =
            self.claim_holdings(audit, record, owner, times, true).await?
            && is_reported(problem)
        {
            self.found_here(audit, problem, sector).await?;
        }
        if record.is_directory() { audit.tree.descent.push(link.inode) } else { Ok(()) }
    }

    /// Whether sectors that end at `end` reach those that the superblock calls free.
    fn is_above_top(&self, end: SectorNumber) -> bool {
        let top = self.known_space().first_free;
        end > top && top.0 != 0
    }

    fn claim_run(
        &self,
        audit: &mut Audit<'_, impl Report>,
        run: Run,
        owner: Owner,
        times: u64,
    ) -> Clash {
        if owner != Owner::Free {
            audit.used_end = audit.used_end.max(run.end());
        }
        match audit.census.claim(run, owner, times) {
            Some((sector, Owner::Free)) if owner == Owner::Free => {
                Some((sector, Problem::FreeList))
            }
            Some((sector, _)) if owner == Owner::Free => Some((sector, Problem::UsedAndFree)),
            Some((sector, _)) => Some((sector, Problem::CrossLinked)),
            None => {
                let problem =
                    if owner == Owner::Free { Problem::FreeList } else { Problem::UsedAndFree };
                (self.is_above_top(run.end()) && audit.is_first_pass())
                    .then_some((run.start.max(self.ledger.first_free), problem))
            }
        }
    }

    async fn claim_holdings(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        record: &Record,
        owner: Owner,
        times: u64,
        is_named: bool,
    ) -> Outcome<Clash> {
        let labels = self.sound_labels(record).await?.unwrap_or_default();
        let mut clash = self.claim_run(audit, labels, Owner::Labels, times);
        let mut holdings = self.holdings(record).await?;
        // Freeing an orphan does not free such a sector, so there it is lost already.
        if let Holdings::Listed(pieces) = &holdings
            && is_named
            && (pieces.mapping.scheme, pieces.mapping.root) == (Scheme::Data, SectorNumber::HOLE)
            && record.kind == FileKind::File
        {
            audit.census.claim(Run::new(record.inode.sector() + 1, 1), Owner::Spare, 1);
        }
        while let Some(run) = self.next_holding(&mut holdings).await? {
            // Bad sectors may lie among the free ones at the top.
            let run = match owner == Owner::Bad && self.is_above_top(run.end()) {
                true => run.take(self.ledger.first_free.0.saturating_sub(run.start.0)),
                false => run,
            };
            if run.count != 0 {
                clash = clash.or(self.claim_run(audit, run, owner, times));
            }
        }
        Ok(clash)
    }

    /// The i-nodes that wait to be freed own their sectors until then.
    async fn claim_orphans(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        for index in 0..audit.orphans {
            let orphan = self.orphan(index).await?;
            let (inode, own) = (orphan.inode(), Run::new(orphan.inode().sector(), 1));
            if orphan.fate() == OrphanFate::Trim || !self.store.geometry().may_change(own) {
                continue;
            }
            let mut clash = self.claim_run(audit, own, Owner::Fixed, 1);
            // One whose magic is gone has only its own sector left.
            if let Some(record) = self.record(inode).await? {
                clash =
                    clash.or(self.claim_holdings(audit, &record, Owner::Content, 1, false).await?);
                if audit.census.window.contains(own.start) {
                    clash = clash.or(self.orphan_problem(&record).await?);
                }
            }
            if let Some((sector, problem)) = clash {
                audit.found(problem, Run::new(sector, 1));
            }
        }
        Ok(())
    }

    /// A file that is to give back its surplus must still be there.
    async fn check_surplus(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        for index in 0..audit.orphans {
            let orphan = self.orphan(index).await?;
            let own = Run::new(orphan.inode().sector(), 1);
            let is_gone = orphan.fate() == OrphanFate::Trim
                && audit.census.owner(own.start).is_some_and(|owner| owner < Owner::SoleInode);
            if is_gone || (!self.store.geometry().may_change(own) && audit.is_first_pass()) {
                audit.found(Problem::OrphanList, own);
            }
        }
        Ok(())
    }
}
