//! Finding leaves of a tree without walking its extents.

use super::super::{Driver, ReadDevice, bisync};
use super::tables::Step;
use crate::bytes::wide;
use crate::disk::Run;
use crate::error::Outcome;
use crate::state::{Node, Place};
use crate::{Structure, Unsupported};

/// More empty places than this between two leaves mean that tables point at each other.
const MAX_SKIPS: u64 = 1 << 17;

/// A binary search for the last leaf whose first extent is not past a key.
pub(crate) struct Bisection {
    /// The best leaf so far. The first leaf is never probed.
    best: u64,
    /// Leaves from here on are past the key.
    end: u64,
    /// Where the open probe started, and the leaf that it found.
    probe: (u64, u64),
    /// The last leaf of the tree.
    pub last: u64,
}

impl Bisection {
    /// Takes the verdict on the last probe.
    pub fn narrow(&mut self, is_past_key: bool) {
        if is_past_key { self.end = self.probe.0 } else { self.best = self.probe.1 }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The first extent of the first leaf from `leaf` on that has any. Its bases are unknown.
    pub(super) async fn next_leaf(&mut self, node: &Node, mut leaf: u64) -> Outcome<Option<Place>> {
        for _ in 0..MAX_SKIPS.min(self.most_entries()) {
            let Some(Step { table, height, .. }) = self.descend(node, leaf, 0).await? else {
                return Ok(None);
            };
            if let Some(table) = table {
                let (run, checksum) = self.read_entry(node, table, 0).await?;
                if run.count != 0 {
                    return Ok(Some(Place {
                        run,
                        checksum,
                        ..Place::at_leaf(leaf, Some(table), 0)
                    }));
                }
            }
            let Some(next) = leaf.checked_add(self.span(height)) else { return Ok(None) };
            leaf = next & self.span(height).wrapping_neg();
        }
        Err(self.corrupt(Structure::Mapping, node.inode.sector()))
    }

    /// The rightmost leaf, or the place of one below the rightmost table if that is empty.
    /// With `packed`, the tables above the leaves are taken to have no holes.
    pub(crate) async fn last_leaf(&mut self, node: &Node, packed: bool) -> Outcome<u64> {
        let mut leaf = 0u64;
        for below in (0..node.height()).rev() {
            let Some(table) = self.table_at(node, leaf, below.wrapping_add(1)).await? else {
                break;
            };
            let last = wide(self.count_entries(node, table, 0, packed).await?.saturating_sub(1));
            let step = last.checked_mul(self.span(below)).filter(|&step| step != u64::MAX);
            leaf |= step.ok_or(Unsupported::WideNumber)?;
        }
        Ok(leaf)
    }

    /// Starts a search. It misses any leaves after a hole in the tables, which this driver never makes.
    pub(crate) async fn bisect_leaves(&mut self, node: &Node) -> Outcome<Bisection> {
        let last = self.last_leaf(node, true).await?;
        Ok(Bisection { best: 0, end: last.saturating_add(1), probe: (0, 0), last })
    }

    /// The first extent of the next leaf to judge. When there is none, the node's place is the
    /// start of the leaf that was found, with a base of 0.
    pub(crate) async fn probe_leaf(
        &mut self,
        node: &mut Node,
        search: &mut Bisection,
    ) -> Outcome<Option<Run>> {
        while search.end.saturating_sub(search.best) > 1 {
            let middle = search.best.midpoint(search.end);
            match self.next_leaf(node, middle).await?.filter(|found| found.leaf < search.end) {
                Some(found) => {
                    search.probe = (middle, found.leaf);
                    return Ok(Some(found.run));
                }
                None => search.end = middle,
            }
        }
        let table = self.table_at(node, search.best, 0).await?;
        node.place = Place::at_leaf(search.best, table, 0);
        Ok(None)
    }
}
