//! File content, by i-node number.

use super::super::{Driver, File, ReadDevice, WriteDevice, bisync};
use super::{Result, Volume};
use crate::bytes::wide;
use crate::disk::{FileKind, InodeNumber, OrphanFate};
use crate::error::{Fault, Outcome};
use crate::state::Node;
use crate::{Attributes, FileExtent, NewNode, OpenOptions, Unsupported};

/// # Content by i-node number
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The longest stretch from `offset` that is in one piece or is a hole, or `None` at the end.
    /// Flush before reading the device there.
    ///
    /// What was written lately may lie in the log, and such a place is good until the next change.
    /// For places that last, as a boot loader's list needs, [`checkpoint`](Self::checkpoint) first.
    /// After this call, each flush of this mount is a checkpoint.
    pub async fn extent_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
    ) -> Result<Option<FileExtent>, D> {
        query!(self.driver, self.driver.extent_at(inode, offset).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Reserves one contiguous run for the file to grow into, up to `len` bytes. Its size stays.
    /// An empty file is then contiguous as a whole. Fails if no free run is long enough.
    pub async fn preallocate(&mut self, inode: InodeNumber, len: u64) -> Result<(), D> {
        change!(self.driver, self.driver.reserve(inode, len).await)
    }

    /// Creates a file with no name, to be filled and then given to [`link_at`](Self::link_at) or
    /// [`replace_content`](Self::replace_content). [`release`](Self::release) discards it, and so
    /// does a power cut.
    pub async fn create_unlinked(&mut self, attributes: &Attributes) -> Result<InodeNumber, D> {
        change!(self.driver, self.driver.create_unlinked(attributes).await)
    }

    /// Atomically gives `target` the content of `source`, a file with no name, which is then gone.
    /// The target keeps its i-node, names and attributes, and has content checksums if either had.
    pub async fn replace_content(
        &mut self,
        target: InodeNumber,
        source: InodeNumber,
    ) -> Result<(), D> {
        change!(self.driver, self.driver.replace_content(target, source).await)
    }

    /// Says that an i-node is no longer in use, as a kernel does on the last close.
    /// One with no name is freed. Another gives back what it mapped ahead while it grew.
    pub async fn release(&mut self, inode: InodeNumber) -> Result<(), D> {
        if self.driver.read_only.is_some() || inode.age() != 0 {
            return Ok(());
        }
        change!(self.driver, self.driver.release(inode).await)
    }
}

#[bisync]
impl<D: WriteDevice> File<'_, '_, D> {
    /// See [`Volume::preallocate`].
    pub async fn preallocate(&mut self, len: u64) -> Result<(), D> {
        let inode = self.inode_for(OpenOptions::writes)?;
        self.volume.preallocate(inode, len).await
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline]
    async fn take_readable(&mut self, node: &mut Node, inode: InodeNumber) -> Outcome {
        if self.inspect_version(inode).await?.kind == FileKind::Directory {
            return Err(Fault::IsADirectory);
        }
        self.take_inspected(node);
        Ok(())
    }

    #[inline(never)]
    pub(crate) async fn read_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        let mut node = Node::default();
        self.take_readable(&mut node, inode).await?;
        let count = self.read_node(&mut node, offset, buffer).await?;
        self.recent.put(&node);
        Ok(count)
    }

    async fn extent_at(&mut self, inode: InodeNumber, offset: u64) -> Outcome<Option<FileExtent>> {
        let mut node = Node::default();
        self.take_readable(&mut node, inode).await?;
        let extent = self.extent(&mut node, offset).await?;
        self.recent.put(&node);
        Ok(extent)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    #[inline(never)]
    pub(crate) async fn write_at(
        &mut self,
        inode: InodeNumber,
        offset: u64,
        data: &[u8],
    ) -> Outcome<usize> {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, offset.saturating_add(wide(data.len()))).await?;
        if data.is_empty() {
            return Ok(0);
        }
        self.activate().await?;
        if offset < node.size && !node.has_inline_data() {
            self.store.flush_deferred().await?;
        }
        #[cfg(feature = "versions")]
        if node.versioned {
            self.before_write(&mut node, offset, wide(data.len())).await?;
        }
        #[cfg(feature = "data-journal")]
        if self.write_atomically(&mut node, offset, data).await? {
            self.recent.put(&node);
            return Ok(data.len());
        }
        let count = self.write_node(&mut node, offset, data).await?;
        self.recent.put(&node);
        Ok(count)
    }

    #[inline(never)]
    pub(crate) async fn resize(&mut self, inode: InodeNumber, length: u64) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, length).await?;
        self.activate().await?;
        #[cfg(feature = "versions")]
        if node.versioned && !self.before_resize(&mut node, length).await? {
            return Ok(());
        }
        let splits_sector = length < node.size && self.sector_size().within(length) != 0;
        self.set_len(&mut node, length).await?;
        self.commit().await?;
        // An append would overwrite in place what a cut could still bring back.
        if splits_sector && !node.has_inline_data() {
            self.store.flush_deferred().await
        } else {
            Ok(())
        }
    }

    async fn reserve(&mut self, inode: InodeNumber, length: u64) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, length).await?;
        self.activate().await?;
        #[cfg(feature = "versions")]
        if let (true, Some(added @ 1..)) = (node.versioned, length.checked_sub(node.size)) {
            let end = node.size;
            self.before_write(&mut node, end, added).await?;
        }
        self.preallocate(&mut node, length).await
    }

    async fn create_unlinked(&mut self, attributes: &Attributes) -> Outcome<InodeNumber> {
        self.activate().await?;
        let inode = self.new_node(NewNode::File, attributes).await?;
        if self.options.has_checksums() {
            self.switch_checksums(inode, true).await?;
        }
        self.set_links(inode, 0).await?;
        self.hold(inode).await.map(|()| inode)
    }

    async fn replace_content(&mut self, target: InodeNumber, source: InodeNumber) -> Outcome {
        let mut kept = Node::default();
        self.take_changeable(&mut kept, target, 0).await?;
        let mut spent = Node::default();
        self.take_changeable(&mut spent, source, 0).await?;
        if !spent.unlinked || target == source || spent.may_share() {
            return Err(Fault::InvalidInput);
        }
        if kept.mapping.checksums && !spent.mapping.checksums {
            if !cfg!(feature = "checksums") {
                return Err(Unsupported::Checksums.into());
            }
            self.switch_checksums(source, true).await?;
            self.drain(OrphanFate::Doomed).await?;
            spent = self.node(source).await?;
        }
        self.activate().await?;
        self.reprieve(source).await?;
        self.take_content(&mut kept, &mut spent).await
    }

    async fn release(&mut self, inode: InodeNumber) -> Outcome {
        #[cfg(feature = "versions")]
        self.end_edit(inode).await?;
        let &Node { unlinked, sectors, .. } = self.inspect(inode).await?;
        if !unlinked || !self.header.active {
            return self.give_back_surplus(inode).await;
        }
        self.reprieve(inode).await?;
        self.doom(inode, sectors).await?;
        self.commit().await?;
        self.handles.revoke(inode);
        Ok(())
    }
}
