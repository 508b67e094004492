//! Verifying the superblock, its backup and the journal.

use zerocopy::IntoBytes;

use super::super::survey::unless_damaged;
use super::super::{Driver, ReadDevice, bisync};
use super::{Audit, Report};
use crate::Problem;
use crate::bytes::is_zero;
use crate::disk::{Run, SectorNumber, Superblock};
use crate::error::Outcome;

const SUPERBLOCK: Run = Run::new(SectorNumber(0), 1);

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(super) async fn check_superblocks(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
    ) -> Outcome {
        if self.store.is_from_backup() {
            audit.found(Problem::Superblock, SUPERBLOCK);
        }
        if !self.store.was_clean() {
            audit.found(Problem::Unclean, SUPERBLOCK);
        }
        if self.store.superblock().await?.checked.get() == Superblock::REPAIRING {
            audit.found(Problem::UnfinishedRepair, SUPERBLOCK);
        }
        let end = self.readable_end();
        if self.is_truncated() {
            audit.found(Problem::Truncated, Run::new(end, self.store.end() - end));
        } else if self.store.has_backup().await? {
            if !self.backup_agrees().await? {
                audit.found(Problem::Backup, Run::new(end, 1));
            }
        } else if self.store.keeps_backup() && !self.header.active {
            // The log says that there is one, so a cut has torn it. Recovery writes it again.
            audit.found(Problem::PendingJournal, Run::new(end, 1));
        } else if self.layout.dialect.has_backup() {
            // The specification lets a volume do without one.
            let is_damaged = self.had_backup().await?
                && !is_zero(self.store.superblock_at(self.store.backup_offset()).await?.as_bytes());
            let problem = if is_damaged { Problem::Backup } else { Problem::NoBackup };
            audit.found(problem, Run::new(end, 1));
        }
        Ok(())
    }

    /// Whether the sector after the usable ones is the backup's, even if that is damaged.
    pub(crate) async fn had_backup(&mut self) -> Outcome<bool> {
        let after = self.sector_of(self.store.device_end()).0.saturating_sub(self.store.end().0);
        if after == 0 || !self.layout.dialect.has_backup() {
            return Ok(false);
        }
        // On a larger device it may belong to something else, even to another volume.
        Ok(after == 1 || self.is_own_backup().await?)
    }

    async fn backup_agrees(&mut self) -> Outcome<bool> {
        let is_torn = self.store.is_torn();
        let own = *self.store.superblock().await?;
        let backup = self.store.superblock_at(self.store.backup_offset()).await?;
        // While the volume is being changed, the backup lags, even in its UUID.
        let may_lag = is_torn || backup.unmounted.get() == 0 || own.unmounted.get() == 0;
        Ok(own == *backup || (may_lag && own.created == backup.created))
    }

    pub(super) async fn check_journal(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome {
        audit.orphans = 0;
        let (journal, own) = (self.store.journal(), Run::new(self.store.journal().start - 1, 1));
        if journal.count == 0 || journal.end() > self.readable_end() {
            return Ok(());
        }
        if !self.header.active && (self.store.has_backlog() || self.store.is_torn()) {
            audit.found(Problem::PendingJournal, journal);
        }
        if self.known_space().first_free.0 != 0
            && unless_damaged(self.check_journal_file().await)?.is_none()
        {
            audit.found(Problem::Journal, own);
        }
        let ledger = self.ledger;
        if !self.header.active {
            self.adopt_orphans().await?;
        }
        audit.orphans = core::mem::replace(&mut self.ledger, ledger).orphans;
        if audit.orphans != 0 {
            audit.found(Problem::PendingOrphans, own);
        }
        Ok(())
    }
}
