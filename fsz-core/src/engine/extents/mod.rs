//! The trees of tables that map a file's content to sectors.
//!
//! The leaves of a tree point at data: they are extent lists, or the lowest sector directories.
//! The tables above them are sector directories. Extent trees have no keys and their tables may
//! be part full, so they are split and merged like a B-tree.
//!
//! [`Extents`] is the cursor and the editor. [`Walk`] visits all that a mapping holds, its tables
//! too, and goes on past damage. Neither allocates, commits or touches the i-node: a caller hands
//! in the sector for a new table, and saves the mapping afterwards.

mod leaves;
mod lenient;
mod reshape;
mod rewrite;
mod seek;
mod table;
mod tree;
mod walk;

use self::table::{EXTENTS_PER_BLOCK, Table};
use self::tree::{FanOut, Step};
pub(super) use self::walk::{Piece, Repeats, Walk};
use super::prelude::*;
use super::store::{Change, Store};

/// A mapping, and a cursor in it.
#[derive(Clone, Copy)]
pub(crate) struct Extents<C: Config = Full> {
    scheme: Scheme,
    /// The levels of tables above the leaves.
    height: u8,
    checksums: Checksums,
    history: bool,
    owner: C::Inode,
    root: C::Sector,
    /// The sectors that the i-node holds, besides its own.
    sectors: C::Count,
    cursor: Cursor<C>,
}

/// Whether the entries have checksums.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Checksums {
    None,
    Verified,
    /// They have, but nothing is held to them.
    Ignored,
}

impl Checksums {
    fn exist(self) -> bool {
        self != Self::None
    }
}

/// One entry of a mapping. Remembering it makes reading in order linear.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor<C: Config = Full> {
    /// That leaf, if it exists.
    table: Option<Table>,
    /// What the entry maps. Empty before the entry is read, and at the end of the mapping.
    run: Run<C::Sector>,
    /// The file sector that the entry starts at.
    base: C::Count,
    /// The entry's index in the leaf.
    entry: usize,
    /// Names a leaf: its digits, in the base of a table's fan-out, are the path from the root.
    leaf: C::Count,
    /// The file sector that the leaf starts at.
    leaf_base: C::Count,
    /// The leaves of extents, or the runs of pointers, passed in a row. It bounds a mapping that loops.
    steps: C::Count,
    checksum: u32,
    /// How many extents the leaf has, or 0 if they have not been counted.
    used: u16,
    /// The run was found to have its checksum.
    is_verified: bool,
}

impl<C: Config> Cursor<C> {
    /// The start of a leaf, before its first entry is read.
    fn at_leaf(leaf: C::Count, table: Option<Table>, base: C::Count) -> Self {
        Self { leaf, table, leaf_base: base, base, ..Self::default() }
    }

    #[inline]
    fn holds(&self, index: C::Count) -> bool {
        index.checked_sub(self.base).is_some_and(|skip| skip < self.run.count)
    }

    /// The rest of the entry, from file sector `index` on.
    #[inline]
    fn run_from(&self, index: C::Count) -> Option<Run<C::Sector>> {
        self.holds(index).then(|| self.run.skip(index.minus(self.base)))
    }
}

impl<C: Config> Extents<C> {
    pub fn new(owner: C::Inode, mapping: Mapping, sectors: C::Count) -> Self {
        let Mapping { scheme, levels, root, checksums, history } = mapping;
        let (height, root) =
            (levels.saturating_sub((scheme == Scheme::Sectors).into()), Sector::narrow(root));
        let checksums = if checksums { Checksums::Verified } else { Checksums::None };
        Self { scheme, height, checksums, history, owner, root, sectors, cursor: Cursor::default() }
    }

    pub fn mapping(&self) -> Mapping {
        let Self { scheme, history, .. } = *self;
        let levels = self.height.plus((scheme == Scheme::Sectors).into());
        Mapping {
            scheme,
            levels,
            root: self.root.widen(),
            checksums: self.checksums.exist(),
            history,
        }
    }

