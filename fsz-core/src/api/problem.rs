//! The kinds of thing that a check finds.

use core::fmt;

use crate::error::described;

described! {
    /// What a check can find.
    pub enum Problem {
        /// the volume was not cleanly unmounted
        Unclean,
        /// the journal holds changes that the next writable mount applies
        PendingJournal,
        /// space waits to be freed by the next writable mount
        PendingOrphans,
        /// there is no backup superblock
        NoBackup,
        /// the empty root's checksum is stale, as mkbootimg leaves it
        StaleRootChecksum,
        /// an unused sector follows a file of zeros, as mkbootimg leaves it
        SpareSector,
        /// the search index is out of date, so it is not used until a change rebuilds it
        StaleSearchIndex,
        /// the superblock is damaged
        Superblock,
        /// there is no usable superblock, so nothing else could be checked
        NoSuperblock,
        /// the backup superblock is damaged or differs
        Backup,
        /// a repair was begun and not finished
        UnfinishedRepair,
        /// the volume is larger than its device
        Truncated,
        /// the journal is damaged
        Journal,
        /// the list of i-nodes to free is damaged
        OrphanList,
        /// there is no i-node here
        NoInode,
        /// the i-node's checksum is wrong
        InodeChecksum,
        /// the i-node's type does not fit its place
        WrongKind,
        /// the root's flags are those of the other dialect
        Dialect,
        /// the mapping is invalid
        Mapping,
        /// the mapping ends before the content does
        ShortMapping,
        /// the checksum of a mapping table is wrong
        TableChecksum,
        /// the checksum of the content is wrong
        ContentChecksum,
        /// the labels are damaged
        Labels,
        /// the count of sectors is wrong
        SectorCount,
        /// the count of links is wrong
        LinkCount,
        /// the directory's header or size is wrong
        DirectoryHeader,
        /// the directory's checksum is wrong
        DirectoryChecksum,
        /// the directory is out of order
        DirectoryOrder,
        /// a name occurs twice in the directory
        DuplicateName,
        /// a deleted entry is out of order or has the name of a live one, which makes lookups slow
        GapName,
        /// the name is invalid
        InvalidName,
        /// the trailing slash does not match the type
        TrailingSlash,
        /// the directory has another name, or lies inside itself
        SecondName,
        /// the search index does not agree with the files
        SearchIndex,
        /// in use twice
        CrossLinked,
        /// both in use and free
        UsedAndFree,
        /// the free list is invalid
        FreeList,
        /// neither in use nor free
        Lost,
    }
}

/// How much a [`Problem`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Severity {
    /// Unusual, but nothing is wrong.
    Note,
    /// The volume needs a repair.
    Damage,
}

impl Problem {
    /// Whether it is damage.
    pub fn severity(self) -> Severity {
        match self {
            Self::Unclean
            | Self::PendingJournal
            | Self::PendingOrphans
            | Self::NoBackup
            | Self::StaleSearchIndex
            | Self::StaleRootChecksum
            | Self::GapName
            | Self::SpareSector => Severity::Note,
            _ => Severity::Damage,
        }
    }

    /// Whether any byte of a directory that has this problem may be wrong.
    pub(crate) fn is_garbling(self) -> bool {
        matches!(self, Self::DirectoryHeader | Self::DirectoryChecksum)
    }
}
