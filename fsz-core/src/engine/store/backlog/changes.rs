//! The sectors that have changed since the last checkpoint, and where the log has their blocks.
//!
//! Both limits are part of the format: every reader must be able to hold what a writer logged.

use core::ops::Range;

use heapless::Vec;

use super::*;

/// The sectors that one checkpoint moves. Their extents and its header fill two blocks.
pub(crate) const MAX_SECTORS: usize = 30;

/// The blocks whose latest content can lie in the log.
const MAX_BLOCKS: usize = 64;

/// Places within a sector count the smallest block.
const UNIT_SHIFT: u32 = 9;

const NO_SLOT: u8 = 0x3F;

/// Beside the slot's number: the sector was freed and allocated again.
const REUSED: u8 = 0x80;
/// Likewise: other drivers find nothing of value in it.
const HIDDEN: u8 = 0x40;

/// A changed sector.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub(crate) struct Entry<C: Config> {
    home: C::Sector,
    /// The first and the last unit that changed. The first is the greater while none has.
    first: u8,
    last: u8,
    /// The journal slot that holds all of it, and takes every further change, or [`NO_SLOT`].
    slot: u8,
}

impl<C: Config> Entry<C> {
    pub fn home(&self) -> C::Sector {
        self.home
    }

    pub fn slot(&self) -> Option<usize> {
        Some(self.slot & NO_SLOT).filter(|&slot| slot != NO_SLOT).map(usize::from)
    }

    /// Whether not even whole blocks of it may go in place: it is staged, or was reused.
    pub fn is_held(&self) -> bool {
        self.slot & (REUSED | NO_SLOT) != NO_SLOT
    }

    pub fn is_hidden(&self) -> bool {
        self.slot & HIDDEN != 0
    }

    /// The bytes of the sector from its first change to its last.
    pub fn changed(&self) -> Range<usize> {
        usize::from(self.first) << UNIT_SHIFT..usize::from(self.last).plus(1) << UNIT_SHIFT
    }
}

#[derive(Clone, Copy)]
struct Logged {
    /// The index of its sector, and its first unit in that.
    key: [u8; 2],
    /// Counts the log's blocks.
    position: u16,
}

#[derive(Default)]
pub(crate) struct Changes<C: Config> {
    sectors: Vec<Entry<C>, MAX_SECTORS, u8>,
    /// An open transaction only appends, so a block can be here twice. The later one counts.
    blocks: Vec<Logged, MAX_BLOCKS, u8>,
    /// How long both lists were when the open transaction began, or zeros.
    saved: (u8, u8),
}

fn byte(number: usize) -> u8 {
    number.to_le_bytes()[0]
}

fn key(index: usize, within: usize) -> [u8; 2] {
    [byte(index), byte(within >> UNIT_SHIFT)]
}

impl<C: Config> Changes<C> {
    #[inline]
    pub fn sectors(&self) -> &[Entry<C>] {
        &self.sectors
    }

    /// Takes a sector off the list if the log and the journal have nothing of it, and returns
    /// whether it did. No transaction may be open, and the last sector takes its index.
    pub fn remove_unwritten(&mut self, index: usize) -> bool {
        let is_unwritten = self.is_logged_before(index, 0)
            && self.sectors.get(index).is_some_and(|entry| entry.slot().is_none());
        if is_unwritten && let Some(last) = self.sectors.pop() {
            self.sectors.get_mut(index).into_iter().for_each(|entry| *entry = last);
            let moved = self.blocks.iter_mut().filter(|it| it.key[0] == byte(self.sectors.len()));
            moved.for_each(|block| block.key[0] = byte(index));
        }
        is_unwritten
    }

    pub fn mark(&mut self, index: usize, is_reused: bool, is_hidden: bool) {
        let marks = if is_reused { REUSED } else { 0 } | if is_hidden { HIDDEN } else { 0 };
        self.sectors.get_mut(index).into_iter().for_each(|entry| entry.slot |= marks);
    }

    /// How many journal slots are in use. The next sector to be staged takes the one after them.
    pub fn staged(&self) -> usize {
        self.sectors.iter().filter_map(Entry::slot).count()
    }

    pub fn mark_staged(&mut self, index: usize) {
        let slot = byte(self.staged());
        self.sectors.get_mut(index).into_iter().for_each(|entry| entry.slot &= !NO_SLOT | slot);
    }

    /// The sector in a journal slot.
    pub fn home_of(&self, slot: usize) -> Option<C::Sector> {
        self.sectors.iter().find(|entry| entry.slot() == Some(slot)).map(Entry::home)
    }

    /// Whether the log has every block of a sector before `position`.
    pub fn is_logged_before(&self, index: usize, position: u16) -> bool {
        self.blocks.iter().all(|block| block.key[0] != byte(index) || block.position < position)
    }

    pub fn find(&self, sector: C::Sector) -> Option<(usize, &Entry<C>)> {
        let index = self.sectors.iter().position(|entry| entry.home() == sector)?;
        Some((index, self.sectors.get(index)?))
    }

    /// How many sectors at the start of `run` have not changed.
    pub fn unchanged_in(&self, run: Run<C::Sector>) -> C::Count {
        self.sectors.iter().fold(run.count, |count, entry| {
            count.min(entry.home().get().wrapping_sub(run.start.get()))
        })
    }

    /// The index of `sector`, which is added if it is new. `None` if the list has `limit` already.
    pub fn add(&mut self, sector: C::Sector, limit: usize) -> Option<usize> {
        if let Some((index, _)) = self.find(sector) {
            return Some(index);
        }
        let index = self.sectors.len();
        let entry = Entry { home: sector, first: u8::MAX, last: 0, slot: NO_SLOT };
        (index < limit && self.sectors.push(entry).is_ok()).then_some(index)
    }

