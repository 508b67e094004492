//! Which sectors the journal holds newer copies of: those of the open transaction, or those that
//! were pending at the mount.

use super::{Sector, Span, length, short};
use crate::Unsupported;
use crate::error::Outcome;

/// The length of the default journal.
pub(crate) const MAX_COPIES: u32 = 32;

#[derive(Default)]
pub(crate) struct Copies {
    /// The journal's data, right after its i-node. Empty if there is none.
    pub journal: Span,
    /// Where in the journal position 0 lies.
    pub head: u32,
    /// For each position, the sector that it is a copy of. A header is that of [`Sector::BEYOND`].
    homes: heapless::Vec<Sector, 32>,
}

impl Copies {
    pub fn len(&self) -> u32 {
        short(self.homes.len())
    }

    pub fn clear(&mut self) {
        self.homes.clear();
        self.head = 0;
    }

    /// How many more positions a transaction can take. A full ring would look empty.
    pub fn room(&self) -> u32 {
        self.journal.count.min(MAX_COPIES).saturating_sub(self.len().wrapping_add(1))
    }

    /// Takes the next position for a copy of `home`, and returns its sector.
    pub fn push(&mut self, home: Sector) -> Outcome<Sector> {
        let copy = self.sector(self.len());
        self.homes.push(home).map_err(|_| Unsupported::LongJournal)?;
        Ok(copy)
    }

    pub fn home(&self, position: u32) -> Sector {
        self.homes.get(length(position)).copied().unwrap_or(Sector::BEYOND)
    }

    pub fn sector(&self, position: u32) -> Sector {
        let offset = self.head.wrapping_add(position);
        self.journal.start + offset.checked_sub(self.journal.count).unwrap_or(offset)
    }

    /// Where the latest content of `sector` lies.
    pub fn latest(&self, sector: Sector) -> Sector {
        let position = self.homes.iter().rposition(|&home| home == sector);
        position.map_or(sector, |position| self.sector(short(position)))
    }
}
