//! Finding leaves of a tree without going through its extents.

use super::*;

/// More empty places than this between two leaves mean that tables point at each other.
const MAX_SKIPS: usize = 1 << 17;

/// A binary search for the last leaf whose first extent is not past a key.
pub(crate) struct Bisection<N> {
    /// The best leaf so far. The first leaf is never probed.
    best: N,
    /// Leaves from here on are past the key.
    end: N,
    /// Where the open probe started, and the leaf that it found.
    probe: (N, N),
    /// The last leaf of the tree.
    pub last: N,
}

impl<N: Count> Bisection<N> {
    /// Takes the verdict on the last probe.
    pub fn narrow(&mut self, is_past_key: bool) {
        if is_past_key { self.end = self.probe.0 } else { self.best = self.probe.1 }
    }
}

#[bisync]
impl<C: Config> Extents<C> {
    /// The first leaf from `leaf` on that has an extent.
    pub(super) async fn next_leaf(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        mut leaf: C::Count,
    ) -> Result<Option<(C::Count, Table)>> {
        for _ in 0..MAX_SKIPS.min(Self::most_entries(store).to_usize()) {
            let Some(Step { table, height, .. }) = self.descend(store, leaf, 0).await? else {
                return Ok(None);
            };
            // An invalid entry is left for the cursor to meet, which may be able to pass it.
            if let Some(table) = table
                && !unless_damaged(self.entry_of(store, table, 0).await)?.is_some_and(Run::is_empty)
            {
                return Ok(Some((leaf, table)));
            }
            let below = FanOut::of(store.sizes()).span::<C::Count>(height).previous();
            let Some(next) = (leaf | below).checked_add(Count::ONE) else { return Ok(None) };
            leaf = next;
        }
        Err(self.corrupt(store))
    }

    /// The rightmost leaf, or the place of one below the rightmost table if that is empty.
    /// With `packed`, the tables above the leaves are taken to have no holes.
    pub async fn last_leaf(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
        packed: bool,
    ) -> Result<C::Count> {
        let (mut leaf, fan) = (C::Count::ZERO, FanOut::of(store.sizes()));
        for below in (0..self.height).rev() {
            let Some(table) = self.table_at(store, leaf, below.plus(1)).await? else { break };
            let last = C::Count::from_usize(table.count_from(store, 0, packed).await?).previous();
            let step = last.checked_mul(fan.span(below)).filter(|&step| step != Count::MAX);
            leaf = leaf | step.ok_or(Unsupported::WideNumber)?;
        }
        Ok(leaf)
    }

    /// Starts a search. It misses any leaves after a hole in the tables, which fsz never makes.
    pub async fn bisect(
        &self,
        store: &mut Store<'_, impl ReadDevice, C>,
    ) -> Result<Bisection<C::Count>> {
        let last = self.last_leaf(store, true).await?;
        Ok(Bisection { best: Count::ZERO, end: last.next(), probe: Default::default(), last })
    }

    /// The first extent of the next leaf to judge. When there is none, the cursor is at the start
    /// of the leaf that was found, with a base of 0.
    pub async fn probe(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        search: &mut Bisection<C::Count>,
    ) -> Result<Option<Run<C::Sector>>> {
        while search.best.next() < search.end {
            let middle = search.best.midpoint(search.end);
            match self.next_leaf(store, middle).await?.filter(|&(leaf, _)| leaf < search.end) {
                Some((leaf, table)) => {
                    search.probe = (middle, leaf);
                    return self.entry_of(store, table, 0).await.map(Some);
                }
                None => search.end = middle,
            }
        }
        let table = self.table_at(store, search.best, 0).await?;
        self.cursor = Cursor::at_leaf(search.best, table, Count::ZERO);
        Ok(None)
    }

    /// Caches the cursor's leaf, which is about to be searched and changed.
    pub async fn prefetch_leaf(&self, store: &mut Store<'_, impl ReadDevice, C>) -> Result {
        match self.cursor.table.filter(|_| !self.has_inline_root()) {
            Some(leaf) => store.prefetch(leaf.start()).await,
            None => Ok(()),
        }
    }
}
