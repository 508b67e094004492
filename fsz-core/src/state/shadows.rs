//! Which sectors have a copy in the journal.
//!
//! The format journals whole sectors, but most changes touch one block. So a copy stays in its
//! place after its transaction, and the next one that changes the sector rewrites only the blocks
//! that differ. Every transaction starts at the journal's first sector and lists the copies up to
//! the last that it changed; the unchanged ones equal their sectors, so replaying them is harmless.

use crate::bytes::{head, narrow};
use crate::disk::{Run, SectorNumber};

/// The extents that fit in one block together with the transaction's header.
const MAX_SHADOWS: usize = 15;

/// The copy of one sector.
#[derive(Clone, Copy)]
pub(crate) struct Shadow {
    pub home: SectorNumber,
    /// The checksum of the copy, less what the blocks that are dirty in the cache contribute.
    pub checksum: u32,
    /// A bit for each eighth of the sector that the open transaction changed.
    pub changed: u8,
    /// The last transaction changed it, so the next one is likely to.
    hot: bool,
    /// The sector was freed, and may be written directly from the next transaction on.
    freed: bool,
}

#[derive(Default)]
pub(crate) struct Shadows {
    list: heapless::Vec<Shadow, MAX_SHADOWS>,
    capacity: usize,
    /// The copy that was found last, which is nearly always the one wanted next.
    latest: usize,
}

impl Shadows {
    /// Empties the table, for a journal of `sectors` sectors.
    pub fn reset(&mut self, sectors: u64) {
        self.list.clear();
        // One sector is the header, and one stays unused: a full ring would look empty.
        self.capacity = narrow(sectors).saturating_sub(2).min(MAX_SHADOWS);
    }

    #[inline]
    pub fn find(&mut self, sector: SectorNumber) -> Option<usize> {
        if self.list.get(self.latest).is_none_or(|shadow| shadow.home != sector) {
            self.latest = self.list.iter().position(|shadow| shadow.home == sector)?;
        }
        Some(self.latest)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Shadow> {
        self.list.get(index).copied()
    }

    pub fn first_in(&self, run: Run) -> Option<usize> {
        self.list.iter().position(|shadow| run.contains(shadow.home))
    }

    /// Takes a place for `home`. Returns `None` if the open transaction has changed them all.
    pub fn add(&mut self, home: SectorNumber) -> Option<usize> {
        let new = Shadow { home, checksum: 0, changed: 0, hot: false, freed: false };
        if self.list.len() < self.capacity && self.list.push(new).is_ok() {
            return self.list.len().checked_sub(1);
        }
        let last = |hot| self.list.iter().rposition(|old| old.changed == 0 && old.hot == hot);
        let index = last(false).or_else(|| last(true))?;
        *self.list.get_mut(index)? = new;
        Some(index)
    }

    /// Notes a change to some eighths of a copy, and what it does to the checksum.
    #[inline]
    pub fn change(&mut self, index: usize, eighths: u8, checksum: u32) {
        if let Some(shadow) = self.list.get_mut(index) {
            shadow.changed |= eighths;
            shadow.checksum ^= checksum;
        }
    }

    /// Whether the open transaction is under way and has room for fewer than `sectors` more.
    #[inline]
    pub fn lacks_room(&self, sectors: usize) -> bool {
        let changed = self.list.iter().filter(|shadow| shadow.changed != 0).count();
        changed != 0 && changed.wrapping_add(sectors) > self.capacity
    }

    /// The copies that the open transaction lists.
    pub fn listed(&self) -> &[Shadow] {
        let last = self.list.iter().rposition(|shadow| shadow.changed != 0);
        head(&self.list, last.map_or(0, |last| last.wrapping_add(1)))
    }

    /// Drops the copies that a direct write to `run` outdates. A transaction cannot skip a place,
    /// so those after them go too.
    pub fn forget(&mut self, run: Run) {
        self.list.truncate(self.first_in(run).unwrap_or(MAX_SHADOWS));
    }

    pub fn mark_freed(&mut self, run: Run) {
        self.list.iter_mut().for_each(|shadow| shadow.freed |= run.contains(shadow.home));
    }

    /// Ends a committed transaction.
    pub fn retire(&mut self) {
        self.list.truncate(self.list.iter().position(|shadow| shadow.freed).unwrap_or(MAX_SHADOWS));
        for shadow in &mut self.list {
            shadow.hot = core::mem::take(&mut shadow.changed) != 0;
        }
    }
}
