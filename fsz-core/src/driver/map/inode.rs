//! Reading, making and changing i-nodes.

use zerocopy::IntoBytes;
use zerocopy::little_endian::U32;

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{is_zero, size, view, view_mut, wide};
use crate::disk::{
    ByteOffset, Crc32c, DirectoryHeader, InodeHead, InodeNumber, LabelHeader, Mapping, MimeType,
    Posix, Run, Scheme, SectorNumber, Wide,
};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Node, Source};
use crate::{Structure, Unsupported};

/// Where the fields of an i-node start.
pub(crate) mod field {
    use core::mem::offset_of;

    use crate::disk::{InodeHead, Version};

    pub const CHECKSUM: usize = offset_of!(InodeHead, checksum);
    pub const TYPE: usize = offset_of!(InodeHead, main_type);
    pub const CHANGED: usize = offset_of!(InodeHead, changed);
    pub const ACCESSED: usize = offset_of!(InodeHead, accessed);
    pub const SECTORS: usize = offset_of!(InodeHead, sectors);
    pub const LINKS: usize = offset_of!(InodeHead, links);
    pub const LABELS: usize = offset_of!(InodeHead, labels);
    pub const ROOT: usize = offset_of!(InodeHead, current.sector);
    pub const SIZE: usize = offset_of!(InodeHead, current.size);
    pub const MODIFIED: usize = offset_of!(InodeHead, current.modified);
    pub const FLAGS: usize = offset_of!(InodeHead, current.flags);
    /// The access list follows it.
    pub const OWNER: usize = offset_of!(InodeHead, current.owner);

    /// Where a field of the current version lies in the record of an older one.
    pub fn aged(field: usize, age: u8) -> usize {
        field.wrapping_sub(size_of::<Version>().wrapping_mul(age.into()))
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) fn inode_offset(&self, inode: InodeNumber) -> ByteOffset {
        self.offset_of(inode.sector())
    }

    /// The first block of an i-node, unverified.
    pub(crate) async fn inode_head(&mut self, inode: InodeNumber) -> Outcome<&InodeHead> {
        // What is inline is nearly always wanted next.
        self.inode_head_with(inode, 1).await
    }

    /// Like [`Self::inode_head`]. On a miss, `inline` bytes of the inline area are read too.
    pub(crate) async fn inode_head_with(
        &mut self,
        inode: InodeNumber,
        inline: usize,
    ) -> Outcome<&InodeHead> {
        if inode.age() != 0 {
            return Err(Fault::OldVersion);
        }
        if inode.0 == 0 || inode.sector() >= self.store.end() {
            return Err(self.corrupt(Structure::Inode, inode.sector()));
        }
        let ahead = self.layout.inode_size().wrapping_add(inline);
        view(self.store.bytes_at(self.inode_offset(inode), ahead).await?)
    }

    pub(crate) async fn inode_checksum(&mut self, inode: InodeNumber) -> Outcome<u32> {
        let (skip, length) = (wide(InodeHead::CHECKED_FROM), wide(self.layout.inode_size()));
        self.store.checksum(0, self.inode_offset(inode) + skip, length.wrapping_sub(skip)).await
    }

    /// Looks at a verified i-node, which is read unless it was in use just now.
    #[inline]
    pub(crate) async fn inspect(&mut self, inode: InodeNumber) -> Outcome<&Node> {
        if inode.age() != 0 || !self.recent.turn_to(inode) {
            self.read_inode(inode).await?;
        }
        Ok(&self.recent.latest().node)
    }

    /// Like [`Self::inspect`], but the number may be an old version's. That is only to be read.
    #[inline]
    pub(crate) async fn inspect_version(&mut self, number: InodeNumber) -> Outcome<&Node> {
        #[cfg(feature = "versions")]
        if number.age() != 0 {
            return self.numbered_version(number).await;
        }
        self.inspect(number).await
    }

    /// Moves the node that was inspected last into `node`, to be changed or sought in.
    #[inline]
    pub(crate) fn take_inspected(&mut self, node: &mut Node) {
        *node = self.recent.latest().node;
        self.recent.forget_latest();
    }

