//! The orphan list: the i-nodes whose sectors must be freed if the power goes.
//!
//! An orphan is ripe once a checkpoint has shown it to other drivers. Freeing it is then cheap,
//! because they no longer look at its sectors. The ripe ones come first in the list.

use super::*;

/// One call removes at most two i-nodes.
const UNLISTED_REMOVALS: usize = 2;

/// An orphan of so many sectors is not left to wait for others.
const LARGE_SECTORS: u64 = 256;

/// The orphans to choose from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Which {
    /// All whose action is this or comes before it.
    UpTo(OrphanFate),
    /// Those to be freed that the list had no room for.
    Unlisted,
    /// Those to be freed that are ripe, from this index on.
    Ripe(u16),
    /// The one at this index, unless it is held.
    At(u16),
}

#[derive(Clone, Copy)]
pub(crate) struct Due<N> {
    pub inode: N,
    pub action: OrphanFate,
    pub is_ripe: bool,
}

#[derive(Default)]
pub(crate) struct Orphans<C: Config = Full> {
    state: Revertible<State<C>>,
    /// I-nodes that are held on a volume without a list.
    held: C::HeldOrphans,
}

#[derive(Clone, Copy, Default)]
struct State<C: Config> {
    listed: u16,
    to_free: u16,
    to_trim: u16,
    /// I-nodes that are held, and that not even `held` had room for.
    untracked: u16,
    /// How many entries are ripe, and how many of those are to be freed.
    ripe: u16,
    ripe_to_free: u16,
    /// The store's count of checkpoints when those were right.
    checkpoints: u8,
    /// The ripe ones are being freed, step by step.
    has_batch: bool,
    /// Other drivers still see content in sectors that a file now maps past its end.
    has_unripe_cut: bool,
    /// The last file whose truncation has left some trimming for later.
    cut: C::Inode,
    /// Those that the list had no room for, which are freed before the call returns.
    unlisted: [C::Inode; UNLISTED_REMOVALS],
    /// A bit for each place of `held` that is in use.
    held_places: u8,
}

#[bisync]
impl<C: Config> Orphans<C> {
    /// How many entries fit in the rest of the journal's i-node sector.
    pub fn capacity(store: &Store<'_, impl Device, C>) -> u16 {
        const ENTRY: usize = size_of::<Orphan>();
        let room = store.inline_capacity().saturating_sub(Orphan::LIST_OFFSET) / ENTRY;
        if store.has_journal() { room.try_into().unwrap_or(u16::MAX) } else { 0 }
    }

    fn offset(store: &Store<'_, impl Device, C>, index: u16) -> ByteOffset {
        let skip = usize::from(index).times(size_of::<Orphan>()).plus(Orphan::LIST_OFFSET);
        store.inline_offset(store.journal_inode()) + wide(skip)
    }

    pub fn listed(&self) -> u16 {
        self.state.listed
    }

    pub fn to_free(&self) -> u16 {
        self.state.to_free
    }

    pub fn to_trim(&self) -> u16 {
        self.state.to_trim
    }

    /// Takes note of a checkpoint since the last call.
    fn ripen(&mut self, store: &Store<'_, impl Device, C>) -> &mut State<C> {
        let state = &mut *self.state;
        if state.checkpoints != store.backlog().checkpoints() {
            (state.checkpoints, state.has_unripe_cut) = (store.backlog().checkpoints(), false);
            (state.ripe, state.ripe_to_free) = (state.listed, state.to_free);
        }
        state
    }

    /// How many of those to be freed are ripe.
    pub fn ripe(&mut self, store: &Store<'_, impl Device, C>) -> u16 {
        self.ripen(store).ripe_to_free
    }

    /// Whether enough has gathered to be freed. The more i-nodes a batch has, the more of them share
    /// a table of the free list.
    pub fn has_batch(&self) -> bool {
        self.state.has_batch
    }

    /// Notes that the open transaction shortens a file, and leaves some of the rest mapped.
    pub fn note_cut(&mut self, store: &Store<'_, impl Device, C>, file: C::Inode) {
        let state = self.ripen(store);
        (state.has_unripe_cut, state.cut) = (true, file);
    }