    pub fn set_mapping(&mut self, mapping: Mapping) {
        *self = Self::new(self.owner, mapping, self.sectors);
    }

    /// Takes the shallowest mapping of a scheme, and keeps the options.
    pub fn map_inline(&mut self, scheme: Scheme) {
        (self.scheme, self.height, self.root) = (scheme, 0, self.owner.sector());
        self.rewind();
    }

    /// Trades what the two map, with their inline areas. Each keeps its own history.
    pub fn trade(&mut self, other: &mut Self) {
        core::mem::swap(self, other);
        core::mem::swap(&mut self.history, &mut other.history);
        let owners = [other.owner, self.owner];
        for (extents, owner) in [self, other].into_iter().zip(owners) {
            let root = if extents.has_inline_root() { owner.sector() } else { extents.root };
            (extents.owner, extents.root) = (owner, root);
            extents.rewind();
        }
    }

    pub fn owner(&self) -> C::Inode {
        self.owner
    }

    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    pub fn root(&self) -> C::Sector {
        self.root
    }

    pub fn has_checksums(&self) -> bool {
        self.checksums.exist()
    }

    /// Whether an edit must keep checksums right.
    pub fn keeps_checksums(&self) -> bool {
        C::EDITS_ANY_FILE && self.checksums.exist()
    }

    /// Whether an edit meets sector directories where it would otherwise meet extent lists.
    pub fn edits_pointers(&self) -> bool {
        C::EDITS_ANY_FILE && self.scheme == Scheme::Sectors
    }

    pub fn has_inline_root(&self) -> bool {
        self.root == self.owner.sector()
    }

    pub fn has_inline_data(&self) -> bool {
        self.scheme == Scheme::Data && self.has_inline_root()
    }

    /// Whether it is an extent tree without checksums, which is what fsz makes by default.
    pub fn is_plain_tree(&self) -> bool {
        self.scheme == Scheme::Extents && !self.checksums.exist() && self.root != Sector::HOLE
    }

    pub fn has_branches(&self) -> bool {
        self.height != 0
    }

    pub fn sectors(&self) -> C::Count {
        self.sectors
    }

    /// Counts sectors that the i-node has gained and lost other than by an edit here.
    pub fn recount(&mut self, gained: C::Count, lost: C::Count) {
        self.sectors = self.sectors.saturating_add(gained).saturating_sub(lost);
    }

    /// What the entry at the cursor maps. Empty at the end of the mapping.
    pub fn run(&self) -> Run<C::Sector> {
        self.cursor.run
    }

    /// The file sector that the entry at the cursor starts at.
    pub fn base(&self) -> C::Count {
        self.cursor.base
    }

    pub fn leaf(&self) -> C::Count {
        self.cursor.leaf
    }

    pub fn has_leaf(&self) -> bool {
        self.cursor.table.is_some()
    }

    pub fn is_first_in_leaf(&self) -> bool {
        self.cursor.entry == 0
    }

    pub fn cursor(&self) -> Cursor<C> {
        self.cursor
    }

    /// Goes back to a cursor that no edit has outdated.
    pub fn return_to(&mut self, cursor: Cursor<C>) {
        self.cursor = cursor;
    }

    #[inline(never)]
    pub fn rewind(&mut self) {
        self.cursor = Cursor::default();
    }

    /// Goes to the start of the cursor's leaf, and takes that to be file sector `base`.
    pub fn rewind_leaf(&mut self, base: C::Count) {
        self.cursor = Cursor::at_leaf(self.cursor.leaf, self.cursor.table, base);
    }

    /// Keeps the entry, but has a seek by file sector start anew.
    pub fn forget_bases(&mut self) {
        let cursor = &mut self.cursor;
        (cursor.leaf_base, cursor.base, cursor.run) = (Count::MAX, Count::ZERO, Run::EMPTY);
    }

    fn corrupt(&self, store: &mut Store<'_, impl Device, C>) -> ErrorCode {
        store.corrupt(Structure::Mapping, self.owner.sector())
    }
}
