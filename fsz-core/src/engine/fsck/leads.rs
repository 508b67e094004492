//! What a check has seen, for a repair to act on.

use super::*;

#[derive(Clone, Copy, Default)]
pub(crate) struct Leads {
    /// One bit for each kind of damage, but not for that of the free list.
    problems: u64,
    /// The free list is damaged, or lists something that is in use.
    pub free_list: bool,
    /// A sector that mkbootimg leaked is excused, for as long as the file before it is unchanged.
    pub has_spares: bool,
    /// The first directory that was reached twice.
    pub second_name: Option<InodeNumber>,
    /// A directory is damaged, in its i-node or its content, or is out of date.
    pub directory: bool,
    /// How many other i-nodes are destroyed, or no longer map all that they held.
    pub lost_mappings: u64,
    /// The last of those, which may come again under another name.
    last_lost: Option<InodeNumber>,
    /// A change may be half done: the volume is unclean, and has no journal.
    pub was_cut: bool,
    /// The superblock is rebuilt or out of date, so it does not tell which sectors are in use.
    pub stale_superblock: bool,
}

#[allow(clippy::as_conversions, reason = "there are fewer than 64 problems")]
const fn bit(problem: Problem) -> u64 {
    1u64.wrapping_shl(problem as u32)
}

const SUPERBLOCKS: u64 = bit(Problem::Superblock) | bit(Problem::Backup);

impl Leads {
    pub fn add(&mut self, problem: Problem, sector: SectorNumber) {
        self.has_spares |= problem == Problem::SpareSector;
        if problem == Problem::SecondName {
            self.second_name.get_or_insert(InodeNumber(sector.0));
        }
        if problem.severity() == Severity::Damage {
            self.problems |= bit(problem);
        }
    }

    /// Notes a damaged i-node, and whether that may have left sectors without an owner.
    pub fn note_damaged(&mut self, inode: InodeNumber, is_directory: bool, loses_sectors: bool) {
        self.directory |= is_directory;
        if loses_sectors && !is_directory && self.last_lost.replace(inode) != Some(inode) {
            self.lost_mappings = self.lost_mappings.saturating_add(1);
        }
    }

    pub fn has(&self, problem: Problem) -> bool {
        self.problems & bit(problem) != 0
    }

    /// Whether the sectors that are free are known to be listed as such.
    pub fn knows_free_space(&self) -> bool {
        !self.free_list && !self.stale_superblock && !self.has(Problem::UsedAndFree)
    }

    /// Whether an i-node without a name may be this volume's. It is not if a lost mapping explains
    /// why its sector has no owner, and nothing explains why it would have lost its name.
    pub fn may_have_strays(&self) -> bool {
        use Problem::*;
        let mappings = bit(Mapping) | bit(ShortMapping) | bit(SectorCount) | bit(TableChecksum);
        let files = bit(NoInode) | bit(InodeChecksum) | bit(ContentChecksum) | bit(Labels);
        let keeps_names = SUPERBLOCKS | bit(Lost) | mappings | files;
        self.lost_mappings == 0
            || self.problems & !keeps_names != 0
            || (self.directory || self.was_cut || self.stale_superblock)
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
