//! Making i-nodes, and setting their attributes.

use zerocopy::IntoBytes;

use super::super::map::field;
use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::wide;
use crate::disk::{
    AccessEntry, DeviceNode, DirectoryHeader, InodeNumber, Layout, MimeType, Posix, Scheme,
};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node};
use crate::{Attributes, NewNode};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Allocates an i-node with one link in the open transaction. A symbolic link has no target yet.
    pub(crate) async fn new_node(
        &mut self,
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Outcome<InodeNumber> {
        let inode = InodeNumber(self.allocate_sector().await?.0);
        self.write_new_node(inode, MimeType::of(new.kind()), new, attributes).await.map(|()| inode)
    }

    /// Like [`Self::new_node`], with content. If that takes several transactions, the i-node is
    /// doomed until the last, which is left open for the caller to give it a name.
    pub(crate) async fn new_filled_node(
        &mut self,
        new: NewNode<'_>,
        attributes: &Attributes,
        content: &[u8],
        checksums: bool,
    ) -> Outcome<InodeNumber> {
        let inode = self.new_node(new, attributes).await?;
        if checksums || !content.is_empty() {
            self.fill_new_node(inode, content, checksums).await?;
            self.set_dates(inode, attributes).await?;
        }
        Ok(inode)
    }

    #[inline(never)]
    async fn fill_new_node(
        &mut self,
        inode: InodeNumber,
        content: &[u8],
        checksums: bool,
    ) -> Outcome {
        let mut node = Node::default();
        self.take_node(&mut node, inode).await?;
        if checksums {
            node.mapping.checksums = true;
            self.save_node(&node).await?;
        }
        if !content.is_empty() {
            node.unlinked = !self.fits_inline(&node, wide(content.len()));
            if node.unlinked {
                self.doom(node.inode, node.sectors).await?;
            }
            self.write_whole(&mut node, 0, content).await?;
            if core::mem::take(&mut node.unlinked) {
                self.pace().await?;
                self.reprieve(node.inode).await?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub(crate) async fn write_new_node(
        &mut self,
        inode: InodeNumber,
        mime: MimeType<'_>,
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Outcome {
        let (device, id);
        let content = match new {
            NewNode::Device { major, minor, is_block } => {
                device = DeviceNode::new(major, minor, is_block);
                device.as_bytes()
            }
            NewNode::Socket(number) => {
                id = number.to_le_bytes();
                id.as_slice()
            }
            #[cfg(feature = "unions")]
            NewNode::Union(_) => &[],
            NewNode::Directory | NewNode::Symlink(_) | NewNode::File | NewNode::Pipe => &[],
        };
        let posix = attributes.for_new(new.kind());
        // Clearing it now costs less than when a table moves in, as far as one command writes it.
        let at_once = self.store.read_ahead().saturating_sub(self.layout.inode_size());
        let cleared = self.layout.inline_capacity().min(Layout::DEFAULT.inline_capacity());
        let cleared = cleared.min(at_once.max(self.store.block_bytes()));
        self.write_inode(inode, mime, posix, Scheme::Data, cleared).await?;
        self.write_metadata(self.layout.inline_offset(inode), content).await?;
        let size = match new {
            NewNode::Directory => self.write_empty_directory(inode).await?,
            #[cfg(feature = "unions")]
            NewNode::Union(members) => self.write_members(inode, members).await?,
            _ => wide(content.len()),
        };
        self.set_field(inode, field::SIZE, size).await?;
        self.set_dates(inode, attributes).await
    }

    /// Returns its size.
    #[inline(never)]
    async fn write_empty_directory(&mut self, inode: InodeNumber) -> Outcome<u64> {
        self.verified.insert(inode, true);
        let header = DirectoryHeader::new(inode, &[], self.crc());
        self.write_metadata(self.layout.inline_offset(inode), header.as_bytes()).await?;
        Ok(wide(size_of_val(&header)))
    }

    pub(super) async fn set_dates(
        &mut self,
        inode: InodeNumber,
        attributes: &Attributes,
    ) -> Outcome {
        for (field, date) in
            [(field::MODIFIED, attributes.modified), (field::ACCESSED, attributes.accessed)]
        {
            if let Some(date) = date {
                self.set_field(inode, field, date.0).await?;
            }
        }
        Ok(())
    }

    /// Sets the attributes of a verified i-node in the open transaction.
    pub(crate) async fn set_attributes(
        &mut self,
        inode: InodeNumber,
        attributes: &Attributes,
    ) -> Outcome {
        let owner = self.inode_head(inode).await?.current.owner;
        let list = self.access_list(inode).await?;
        let old = Posix::from_access(&owner, list);
        let new = attributes.over(old);
        let entries = new.merge_into(&owner, list);
        if new != old && entries.iter().any(|(index, _)| *index > list.len()) {
            return Err(Fault::AccessListFull);
        }
        self.begin().await?;
        for (index, entry) in entries.iter().filter(|_| new != old) {
            let field = field::OWNER.wrapping_add(index.wrapping_mul(size_of::<AccessEntry>()));
            self.patch_inode(inode, field, entry.as_bytes(), Change::Atomic).await?;
        }
        self.set_dates(inode, attributes).await?;
        self.stamp(inode, field::CHANGED).await
    }
}
