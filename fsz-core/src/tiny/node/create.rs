//! Making i-nodes with their content, and replacing all of a file's content at once.

use super::super::{Driver, WriteDevice, bisync};
use crate::bytes::{tail, wide};
use crate::disk::{DirectoryHeader, FileKind, InodeNumber, MimeType, OrphanFate, Scheme};
use crate::error::Outcome;
use crate::state::tiny::{Node, Place, length};
use crate::state::{Change, Source};
use crate::{Attributes, bytes};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Makes an empty i-node with one link in the open transaction, and takes it to hand.
    pub(super) async fn new_node(&mut self, kind: FileKind, attributes: &Attributes) -> Outcome {
        let inode = self.allocate_sector().await?;
        self.write_inode(inode, MimeType::of(kind), attributes.for_new(kind).mode, Scheme::Data)
            .await?;
        if kind == FileKind::Directory {
            let header = DirectoryHeader::new(inode.inode(), &[], self.crc());
            *self.edit(self.inline_area(inode)).await? = header;
            self.node.size = bytes::size::<DirectoryHeader>();
            self.save_node().await?;
        }
        Ok(())
    }

    /// Gives a new node its content. If that takes several transactions, the node is doomed.
    pub(super) async fn fill(&mut self, mut content: &[u8]) -> Outcome {
        let size = wide(content.len());
        if size > self.sizes.inline().into() {
            self.set_fate(OrphanFate::Doomed).await?;
            self.spill().await?;
        }
        while !content.is_empty() {
            content = tail(content, self.write_piece(self.node.size, content, false).await?);
        }
        self.save_node().await
    }

    /// Makes `data` the whole content of a file, in place if that is inline, or else by trading
    /// with a new file, which is then freed.
    pub(crate) async fn replace_whole(&mut self, file: InodeNumber, data: &[u8]) -> Outcome {
        self.save_size().await?;
        self.inspect_changeable(file, wide(data.len())).await?;
        let labels = self.label_span().await?.count;
        self.activate().await?;
        let old = self.node;
        if old.has_inline_data() && data.len() <= length(self.sizes.inline()) {
            self.write(self.inline_area(old.inode), Source::Bytes(data), Change::Atomic, false)
                .await?;
            self.node.size = wide(data.len());
            return self.save_changed().await;
        }
        self.new_node(FileKind::File, &Attributes::NONE).await?;
        self.fill(data).await?;
        let new = self.node;
        for offset in (self.inline_area(old.inode).offset..self.sizes.sector).step_by(512) {
            let mut block: [u8; 512] = *self.view(old.inode.at(offset)).await?;
            core::mem::swap(&mut block, self.edit(new.inode.at(offset)).await?);
            *self.edit(old.inode.at(offset)).await? = block;
        }
        self.adopt(&new, &old, new.sectors.saturating_add(labels));
        self.save_changed().await?;
        // Any surplus went with the old content.
        self.reprieve(file).await?;
        self.adopt(&old, &new, old.sectors.saturating_sub(labels));
        self.save_node().await?;
        self.discard().await
    }

    /// Takes `owner` to hand, with the mapping of `content`.
    fn adopt(&mut self, content: &Node, owner: &Node, sectors: u32) {
        let root = if content.has_inline_root() { owner.inode } else { content.root };
        self.node = Node { inode: owner.inode, root, sectors, place: Place::default(), ..*content };
    }
}
