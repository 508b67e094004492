//! An i-node's essentials.

use super::{Place, Table};
use crate::disk::{ByteOffset, FileKind, InodeNumber, Mapping, Scheme};

/// What reading and changing content needs of a verified i-node.
///
/// A node that is returned by value takes its room in each frame that it passes. So callers lend
/// a default one to be filled.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub inode: InodeNumber,
    pub kind: FileKind,
    pub size: u64,
    /// The sectors that it holds, besides its own.
    pub sectors: u64,
    pub mapping: Mapping,
    /// Its sectors must stay where they are.
    pub pinned: bool,
    /// It has older versions, or is to keep them.
    pub versioned: bool,
    /// No name refers to it.
    pub unlinked: bool,
    pub place: Place,
    /// In a file, where the last read ended: one that starts there is worth reading ahead for.
    /// In a directory, the slot where the last search ended.
    pub bookmark: u64,
    /// Which version it is: 0 for the current one.
    #[cfg(feature = "versions")]
    pub age: u8,
    /// Sectors that no other version holds.
    #[cfg(feature = "versions")]
    pub unshared: crate::disk::Run,
}

impl Default for Node {
    #[inline]
    fn default() -> Self {
        Self {
            inode: InodeNumber(0),
            kind: FileKind::File,
            size: 0,
            sectors: 0,
            mapping: Mapping::inline(Scheme::Data, InodeNumber(0)),
            pinned: false,
            versioned: false,
            unlinked: false,
            place: Place::default(),
            bookmark: 0,
            #[cfg(feature = "versions")]
            age: 0,
            #[cfg(feature = "versions")]
            unshared: Default::default(),
        }
    }
}

impl Node {
    /// The i-node's number, or the one that stands for this old version of it.
    #[inline]
    pub fn number(&self) -> InodeNumber {
        #[cfg(feature = "versions")]
        if self.age != 0 {
            return self.inode.aged(self.age);
        }
        self.inode
    }

    pub fn age(&self) -> u8 {
        #[cfg(feature = "versions")]
        return self.age;
        #[cfg(not(feature = "versions"))]
        0
    }

    /// Whether this build has to look out for sectors that other versions hold.
    pub fn may_share(&self) -> bool {
        cfg!(feature = "versions") && self.versioned
    }

    pub fn has_inline_root(&self) -> bool {
        self.mapping.root == self.inode.sector()
    }

    pub fn has_inline_data(&self) -> bool {
        self.mapping.scheme == Scheme::Data && self.has_inline_root()
    }

    /// The levels of tables above the leaves, which are the tables that point at data.
    pub fn height(&self) -> u8 {
        self.mapping.levels.saturating_sub(u8::from(self.mapping.scheme == Scheme::Sectors))
    }

    /// The table at `start`, `height` levels above the leaves.
    #[inline]
    pub fn table(&self, start: ByteOffset, height: u8) -> Table {
        Table::new(start, height == 0 && self.mapping.scheme == Scheme::Extents)
    }

    /// Gives it the shallowest mapping of a scheme, and keeps its options.
    pub fn map_inline(&mut self, scheme: Scheme) {
        let Mapping { checksums, history, .. } = self.mapping;
        self.mapping = Mapping { checksums, history, ..Mapping::inline(scheme, self.inode) };
        self.place = Place::default();
    }
}
