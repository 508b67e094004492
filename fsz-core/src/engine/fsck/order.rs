//! Checking the names of a sorted directory as they go by.

use super::prelude::*;

pub(crate) struct NameOrder {
    /// The last live name.
    previous: Name,
    /// Bit n is set if the first n bytes of the previous name are the name of a live entry.
    /// Other names may lie between `a` and `a/`, but all of them start with `a`.
    live_prefixes: u128,
}

impl NameOrder {
    pub const fn new() -> Self {
        Self { previous: Name::EMPTY, live_prefixes: 0 }
    }

    /// Takes the next live name, and says what is wrong with it.
    pub fn next(&mut self, next: &Name) -> Option<Problem> {
        let (before, name) = (self.previous.stored(), next.stored());
        let bit = |length: usize| 1u128.wrapping_shl(u32::try_from(length).unwrap_or(0));
        let shared = before.iter().zip(name).take_while(|(a, b)| a == b).count();
        self.live_prefixes &= bit(shared.wrapping_add(1)).wrapping_sub(1);
        let problem = if name < before {
            Some(Problem::DirectoryOrder)
        } else {
            let is_taken = self.live_prefixes & (bit(next.as_bytes().len()) | bit(name.len())) != 0;
            is_taken.then_some(Problem::DuplicateName)
        };
        self.live_prefixes |= bit(name.len());
        self.previous = *next;
        problem
    }
}
