//! Writing a sorted directory anew, packed and under an extent list.
//!
//! This is the way out of the rare cases that cannot be changed in place: a mapping from another
//! driver, and names so close that no gap's name fits between them.

use zerocopy::IntoBytes;

use super::super::super::{Driver, WriteDevice, bisync};
use super::{Directory, SLOT};
use crate::bytes::{tail, view};
use crate::disk::{Crc32c, DirectoryHeader, Name, Wide};
use crate::error::Outcome;
use crate::state::Node;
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
            (self.new_node(NewNode::File, &Attributes::new()).await?, Node::default());
        self.take_node(&mut copy, inode).await?;
        copy.unlinked = true;
        self.doom(copy.inode, copy.sectors).await?;
        let (mut slot, mut size, mut entries) = (1, SLOT, 0);
        while slot < directory.slots() {
            let mut entry = *self.entry(&mut directory.node, slot, true).await?;
            if let Some(name) = wanted.take_if(|name| name.order(&entry.name).is_le()) {
                (entry.inode, entry.name) = (Wide::new(0), *name);
            } else {
                slot = slot.wrapping_add(1);
                if entry.is_gap() {
                    continue;
                }
            }
            self.write_whole(&mut copy, size, entry.as_bytes()).await?;
            (size, entries) =
                (size.wrapping_add(SLOT), self.crc().update(entries, entry.as_bytes()));
        }
        let at = self.slot_offset(&mut directory.node, 0).await?;
        let mut header: DirectoryHeader = *view(self.bytes_at(at, 1).await?)?;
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
        self.destroy(copy.inode).await
    }
}