    /// Whether writing past the end of a file could change what other drivers see in it.
    pub fn has_unripe_cut(&mut self, store: &Store<'_, impl Device, C>) -> bool {
        self.ripen(store).has_unripe_cut
    }

    /// The index of the last file that was cut, if it has yet to be trimmed.
    pub async fn unfinished_cut(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Option<u16>> {
        let found = self.find(store, self.state.cut).await?;
        Ok(found.filter(|&(_, action)| action == OrphanFate::Trim).map(|(index, _)| index))
    }

    /// The index of the first file that is to be trimmed.
    pub async fn first_to_trim(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Option<u16>> {
        for index in 0..self.listed() {
            if Self::entry(store, index).await?.fate() == OrphanFate::Trim {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Whether a call's removals might not fit in the list, and freeing would make room.
    pub fn is_clogged(&self, store: &Store<'_, impl Device, C>) -> bool {
        let room = Self::capacity(store).saturating_sub(self.listed());
        self.to_free() != 0 && usize::from(room) < UNLISTED_REMOVALS
    }

    pub fn has_only_removals(&self) -> bool {
        self.listed() == self.to_free()
    }

    /// Whether some must be freed before the call returns.
    pub fn has_overflowed(&self) -> bool {
        self.state.unlisted.iter().any(|&it| it != Ino::NONE)
    }

    /// Whether some that are held would be lost in an unmount.
    pub fn has_untracked(&self) -> bool {
        self.state.untracked != 0
    }

    /// At least as many as there are.
    pub fn most(&self) -> usize {
        usize::from(self.state.listed).plus(UNLISTED_REMOVALS).plus(self.held.as_ref().len())
    }

    /// Lets go of the list, in the transaction that replaces its journal.
    pub fn abandon_list(&mut self) {
        (self.state.listed, self.state.ripe) = (0, 0);
    }

    pub fn end_transaction(&mut self, is_committed: bool) {
        self.state.end_transaction(is_committed);
    }

    /// Each place of `held`: its bit, and its i-node if it is in use.
    fn held(&self) -> impl Iterator<Item = (u8, Option<C::Inode>)> {
        let bits = core::iter::successors(Some(1u8), |bit| bit.checked_mul(2));
        let in_use = self.state.held_places;
        bits.zip(self.held.as_ref()).map(move |(bit, &it)| (bit, (in_use & bit != 0).then_some(it)))
    }

    /// Those that only memory knows of: first the ones to be freed, and with `held` those too.
    pub fn unlisted(&self, held: bool) -> impl Iterator<Item = C::Inode> {
        let to_free = self.state.unlisted.into_iter().filter(|&it| it != Ino::NONE);
        to_free.chain(self.held().filter_map(move |(_, inode)| inode.filter(|_| held)))
    }

    fn count(&mut self, action: OrphanFate, change: i16) {
        let state = &mut *self.state;
        state.listed = state.listed.wrapping_add_signed(change);
        match action {
            OrphanFate::Doomed => state.to_free = state.to_free.wrapping_add_signed(change),
            OrphanFate::Trim => state.to_trim = state.to_trim.wrapping_add_signed(change),
            OrphanFate::Held => {}
        }
    }

    #[inline]
    pub async fn entry<'s>(
        store: &'s mut Store<'_, impl ReadDevice, C>,
        index: u16,
    ) -> Result<&'s Orphan> {
        view(store.bytes_at(Self::offset(store, index), 1).await?)
    }

    /// Takes over the list that an interrupted mount left, as far as it still applies.
    pub async fn adopt(&mut self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        let (mounted, crc) = (store.superblocks().mounted(), store.crc());
        while !store.superblocks().was_clean()
            && self.listed() < Self::capacity(store)
            && let orphan = Self::entry(store, self.listed()).await?
            && orphan.is_valid(mounted, crc)
        {
            self.count(orphan.fate(), 1);
        }
        self.end_transaction(true);
        Ok(())
    }

    async fn find(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        inode: C::Inode,
    ) -> Result<Option<(u16, OrphanFate)>> {
        for index in (0..self.listed()).rev() {
            let orphan = Self::entry(store, index).await?;
            if C::Inode::narrow(orphan.inode()) == inode {
                return Ok(Some((index, orphan.fate())));
            }
        }
        Ok(None)
    }

    /// What is to become of an i-node, if it is listed.
    pub async fn action(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        inode: C::Inode,
    ) -> Result<Option<OrphanFate>> {
        Ok(self.find(store, inode).await?.map(|(_, action)| action))
    }

    /// The lowest of some orphans, so that freeing works through the free list in order.
    pub async fn next(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        which: Which,
    ) -> Result<Option<Due<C::Inode>>> {
        let State { ripe, ripe_to_free, listed, .. } = *self.ripen(store);
        let (indices, last) = match which {
            Which::UpTo(last) => (0..listed, last),
            Which::Unlisted => (0..0, OrphanFate::Doomed),
            Which::Ripe(first) => (first..ripe, OrphanFate::Doomed),
            Which::At(index) => (index..listed.min(index.plus(1)), OrphanFate::Trim),
        };
        if let (Some(inode), Which::UpTo(_) | Which::Unlisted) =
            (self.unlisted(last == OrphanFate::Held).next(), which)
        {
            return Ok(Some(Due { inode, action: OrphanFate::Doomed, is_ripe: false }));
        }
        let mut lowest = None::<Due<C::Inode>>;
        for index in indices {
            let orphan = Self::entry(store, index).await?;
            let (inode, action) = (C::Inode::narrow(orphan.inode()), orphan.fate());
            if action <= last && lowest.is_none_or(|old| inode.sector() < old.inode.sector()) {
                lowest = Some(Due { inode, action, is_ripe: index < ripe });
            }
        }
        // Only damage takes entries out from under their count, and then freeing would never end.
        if lowest.is_none() && matches!(which, Which::Ripe(first) if first < ripe_to_free) {
            return Err(store.corrupt(Structure::Journal, store.journal_inode().sector()));
        }
        Ok(lowest)
    }

    /// The index of the newest entry, if it is to be freed and its i-node has just been changed.
    pub async fn short_lived(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Option<u16>> {
        if self.to_free() == self.ripe(store) {
            return Ok(None);
        }
        let index = self.listed().minus(1);
        let orphan = *Self::entry(store, index).await?;
        let is_cheap = store.backlog().has(Sector::narrow(orphan.inode().sector()));
        Ok((is_cheap && orphan.fate() == OrphanFate::Doomed).then_some(index))
    }

    /// Has those freed that an interrupted mount held, and renews the entries of older versions.
    pub async fn let_go(&mut self, store: &mut Store<'_, impl WriteDevice, C>) -> Result {
        for index in (0..self.listed()).rev() {
            let orphan = *Self::entry(store, index).await?;
            if orphan.fate() != OrphanFate::Trim && !orphan.is_reusable() {
                let inode = Ino::narrow(orphan.inode());
                self.set_action(store, inode, None).await?;
                self.set_action(store, inode, Some(OrphanFate::Doomed)).await?;
            }
        }
        Ok(())
    }

    /// Lists `inode` with an action, or takes it off the list, in the open transaction.
    /// Returns false if there was no room for it, or no entry to take off.
    pub async fn set_action(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        inode: C::Inode,
        action: Option<OrphanFate>,
    ) -> Result<bool> {
        // One that is to be freed gets no other action, so a list of those needs no search.
        let is_new = action.is_some() && self.has_only_removals();
        let old = if is_new { None } else { self.find(store, inode).await? };
        if old.is_none() && (action.is_none() || self.listed() >= Self::capacity(store)) {
            return Ok(false);
        }
        store.begin().await?;
        self.ripen(store);
        if old.map(|(_, old)| old) == action {
            return Ok(true);
        }
        if let Some((index, old)) = old {
            self.take_out(store, index, old).await?;
        }
        if let Some(action) = action {
            let orphan =
                Orphan::current(inode.widen(), action, store.superblocks().mounted(), store.crc());
            Self::write(store, self.listed(), &orphan).await?;
            self.count(action, 1);
        }
        Ok(true)
    }

    /// Closes the gap with the last ripe entry, if it lies among those, and that with the last of all.
    async fn take_out(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        mut gap: u16,
        action: OrphanFate,
    ) -> Result {
        self.count(action, -1);
        let state = &mut *self.state;
        let is_ripe = gap < state.ripe;
        state.ripe = state.ripe.minus(is_ripe.into());
        state.ripe_to_free =
            state.ripe_to_free.saturating_sub((is_ripe && action == OrphanFate::Doomed).into());
        state.has_batch &= state.to_free != 0 && !(is_ripe && state.ripe_to_free == 0);
        for last in [state.ripe.max(gap), state.listed] {
            let orphan = *Self::entry(store, last).await?;
            Self::write(store, core::mem::replace(&mut gap, last), &orphan).await?;
        }
        Self::write(store, gap, &Orphan::new_zeroed()).await
    }

    async fn write(
        store: &mut Store<'_, impl WriteDevice, C>,
        index: u16,
        orphan: &Orphan,
    ) -> Result {
        store.write_metadata(Self::offset(store, index), orphan.as_bytes()).await
    }

    /// Has an i-node that no name refers to freed, some time after the open transaction.
    /// It holds `sectors` besides its own.
    pub async fn add(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        inode: C::Inode,
        sectors: C::Count,
    ) -> Result {
        store.begin().await?;
        if self.set_action(store, inode, Some(OrphanFate::Doomed)).await? {
            // A small cache gains little from a long batch, and frees too slowly to risk a full list.
            let eighths = if store.medium().has_small_cache() { 1 } else { 6 };
            let is_many = self.to_free() >= (Self::capacity(store) / 8).times(eighths);
            self.state.has_batch |= is_many || sectors.into() >= LARGE_SECTORS;
        } else if !replace(&mut self.state.unlisted, Ino::NONE, inode) {
            return Err(ErrorCode::TooManyOpenFiles);
        }
        Ok(())
    }

    /// Keeps an i-node that no name refers to until it is released, or the next mount.
    pub async fn hold(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        inode: C::Inode,
    ) -> Result {
        store.begin().await?;
        if Self::capacity(store) != 0 {
            let is_listed = self.set_action(store, inode, Some(OrphanFate::Held)).await?;
            return if is_listed { Ok(()) } else { Err(ErrorCode::TooManyOpenFiles) };
        }
        let free = self.held().enumerate().find(|(_, (_, held))| held.is_none());
        if let Some((index, (bit, _))) = free {
            self.held.as_mut().get_mut(index).into_iter().for_each(|place| *place = inode);
            self.state.held_places |= bit;
        } else {
            self.state.untracked =
                self.state.untracked.checked_add(1).ok_or(ErrorCode::TooManyOpenFiles)?;
        }
        Ok(())
    }

    /// Undoes [`Self::add`] or [`Self::hold`].
    pub async fn remove(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        inode: C::Inode,
    ) -> Result {
        store.begin().await?;
        // One whose count of links was too low is there for each of its names.
        let places = self.held().filter(|&(_, held)| held == Some(inode));
        let places = places.fold(0, |places, (bit, _)| places | bit);
        self.state.held_places &= !places;
        let mut was_unlisted = places != 0;
        // An unused place holds 0, and so may an entry of a damaged list.
        while inode != Ino::NONE && replace(&mut self.state.unlisted, inode, Ino::NONE) {
            was_unlisted = true;
        }
        if !was_unlisted && !self.set_action(store, inode, None).await? {
            self.state.untracked = self.state.untracked.saturating_sub(1);
        }
        Ok(())
    }
}

/// Puts `new` in the place of the first `old`, and returns whether there is one.
fn replace<T: Copy + Eq>(places: &mut [T], old: T, new: T) -> bool {
    places.iter_mut().find(|place| **place == old).map(|place| *place = new).is_some()
}
