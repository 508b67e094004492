//! Finding and listing names.

use super::super::super::{Driver, ReadDevice, bisync};
use crate::disk::{InodeNumber, Name};
use crate::error::Outcome;
use crate::state::tiny::{Sector, low};
use crate::{DirCursor, Structure};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// In a sorted directory, the first slot whose name is not before `key`. In another, the slot
    /// of the live entry of that name. Failing that, the number of slots.
    pub(super) async fn position(&mut self, key: &Name) -> Outcome<u32> {
        let (mut low, mut high, is_sorted) = (1, self.slots(), self.node.is_sorted);
        self.node.rewind();
        while low < high {
            let (middle, place) =
                (if is_sorted { low.wrapping_add(high) / 2 } else { low }, self.node.place);
            let entry = self.entry(middle).await?;
            let order = entry.name.order(key);
            if order.is_lt()
                || (!is_sorted && (order.is_gt() || Sector::from(&entry.inode) == Sector::NONE))
            {
                low = middle.wrapping_add(1);
            } else {
                // A seek only walks forwards, so the place stays before the slots that are left.
                (high, self.node.place) = (middle, place);
            }
        }
        Ok(low)
    }

    /// Looks up a name, given without a slash. The directory stays at hand, and notes the slot.
    /// Returns [`Sector::NONE`] if it is not there.
    pub(crate) async fn lookup(&mut self, directory: Sector, name: &[u8]) -> Outcome<Sector> {
        self.take_directory(directory).await?;
        let mut key = Name::EMPTY;
        key.set(name, false)?;
        for _with_and_without_slash in 0..2 {
            self.node.found = self.position(&key).await?;
            if self.node.found < self.slots() {
                let entry = self.entry(self.node.found).await?;
                let inode = Sector::from(&entry.inode);
                if inode != Sector::NONE && entry.name.order(&key).is_eq() {
                    return Ok(inode);
                }
            }
            key.set_slash(name.len());
        }
        Ok(Sector::NONE)
    }

    pub(crate) async fn next_listed(
        &mut self,
        cursor: &mut DirCursor,
    ) -> Outcome<Option<InodeNumber>> {
        self.advance_listing(cursor).await.map(Sector::found)
    }

    /// Moves past the next live entry, and returns its i-node. The cursor has its name.
    async fn advance_listing(&mut self, cursor: &mut DirCursor) -> Outcome<Sector> {
        self.take_directory(cursor.directory.into()).await?;
        let (mut first, is_sorted) = (low(cursor.slot).max(1), self.node.is_sorted);
        // The entries of an unsorted directory never move under this driver.
        if is_sorted && cursor.epoch != self.store.epoch() {
            first = self.position(&cursor.last).await?;
        }
        for slot in first..self.slots() {
            let entry = self.entry(slot).await?;
            let (inode, order) = (Sector::from(&entry.inode), entry.name.order(&cursor.last));
            if inode == Sector::NONE || (is_sorted && order.is_eq()) {
                continue;
            }
            if is_sorted && order.is_lt() {
                return Err(self.corrupt_node(Structure::Directory));
            }
            cursor.last = entry.name;
            (cursor.slot, cursor.epoch) = (slot.wrapping_add(1).into(), self.store.epoch());
            return Ok(inode);
        }
        Ok(Sector::NONE)
    }
}
