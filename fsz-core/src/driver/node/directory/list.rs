//! Listing entries.

use zerocopy::IntoBytes;

use super::super::super::{Driver, ReadDevice, bisync};
use super::{CHECKED_FROM, Directory, SLOT};
use crate::api::Progress;
use crate::disk::{InodeNumber, Name};
use crate::error::Outcome;
use crate::state::Node;
use crate::{DirCursor, DirEntry, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline]
    pub(crate) async fn next_entry(&mut self, cursor: &mut DirCursor) -> Outcome<Option<DirEntry>> {
        if cursor.slot == 0 || cursor.epoch != self.store.epoch() {
            self.resume(cursor).await?;
        }
        Ok(self.advance(cursor).await?.map(|inode| DirEntry { name: cursor.last, inode }))
    }

    /// Moves past the next live entry, and returns its i-node. The cursor has its name.
    #[inline(never)]
    async fn advance(&mut self, cursor: &mut DirCursor) -> Outcome<Option<InodeNumber>> {
        let (node, crc) = (&mut Node::default(), self.crc());
        self.take_node(node, cursor.directory).await?;
        if cursor.progress == Progress::ByName {
            cursor.slot = self.least_after(node, &cursor.last).await?;
        }
        while cursor.slot < node.size / SLOT {
            let entry = self.entry(node, cursor.slot, true).await?;
            if let Progress::Verifying { so_far, .. } = &mut cursor.progress {
                *so_far = crc.update(*so_far, entry.as_bytes());
            }
            cursor.slot = cursor.slot.wrapping_add(1);
            if entry.is_gap() {
                continue;
            }
            if cursor.progress != Progress::BySlot && entry.name.order(&cursor.last).is_le() {
                return Err(self.bad_directory(node.inode));
            }
            let inode = InodeNumber(entry.inode.get().ok_or(Unsupported::WideNumber)?);
            cursor.last = entry.name;
            self.recent.put(node);
            return Ok(Some(inode));
        }
        if let Progress::Verifying { so_far, expected } = cursor.progress {
            self.accept(node, so_far == expected).await?;
            cursor.progress = Progress::Sorted;
        }
        self.recent.put(node);
        Ok(None)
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
        Ok(DirCursor {
            last: *name,
            slot,
            epoch: self.store.epoch(),
            progress,
            ..DirCursor::new(inode)
        })
    }

    /// Finds the cursor's slot, at the start or after a change to the volume.
    #[inline(never)]
    async fn resume(&mut self, cursor: &mut DirCursor) -> Outcome {
        let (inode, mut directory) = (cursor.directory, Directory::default());
        if cursor.slot == 0 && self.verified.is_exact(inode).is_none() {
            self.take_unverified(&mut directory, inode).await?;
            // Reading a large directory twice would double the cost of listing it.
            if directory.sorted && !directory.node.has_inline_data() {
                let so_far = self.content_checksum(&mut directory.node, CHECKED_FROM..SLOT).await?;
                cursor.progress = Progress::Verifying { so_far, expected: directory.checksum };
                (cursor.slot, cursor.epoch) = (1, self.store.epoch());
                self.recent.put(&directory.node);
                return Ok(());
            }
        }
        self.take_directory(&mut directory, inode).await?;
        if directory.sorted {
            let mut slot = self.position(&mut directory, &cursor.last).await?;
            if slot < directory.slots()
                && self
                    .entry(&mut directory.node, slot, false)
                    .await?
                    .name
                    .order(&cursor.last)
                    .is_eq()
            {
                slot = slot.wrapping_add(1);
            }
            (cursor.slot, cursor.progress) = (slot, Progress::Sorted);
        } else if cursor.slot == 0 {
            let is_inline = directory.node.has_inline_data();
            (cursor.slot, cursor.progress) =
                (1, if is_inline { Progress::ByName } else { Progress::BySlot });
        }
        cursor.epoch = self.store.epoch();
        self.put_directory(&directory);
        Ok(())
    }

    /// The slot of the least live name after `last`, or the number of slots.
    #[inline(never)]
    async fn least_after(&mut self, node: &mut Node, last: &Name) -> Outcome<u64> {
        let slots = node.size / SLOT;
        let (mut found, mut least) = (slots, Name::EMPTY);
        for slot in 1..slots {
            let entry = self.entry(node, slot, true).await?;
            let is_less = found == slots || entry.name.order(&least).is_lt();
            if is_less && entry.name.order(last).is_gt() && !entry.is_gap() {
                (found, least) = (slot, entry.name);
            }
        }
        Ok(found)
    }
}
