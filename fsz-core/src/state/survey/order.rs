//! Checking the names of a sorted directory as they go by.

use crate::Problem;
use crate::disk::{DirectoryEntry, Name};

pub(crate) struct NameOrder {
    previous: Name,
    was_live: bool,
    /// Bit n is set if the first n bytes of the previous name are the name of a live entry.
    /// Other names may lie between `a` and `a/`, but all of them start with `a`.
    live_prefixes: u128,
}

impl NameOrder {
    pub const fn new() -> Self {
        Self { previous: Name::EMPTY, was_live: false, live_prefixes: 0 }
    }

    /// Takes the next entry, and says what is wrong with it.
    pub fn next(&mut self, entry: &DirectoryEntry) -> Option<Problem> {
        let (before, name, is_live) =
            (self.previous.stored(), entry.name.stored(), !entry.is_gap());
        let bit = |length: usize| 1u128.wrapping_shl(u32::try_from(length).unwrap_or(0));
        let shared = before.iter().zip(name).take_while(|(a, b)| a == b).count();
        self.live_prefixes &= bit(shared.wrapping_add(1)).wrapping_sub(1);
        let problem = if name < before {
            Some(Problem::DirectoryOrder)
        } else if is_live
            && self.live_prefixes & (bit(entry.name.as_bytes().len()) | bit(name.len())) != 0
        {
            Some(Problem::DuplicateName)
        } else {
            (name == before && is_live != self.was_live).then_some(Problem::GapName)
        };
        if is_live {
            self.live_prefixes |= bit(name.len());
        }
        (self.previous, self.was_live) = (entry.name, is_live);
        problem
    }
}
