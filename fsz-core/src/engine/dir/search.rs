//! Finding a name.

use core::cmp::Ordering;
use core::ops::Range;

use super::*;

/// A live entry.
#[derive(Clone, Copy)]
pub(crate) struct Found<C: Config = Full> {
    pub inode: C::Inode,
    pub has_slash: bool,
    /// Known only if it was looked up to be changed.
    pub(super) slot: usize,
}

/// Looks up a name, given without a slash. `to_change` says that its entry is about to be.
#[bisync]
#[inline(never)]
pub(crate) async fn lookup<C: Config>(
    inodes: &mut Inodes<'_, impl ReadDevice, C>,
    number: C::Inode,
    name: &[u8],
    to_change: bool,
) -> Result<Option<Found<C>>> {
    let mut directory = Directory::unread(inodes.take(number).await?);
    directory.load(inodes).await?;
    let found = directory.find(&mut inodes.store, name, to_change).await?;
    directory.close(inodes);
    Ok(found)
}

#[bisync]
impl<C: Config> Directory<C> {
    /// See [`lookup`].
    #[inline(never)]
    pub async fn find(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        name: &[u8],
        to_change: bool,
    ) -> Result<Option<Found<C>>> {
        let (mut key, mut has_slash) = (Name::EMPTY, false);
        key.set(name, false)?;
        let mut rest = self.slots_from(store, &key, to_change).await?;
        let found = loop {
            let entry = if rest.is_empty() {
                None
            } else {
                Some(self.entry(store, rest.start, false).await?)
            };
            if let Some(entry) = entry.filter(|it| it.name.order(&key).is_eq() && !it.is_gap()) {
                let inode = InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?);
                break Some(Found { inode: Ino::narrow(inode), has_slash, slot: rest.start });
            }
            // The name with a slash can only come later if this one starts like it.
            let may_follow = entry.is_none_or(|entry| entry.name.starts_with(name));
            if has_slash || !may_follow || !key.push(b'/') {
                break None;
            }
            has_slash = true;
            if entry.is_none_or(|entry| entry.name.order(&key).is_lt()) {
                rest = self.slots_from(store, &key, to_change).await?;
            }
        };
        self.inode.hint = if to_change { wide(rest.start) } else { 0 };
        if C::TAKES_SHORT_CUTS && !to_change && self.inode.extents.has_branches() {
            self.inode.extents.rewind();
        }
        Ok(found)
    }

    /// In a sorted directory, the first slot whose name is not before `key`. In another, the slot
    /// of the live entry of that name. Failing that, the number of slots.
    pub async fn position(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        key: &Name,
    ) -> Result<usize> {
        Ok(self.slots_from(store, key, true).await?.start)
    }

    /// The slots that were searched, from the key's [`Self::position`] on.
    ///
    /// In a large directory those lie under one leaf, and numbering them takes a walk over the
    /// leaves on one side. Unless `to_change`, the numbers are made up, and hold until a rewind.
    async fn slots_from(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        key: &Name,
        to_change: bool,
    ) -> Result<Range<usize>> {
        let (mut slots, is_sorted) = (1..self.slots(), self.is_sorted);
        if !self.bisects() {
            let is_there = |order: Ordering| order.is_eq() || (is_sorted && order.is_gt());
            let wanted =
                &mut |entry: &DirectoryEntry| !entry.is_gap() && is_there(entry.name.order(key));
            return Ok(
                self.scan(store, slots.clone(), wanted).await?.unwrap_or(slots.end)..slots.end
            );
        }
        if to_change && self.is_hinted(store, key).await? {
            return Ok(narrow(self.inode.hint)..slots.end);
        }
        if C::TAKES_SHORT_CUTS && self.is_native() && self.inode.extents.has_branches() {
            slots = C::if_full(self.slots_of_leaf(store, key, to_change)).await?;
        }
        Ok(self.bisect(store, key, slots.clone(), to_change).await?..slots.end)
    }

    /// Whether `key` belongs in the slot where the last search ended. One change searches for the
    /// same name several times.
    async fn is_hinted(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        key: &Name,
    ) -> Result<bool> {
        let (slot, slots) = (narrow(self.inode.hint), self.slots());
        if slot == 0 || slot > slots {
            return Ok(false);
        }
        if slot < slots {
            let entry = self.entry(store, slot, false).await?;
            let order = entry.name.order(key);
            // Only tombstones can share a name.
            if order.is_lt() || (order.is_eq() && !entry.is_gap()) {
                return Ok(order.is_eq());
            }
        }
        Ok(slot == 1 || self.entry(store, slot.minus(1), false).await?.name.order(key).is_lt())
    }

    async fn bisect(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        key: &Name,
        mut slots: Range<usize>,
        to_change: bool,
    ) -> Result<usize> {
        // A change needs all of the sector, so that is read at once.
        let mut wants_sector = to_change && !self.inode.is_inline();
        while !slots.is_empty() {
            // First find the sector, by its first entry. Those probes stay cached from one search
            // to the next.
            let mut middle = slots.start.midpoint(slots.end);
            let sector = sector_slots(store.sizes(), middle);
            let border = if sector.start > slots.start { sector.start } else { sector.end };
            if border < slots.end {
                middle = border;
            } else if core::mem::take(&mut wants_sector) {
                let start = self.slot_offset(store, sector.start).await?;
                store.prefetch(start).await?;
            }
            match self.entry(store, middle, false).await?.name.order(key) {
                Ordering::Less => slots.start = middle.plus(1),
                _ => slots.end = middle,
            }
        }
        Ok(slots.start)
    }

    #[inline(never)]
    async fn slots_of_leaf(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        key: &Name,
        is_numbered: bool,
    ) -> Result<Range<usize>> {
        let (slots, extents) = (self.slots(), &mut self.inode.extents);
        let mut search = extents.bisect(store).await?;
        while let Some(run) = extents.probe(store, &mut search).await? {
            let first: &DirectoryEntry =
                view(store.bytes_at(store.offset_of(run.start), 1).await?)?;
            let order = first.name.order(key);
            // A run of tombstones with this name may start in the leaf before.
            search.narrow(order.is_gt() || (first.is_gap() && order.is_eq()) || run.is_hole());
        }
        let (leaf, start) = (extents.leaf(), extents.cursor());
        extents.seek_leaf_end(store).await?;
        let sectors = extents.base();
        let base = if leaf.is_zero() {
            Count::ZERO
        } else if !is_numbered && leaf != search.last {
            Count::ONE
        } else if leaf < search.last.unbounded_shr(1) {
            extents.rewind();
            extents.seek(store, Count::ZERO).await?;
            while extents.leaf() < leaf && extents.next_extent(store).await? {}
            extents.base()
        } else {
            while extents.leaf() < search.last && extents.next_extent(store).await? {}
            extents.seek_leaf_end(store).await?;
            store.sectors_for(bytes_in(slots)).saturating_sub(extents.base())
        };
        extents.return_to(start);
        extents.rewind_leaf(base);
        let slot = |index| slots_in(store.bytes_in(index));
        Ok(slot(base).max(1)..slot(base.saturating_add(sectors)).min(slots))
    }
}
