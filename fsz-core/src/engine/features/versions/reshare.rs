//! Sharing sectors that were written anew with the same bytes.

use super::*;

#[bisync]
impl<D: WriteDevice> Versions<'_, '_, D> {
    /// Frees the sectors that equal those of `;-1` at the same offset, and maps those instead.
    pub(super) async fn share_unchanged(&mut self, file: &mut Inode) -> Result {
        let is_mapped = file.extents.scheme() != Scheme::Data && !file.is_pinned;
        let Some(mut old) = self.fs.inodes.old_version(file, 1).await?.filter(|_| is_mapped) else {
            return Ok(());
        };
        let (mut index, end) = (0, self.fs.store().sectors_for(file.size.min(old.size)));
        while index < end
            && let Some(own) = file.extents.seek(self.fs.store(), index).await?
            && let Some(kept) = old.extents.seek(self.fs.store(), index).await?
        {
            let own = own.take(kept.count.min(end.minus(index)));
            if own.is_hole() || kept.is_hole() || own.start == kept.start {
                index = index.plus(own.count);
                continue;
            }
            let own = own.take(self.equal_sectors(file, index, own, kept.start).await?);
            let next = index.plus(own.count.max(1));
            if own.count != 0
                && shared_tail(&mut self.fs.inodes, file, next, own).await? == (own.count, false)
            {
                self.fs.commit_if_full().await?;
                match Content::of(self.fs, file).make_room(index).await {
                    Err(ErrorCode::NoSpace) => break,
                    result => result?,
                };
                file.extents.recount(0, own.count);
                file.remap(&mut self.fs.inodes, index, kept.take(own.count)).await?;
                self.fs.free(own).await?;
            }
            index = next;
        }
        Ok(())
    }

    /// How many sectors of `own`, from file sector `index` on, equal those from `other` on.
    async fn equal_sectors(
        &mut self,
        file: &Inode,
        index: u64,
        own: Run,
        other: SectorNumber,
    ) -> Result<u64> {
        let sizes = self.fs.sizes();
        // A checksum covers the padding too.
        let size = if file.extents.has_checksums() { u64::MAX } else { file.size };
        let length = sizes.bytes_in(own.count).min(size.minus(sizes.bytes_in(index)));
        let (left, right) = (sizes.offset_of(own.start), sizes.offset_of(other));
        let mut buffer = [0; 256];
        let mut done = 0;
        while done < length {
            let rest = narrow(length.minus(done));
            // Read further ahead the longer they agree, but leave half the cache to each side.
            let ahead = rest.min(narrow(done)).min(self.fs.store().medium().read_ahead() / 2);
            let part = head_mut(&mut buffer, rest);
            copy(part, self.fs.store().bytes_at(left + done, ahead).await?);
            if !self.fs.store().bytes_at(right + done, ahead).await?.starts_with(part) {
                return Ok(sizes.whole_sectors(done));
            }
            done = done.plus(wide(part.len()));
        }
        Ok(own.count)
    }
}
