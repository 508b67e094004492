//! Writing a sorted directory anew, packed and under an extent list.
//!
//! This is the way out of the rare cases that cannot be changed in place: a mapping from another
//! driver, and names so close that no gap's name fits between them.

use zerocopy::{FromZeros, IntoBytes, transmute_mut};

use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, SLOT};
use crate::bytes::{tail, view};
use crate::disk::{Crc32c, DirectoryEntry, DirectoryHeader, Name, Wide};
use crate::error::Outcome;
use crate::state::{Change, Node};
use crate::{Attributes, NewNode};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Leaves one gap, for the name `wanted`.
    pub(super) async fn rebuild(
        &mut self,
        directory: &mut Directory,
        mut wanted: Option<&Name>,
    ) -> Outcome {
        let (inode, mut copy) =
            (self.new_node(NewNode::File, &Attributes::NONE).await?, Node::default());
        self.take_node(&mut copy, inode).await?;
        copy.unlinked = true;
        self.doom(copy.inode, copy.sectors).await?;
        // One record at a time: each entry, and then the header.
        let mut record = DirectoryEntry::new_zeroed();
        let (mut slot, mut size, mut entries) = (1, SLOT, 0);
        while slot < directory.slots() {
            let entry = self.entry(&mut directory.node, slot, true).await?;
            let (inode, name) = match wanted.take_if(|name| name.order(&entry.name).is_le()) {
                Some(name) => (Wide::new(0), name),
                None => {
                    slot = slot.wrapping_add(1);
                    if entry.is_gap() {
                        continue;
                    }
                    (entry.inode, &entry.name)
                }
            };
            record.inode = inode;
            record.name = *name;
            self.write_whole(&mut copy, size, record.as_bytes()).await?;
            size = size.wrapping_add(SLOT);
            entries = self.crc().update(entries, record.as_bytes());
        }
        let at = self.slot_offset(&mut directory.node, 0).await?;
        record = *view(self.store.bytes_at(at, 1).await?)?;
        let header: &mut DirectoryHeader = transmute_mut!(&mut record);
        let length = size.wrapping_sub(SLOT);
        header.entries = Wide::new(length / SLOT);
        let own = self.crc().of(tail(header.as_bytes(), DirectoryHeader::CHECKED_FROM));
        header.checksum.set(Crc32c::append_zeros(own, length) ^ entries);
        self.write_whole(&mut copy, 0, header.as_bytes()).await?;
        self.pace().await?;
        self.exchange(&mut directory.node, &mut copy).await?;
        self.commit().await?;
        (directory.checksum, directory.exact) = (header.checksum.get(), true);
        self.verified.insert(directory.node.inode, true);
        self.destroy(copy.inode, Change::Atomic).await
    }
}
