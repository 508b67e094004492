//! Who owns each sector of a window, which moves over the volume pass by pass.

mod marks;

use super::*;

/// What a sector is used for. Where two claims meet, the later kind here is the one recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Owner {
    Nobody,
    /// Nobody, where mkbootimg is known to leave a sector unused.
    Spare,
    /// A stray: an i-node that has lost its name.
    Reserved,
    /// The free list.
    Free,
    /// A file, which could do with a copy instead.
    Content,
    /// A directory, likewise.
    Listing,
    /// A file whose sectors a boot loader knows.
    Pinned,
    /// The list of bad sectors.
    Bad,
    Labels,
    /// Something that must stay where it is.
    Fixed,
    /// The i-node of a stray.
    Stray,
    /// An i-node that has one name, and says so.
    SoleInode,
    /// An i-node whose count of links is yet to be compared.
    Inode,
}

const OWNERS: [Owner; 13] = {
    use Owner::*;
    [
        Nobody, Spare, Reserved, Free, Content, Listing, Pinned, Bad, Labels, Fixed, Stray,
        SoleInode, Inode,
    ]
};

/// Whether a walk has come to an i-node before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sighting {
    First,
    Again,
    /// The i-node lies outside the window.
    Unknown,
}

#[derive(Clone, Copy)]
struct Cell {
    owner: Owner,
    /// It was claimed twice. For a stray, that means that another one names or holds it.
    is_contested: bool,
    /// For an i-node, its names so far. Otherwise, how often the same claim is yet to come.
    count: u16,
}

impl Cell {
    fn decode([high, low]: [u8; 2]) -> Self {
        let owner = OWNERS.get(usize::from(high >> 4)).copied().unwrap_or(Owner::Inode);
        Self { owner, is_contested: high & 8 != 0, count: u16::from_be_bytes([high & 7, low]) }
    }

    #[allow(clippy::as_conversions, reason = "the owner's number has four bits")]
    fn encode(self) -> [u8; 2] {
        let [high, low] = self.count.min(OwnershipMap::MAX_COUNT).to_be_bytes();
        [(self.owner as u8) << 4 | u8::from(self.is_contested) << 3 | high, low]
    }
}

fn sectors_of(run: Run) -> impl Iterator<Item = SectorNumber> {
    (run.start.0..run.end().0).map(SectorNumber)
}

pub(crate) struct OwnershipMap<'s> {
    cells: &'s mut [[u8; MAP_BYTES_PER_SECTOR]],
    window: Run,
    has_contest: bool,
}

impl<'s> OwnershipMap<'s> {
    /// Counts stop here, and then mean "at least".
    const MAX_COUNT: u16 = 0x7FF;

    pub fn new(bytes: &'s mut [u8]) -> Self {
        Self { cells: items_mut(bytes), window: Run::EMPTY, has_contest: false }
    }

    /// Starts on as many sectors from `start` to `end` as fit.
    pub fn open(&mut self, start: SectorNumber, end: SectorNumber) {
        self.window = Run::between(start, end).take(wide(self.cells.len()));
        head_mut(self.cells, narrow(self.window.count)).zero();
        self.has_contest = false;
    }

    pub fn window(&self) -> Run {
        self.window
    }

    /// Whether some sector of the window is in use twice.
    pub fn has_contest(&self) -> bool {
        self.has_contest
    }

    fn cell(&self, sector: SectorNumber) -> Option<Cell> {
        let cell = self.cells.get(narrow(sector - self.window.start));
        cell.filter(|_| self.window.contains(sector)).copied().map(Cell::decode)
    }

    /// Changes the cells of `run` that lie in the window. Returns the first sector that `change`
    /// objects to, and who owned it.
    fn update(
        &mut self,
        run: Run,
        mut change: impl FnMut(&mut Cell) -> bool,
    ) -> Option<(SectorNumber, Owner)> {
        let (run, mut objection) = (run.overlap(self.window), None);
        let cells = tail_mut(self.cells, narrow(run.start - self.window.start));
        for (sector, stored) in sectors_of(run).zip(cells) {
            let mut cell = Cell::decode(*stored);
            let owner = cell.owner;
            if !change(&mut cell) {
                objection.get_or_insert((sector, owner));
            }
            *stored = cell.encode();
        }
        objection
    }

