//! Transactions over the store, the allocator and the orphan list. Only these functions commit.

use super::alloc::{Allocator, Orphans, Request, Wipes};
use super::inode::{Inode, Inodes};
use super::prelude::*;
use super::store::{Buffer, Edit, Store};

/// The room that one step of a long operation asks for. A step petabytes into a sparse file can
/// change two sectors more. Should there be no room for them, the call fails and is undone.
const STEP_SECTORS: usize = 9;

/// The parts that a change to a volume works on.
#[repr(C)] // Each part starts with the one below it, so handing that on takes no instruction.
pub(crate) struct Fs<'a, D: Device, C: Config = Full> {
    pub inodes: Inodes<'a, D, C>,
    /// This mount has marked the volume as being changed.
    is_active: bool,
    /// Space may be lost or counts wrong, so unmounting must not mark the volume clean.
    needs_check: bool,
    /// How many files an interrupted mount has left to be trimmed while the volume is idle.
    inherited_trims: u16,
    /// The last file that was written went on growing, so the next may well do so too.
    expects_growth: bool,
    pub settings: Settings,
    pub allocator: Allocator<C>,
    pub orphans: Orphans<C>,
    pub wipes: Wipes<C>,
    pub features: C::Features,
}

/// The mount's options that the store does not keep.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub dialect: Option<Dialect>,
    pub force_repair: bool,
    pub checksums: bool,
}

#[bisync]
impl<'a, D: Device, C: Config> Fs<'a, D, C> {
    pub fn new(device: D, buffer: Buffer<'a>, options: &MountOptions<'a>) -> Self {
        let MountOptions { dialect, force_repair, checksums, .. } = *options;
        let settings = Settings { dialect, force_repair, checksums };
        Self {
            is_active: false,
            needs_check: false,
            inherited_trims: 0,
            expects_growth: false,
            settings,
            allocator: Allocator::default(),
            orphans: Orphans::default(),
            wipes: Wipes::default(),
            inodes: Inodes::new(device, buffer, options),
            features: C::Features::default(),
        }
    }

    /// Forgets the volume, and checks that the buffer has `slots` blocks of cache.
    pub fn reset(&mut self, slots: usize) -> Result {
        (self.is_active, self.needs_check, self.inherited_trims, self.expects_growth) =
            Default::default();
        (self.allocator, self.orphans, self.wipes, self.features) = Default::default();
        self.inodes.reset(slots)
    }

    pub fn is_active(&self) -> bool {
        self.is_active
    }

    pub fn note_active(&mut self) {
        self.is_active = true;
    }

    pub fn needs_check(&self) -> bool {
        self.needs_check
    }

    pub fn set_needs_check(&mut self, needs_check: bool) {
        self.needs_check = needs_check;
    }

    pub fn expects_growth(&self) -> bool {
        self.expects_growth
    }

    pub fn note_growth(&mut self, has_grown: bool) {
        self.expects_growth = has_grown;
    }

    pub fn inherited_trims(&self) -> u16 {
        self.inherited_trims
    }

    pub fn set_inherited_trims(&mut self, count: u16) {
        self.inherited_trims = count;
    }

    pub fn store(&mut self) -> &mut Store<'a, D, C> {
        &mut self.inodes.store
    }

    pub fn sizes(&self) -> SectorSize {
        self.inodes.store.sizes()
    }

    /// Whether new files get content checksums.
    pub fn checksums_new_files(&self) -> bool {
        cfg!(feature = "checksums") && C::EDITS_ANY_FILE && self.settings.checksums
    }

    /// Whether the open transaction might not have room for another step.
    pub fn is_nearly_full(&self) -> bool {
        self.inodes.store.lacks_room(STEP_SECTORS)
    }

    /// Whether work that can wait should stop, so that a call stays short.
    pub fn should_pause(&self) -> bool {
        let store = &self.inodes.store;
        store.medium().has_worked_enough()
            || !store.has_room_for_step()
            || (store.in_transaction() && !store.has_ample_room())
    }

    /// Undoes the open transaction. Returns false if it is too late for that.
    pub fn roll_back(&mut self) -> bool {
        self.inodes.forget_cached();
        let is_undone = self.store().roll_back();
        if is_undone {
            self.end_transaction(false);
        }
        is_undone
    }

    /// Keeps what a call whose future was dropped has committed, and undoes the rest. Returns false
    /// if that cannot be done.
    pub fn abandon_call(&mut self) -> bool {
        if !self.store().in_transaction() {
            self.end_transaction(true);
        }
        self.inodes.abandon_write();
        self.store().abandon_call() && self.roll_back()
    }

    #[inline(never)]
    fn end_transaction(&mut self, is_committed: bool) {
        self.allocator.end_transaction(is_committed);
        self.orphans.end_transaction(is_committed);
        self.wipes.end_transaction(is_committed);
        self.inodes.handles.end_transaction(is_committed);
        if C::EDITS_ANY_VOLUME {
            self.inodes.special.end_transaction(is_committed);
        }
    }
}

