//! The orphan list: the i-nodes whose sectors must be freed if the power goes.

use super::*;

/// One call removes at most two i-nodes.
const UNLISTED_REMOVALS: usize = 2;

#[derive(Default)]
pub(crate) struct Orphans<C: Config = Full>(Revertible<State<C>>);

#[derive(Clone, Copy, Default)]
struct State<C: Config> {
    listed: u16,
    to_free: u16,
    to_trim: u16,
    /// I-nodes that are held, and that not even `unlisted` had room for.
    untracked: u16,
    /// The sectors that freeing will bring.
    freeable: C::Count,
    /// Those that the list had no room for: first the ones to free before the call returns, and
    /// then the ones that are held on a volume without a list.
    unlisted: C::UnlistedOrphans,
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
        self.0.listed
    }

    pub fn to_free(&self) -> u16 {
        self.0.to_free
    }

    pub fn to_trim(&self) -> u16 {
        self.0.to_trim
    }

    pub fn freeable_sectors(&self) -> C::Count {
        self.0.freeable
    }

    /// Whether some must be freed before the call returns.
    pub fn has_overflowed(&self) -> bool {
        head(self.0.unlisted.as_ref(), UNLISTED_REMOVALS).iter().any(|&it| it != Ino::NONE)
    }

    /// Whether some that are held would be lost in an unmount.
    pub fn has_untracked(&self) -> bool {
        self.0.untracked != 0
    }

    /// At least as many as there are.
    pub fn most(&self) -> usize {
        usize::from(self.0.listed).plus(self.0.unlisted.as_ref().len())
    }

    /// Lets go of the list, in the transaction that replaces its journal.
    pub fn abandon_list(&mut self) {
        self.0.listed = 0;
    }

    pub fn end_transaction(&mut self, is_committed: bool) {
        self.0.end_transaction(is_committed);
    }

    fn count(&mut self, action: OrphanFate, change: i16) {
        let state = &mut *self.0;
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
        let (mounted, crc) = (store.mounted(), store.crc());
        while !store.was_clean()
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

    /// An orphan whose action is `last` or comes before it.
    pub async fn next(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        last: OrphanFate,
    ) -> Result<Option<(C::Inode, OrphanFate)>> {
        let due = if last == OrphanFate::Held { usize::MAX } else { UNLISTED_REMOVALS };
        if let Some(&inode) =
            head(self.0.unlisted.as_ref(), due).iter().find(|&&it| it != Ino::NONE)
        {
            return Ok(Some((inode, OrphanFate::Doomed)));
        }
        for index in (0..self.listed()).rev() {
            let orphan = Self::entry(store, index).await?;
            if orphan.fate() <= last {
                return Ok(Some((Ino::narrow(orphan.inode()), orphan.fate())));
            }
        }
        Ok(None)
    }

    /// Lists `inode` with an action, or takes it off the list, in the open transaction.
    /// Returns false if there was no room for it, or no entry to take off.
    pub async fn set_action(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        inode: C::Inode,
        action: Option<OrphanFate>,
    ) -> Result<bool> {
        // Nothing is removed twice, so a long run of removals need not search the list.
        let is_new = action == Some(OrphanFate::Doomed) && self.listed() == self.to_free();
        let old = if is_new { None } else { self.find(store, inode).await? };
        let index = match old {
            Some((index, _)) => index,
            None if action.is_some() && self.listed() < Self::capacity(store) => self.listed(),
            None => return Ok(false),
        };
        store.begin().await?;
        if let Some((_, old)) = old {
            self.count(old, -1);
        }
        if let Some(action) = action {
            self.count(action, 1);
            let orphan = Orphan::new(inode.widen(), action, store.mounted(), store.crc());
            Self::write(store, index, &orphan).await?;
        } else {
            let last = *Self::entry(store, self.listed()).await?;
            Self::write(store, index, &last).await?;
            Self::write(store, self.listed(), &Orphan::new_zeroed()).await?;
        }
        Ok(true)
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
            self.0.freeable = self.0.freeable.saturating_add(sectors.next());
        } else if !replace(head_mut(self.0.unlisted.as_mut(), UNLISTED_REMOVALS), Ino::NONE, inode)
        {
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
        if !replace(tail_mut(self.0.unlisted.as_mut(), UNLISTED_REMOVALS), Ino::NONE, inode) {
            self.0.untracked =
                self.0.untracked.checked_add(1).ok_or(ErrorCode::TooManyOpenFiles)?;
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
        // An unused place holds 0, and so may an entry of a damaged list.
        let mut was_unlisted = false;
        // One whose count of links was too low is there for each of its names.
        while inode != Ino::NONE && replace(self.0.unlisted.as_mut(), inode, Ino::NONE) {
            was_unlisted = true;
        }
        if !was_unlisted && !self.set_action(store, inode, None).await? {
            self.0.untracked = self.0.untracked.saturating_sub(1);
        }
        if self.to_free() == 0 {
            self.0.freeable = Count::ZERO;
        }
        Ok(())
    }

    /// Puts the lowest sectors last, where freeing starts, so that it works through the free
    /// list one leaf at a time.
    pub async fn sort(&self, store: &mut Store<'_, impl WriteDevice, C>) -> Result {
        // A selection sort, because reading an entry is much cheaper than writing one.
        for next in 0..self.listed() {
            let first = *Self::entry(store, next).await?;
            let (mut highest, mut index) = ((next, first), next);
            while index < self.listed() {
                let orphans = items::<Orphan>(store.bytes_at(Self::offset(store, index), 1).await?);
                for orphan in head(orphans, self.listed().minus(index).into()) {
                    if orphan.inode() > highest.1.inode() {
                        highest = (index, *orphan);
                    }
                    index = index.plus(1);
                }
            }
            Self::write(store, highest.0, &first).await?;
            Self::write(store, next, &highest.1).await?;
        }
        Ok(())
    }
}

/// Puts `new` in the place of the first `old`, and returns whether there is one.
fn replace<T: Copy + Eq>(places: &mut [T], old: T, new: T) -> bool {
    places.iter_mut().find(|place| **place == old).map(|place| *place = new).is_some()
}
