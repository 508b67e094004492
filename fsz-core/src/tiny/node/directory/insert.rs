//! Adding an entry.

use zerocopy::IntoBytes;

use super::super::super::{Driver, WriteDevice, bisync};
use super::{SLOT, bytes_in};
use crate::disk::{DirectoryEntry, InodeNumber, Name};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Place, Span};
use crate::{Structure, Unsupported};

/// The most slots whose bytes 32 bits can count, with a sector of them to spare.
const MAX_SLOTS: u32 = (u32::MAX - (1 << 16)) / SLOT;

/// Where a new entry goes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Vacancy {
    /// The slot that it takes, once the entries between this and the gap have moved.
    slot: u32,
    /// A gap in the same sector, or the slot after the last.
    gap: u32,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Finds room for a name that is not in the directory, or makes some without changing what it
    /// lists.
    pub(crate) async fn vacancy(&mut self, name: &Name) -> Outcome<Vacancy> {
        // Each round moves the directory out of its i-node, or makes gaps where the name belongs.
        for _ in 0..3 {
            let (next, slots) = (self.position(name).await?, self.slots());
            // The entry would take one of these gaps, and leave the other with a live name.
            let second = next.wrapping_add(1);
            if second < slots && self.entry(second).await?.name.order(name).is_eq() {
                return Err(Unsupported::CrowdedNames.into());
            }
            if let Some(vacancy) = self.nearest_gap(next).await? {
                return Ok(vacancy);
            }
            if slots > MAX_SLOTS {
                return Err(Fault::FileTooLarge);
            }
            let mut gap = DirectoryEntry::new(InodeNumber(0), *name);
            if self.node.has_inline_data() {
                self.spill().await?;
                continue;
            } else if next == slots {
                self.add_sector(slots, 1).await?;
                self.patch(bytes_in(slots), gap.as_bytes()).await?;
            } else {
                self.split_sector(self.first_beside(next), &mut gap).await?;
            }
            self.store_header().await?;
            self.save_node().await?;
        }
        Err(self.corrupt_node(Structure::Directory))
    }

    /// The gap that takes the fewest moves to bring before slot `next`.
    async fn nearest_gap(&mut self, next: u32) -> Outcome<Option<Vacancy>> {
        let (slots, first) = (self.slots(), self.first_beside(next));
        let end = match self.node.has_inline_data() {
            true => self.sizes.inline() / SLOT,
            false if first == slots => first,
            false => first.wrapping_add(self.slots_per_sector()),
        };
        // The slot before may be in another sector, but nothing has to move to take it.
        let previous = next.wrapping_sub(1);
        let lowest = first.min(previous).max(1);
        for distance in 0..self.slots_per_sector() {
            let gap = next.wrapping_add(distance);
            if gap < end && (gap == slots || self.is_gap(gap).await?) {
                return Ok(Some(Vacancy { slot: next, gap }));
            }
            let gap = previous.saturating_sub(distance);
            if gap >= lowest && self.is_gap(gap).await? {
                return Ok(Some(Vacancy { slot: previous, gap }));
            }
        }
        Ok(None)
    }

    /// Splices in a sector of zeros that starts with slot `first`, and of which `added` slots count.
    async fn add_sector(&mut self, first: u32, added: u32) -> Outcome {
        let index = self.index_of(bytes_in(first).into());
        self.ensure_list().await?;
        self.make_room(index.wrapping_sub(1)).await?;
        let place @ Place { base, span, .. } = self.node.place;
        let kept = index.wrapping_sub(base);
        let sector = self.allocate(span.take(kept).end(), 1).await?.start;
        self.zero_metadata(sector.at(0), self.sizes.sector).await?;
        self.stretch(first, first, added).await?;
        self.node.place = place;
        self.replace(&[span.take(kept), Span::single(sector), span.skip(kept)]).await
    }

    /// Puts a sector's worth of gaps into the middle of the full sector that starts with `first`.
    async fn split_sector(&mut self, first: u32, gap: &mut DirectoryEntry) -> Outcome {
        let (middle, count) =
            (self.split_point(first, &mut gap.name).await?, self.slots_per_sector());
        let end = first.wrapping_add(count);
        self.add_sector(end, count).await?;
        for slot in middle..end {
            self.copy_entry(slot, slot.wrapping_add(count)).await?;
        }
        for slot in middle..middle.wrapping_add(count) {
            self.patch(bytes_in(slot), gap.as_bytes()).await?;
        }
        Ok(())
    }

    /// A slot, from the middle of the sector on, before which a gap fits. Gives `name` that gap's.
    async fn split_point(&mut self, first: u32, name: &mut Name) -> Outcome<u32> {
        let count = self.slots_per_sector();
        for kept in (0..count).map(|step| step ^ (count / 2)).filter(|&kept| kept >= 2) {
            let slot = first.wrapping_add(kept);
            *name = self.entry(slot.wrapping_sub(1)).await?.name;
            if name.raise_below(&self.entry(slot).await?.name) {
                return Ok(slot);
            }
        }
        Err(Unsupported::CrowdedNames.into())
    }

    /// Adds an entry in the open transaction.
    pub(crate) async fn insert(&mut self, vacancy: Vacancy, entry: &DirectoryEntry) -> Outcome {
        let Vacancy { slot, gap } = vacancy;
        if gap == self.slots() {
            self.stretch(gap, gap, 1).await?;
            self.edit_slot(gap).await?.fill(0);
        }
        self.rotate(gap, slot, entry).await?;
        self.store_directory().await
    }
}
