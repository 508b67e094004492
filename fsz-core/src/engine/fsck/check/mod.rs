//! The checker.
//!
//! Each pass walks the whole tree, and maps who owns each sector of one window. An i-node is
//! inspected in the pass whose window holds it, so that it is inspected once.

mod backups;
mod claim;
mod directory;
mod inspect;
mod report;
mod volume;
mod window;

pub(crate) use self::report::{Checker, Report};
pub(crate) use self::volume::had_backup;
use super::super::alloc::Orphans;
use super::super::dir::Verifier;
use super::super::features::{Index, search_index};
use super::super::file::check_journal_file;
use super::super::fs::Fs;
use super::super::inode::Inodes;
use super::super::prelude::*;
use super::super::store::{Store, SuperblockCopy};
use super::leads::Leads;
use super::order::NameOrder;
use super::ownership::{Owner, OwnershipMap, Sighting};
use super::walk::{
    Descent, Holdings, Link, Loss, Opener, Record, Role, SEARCH_BYTES, SLOT, Tree, entry_at,
    is_own_backup, is_sealed, known_space, misleads_mounts, own_header, read_record,
    readable_slots, reads_well, unless_damaged,
};

#[bisync]
impl<R: Report> Checker<'_, R> {
    pub async fn check_volume(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        loss: Loss,
    ) -> Result<CheckSummary> {
        self.rewind();
        match loss {
            Loss::Nothing => {}
            Loss::Journal(sector) => self.found(Problem::Journal, Run::single(sector)),
            Loss::Superblocks => {
                self.found(Problem::NoSuperblock, Run::new(SectorNumber(0), 1));
                return Ok(self.summary);
            }
        }
        self.check_superblocks(fs).await?;
        self.check_journal(fs).await?;
        while self.next_window(fs) {
            self.map_owners(fs, true).await?;
            self.check_window(fs).await?;
            self.summary.passes = self.summary.passes.plus(1);
        }
        if !self.leads.concern_files() {
            self.check_search_index(fs).await?;
        }
        Ok(self.summary)
    }

    /// This takes the readers that stop at damage, so the files must be sound.
    async fn check_search_index(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let Some((index, is_stale)) = search_index(&mut fs.inodes).await? else { return Ok(()) };
        let own = Run::single(index.sector());
        if is_stale {
            self.found(Problem::StaleSearchIndex, own);
            return Ok(());
        }
        match Index::of(fs).index_agrees(index, self.path).await {
            // The scratch memory has no room for some path.
            Ok(true) | Err(ErrorCode::PathTooLong) => {}
            Err(ErrorCode::Device) => return Err(ErrorCode::Device),
            Ok(false) | Err(_) => self.found(Problem::SearchIndex, own),
        }
        Ok(())
    }

    /// Maps the next window, without inspecting files. Returns false after the last.
    pub async fn map_next_window(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<bool> {
        let is_open = self.next_window(fs);
        if is_open {
            self.map_window_again(fs).await?;
        }
        Ok(is_open)
    }

    pub async fn map_window_again(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result {
        let window = self.owners.window;
        self.owners.open(window.start, window.end());
        self.leads = Leads::default();
        self.map_owners(fs, false).await
    }

    /// Moves the ownership map on. Returns false after the last sector in use.
    fn next_window(&mut self, fs: &Fs<'_, impl Device>) -> bool {
        let start = self.owners.window.end();
        // Without a record of free space, only a first pass tells how much is in use.
        let top = match known_space(fs).first_free {
            SectorNumber(0) if start.0 == 0 => fs.inodes.store.readable_end(),
            top => top,
        };
        let end = top.max(self.used_end).min(fs.inodes.store.readable_end());
        self.owners.open(start, end.max(SectorNumber(1)));
        self.owners.window.count != 0
    }
}