    /// Records an owner, and returns the first sector that had another. The same claim is
    /// expected `times` times: a file outside the window is met anew under each of its names.
    pub fn claim(&mut self, run: Run, owner: Owner, times: u64) -> Option<(SectorNumber, Owner)> {
        let count = u16::try_from(times.saturating_sub(1)).unwrap_or(u16::MAX);
        let objection = self.update(run, |cell| {
            if cell.owner <= Owner::Spare {
                (cell.owner, cell.count) = (owner, count);
            } else if cell.owner == owner && cell.count != 0 && count != 0 {
                cell.count = cell.count.minus((cell.count != Self::MAX_COUNT).into());
            } else if owner != Owner::Spare {
                cell.owner = cell.owner.max(owner);
                cell.is_contested |= owner != Owner::Free;
                return false;
            }
            true
        });
        self.has_contest |= objection.is_some() && owner != Owner::Free;
        objection
    }

    /// Counts a name of an i-node that says it has `links`. Also says if its sector had an owner.
    pub fn name(&mut self, inode: InodeNumber, links: u64) -> (Sighting, bool) {
        let mut sighting = Sighting::Unknown;
        let objection = self.update(inode.run(), |cell| {
            if cell.owner >= Owner::SoleInode {
                (cell.owner, cell.count) = (Owner::Inode, cell.count.plus(1));
                sighting = Sighting::Again;
                return true;
            }
            let is_contested = cell.owner > Owner::Spare;
            let owner = if links == 1 { Owner::SoleInode } else { Owner::Inode };
            (*cell, sighting) = (Cell { owner, is_contested, count: 1 }, Sighting::First);
            !is_contested
        });
        self.has_contest |= objection.is_some();
        (sighting, objection.is_some())
    }

    /// Who owns a sector, if it lies in the window.
    pub fn owner(&self, sector: SectorNumber) -> Option<Owner> {
        self.cell(sector).map(|cell| cell.owner)
    }

    pub fn is_contested(&self, sector: SectorNumber) -> bool {
        self.cell(sector).is_some_and(|cell| cell.is_contested)
    }

    pub fn first_contested(&self, run: Run) -> Option<SectorNumber> {
        sectors_of(run.overlap(self.window)).find(|&sector| self.is_contested(sector))
    }

    /// How many names an i-node was found under, unless they were too many to count.
    pub fn names(&self, inode: InodeNumber) -> Option<u64> {
        let count = self.cell(inode.sector())?.count;
        (count < Self::MAX_COUNT).then_some(count.into())
    }

    /// The first sector from `from` on that `owner` has.
    pub fn find(&self, owner: Owner, from: SectorNumber) -> Option<SectorNumber> {
        let rest = Run::between(from.max(self.window.start), self.window.end());
        sectors_of(rest).find(|&sector| self.owner(sector) == Some(owner))
    }

    /// The next sectors from `from` on that `owner` has, and before `end`.
    pub fn next_run(&self, owner: Owner, from: SectorNumber, end: SectorNumber) -> Option<Run> {
        let start = self.find(owner, from).filter(|&start| start < end)?;
        let is_owned = |sector: &u64| self.owner(SectorNumber(*sector)) == Some(owner);
        Some(Run::new(start, wide((start.0..end.0).take_while(is_owned).count())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_may_come_once_for_each_name() {
        let mut bytes = [0; 8 * MAP_BYTES_PER_SECTOR];
        let mut map = OwnershipMap::new(&mut bytes);
        map.open(SectorNumber(8), SectorNumber(100));
        let claims = [(); 3].map(|()| map.claim(Run::new(SectorNumber(6), 4), Owner::Content, 2));
        assert_eq!(claims, [None, None, Some((SectorNumber(8), Owner::Content))]);
        let rest = map.next_run(Owner::Nobody, SectorNumber(0), SectorNumber(100));
        assert_eq!((rest, map.has_contest()), (Some(Run::new(SectorNumber(10), 6)), true));
    }
}
