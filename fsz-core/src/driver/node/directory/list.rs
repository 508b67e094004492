//! Listing entries.

use zerocopy::IntoBytes;

use super::super::super::{Driver, ReadDevice, bisync};
use super::{CHECKED_FROM, SLOT};
use crate::api::Progress;
use crate::disk::{DirectoryEntry, InodeNumber, Name};
use crate::error::Outcome;
use crate::state::Node;
use crate::{DirCursor, DirEntry, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline(never)]
    pub(crate) async fn next_entry(&mut self, cursor: &mut DirCursor) -> Outcome<Option<DirEntry>> {
        if cursor.slot == 0 || cursor.epoch != self.epoch {
            self.resume(cursor).await?;
        }
        let mut node = self.node(cursor.directory).await?;
        let entry = match cursor.progress {
            Progress::ByName => self.least_after(&mut node, cursor).await?,
            _ => self.next_live(&mut node, cursor).await?,
        };
        self.recent.put(&node);
        let Some(entry) = entry else { return Ok(None) };
        if cursor.progress != Progress::BySlot && entry.name.stored() <= cursor.last.stored() {
            return Err(self.bad_directory(node.inode));
        }
        let inode = InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?);
        cursor.last = entry.name;
        Ok(Some(DirEntry { name: entry.name, inode }))
    }

    /// A listing that has just returned `name`.
    pub(crate) async fn cursor_after(
        &mut self,
        inode: InodeNumber,
        name: &Name,
    ) -> Outcome<DirCursor> {
        let mut directory = self.directory(inode).await?;
        let slot = self.position(&mut directory, name).await?.wrapping_add(1);
        let progress = match (directory.sorted, directory.node.has_inline_data()) {
            (true, _) => Progress::Sorted,
            (false, true) => Progress::ByName,
            (false, false) => Progress::BySlot,
        };
        Ok(DirCursor { last: *name, slot, epoch: self.epoch, progress, ..DirCursor::new(inode) })
    }

    /// Finds the cursor's slot, at the start or after a change to the volume.
    #[inline(never)]
    async fn resume(&mut self, cursor: &mut DirCursor) -> Outcome {
        let inode = cursor.directory;
        if cursor.slot == 0 && self.verified.is_exact(inode).is_none() {
            let mut directory = self.unverified_directory(inode).await?;
            // Reading a large directory twice would double the cost of listing it.
            if directory.sorted && !directory.node.has_inline_data() {
                let so_far = self.content_checksum(&mut directory.node, CHECKED_FROM..SLOT).await?;
                cursor.progress = Progress::Verifying { so_far, expected: directory.checksum };
                (cursor.slot, cursor.epoch) = (1, self.epoch);
                return Ok(());
            }
        }
        let mut directory = self.directory(inode).await?;
        if directory.sorted {
            let mut slot = self.position(&mut directory, &cursor.last).await?;
            if slot < directory.slots()
                && self.entry(&mut directory.node, slot, false).await?.name.stored()
                    == cursor.last.stored()
            {
                slot = slot.wrapping_add(1);
            }
            (cursor.slot, cursor.progress) = (slot, Progress::Sorted);
        } else if cursor.slot == 0 {
            let is_inline = directory.node.has_inline_data();
            (cursor.slot, cursor.progress) =
                (1, if is_inline { Progress::ByName } else { Progress::BySlot });
        }
        cursor.epoch = self.epoch;
        self.recent.put(&directory.node);
        Ok(())
    }

    async fn next_live(
        &mut self,
        node: &mut Node,
        cursor: &mut DirCursor,
    ) -> Outcome<Option<DirectoryEntry>> {
        let crc = self.crc();
        while cursor.slot < node.size / SLOT {
            let entry = self.entry(node, cursor.slot, true).await?;
            if let Progress::Verifying { so_far, .. } = &mut cursor.progress {
                *so_far = crc.update(*so_far, entry.as_bytes());
            }
            cursor.slot = cursor.slot.wrapping_add(1);
            if !entry.is_gap() {
                return Ok(Some(*entry));
            }
        }
        if let Progress::Verifying { so_far, expected } = cursor.progress {
            self.accept(node, so_far == expected).await?;
            cursor.progress = Progress::Sorted;
        }
        Ok(None)
    }

    #[inline(never)]
    async fn least_after(
        &mut self,
        node: &mut Node,
        cursor: &DirCursor,
    ) -> Outcome<Option<DirectoryEntry>> {
        let mut least = None::<DirectoryEntry>;
        for slot in 1..node.size / SLOT {
            let entry = self.entry(node, slot, true).await?;
            let name = entry.name.stored();
            let is_less = least.as_ref().is_none_or(|least| name < least.name.stored());
            if is_less && name > cursor.last.stored() && !entry.is_gap() {
                least = Some(*entry);
            }
        }
        Ok(least)
    }
}
