//! Finding out whether another version holds a sector.

use super::super::super::map::{TableSpot, TableWalk};
use super::super::super::{Driver, ReadDevice, bisync};
use super::OLDEST;
use crate::Structure;
use crate::disk::{Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Node;

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// For `run`, which the node maps just before file sector `end`: how many of its last sectors
    /// are alike, and whether those are shared.
    pub(crate) async fn tail_of(
        &mut self,
        node: &mut Node,
        end: u64,
        run: Run,
    ) -> Outcome<(u64, bool)> {
        if run.is_hole() || !node.versioned {
            return Ok((run.count, false));
        }
        let last = run.end() - 1;
        let mut around = (node.unshared, false);
        if !node.unshared.contains(last) {
            // This driver shares sectors only at the same offset. The format allows any.
            let count = self.shared_in_place(node, end, run).await?;
            if count != 0 {
                return Ok((count, true));
            }
            around = self.search_versions(node, last).await?;
        }
        let (alike, is_shared) = around;
        if !is_shared {
            node.unshared = alike;
        }
        Ok((run.count.min(run.end() - alike.start), is_shared))
    }

    /// How many of the last sectors of `run` one other version maps at the same offset.
    async fn shared_in_place(&mut self, node: &Node, end: u64, run: Run) -> Outcome<u64> {
        let mut count = 0u64;
        for age in (0..=OLDEST).rev() {
            let Some(mut other) = self.sibling(node, age).await? else { continue };
            while count < run.count
                && let Some(index) = end.checked_sub(count.wrapping_add(1))
                && let Some(found) = self.seek(&mut other, index).await?
                && found.start == run.end() - 1 - count
            {
                count = end.wrapping_sub(other.place.base).min(run.count);
            }
            if count != 0 {
                break;
            }
        }
        Ok(count)
    }

    /// Reads the other versions' mappings. Returns the sectors around `sector` that are like it,
    /// and whether they are held.
    async fn search_versions(&mut self, node: &Node, sector: SectorNumber) -> Outcome<(Run, bool)> {
        let (mut start, mut end) = (SectorNumber(0), self.store.end());
        for age in (0..=OLDEST).filter(|&age| age != node.age) {
            let mut pieces = self.pieces(node.inode, OLDEST.wrapping_sub(age).into()).await?;
            while let Some(run) = self.next_piece(&mut pieces).await?.map(|piece| piece.run) {
                if run.contains(sector) {
                    return Ok((run, true));
                } else if run.start < sector {
                    start = start.max(run.end());
                } else {
                    end = end.min(run.start);
                }
            }
            if let Some(fault) = pieces.fault {
                return Err(self.corrupt(Structure::Mapping, fault));
            }
        }
        Ok((Run::new(start, end - start), false))
    }

    /// The next of the node's tables that another version has too.
    pub(super) async fn next_shared_table(
        &mut self,
        node: &Node,
        walk: &mut TableWalk,
    ) -> Outcome<Option<TableSpot>> {
        while let Some(own) = self.next_table(node, walk).await? {
            for age in 0..=OLDEST {
                let Some(other) = self.sibling(node, age).await? else { continue };
                let mut tables = TableWalk::default();
                while let Some(theirs) = self.next_table(&other, &mut tables).await? {
                    if theirs.sector == own.sector {
                        return Ok(Some(own));
                    }
                }
            }
        }
        Ok(None)
    }
}
