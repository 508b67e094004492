//! The one i-node that the tiny driver has at hand.

use zerocopy::IntoBytes;

use super::{Sector, Span, Spot, number, short};
use crate::disk::{Dialect, FileKind, InodeHead, Mapping, Scheme};

/// The sizes below this are those whose blocks 32 bits can count.
pub(crate) const SIZE_LIMIT: u64 = 1 << 41;

/// One entry of a mapping. The default is before the first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    /// Its digits, in the base of a table's fan-out, are the path from the root to the entry.
    pub path: u32,
    pub at: Spot,
    /// The file sector that it starts at.
    pub base: u32,
    pub span: Span,
    /// The walks from the root that it took to get here. It bounds a mapping that loops.
    pub walks: u32,
}

/// The bytes come first, where a short instruction reaches them.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Node {
    pub kind: FileKind,
    pub scheme: Scheme,
    /// The entries of its tables have checksums.
    pub checksums: bool,
    pub history: bool,
    /// It was found to have only what this driver can change.
    pub is_changeable: bool,
    /// It is a directory, whose header has been read.
    pub is_open: bool,
    pub is_sorted: bool,
    pub size: u64,
    /// [`Sector::NONE`] if none is at hand.
    pub inode: Sector,
    pub root: Sector,
    /// The levels of tables above the leaves.
    pub height: u32,
    pub place: Place,
    /// The sectors that it holds, besides its own.
    pub sectors: u32,
    /// Where the content starts whose checksum was verified last.
    pub verified: Sector,
    /// A directory's checksum, with the changes that are not stored yet.
    pub checksum: u32,
    /// The slot where the last lookup ended.
    pub found: u32,
    /// The path to a table that may be empty.
    pub untidy: Option<u32>,
}

impl Default for Node {
    #[inline]
    fn default() -> Self {
        Self {
            kind: FileKind::File,
            scheme: Scheme::Data,
            checksums: false,
            history: false,
            is_changeable: false,
            is_open: false,
            is_sorted: false,
            size: 0,
            inode: Sector::NONE,
            root: Sector::NONE,
            height: 0,
            place: Place::default(),
            sectors: 0,
            verified: Sector::NONE,
            checksum: 0,
            found: 0,
            untidy: None,
        }
    }
}

impl Node {
    #[inline(never)]
    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// Takes all but its number from an i-node. A mapping that means nothing gets a root out of range.
    pub fn fill(&mut self, head: &InodeHead, inode: Sector, dialect: Dialect) {
        self.clear();
        (self.kind, self.sectors, self.root) =
            (head.kind(), number(head.sectors.as_bytes()), Sector::BEYOND);
        self.size = head.current.size.get().unwrap_or(SIZE_LIMIT);
        if let Some(mapping) = Mapping::decode(&head.current, dialect, inode.inode(), self.kind) {
            let Mapping { scheme, levels, root, checksums, history } = mapping;
            (self.scheme, self.checksums, self.history) = (scheme, checksums, history);
            self.root = Sector(short(root.0));
            self.height = u32::from(levels).wrapping_sub((scheme == Scheme::Sectors).into());
        }
    }

    #[inline(never)]
    pub fn rewind(&mut self) {
        self.place = Place::default();
    }

    pub fn has_inline_root(&self) -> bool {
        self.root == self.inode
    }

    pub fn has_inline_data(&self) -> bool {
        self.scheme == Scheme::Data && self.has_inline_root()
    }

    pub fn map_inline(&mut self, scheme: Scheme) {
        (self.scheme, self.root, self.height) = (scheme, self.inode, 0);
        self.rewind();
    }
}
