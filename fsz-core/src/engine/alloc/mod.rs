//! Who owns which sectors. Nothing here commits.
//!
//! Free space is everything from the superblock's first free sector on, called the top, and the
//! runs of the free list, an extent tree that is kept in order and merged.

mod allocate;
mod bad;
mod free;
mod orphans;
mod placed;
mod wipes;

pub(super) use self::allocate::Request;
use self::allocate::SEARCH_RUNS;
pub(super) use self::bad::bad_sectors_in;
pub(super) use self::orphans::{Due, Orphans, Which};
pub(super) use self::wipes::Wipes;
use super::inode::{Inode, Inodes};
use super::prelude::*;
use super::revertible::Revertible;
use super::store::{Allocation, Change, Store};

#[derive(Default)]
pub(crate) struct Allocator<C: Config = Full> {
    state: Revertible<Allocation<C>>,
    /// A leaf of the free list that the open transaction may have made too small to keep.
    untidy: Option<C::Count>,
    /// It freed sectors, which must not be used again before it is committed.
    has_freed: bool,
    /// It lowered the top, which the free list's last run may now touch.
    has_lowered: bool,
}

#[bisync]
impl<C: Config> Allocator<C> {
    pub fn new(allocation: Allocation<C>) -> Self {
        Self { state: Revertible::new(allocation), ..Self::default() }
    }

    /// What a commit records.
    pub fn allocation(&self) -> Allocation<C> {
        *self.state
    }

    pub fn first_free(&self) -> C::Sector {
        self.state.first_free
    }

    pub fn free_list(&self) -> C::Inode {
        self.state.free_list
    }

    /// Moves the start of the top without freeing or allocating. A commit must follow.
    pub fn set_first_free(&mut self, sector: C::Sector) {
        self.state.first_free = sector;
    }

    /// Takes another i-node, or none, for the free list. A commit must follow.
    pub fn set_free_list(&mut self, inode: C::Inode) {
        self.state.free_list = inode;
    }

    /// Whether the open transaction must be committed before anything is allocated.
    pub fn needs_commit(&self) -> bool {
        self.has_freed || self.untidy.is_some()
    }

    /// Follows the store's transaction, which has been committed or else undone.
    pub fn end_transaction(&mut self, is_committed: bool) {
        self.state.end_transaction(is_committed);
        (self.untidy, self.has_freed, self.has_lowered) = (None, false, false);
    }

    fn top(&self, store: &Store<'_, impl Device, C>) -> Run<C::Sector> {
        store.sectors_from(self.first_free())
    }

    /// Whether `run` could be some file's.
    pub fn may_be_in_use(&self, store: &Store<'_, impl Device, C>, run: Run<C::Sector>) -> bool {
        store.may_change(run) && run.end() <= self.first_free()
    }

    /// Takes the free list's i-node, if there is one.
    pub async fn list<'i>(
        &self,
        inodes: &'i mut Inodes<'_, impl ReadDevice, C>,
    ) -> Result<Option<&'i Inode<C>>> {
        let list = take_list(inodes, self.free_list()).await?;
        match list.is_some_and(|list| !C::EDITS_ANY_FILE && !list.extents.is_plain_tree()) {
            true => Err(Unsupported::Mapping.into()),
            false => Ok(list),
        }
    }

    /// The free list's own sectors count as free, because they are handed out in the end.
    #[inline(never)]
    pub async fn free_sectors(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
    ) -> Result<C::Count> {
        if self.first_free() == Sector::HOLE {
            return Ok(Count::ZERO);
        }
        let list = take_list(inodes, self.free_list()).await?.copied();
        let listed =
            list.inspect(|list| inodes.keep(list)).map(|list| list.extents.sectors().next());
        let top = self.top(&inodes.store);
        let bad = if C::EDITS_ANY_VOLUME {
            C::if_full(bad_sectors_in(inodes, top)).await?.count
        } else {
            Count::ZERO
        };
        let good = top.count.saturating_sub(bad);
        Ok(good.saturating_add(listed.unwrap_or_default()))
    }
}

/// Takes the i-node of a list of sectors, unless its number is 0.
#[bisync]
async fn take_list<'i, C: Config>(
    inodes: &'i mut Inodes<'_, impl ReadDevice, C>,
    number: C::Inode,
) -> Result<Option<&'i Inode<C>>> {
    if number == Ino::NONE {
        return Ok(None);
    }
    // Each level takes many full tables below it. Searching a tree that only claims more is slow.
    let most_levels = inodes.store.end().widen().0.checked_ilog2().unwrap_or(0) / 4;
    let &Inode { kind, extents, .. } = inodes.get(number).await?;
    let is_too_tall =
        extents.is_plain_tree() && u32::from(extents.mapping().levels) > most_levels.plus(2);
    if kind != FileKind::Internal || is_too_tall {
        return Err(inodes.store.corrupt(Structure::FreeList, number.sector()));
    }
    inodes.take(number).await.map(Some)
}
