//! Giving a file a new mapping.
//!
//! A table that a damaged i-node points at may be another file's content, so none is edited. The
//! new mapping is built under an i-node of its own, and one block then switches to it.

use super::*;

/// The sectors that the new mapping gets copies of.
#[derive(Clone, Copy)]
pub(super) enum Moved<'m> {
    Nothing,
    Contested(&'m OwnershipMap<'m>),
    All,
}

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// Maps what is valid of a version, up to its size. A file gets holes for the rest, and a
    /// directory closes up. Content checksums are made to fit the content.
    pub(super) async fn remap_version(
        &mut self,
        record: &Record,
        version: usize,
        moved: Moved<'_>,
    ) -> Result {
        let mut pieces = self.fs.inodes.walk(record.inode, version).await?;
        let length = self.fs.store().sectors_for(pieces.size());
        if matches!(moved, Moved::All) && self.fs.free_sectors().await? <= length {
            return Err(ErrorCode::NoSpace);
        }
        let inode = InodeNumber(self.fs.allocate_sector().await?.0);
        self.fs.inodes.write_internal(inode, MimeType::of(FileKind::Internal)).await?;
        let (mut draft, mut end) = (*self.fs.inodes.take(inode).await?, 0);
        let Mapping { checksums, history, .. } = pieces.mapping();
        draft.extents.set_mapping(Mapping { checksums, ..draft.extents.mapping() });
        while let Some((index, run)) = pieces.next_content(self.fs.store()).await?
            && index < length
        {
            end = if record.is_directory() { end } else { index };
            let mut run = run.take(length.minus(index));
            while run.count > 0 {
                let (part, is_copied) = match moved {
                    Moved::Nothing => (run, false),
                    Moved::Contested(owners) => owners.leading(run),
                    Moved::All => (run, true),
                };
                let part = if is_copied { self.copy_start_of(part).await? } else { part };
                self.pad(&mut draft, end).await?;
                Content::of(self.fs, &mut draft).make_room(end).await?;
                draft.remap(&mut self.fs.inodes, end, part).await?;
                (run, end) = (run.skip(part.count), end.plus(part.count));
            }
        }
        end = if record.is_directory() { end } else { length.min(pieces.reach()) };
        self.pad(&mut draft, end).await?;
        draft.size = pieces.size().min(self.fs.store().bytes_in(end));
        draft.extents.set_mapping(Mapping { history, ..draft.extents.mapping() });
        self.switch_to(&mut draft, record.inode, version).await?;
        self.fs.inodes.wipe(inode, Change::Atomic).await
    }

    /// Makes room in the transaction, and gives the draft a hole up to file sector `end`.
    async fn pad(&mut self, draft: &mut Inode, end: u64) -> Result {
        self.fs.commit_if_full().await?;
        let length = self.fs.store().bytes_in(end);
        Content::of(self.fs, draft).cover(length).await
    }

    /// Copies as much of `run` as fits the next free run, and returns that.
    async fn copy_start_of(&mut self, run: Run) -> Result<Run> {
        let (sizes, goal) = (self.fs.sizes(), self.fs.allocator.first_free());
        let wanted = run.count.min(sizes.whole_sectors(1 << 30));
        let copy = self.fs.allocate(Request::up_to(wanted, goal)).await?;
        let (from, to) = (sizes.offset_of(run.start), sizes.offset_of(copy.start));
        let length = narrow(sizes.bytes_in(copy.count));
        self.fs.store().move_bytes(from, to, length, Change::Direct).await.map(|()| copy)
    }

    async fn switch_to(&mut self, draft: &mut Inode, inode: InodeNumber, version: usize) -> Result {
        let was_inline = self.fs.inodes.walk(inode, version).await?.is_inline();
        let has_journal = self.fs.store().has_journal();
        let mapping = draft.extents.mapping();
        let inline = |scheme| Mapping { scheme, root: inode.sector(), ..mapping };
        let listed = inline(Scheme::Extents);
        // The inline area belongs to the current version.
        let empty = match version {
            CURRENT => Mapping { levels: 0, ..inline(Scheme::Data) },
            _ => Mapping { levels: 0, root: SectorNumber::HOLE, ..listed },
        };
        let ends_inline = draft.extents.has_inline_root() && version == CURRENT;
        // Without a journal, the inline area can be overwritten only while nothing points at it.
        let needs_table = !ends_inline || (was_inline && !has_journal);
        if draft.extents.has_inline_root() && draft.size != 0 && needs_table {
            let spare = self.fs.allocate_sector().await?;
            draft.extents.seek(self.fs.store(), 0).await?;
            draft.grow(&mut self.fs.inodes, spare).await?;
        }
        self.fs.commit().await?;
        if draft.size == 0 {
            return self.store_version(inode, version, empty, 0).await;
        }
        if !draft.extents.has_inline_root() {
            self.store_version(inode, version, draft.extents.mapping(), draft.size).await?;
        }
        if ends_inline {
            let store = self.fs.store();
            let [from, to] = [draft.number(), inode].map(|inode| store.inline_offset(inode));
            store.move_bytes(from, to, store.inline_capacity(), Change::Atomic).await?;
            if !has_journal {
                self.fs.commit().await?;
            }
            self.store_version(inode, version, listed, draft.size).await?;
            self.recount(inode).await?;
        }
        Ok(())
    }
}
