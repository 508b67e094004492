//! Verifying the superblock, its backup and the journal.

use super::*;

const SUPERBLOCK: Run = Run::new(SectorNumber(0), 1);

#[bisync]
impl<R: Report> Checker<'_, R> {
    pub(super) async fn check_superblocks(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        if fs.store().is_from_backup() {
            self.found(Problem::Superblock, SUPERBLOCK);
        }
        if !fs.store().was_clean() {
            self.found(Problem::Unclean, SUPERBLOCK);
        }
        if fs.store().superblock().await?.checked.get() == Superblock::REPAIRING {
            self.found(Problem::UnfinishedRepair, SUPERBLOCK);
        }
        let end = fs.store().readable_end();
        if fs.inodes.store.is_truncated() {
            self.found(Problem::Truncated, Run::new(end, fs.inodes.store.end() - end));
        } else if fs.inodes.store.has_backup().await? {
            if !backup_agrees(&mut fs.inodes.store).await? {
                self.found(Problem::Backup, Run::single(end));
            }
        } else if fs.inodes.store.keeps_backup() && !fs.is_active {
            // The log says that there is one, so a cut has torn it. Recovery writes it again.
            self.found(Problem::PendingJournal, Run::single(end));
        } else if fs.inodes.store.layout().dialect.has_backup() {
            // The specification lets a volume do without one.
            let is_damaged = had_backup(&mut fs.inodes.store).await?
                && !is_zero(
                    fs.inodes
                        .store
                        .superblock_at(fs.inodes.store.backup_offset())
                        .await?
                        .as_bytes(),
                );
            let problem = if is_damaged { Problem::Backup } else { Problem::NoBackup };
            self.found(problem, Run::single(end));
        }
        Ok(())
    }
}

/// Whether the sector after the usable ones is the backup's, even if that is damaged.
#[bisync]
pub(crate) async fn had_backup(store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
    let after = store.sector_of(store.device_end()).0.saturating_sub(store.end().0);
    if after == 0 || !store.layout().dialect.has_backup() {
        return Ok(false);
    }
    // On a larger device it may belong to something else, even to another volume.
    Ok(after == 1 || is_own_backup(store).await?)
}

#[bisync]
async fn backup_agrees(store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
    let is_torn = store.is_torn();
    let own = *store.superblock().await?;
    let backup = store.superblock_at(store.backup_offset()).await?;
    // While the volume is being changed, the backup lags, even in its UUID.
    let may_lag = is_torn || backup.unmounted.get() == 0 || own.unmounted.get() == 0;
    Ok(own == *backup || (may_lag && own.created == backup.created))
}

#[bisync]
impl<R: Report> Checker<'_, R> {
    pub(super) async fn check_journal(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        self.orphans = 0;
        let (journal, own) =
            (fs.inodes.store.journal(), Run::new(fs.inodes.store.journal().start - 1, 1));
        if journal.count == 0 || journal.end() > fs.store().readable_end() {
            return Ok(());
        }
        if !fs.is_active && (fs.inodes.store.has_backlog() || fs.inodes.store.is_torn()) {
            self.found(Problem::PendingJournal, journal);
        }
        if known_space(fs).first_free.0 != 0
            && unless_damaged(check_journal_file(fs).await)?.is_none()
        {
            self.found(Problem::Journal, own);
        }
        let mut left = Orphans::default();
        if !fs.is_active {
            left.adopt(&mut fs.inodes.store).await?;
        }
        self.orphans = left.listed().max(fs.orphans.listed());
        if self.orphans != 0 {
            self.found(Problem::PendingOrphans, own);
        }
        Ok(())
    }
}
