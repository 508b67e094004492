//! Changing the entries of a table.

use super::super::{Driver, WriteDevice, bisync};
use super::{EXTENT, POINTER};
use crate::Structure;
use crate::disk::Extent;
use crate::error::Outcome;
use crate::state::tiny::{Place, Span, Spot, short};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The offset after the last entry in use, from `at` on. Extents end at the first that is
    /// empty, but pointers may have holes between them.
    pub(super) async fn table_end(&mut self, mut at: Spot, entry: u32) -> Outcome<u32> {
        let mut end = at.offset;
        while at.offset < self.sizes.sector {
            let span = self.read_entry(at, entry).await?;
            at = at + entry;
            if entry == EXTENT && span.count == 0 {
                break;
            }
            if entry == EXTENT || !span.is_hole() {
                end = at.offset;
            }
        }
        Ok(end)
    }

    /// Moves the entries from `from` on to the offset `to`. Returns where they end then.
    pub(super) async fn shift_entries(&mut self, from: Spot, to: u32, entry: u32) -> Outcome<u32> {
        let old_end = self.table_end(from, entry).await?;
        let moved = old_end.wrapping_sub(from.offset);
        let new_end = to.wrapping_add(moved);
        let Some(room) = self.sizes.sector.checked_sub(new_end) else {
            return Err(self.corrupt(Structure::Mapping, from.sector));
        };
        if from.offset != to {
            self.move_metadata(from, from.sector.at(to), moved).await?;
            // At least the terminator: another driver may have left anything after the old one.
            let stale = old_end.saturating_sub(new_end).max(entry).min(room);
            self.zero_metadata(from.sector.at(new_end), stale).await?;
        }
        Ok(new_end)
    }

    /// Whether the tree must grow before the extent at the place can become three.
    pub(crate) async fn is_cramped(&mut self) -> Outcome<bool> {
        if self.node.place.span.count == 0 {
            let first = self.descend(0, 0).await?;
            self.node.place.at = first.at;
            return Ok(first.height != 0);
        }
        let end = self.table_end(self.node.place.at, EXTENT).await?;
        Ok(self.sizes.sector.wrapping_sub(end) < 2 * EXTENT)
    }

    /// Puts `parts` in the stead of the extent at the place, saves the node, and forgets the place.
    /// Those that touch become one. [`Self::is_cramped`] must have said no if this can add any.
    pub(crate) async fn replace(&mut self, parts: &[Span]) -> Outcome {
        let Place { path, mut at, span: old, .. } = self.node.place;
        self.node.rewind();
        let later = if old.count == 0 { at } else { at + EXTENT };
        let mut joined = heapless::Vec::<Span, 4>::new();
        if at.offset > self.table_in(at.sector).offset {
            at = at - EXTENT;
            _ = joined.push(self.read_entry(at, EXTENT).await?);
        }
        let mut sectors = self.node.sectors.wrapping_sub(old.allocated());
        for &part in parts.iter().filter(|part| part.count != 0) {
            sectors = sectors.wrapping_add(part.allocated());
            match joined.last_mut().filter(|last| last.end() == part.start) {
                Some(last) => last.count = last.count.saturating_add(part.count),
                None => _ = joined.push(part),
            }
        }
        let after = at + short(joined.len()).wrapping_mul(EXTENT);
        if self.shift_entries(later, after.offset, EXTENT).await? == 0 {
            self.node.untidy = Some(path);
        }
        for span in &joined {
            *self.edit(at).await? = Extent::new(span.run(), 0);
            at = at + EXTENT;
        }
        self.node.sectors = sectors;
        self.save_node().await
    }

    /// Takes the pointer at `at` out of its table.
    pub(super) async fn close_pointer(&mut self, at: Spot) -> Outcome {
        self.shift_entries(at + POINTER, at.offset, POINTER).await.map(drop)
    }
}
