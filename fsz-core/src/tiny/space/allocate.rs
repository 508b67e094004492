//! Handing out sectors.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{FileKind, Scheme};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Sector, Span};
use crate::{Space, Structure, Unsupported};

/// How many runs of the free list are looked at.
const SEARCH_RUNS: u32 = 128;

/// A shorter run is left for small files while the top has room.
const WORTHWHILE_SECTORS: u32 = 16;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    fn top(&self) -> Span {
        let start = self.ledger.first_free;
        Span { start, count: self.header.end.0.wrapping_sub(start.0) }
    }

    /// Takes the free list to hand, before its first run. Returns false if there is none.
    async fn take_free_list(&mut self) -> Outcome<bool> {
        if self.ledger.free_list == Sector::NONE {
            return Ok(false);
        }
        self.take(self.ledger.free_list).await?;
        self.node.rewind();
        match self.node.kind {
            FileKind::Internal => Ok(true),
            _ => Err(self.corrupt_node(Structure::FreeList)),
        }
    }

    /// The free list's own sectors do not count as free, because this driver keeps them.
    pub(crate) async fn space(&mut self) -> Outcome<Space> {
        let mut free = 0;
        if self.ledger.first_free != Sector::NONE {
            let listed =
                if self.take_free_list().await? { self.index_of(self.node.size) } else { 0 };
            free = self.top().count.saturating_add(listed).min(self.header.end.0);
        }
        Ok(Space { total: self.header.end.0.into(), free: free.into() })
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Like [`Self::take_free_list`], to change it.
    pub(super) async fn take_changeable_list(&mut self) -> Outcome<bool> {
        if !self.take_free_list().await? {
            return Ok(false);
        }
        self.require_changeable().await?;
        if self.node.scheme != Scheme::Extents || self.node.root == Sector::NONE {
            return Err(Unsupported::Mapping.into());
        }
        Ok(true)
    }

    pub(crate) async fn allocate_sector(&mut self) -> Outcome<Sector> {
        Ok(self.allocate(Sector::NONE, 1).await?.start)
    }

    /// Commits, and starts a transaction with up to `wanted` sectors, at `goal` if it can. So the
    /// volume must be consistent, and no sector is used before its freeing is committed.
    pub(crate) async fn allocate(&mut self, goal: Sector, wanted: u32) -> Outcome<Span> {
        self.commit().await?;
        let (node, top) = (self.node, self.top());
        let is_listed = (goal != top.start || top.count == 0) && self.choose(goal, wanted).await?;
        let source = if is_listed { self.node.place.span } else { top };
        let span = source.take(wanted);
        if span.count == 0 {
            self.node = node;
            return Err(Fault::NoSpace);
        }
        if !is_listed {
            self.ledger.first_free = span.end();
        }
        self.require_allocated(span, Structure::FreeList)?;
        self.claim(span).await?;
        if is_listed {
            self.relist(&[source.skip(wanted)]).await?;
            self.tidy_list().await?;
        }
        self.node = node;
        Ok(span)
    }

    /// Moves to the listed run to allocate from. Returns false to choose the top.
    async fn choose(&mut self, goal: Sector, wanted: u32) -> Outcome<bool> {
        let least = wanted.min(WORTHWHILE_SECTORS).min(self.top().count);
        let runs = if self.take_changeable_list().await? { SEARCH_RUNS } else { 0 };
        for _ in 0..runs {
            if !self.advance().await? {
                break;
            }
            if self.node.place.span.start == goal || self.node.place.span.count >= least {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Checks that `span` could be some file's.
    pub(crate) fn require_allocated(&mut self, span: Span, structure: Structure) -> Outcome {
        let is_own = [self.header.root, self.ledger.free_list, self.journal_inode()]
            .iter()
            .any(|&own| span.contains(own));
        let is_inside = !span.is_hole() && span.end() <= self.ledger.first_free;
        if is_own || !is_inside || span.overlaps(self.header.journal) {
            return Err(self.corrupt(structure, span.start));
        }
        Ok(())
    }

    /// Seeks file sector `index`, and grows the tree until the place can be edited.
    pub(crate) async fn make_room(&mut self, index: u32) -> Outcome {
        loop {
            self.seek(index).await?;
            if !self.is_cramped().await? {
                return Ok(());
            }
            let spare = self.allocate_sector().await?;
            self.grow(spare).await?;
        }
    }
}