    pub(crate) async fn take_node(&mut self, node: &mut Node, inode: InodeNumber) -> Outcome {
        self.inspect(inode).await?;
        self.take_inspected(node);
        Ok(())
    }

    /// Like [`Self::take_node`], where the stack is not short.
    pub(crate) async fn node(&mut self, inode: InodeNumber) -> Outcome<Node> {
        let mut node = Node::default();
        self.take_node(&mut node, inode).await.map(|()| node)
    }

    /// Verifies an i-node, and makes it the latest of the recent ones.
    #[inline(never)]
    async fn read_inode(&mut self, inode: InodeNumber) -> Outcome {
        let (dialect, is_root) = (self.layout.dialect, inode == self.header.root);
        let head = self.inode_head(inode).await?;
        let (kind, stored, is_inode) =
            (head.kind(), head.checksum.get(), head.magic == InodeHead::MAGIC);
        let is_narrow = head.current.size.get().and(head.current.sector.get()).is_some();
        let mapping = Mapping::decode(&head.current, dialect, inode, kind);
        let mut node = Node {
            inode,
            kind,
            size: head.current.size.low.get(),
            sectors: head.sectors.get(),
            pinned: head.is_pinned(),
            versioned: !is_zero(head.history.as_bytes()),
            unlinked: head.links.get() == 0,
            ..Node::default()
        };
        if let Some(mapping) = mapping {
            (node.mapping, node.versioned) = (mapping, node.versioned | mapping.history);
        }
        // mkbootimg leaves the checksum of an empty root stale. Its header has one of its own.
        let is_excused = is_root && is_narrow && node.size == size::<DirectoryHeader>();
        if !is_inode || (stored != self.inode_checksum(inode).await? && !is_excused) {
            return Err(self.corrupt(Structure::Inode, inode.sector()));
        }
        if !is_narrow {
            return Err(Unsupported::WideNumber.into());
        }
        if mapping.is_none() || !self.is_sound(&node) {
            return Err(self.corrupt(Structure::Mapping, inode.sector()));
        }
        self.recent.put(&node);
        Ok(())
    }

    /// The sectors of an i-node's labels.
    pub(crate) async fn label_run(&mut self, inode: InodeNumber) -> Outcome<Run> {
        let start = match self.inode_head(inode).await?.labels.get() {
            Some(0) => return Ok(Run::default()),
            Some(start) if start < self.store.end().0 => SectorNumber(start),
            _ => return Err(self.corrupt(Structure::Labels, inode.sector())),
        };
        let header: LabelHeader = *view(self.store.bytes_at(self.offset_of(start), 1).await?)?;
        let (skip, length) = (wide(LabelHeader::CHECKED_FROM), u64::from(header.size.get()));
        let checksum = self
            .store
            .checksum(0, self.offset_of(start) + skip, length.saturating_sub(skip))
            .await?;
        if (header.magic, header.inode.get(), header.checksum.get())
            != (LabelHeader::MAGIC, Some(inode.0), checksum)
        {
            return Err(self.corrupt(Structure::Labels, start));
        }
        Ok(Run::new(start, self.sector_size().sectors_for(length).max(1)))
    }