    /// Notes a change to the block of `1 << shift` bytes that starts `within` a sector.
    pub fn mark_changed(&mut self, index: usize, within: usize, shift: u32) {
        if let Some(entry) = self.sectors.get_mut(index) {
            entry.first = entry.first.min(byte(within >> UNIT_SHIFT));
            entry.last = entry.last.max(byte((within | low_bits(u64::MAX, shift)) >> UNIT_SHIFT));
        }
    }

    /// Where the log has the block that starts `within` a sector.
    pub fn position(&self, index: usize, within: usize) -> Option<u16> {
        let key = u16::from_ne_bytes(key(index, within));
        self.sectors.get(index).filter(|entry| entry.changed().contains(&within))?;
        Some(self.blocks.iter().rfind(|block| u16::from_ne_bytes(block.key) == key)?.position)
    }

    pub fn can_log(&self, blocks: usize) -> bool {
        self.blocks.len().saturating_add(blocks) <= MAX_BLOCKS
    }

    /// Notes that the log has such a block at `position`. Returns false if there is no room for that.
    pub fn log(&mut self, index: usize, within: usize, shift: u32, position: u16) -> bool {
        self.mark_changed(index, within, shift);
        let new = Logged { key: key(index, within), position };
        let own = tail_mut(&mut self.blocks, self.saved.1.into());
        match own.iter_mut().find(|old| old.key == new.key) {
            Some(old) => *old = new,
            None => return self.blocks.push(new).is_ok(),
        }
        true
    }

    /// Starts what [`Self::roll_back`] can undo. No sector may be staged.
    pub fn begin(&mut self) {
        self.saved = (byte(self.sectors.len()), byte(self.blocks.len()));
    }

    /// Keeps what was added since [`Self::begin`], in place of what it outdates.
    pub fn commit(&mut self) {
        let old = usize::from(core::mem::take(&mut self.saved).1);
        for index in (old..self.blocks.len()).rev() {
            let Some(&new) = self.blocks.get(index) else { break };
            if let Some(stale) = head(&self.blocks, old).iter().position(|it| it.key == new.key) {
                let last = self.blocks.pop().unwrap_or(new);
                for (place, block) in [(index, last), (stale, new)] {
                    self.blocks.get_mut(place).into_iter().for_each(|place| *place = block);
                }
            }
        }
    }

    pub fn roll_back(&mut self) {
        let (sectors, blocks) = core::mem::take(&mut self.saved);
        self.sectors.truncate(sectors.into());
        self.blocks.truncate(blocks.into());
        self.sectors.iter_mut().for_each(|entry| entry.slot |= NO_SLOT);
    }

    pub fn clear(&mut self) {
        self.saved = (0, 0);
        self.roll_back();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sector 7 with its first three blocks logged, and a transaction that logs two of them again.
    fn in_transaction() -> Changes<Full> {
        let mut changes = Changes::<Full>::default();
        assert_eq!(changes.add(SectorNumber(7), MAX_SECTORS), Some(0));
        assert!((0..3).all(|block| changes.log(0, usize::from(block) * 512, 9, block + 1)));
        changes.begin();
        assert_eq!(changes.add(SectorNumber(9), MAX_SECTORS), Some(1));
        assert!(
            changes.log(0, 0, 9, 10) && changes.log(1, 0, 9, 11) && changes.log(0, 1024, 9, 12)
        );
        changes
    }

    fn positions(changes: &Changes<Full>) -> [Option<u16>; 4] {
        [(0, 0), (0, 512), (0, 1024), (1, 0)].map(|(index, within)| changes.position(index, within))
    }

    #[test]
    fn a_commit_keeps_each_block_once() {
        let mut changes = in_transaction();
        changes.commit();
        assert_eq!(positions(&changes), [10, 2, 12, 11].map(Some));
        assert!(changes.can_log(MAX_BLOCKS - 4) && !changes.can_log(MAX_BLOCKS - 3));
    }

    #[test]
    fn a_rollback_brings_the_earlier_blocks_back() {
        let mut changes = in_transaction();
        assert_eq!(positions(&changes), [10, 2, 12, 11].map(Some));
        changes.roll_back();
        assert_eq!(positions(&changes), [Some(1), Some(2), Some(3), None]);
        assert!(changes.find(SectorNumber(9)).is_none());
    }

    #[test]
    fn only_a_sector_that_the_log_lacks_can_be_removed() {
        let mut changes = Changes::<Full>::default();
        [5, 6, 7].into_iter().for_each(|sector| _ = changes.add(SectorNumber(sector), MAX_SECTORS));
        assert!(changes.log(2, 512, 9, 9) && !changes.remove_unwritten(2));
        assert!(changes.remove_unwritten(0));
        let (index, _) = changes.find(SectorNumber(7)).unwrap();
        assert_eq!((changes.sectors().len(), changes.position(index, 512)), (2, Some(9)));
    }

    #[test]
    fn the_changed_part_spans_whole_blocks() {
        let mut changes = Changes::<Full>::default();
        changes.add(SectorNumber(7), MAX_SECTORS);
        assert!(changes.sectors()[0].changed().is_empty());
        changes.mark_changed(0, 61_440, 12);
        changes.mark_changed(0, 8192, 12);
        assert_eq!(changes.sectors()[0].changed(), 8192..65_536);
    }

    #[test]
    fn a_run_is_unchanged_up_to_the_first_listed_sector() {
        let changes = in_transaction();
        let unchanged = |start| changes.unchanged_in(Run::new(SectorNumber(start), 4));
        assert_eq!([1, 5, 7, 8, 10].map(unchanged), [4, 2, 0, 1, 4]);
    }
}
