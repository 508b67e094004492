//! Removing an entry, and giving back the sector that this empties.

use zerocopy::FromZeros;

use super::super::super::{Driver, WriteDevice, bisync};
use super::bytes_in;
use crate::disk::DirectoryEntry;
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Place, Sector};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Removes the entry in `slot`, in the open transaction.
    pub(crate) async fn remove_entry(&mut self, slot: u32) -> Outcome {
        if self.node.has_inline_data() {
            let (slots, last) = (self.slots(), self.slots().wrapping_sub(1));
            self.rotate(slot, last, &DirectoryEntry::new_zeroed()).await?;
            self.stretch(last, slots, 0).await?;
        } else {
            self.repoint(slot, Sector::NONE).await?;
        }
        self.store_directory().await
    }

    /// Commits a removal, and gives back the sector of its slot if only gaps are left there.
    /// The removal stands even if there is no room to do this.
    pub(crate) async fn shrink(&mut self, directory: Sector, slot: u32) -> Outcome {
        self.commit().await?;
        let first = self.first_beside(slot);
        if first == 0 {
            return Ok(());
        }
        self.take_changeable_directory(directory).await?;
        let end = first.wrapping_add(self.slots_per_sector()).min(self.slots());
        if !self.has_only_gaps(first, end).await? {
            return Ok(());
        }
        match self.cut_sector(first, end).await {
            Err(Fault::NoSpace) => Ok(()),
            outcome => outcome,
        }
    }

    async fn cut_sector(&mut self, first: u32, end: u32) -> Outcome {
        let index = self.index_of(bytes_in(first).into());
        let Place { base, span, .. } = self.node.place;
        // Only cutting an extent in two needs room.
        if index != base && span.skip(index.wrapping_sub(base)).count > 1 {
            self.make_room(index).await?;
        }
        let place @ Place { base, span, .. } = self.node.place;
        let gaps = self.content_checksum(bytes_in(first), bytes_in(end)).await?;
        self.patch_checksum(gaps, bytes_in(end));
        self.stretch(first, end, 0).await?;
        self.store_header().await?;
        self.node.place = place;
        let kept = index.wrapping_sub(base);
        let rest = span.skip(kept);
        self.replace(&[span.take(kept), rest.skip(1)]).await?;
        let mut spent = Some(rest.take(1));
        while let Some(span) = spent {
            self.free(span).await?;
            self.commit().await?;
            spent = self.prune().await?;
        }
        Ok(())
    }
}
