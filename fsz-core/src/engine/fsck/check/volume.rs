//! Verifying the superblock, its backup and the journal.

use super::*;

#[bisync]
impl<R: Report> Checker<'_, '_, R> {
    pub(super) async fn check_superblocks(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let (is_active, store) = (fs.is_active(), fs.store());
        if store.superblocks().is_from_backup() {
            self.found(Problem::Superblock, SUPERBLOCK);
        }
        if !store.superblocks().was_clean() {
            self.found(Problem::Unclean, SUPERBLOCK);
        }
        if store.superblock().await?.checked.get() == Superblock::REPAIRING {
            self.found(Problem::UnfinishedRepair, SUPERBLOCK);
        }
        let end = store.readable_end();
        if store.is_truncated() {
            self.found(Problem::Truncated, store.sectors_from(end));
        } else if store.has_backup().await? {
            if !backup_agrees(store).await? {
                self.found(Problem::Backup, Run::single(end));
            }
        } else if store.superblocks().has_backup() && !is_active {
            // The log says that there is one, so a cut has torn it. Recovery writes it again.
            self.found(Problem::PendingJournal, Run::single(end));
        } else if store.layout().dialect.has_backup() {
            // The specification lets a volume do without one.
            let at = store.backup_offset();
            let is_damaged = Opener::of(fs).had_backup().await?
                && !is_zero(fs.store().superblock_at(at).await?.as_bytes());
            let problem = if is_damaged { Problem::Backup } else { Problem::NoBackup };
            self.found(problem, Run::single(end));
        }
        Ok(())
    }

    pub(super) async fn check_journal(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let (journal, own) = (fs.store().journal(), fs.store().journal_inode().run());
        if journal.count == 0 || journal.end() > fs.store().readable_end() {
            return Ok(());
        }
        if !fs.is_active()
            && (!fs.inodes.store.backlog().is_empty() || fs.inodes.store.superblocks().is_torn())
        {
            self.found(Problem::PendingJournal, journal);
        }
        let knows_space = known_space(fs).first_free.0 != 0;
        if knows_space && unless_damaged(check_journal_file(fs).await)?.is_none() {
            self.found(Problem::Journal, own);
        }
        let mut left = Orphans::default();
        if !fs.is_active() {
            left.adopt(&mut fs.inodes.store).await?;
        }
        self.verdict.orphans = left.listed().max(fs.orphans.listed());
        if self.verdict.orphans != 0 {
            self.found(Problem::PendingOrphans, own);
        }
        Ok(())
    }
}

#[bisync]
async fn backup_agrees(store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
    let is_torn = store.superblocks().is_torn();
    let own = *store.superblock().await?;
    let backup = store.superblock_at(store.backup_offset()).await?;
    // While the volume is being changed, the backup lags, even in its UUID.
    let may_lag = is_torn || backup.unmounted.get() == 0 || own.unmounted.get() == 0;
    Ok(own == *backup || (may_lag && own.created == backup.created))
}