    pub(crate) fn is_sound(&self, node: &Node) -> bool {
        let is_inline = node.has_inline_root();
        let room =
            if is_inline { self.layout.inline_capacity() } else { self.sector_size().bytes() };
        node.mapping.root < self.store.end()
            && if node.mapping.scheme == Scheme::Data { node.size <= wide(room) } else { room > 0 }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Writes an empty i-node with one link, with `cleared` zero bytes of inline area after it.
    pub(crate) async fn write_inode(
        &mut self,
        inode: InodeNumber,
        mime: MimeType<'_>,
        posix: Posix,
        scheme: Scheme,
        cleared: usize,
    ) -> Outcome {
        let (at, dialect, now) = (self.inode_offset(inode), self.layout.dialect, self.now());
        // The i-node goes last, so that a small cache still holds it when it is filled in.
        let inline = self.layout.inline_offset(inode);
        self.write(inline, Source::Zeros(cleared), Change::Atomic, true).await?;
        self.write(at, Source::Zeros(self.layout.inode_size()), Change::Atomic, true).await?;
        let head: &mut InodeHead = view_mut(self.edit_metadata(at).await?)?;
        head.init(mime, now.unwrap_or_default());
        Mapping::inline(scheme, inode).store(&mut head.current, dialect, inode);
        self.write_metadata(at + wide(field::OWNER), posix.to_access().as_bytes()).await?;
        self.recent.forget(inode);
        self.seal_inode(inode).await
    }

    /// Writes one of the volume's own files, with an empty extent list.
    pub(crate) async fn write_internal_inode(
        &mut self,
        inode: InodeNumber,
        mime: MimeType<'_>,
    ) -> Outcome {
        let (posix, cleared) =
            (Posix { uid: 0, gid: 0, mode: 0o600 }, self.layout.inline_capacity());
        self.write_inode(inode, mime, posix, Scheme::Extents, cleared).await
    }

    /// Makes an i-node's checksum right.
    pub(crate) async fn seal_inode(&mut self, inode: InodeNumber) -> Outcome {
        let checksum = self.inode_checksum(inode).await?;
        let at = self.inode_offset(inode) + wide(field::CHECKSUM);
        self.write_metadata(at, &checksum.to_le_bytes()).await
    }

    /// Changes a field of a verified i-node, and patches its checksum to match.
    /// No field crosses the end of a block.
    pub(crate) async fn patch_inode(
        &mut self,
        inode: InodeNumber,
        field: usize,
        bytes: &[u8],
        change: Change,
    ) -> Outcome {
        self.recent.forget(inode);
        let (start, crc) = (self.inode_offset(inode), self.crc());
        if self.store.bytes_at(start + wide(field), 1).await?.starts_with(bytes) {
            return Ok(());
        }
        let target = self.edit(start + wide(field), change).await?;
        let difference = crc.replace(target, bytes);
        let after = self.layout.inode_size().wrapping_sub(field).wrapping_sub(bytes.len());
        let checksum: &mut U32 = view_mut(self.edit(start + wide(field::CHECKSUM), change).await?)?;
        *checksum ^= Crc32c::append_zeros(difference, wide(after));
        Ok(())
    }

    /// Sets a 64-bit field, or the lower half of a wider one, in the open transaction.
    pub(crate) async fn set_field(
        &mut self,
        inode: InodeNumber,
        field: usize,
        value: u64,
    ) -> Outcome {
        self.patch_inode(inode, field, &value.to_le_bytes(), Change::Atomic).await
    }

    /// Sets a date to the present, if there is a clock. That needs no transaction: the date and
    /// the checksum share a block.
    pub(crate) async fn stamp(&mut self, inode: InodeNumber, field: usize) -> Outcome {
        match self.now() {
            Some(now) => self.patch_inode(inode, field, &now.0.to_le_bytes(), Change::Lazy).await,
            None => Ok(()),
        }
    }

    /// Stores the size and dates the change, once the content that they cover is durable.
    pub(crate) async fn save_size(&mut self, node: &Node) -> Outcome {
        self.patch_inode(node.inode, field::SIZE, &node.size.to_le_bytes(), Change::Lazy).await?;
        self.stamp(node.inode, field::MODIFIED).await
    }

    /// Stores the size, the mapping and the count of sectors, in the open transaction.
    pub(crate) async fn save_node(&mut self, node: &Node) -> Outcome {
        const _: () = assert!(wide(field::SIZE - field::ROOT) == size::<Wide>());
        let root_and_size = [Wide::new(node.mapping.root.0), Wide::new(node.size)];
        let at = field::aged(field::ROOT, node.age());
        self.patch_inode(node.inode, at, root_and_size.as_bytes(), Change::Atomic).await?;
        let flags = node.mapping.encode(self.layout.dialect, node.inode);
        self.set_field(node.inode, field::aged(field::FLAGS, node.age()), flags).await?;
        self.set_field(node.inode, field::SECTORS, node.sectors).await
    }

    /// Removes an i-node's magic, so that a scan of the volume cannot bring it back.
    pub(crate) async fn wipe_inode(&mut self, inode: InodeNumber, change: Change) -> Outcome {
        self.recent.forget(inode);
        self.write(self.inode_offset(inode), Source::Zeros(InodeHead::MAGIC.len()), change, false)
            .await
    }
}
