//! An i-node's essentials, and a position in its mapping.

use crate::disk::{ByteOffset, FileKind, InodeNumber, Mapping, Run, Scheme};

/// What reading and changing content needs of a verified i-node.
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
    pub unshared: Run,
}

impl Node {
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

    /// Gives it the shallowest mapping of a scheme, and keeps its options.
    pub fn map_inline(&mut self, scheme: Scheme) {
        let Mapping { checksums, history, .. } = self.mapping;
        self.mapping = Mapping { checksums, history, ..Mapping::inline(scheme, self.inode) };
        self.place = Place::default();
    }
}

/// One entry of a mapping. Remembering it makes reading in order linear.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// Names a leaf: its digits, in the base of a table's fan-out, are the path from the root.
    pub leaf: u64,
    /// Where that leaf starts, if it exists.
    pub table: Option<ByteOffset>,
    /// The file sector that the leaf starts at.
    pub leaf_base: u64,
    /// The entry's index in the leaf.
    pub entry: usize,
    /// The file sector that the entry starts at.
    pub base: u64,
    /// What the entry maps. Empty before the entry is read, and at the end of the mapping.
    pub run: Run,
    pub checksum: u32,
    /// The run was found to have that checksum.
    pub verified: bool,
    /// The leaves of extents, or the runs of pointers, passed in a row. It bounds a mapping that loops.
    pub steps: u64,
}

impl Place {
    /// The rest of the entry, from file sector `index` on.
    #[inline]
    pub fn run_from(&self, index: u64) -> Option<Run> {
        let skip = index.checked_sub(self.base).filter(|&skip| skip < self.run.count)?;
        Some(self.run.skip(skip))
    }

    /// Keeps the entry, but has a seek by file sector start anew.
    pub fn forget_bases(&mut self) {
        *self = Self { leaf_base: u64::MAX, base: 0, run: Run::default(), ..*self };
    }

    /// The start of a leaf, before its first entry is read.
    pub fn at_leaf(leaf: u64, table: Option<ByteOffset>, base: u64) -> Self {
        Self { leaf, table, leaf_base: base, base, ..Self::default() }
    }
}

/// The last two nodes in use, so that copying one file to another keeps its place in both.
#[derive(Default)]
pub(crate) struct RecentNodes([Option<Node>; 2]);

impl RecentNodes {
    pub fn take(&mut self, inode: InodeNumber) -> Option<Node> {
        self.0
            .iter_mut()
            .find_map(|kept| kept.take_if(|node| node.inode == inode && node.age() == 0))
    }

    #[cfg(feature = "versions")]
    pub fn take_version(&mut self, number: InodeNumber) -> Option<Node> {
        self.0.iter_mut().find_map(|kept| kept.take_if(|node| node.inode.aged(node.age) == number))
    }

    pub fn put(&mut self, node: &Node) {
        if self.0[0].is_some() {
            self.0[1] = self.0[0];
        }
        self.0[0] = Some(*node);
    }
}
