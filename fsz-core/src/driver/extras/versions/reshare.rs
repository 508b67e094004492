//! Sharing sectors that were written anew with the same bytes.

use super::super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{copy, head_mut, narrow, wide};
use crate::disk::{Run, Scheme, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::Node;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees the sectors that equal those of `;-1` at the same offset, and maps those instead.
    pub(super) async fn share_unchanged(&mut self, node: &mut Node) -> Outcome {
        let is_mapped = node.mapping.scheme != Scheme::Data && !node.pinned;
        let Some(mut old) = self.old_version(node, 1).await?.filter(|_| is_mapped) else {
            return Ok(());
        };
        let (mut index, end) = (0, self.sector_size().sectors_for(node.size.min(old.size)));
        while index < end
            && let Some(own) = self.seek(node, index).await?
            && let Some(kept) = self.seek(&mut old, index).await?
        {
            let own = own.take(kept.count.min(end.wrapping_sub(index)));
            if own.is_hole() || kept.is_hole() || own.start == kept.start {
                index = index.wrapping_add(own.count);
                continue;
            }
            let own = own.take(self.equal_sectors(node, index, own, kept.start).await?);
            let next = index.wrapping_add(own.count.max(1));
            if own.count != 0 && self.tail_of(node, next, own).await? == (own.count, false) {
                self.pace().await?;
                match self.make_room(node, index).await {
                    Err(Fault::NoSpace) => break,
                    outcome => outcome?,
                };
                node.sectors = node.sectors.saturating_sub(own.count);
                self.remap(node, index, kept.take(own.count)).await?;
                self.free(own).await?;
            }
            index = next;
        }
        Ok(())
    }

    /// How many sectors of `own`, from file sector `index` on, equal those from `other` on.
    async fn equal_sectors(
        &mut self,
        node: &Node,
        index: u64,
        own: Run,
        other: SectorNumber,
    ) -> Outcome<u64> {
        let sizes = self.sector_size();
        // A checksum covers the padding too.
        let size = if node.mapping.checksums { u64::MAX } else { node.size };
        let length = sizes.bytes_in(own.count).min(size.wrapping_sub(sizes.bytes_in(index)));
        let (left, right) = (self.offset_of(own.start), self.offset_of(other));
        let mut buffer = [0; 256];
        let mut done = 0;
        while done < length {
            let rest = narrow(length.wrapping_sub(done));
            // Read further ahead the longer they agree, but leave half the cache to each side.
            let ahead = rest.min(narrow(done)).min(self.store.read_ahead() / 2);
            let part = head_mut(&mut buffer, rest);
            copy(part, self.store.bytes_at(left + done, ahead).await?);
            if !self.store.bytes_at(right + done, ahead).await?.starts_with(part) {
                return Ok(sizes.whole_sectors(done));
            }
            done = done.wrapping_add(wide(part.len()));
        }
        Ok(own.count)
    }
}
