//! What a check has seen, for a repair to act on.

use crate::disk::InodeNumber;
use crate::{Problem, Severity};

#[derive(Clone, Copy, Default)]
pub(crate) struct Leads {
    /// One bit for each kind of damage, but not for that of the free list.
    problems: u64,
    /// The free list is damaged, or lists something that is in use.
    pub free_list: bool,
    /// A sector that mkbootimg leaked is excused, for as long as the file before it is unchanged.
    pub spare_sector: bool,
    /// The first directory that was reached twice.
    pub second_name: Option<InodeNumber>,
}

#[allow(clippy::as_conversions, reason = "there are fewer than 64 problems")]
const fn bit(problem: Problem) -> u64 {
    1u64.wrapping_shl(problem as u32)
}

const SUPERBLOCKS: u64 = bit(Problem::Superblock) | bit(Problem::Backup);

impl Leads {
    pub fn add(&mut self, problem: Problem) {
        self.spare_sector |= problem == Problem::SpareSector;
        if problem.severity() == Severity::Damage {
            self.problems |= bit(problem);
        }
    }

    /// Whether a file's mapping may have come to cover an i-node that has lost its name.
    pub fn may_hide_strays(&self) -> bool {
        use Problem::*;
        // An unfinished repair may have mended the only sign of it.
        let clashes = bit(CrossLinked) | bit(SectorCount) | bit(UnfinishedRepair);
        // A mapping that has shifted may clash with nothing, but it leaves sectors behind.
        let may_have_shifted = self.problems & (bit(Lost) | bit(Superblock)) != 0;
        let keeps_names = SUPERBLOCKS | bit(Lost) | bit(UsedAndFree) | bit(LinkCount);
        self.problems & clashes != 0 || (may_have_shifted && self.problems & !keeps_names != 0)
    }

    /// Whether all but the superblock and its backup is sound, the free list included.
    pub fn concern_superblocks_only(&self) -> bool {
        !self.concern_files() && !self.free_list
    }

    /// Whether there is damage besides that to the superblock and its backup.
    pub fn concern_files(&self) -> bool {
        self.problems & !SUPERBLOCKS != 0
    }
}
