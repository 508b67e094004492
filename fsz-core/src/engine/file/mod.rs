//! Changing the content of an i-node, and freeing it.

mod activate;
mod create;
mod destroy;
mod exchange;
mod reclaim;
mod resize;
mod trim;
mod write;

pub(super) use self::activate::{activate, check_journal_file};
pub(super) use self::create::{NewInode, stage_content, write_journal_file};
pub(super) use self::destroy::destroy;
pub(super) use self::reclaim::{
    drain, reclaim, reclaim_some, speculative_sectors, unclog, work_off,
};
pub(super) use self::resize::undo_growth;
use super::alloc::{Due, Orphans, Request, Which};
use super::extents::Extents;
use super::fs::Fs;
use super::hooks::Hooks;
use super::inode::{Findings, Inode, Inodes, field};
use super::prelude::*;
use super::store::{Change, Source, Store};

/// An i-node whose content is being changed. Any call may commit, and leaves the last transaction
/// open.
pub(crate) struct Content<'c, 'a, D: Device, C: Config = Full> {
    fs: &'c mut Fs<'a, D, C>,
    inode: &'c mut Inode<C>,
    trimming: Trimming,
}

/// How sectors that are cut off are freed.
#[derive(Clone, Copy, Default)]
struct Trimming {
    /// What would keep the call too long is left to later ones.
    pauses: bool,
    /// Other drivers find nothing of value in their content.
    is_hidden: bool,
}

#[bisync]
impl<'c, 'a, D: WriteDevice, C: Hooks> Content<'c, 'a, D, C> {
    pub fn of(fs: &'c mut Fs<'a, D, C>, inode: &'c mut Inode<C>) -> Self {
        Self { fs, inode, trimming: Trimming::default() }
    }

    /// Like [`Self::of`], for a change that may leave most of its trimming to later calls.
    pub fn in_steps(fs: &'c mut Fs<'a, D, C>, inode: &'c mut Inode<C>) -> Self {
        Self { fs, inode, trimming: Trimming { pauses: true, is_hidden: false } }
    }

    pub fn fits_inline(&self, length: u64) -> bool {
        self.inode.is_inline() && length <= wide(self.fs.inodes.store.inline_capacity())
    }

    #[forward]
    async fn seek(&mut self, index: C::Count) -> Result<Option<Run<C::Sector>>> {
        self.inode.extents.seek(self.fs.store(), index).await
    }

    #[forward]
    async fn remap(&mut self, index: C::Count, run: Run<C::Sector>) -> Result {
        self.inode.remap(&mut self.fs.inodes, index, run).await
    }

    #[forward]
    async fn save(&mut self) -> Result {
        self.fs.inodes.save(self.inode).await
    }

    /// Returns false if the orphan list has no room for it, or no entry to take off.
    #[forward]
    async fn set_action(&mut self, action: Option<OrphanFate>) -> Result<bool> {
        let Fs { orphans, inodes, .. } = self.fs;
        orphans.set_action(&mut inodes.store, self.inode.number(), action).await
    }

    /// Grows the tree until file sector `index` can be edited, and seeks there.
    pub async fn make_room(&mut self, index: C::Count) -> Result<Option<Run<C::Sector>>> {
        loop {
            let run = self.seek(index).await?;
            if !self.grow_if_cramped().await? {
                return Ok(run);
            }
        }
    }

    /// Returns whether the tree had to grow for an edit at the cursor, which rewinds it.
    async fn grow_if_cramped(&mut self) -> Result<bool> {
        if !self.inode.extents.is_cramped(self.fs.store()).await? {
            return Ok(false);
        }
        let spare = self.fs.allocate_sector().await?;
        self.inode.grow(&mut self.fs.inodes, spare).await.map(|()| true)
    }

    /// Where file sector `index` would best lie, and the length of the extent that it would extend.
    pub async fn goal(&mut self, index: C::Count) -> Result<(C::Sector, C::Count)> {
        if !index.is_zero()
            && let Some(run) = self.seek(index.previous()).await?.filter(|run| !run.is_hole())
        {
            return Ok((run.start.next(), self.inode.extents.run().count));
        }
        Ok((self.inode.number().sector().next(), Count::ZERO))
    }
}