#[bisync]
impl<D: ReadDevice, C: Config> Fs<'_, D, C> {
    /// The sectors that are free, or will be when the removed i-nodes are freed.
    pub async fn free_sectors(&mut self) -> Result<C::Count> {
        let mut free = self.allocator.free_sectors(&mut self.inodes).await?;
        for index in 0..self.orphans.listed() {
            let orphan = *Orphans::entry(&mut self.inodes.store, index).await?;
            if orphan.fate() == OrphanFate::Doomed {
                let head = match self.inodes.head_with(Ino::narrow(orphan.inode()), 0).await {
                    Err(code) if code.is_corrupt() => continue,
                    head => head?,
                };
                free = free.saturating_add(C::Count::clamped(head.sectors.get()).next());
            }
        }
        Ok(free.min(self.store().end().get()))
    }

    /// Whether an i-node has lost its last name, and waits to be freed.
    pub async fn is_removed(&mut self, number: C::Inode) -> Result<bool> {
        let file = Ino::narrow(number.widen().current());
        if self.wipes.contains(file) {
            return Ok(true);
        }
        Ok(self.orphans.to_free() != 0
            && file != self.inodes.root()
            && !self.inodes.handles.is_open(file)
            && self.orphans.action(&mut self.inodes.store, file).await? == Some(OrphanFate::Doomed))
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Fs<'_, D, C> {
    /// Ends the open transaction, if there is one.
    #[inline]
    pub async fn commit(&mut self) -> Result {
        if self.store().in_transaction() { self.commit_open().await } else { Ok(()) }
    }

    async fn commit_open(&mut self) -> Result {
        self.allocator.tidy(&mut self.inodes).await?;
        self.inodes.store.commit(self.allocator.allocation()).await?;
        self.end_transaction(true);
        self.wipes.finish(&mut self.inodes).await
    }

    /// Durably changes the superblock, and with it what the open transaction has, if there is one.
    pub async fn commit_with(&mut self, edit: Edit<'_>) -> Result {
        self.allocator.tidy(&mut self.inodes).await?;
        self.inodes.store.commit_with(self.allocator.allocation(), edit).await?;
        self.end_transaction(true);
        Ok(())
    }

    /// Commits if that is needed to fit another step. The volume must be consistent.
    pub async fn commit_if_full(&mut self) -> Result {
        if self.is_nearly_full() { self.commit_open().await } else { Ok(()) }
    }

    /// Commits, and makes all that has been written durable.
    pub async fn flush(&mut self) -> Result {
        self.commit().await?;
        self.store().flush().await
    }

    /// Commits, and brings all that has been written home.
    pub async fn checkpoint(&mut self) -> Result {
        self.commit().await?;
        self.store().checkpoint().await
    }

    /// Allocates one run in the open transaction. It may commit first, so the volume must be
    /// consistent. That also makes it consistent when this fails for lack of space.
    pub async fn allocate(&mut self, request: Request<C::Sector>) -> Result<Run<C::Sector>> {
        if self.allocator.needs_commit() && !self.is_nearly_full() {
            self.commit().await?;
            // It goes on with the room that it would have had, which may spare the call a checkpoint.
            self.store().open_transaction(STEP_SECTORS).await?;
        }
        self.commit_if_full().await?;
        loop {
            match self.allocator.allocate(&mut self.inodes, request).await? {
                Some(run) => return Ok(run),
                None => self.checkpoint().await?,
            }
        }
    }

    /// Like [`Self::allocate`], for one sector of the lowest free run.
    pub async fn allocate_sector(&mut self) -> Result<C::Sector> {
        Ok(self.allocate(Request::exactly(Count::ONE, Sector::HOLE)).await?.start)
    }

    /// Frees `run` in the open transaction. It never needs space.
    #[forward]
    pub async fn free(&mut self, run: Run<C::Sector>) -> Result {
        self.allocator.free(&mut self.inodes, run).await
    }

    /// Tells the device of all free space.
    pub async fn discard_free_space(&mut self) -> Result {
        self.checkpoint().await?;
        let all = self.store().sectors_from(Sector::HOLE);
        let mut runs = self.allocator.free_runs(&mut self.inodes, all).await?;
        while let Some(run) = runs.next(&mut self.inodes).await? {
            if !self.store().may_change(run) {
                return Err(self.store().corrupt(Structure::FreeList, run.start));
            }
            self.store().discard(run).await?;
        }
        Ok(())
    }

    /// Has an i-node without a name freed, some time after the open transaction.
    #[forward]
    pub async fn add_orphan(&mut self, inode: &Inode<C>) -> Result {
        self.orphans.add(&mut self.inodes.store, inode.number(), inode.extents.sectors()).await
    }

    #[forward]
    pub async fn remove_orphan(&mut self, number: C::Inode) -> Result {
        self.orphans.remove(&mut self.inodes.store, number).await
    }
}

#[bisync]
impl<D: ReadDevice> Fs<'_, D> {
    /// The lowest `count` free sectors in a row inside `range`.
    pub async fn find_whole(&mut self, range: Run, count: u64) -> Result<Option<Run>> {
        self.allocator.find(&mut self.inodes, range, count, true).await
    }

    /// Like [`Self::find_whole`], but it makes do with fewer.
    pub async fn find_some(&mut self, range: Run, count: u64) -> Result<Option<Run>> {
        self.allocator.find(&mut self.inodes, range, count, false).await
    }
}
