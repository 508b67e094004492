//! Reading, making and changing i-nodes.

use zerocopy::IntoBytes;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{size, view};
use crate::disk::{
    Crc32c, DirectoryHeader, InodeHead, InodeNumber, LabelHeader, Mapping, MimeType, Posix, Scheme,
    Wide,
};
use crate::error::Outcome;
use crate::state::tiny::{BLOCK, Node, SIZE_LIMIT, Sector, Span, number, short};
use crate::{Structure, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The first block of an i-node, unverified.
    pub(crate) async fn inode_head(&mut self, inode: Sector) -> Outcome<&InodeHead> {
        if inode == Sector::NONE || inode >= self.header.end {
            return Err(self.corrupt(Structure::Inode, inode));
        }
        self.view(inode.at(0)).await
    }

    async fn inode_checksum(&mut self, inode: Sector) -> Outcome<u32> {
        let skip = short(InodeHead::CHECKED_FROM);
        self.checksum(0, inode.at(skip), (self.inline_area(inode) - skip).offset).await
    }

    /// Takes an i-node to hand, and looks at it.
    pub(crate) async fn inspect(&mut self, inode: InodeNumber) -> Outcome<&Node> {
        self.take(inode.into()).await.map(|()| &self.node)
    }

    /// Verifies an i-node, and makes it the one at hand.
    pub(crate) async fn take(&mut self, inode: Sector) -> Outcome {
        if inode == self.node.inode && inode != Sector::NONE {
            return Ok(());
        }
        self.inode_head(inode).await?;
        let (checksum, at) = (self.inode_checksum(inode).await?, self.offset_of(inode.at(0)));
        let head: &InodeHead = view(self.store.bytes_at(at, 1).await?)?;
        let node = &mut self.node;
        node.fill(head, inode, self.layout.dialect);
        // mkbootimg leaves the checksum of an empty root stale. Its header has one of its own.
        let is_excused = inode == self.header.root && node.size == size::<DirectoryHeader>();
        if head.magic != InodeHead::MAGIC || (head.checksum != checksum && !is_excused) {
            return Err(self.corrupt(Structure::Inode, inode));
        }
        if inode == self.unsaved.0 {
            node.size = self.unsaved.1;
        }
        let Node { scheme, size, root, .. } = *node;
        if size >= SIZE_LIMIT {
            return Err(Unsupported::TooLarge.into());
        }
        let room = if root == inode { self.sizes.inline() } else { self.sizes.sector };
        let needed = if scheme == Scheme::Data { short(size) } else { 1 };
        if root >= self.header.end || needed > room {
            return Err(self.corrupt(Structure::Mapping, inode));
        }
        self.node.inode = inode;
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Checks that the i-node at hand has only what this driver can change.
    pub(crate) async fn require_changeable(&mut self) -> Outcome {
        if self.node.is_changeable {
            return Ok(());
        }
        let Node { inode, scheme, checksums, history, .. } = self.node;
        let old_versions = self.inode_head(inode).await?.history.as_bytes();
        if history || old_versions.iter().any(|&byte| byte != 0) {
            return Err(Unsupported::Versions.into());
        }
        if checksums || scheme == Scheme::Sectors {
            return Err(Unsupported::Mapping.into());
        }
        if !self.can_name_paths(self.node.height) {
            return Err(Unsupported::TooLarge.into());
        }
        self.node.is_changeable = true;
        Ok(())
    }

    /// Writes an empty i-node with one link that root owns, and takes it to hand.
    pub(crate) async fn write_inode(
        &mut self,
        inode: Sector,
        mime: MimeType<'_>,
        mode: u16,
        scheme: Scheme,
    ) -> Outcome {
        self.zero_metadata(inode.at(0), (self.inline_area(inode) + BLOCK).offset).await?;
        let posix = Posix { uid: 0, gid: 0, mode };
        let ([owner, group, world], now) = (posix.to_access(), self.now().unwrap_or_default());
        *self.edit(inode.at(BLOCK)).await? = [group, world];
        let head = self.edit_inode(inode).await?;
        head.init(mime, now);
        head.current.owner = owner;
        self.node.clear();
        (self.node.inode, self.node.kind) = (inode, mime.kind());
        self.node.map_inline(scheme);
        self.save_node().await
    }

    /// Stores the size, the mapping and the count of sectors, in the open transaction.
    pub(crate) async fn save_node(&mut self) -> Outcome {
        let (Node { inode, scheme, size, sectors, root, height, .. }, dialect) =
            (self.node, self.layout.dialect);
        let [levels, ..] = height.to_le_bytes();
        let mapping =
            Mapping { scheme, levels, root: root.number(), checksums: false, history: false };
        let head = self.edit_inode(inode).await?;
        mapping.store(&mut head.current, dialect, inode.inode());
        head.current.size = Wide::new(size);
        head.sectors.set(sectors.into());
        self.seal_inode(inode).await
    }

    /// Like [`Self::save_node`], for a change that users can see.
    pub(crate) async fn save_changed(&mut self) -> Outcome {
        if let Some(now) = self.now() {
            self.edit_inode(self.node.inode).await?.current.modified.set(now.0);
        }
        self.save_node().await
    }

    pub(crate) async fn links(&mut self) -> Outcome<u32> {
        Ok(number(self.inode_head(self.node.inode).await?.links.as_bytes()))
    }

    /// Adds to the links of the i-node at hand, in the open transaction.
    pub(crate) async fn add_links(&mut self, change: i64) -> Outcome {
        let (inode, now) = (self.node.inode, self.now());
        let head = self.edit_inode(inode).await?;
        head.links.set(head.links.get().saturating_add_signed(change));
        now.inspect(|now| head.changed.set(now.0));
        self.seal_inode(inode).await
    }

    pub(crate) async fn edit_inode(&mut self, inode: Sector) -> Outcome<&mut InodeHead> {
        self.edit(inode.at(0)).await
    }

    /// Makes the checksum right, in the open transaction.
    pub(crate) async fn seal_inode(&mut self, inode: Sector) -> Outcome {
        let checksum = self.inode_checksum(inode).await?;
        self.edit_inode(inode).await?.checksum.set(checksum);
        Ok(())
    }

    /// Gives the file that was written to its size and date. That needs no transaction, because
    /// they share a block with the checksum.
    pub(crate) async fn save_size(&mut self) -> Outcome {
        let ((inode, size), now, crc) = (self.unsaved, self.now(), self.crc());
        if inode == Sector::NONE {
            return Ok(());
        }
        let after = self.sizes.inode.wrapping_sub(short(size_of::<InodeHead>()));
        let old = &self.inode_head(inode).await?.current;
        let modified = now.map_or(old.modified.get(), |now| now.0);
        if old.size.low != size || old.modified != modified {
            let head: &mut InodeHead = self.edit_lazily(inode.at(0)).await?;
            let before = crc.of(head.current.as_bytes());
            head.current.size.low.set(size);
            head.current.modified.set(modified);
            // Patching it needs no other block, and cannot cover up damage.
            let difference = before ^ crc.of(head.current.as_bytes());
            head.checksum ^= Crc32c::append_zeros(difference, after.into());
        }
        self.unsaved.0 = Sector::NONE;
        Ok(())
    }

    /// The sectors of the labels of the i-node at hand.
    pub(crate) async fn label_span(&mut self) -> Outcome<Span> {
        let inode = self.node.inode;
        let start = Sector::from(&self.inode_head(inode).await?.labels);
        if start == Sector::NONE {
            return Ok(Span::EMPTY);
        }
        if start < self.header.end {
            let header: &LabelHeader = self.view(start.at(0)).await?;
            let (expected, end) = (header.checksum.get(), u32::from(header.size.get()));
            let skip = short(LabelHeader::CHECKED_FROM);
            if header.magic == LabelHeader::MAGIC
                && Sector::from(&header.inode) == inode
                && self.checksum(0, start.at(skip), end.saturating_sub(skip)).await? == expected
            {
                return Ok(Span { start, count: self.sectors_for(end.into()).max(1) });
            }
        }
        Err(self.corrupt_node(Structure::Labels))
    }
}
