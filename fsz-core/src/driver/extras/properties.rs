//! An i-node's mime type and access date.

use super::super::map::field;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{Features, FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::Change;
use crate::{Mime, Unsupported};

/// # Mime types and access dates
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// The type that an i-node records. A new file's is `application/octet-stream`.
    pub async fn mime_type(&mut self, inode: InodeNumber) -> Result<Mime, D> {
        query!(self.driver, self.driver.mime_type(inode.current()).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically sets the type of a regular file.
    pub async fn set_mime_type(&mut self, inode: InodeNumber, mime: &Mime) -> Result<(), D> {
        change!(self.driver, self.driver.set_mime_type(inode, mime).await)
    }

    /// Dates an i-node's last access to now. Reading never writes, so it is for the caller to say
    /// what counts as an access. The date is durable after [`flush`](Self::flush).
    ///
    /// It does nothing unless the volume has [`Features::ACCESS_DATES`], a clock, and can be changed.
    pub async fn mark_accessed(&mut self, inode: InodeNumber) -> Result<(), D> {
        let driver = &mut self.driver;
        let is_recorded = driver.layout.features.contains(Features::ACCESS_DATES);
        if !is_recorded || driver.read_only.is_some() || driver.options.clock.is_none() {
            return Ok(());
        }
        change!(driver, driver.mark_accessed(inode.current()).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn mime_type(&mut self, inode: InodeNumber) -> Outcome<Mime> {
        self.node(inode).await?;
        Ok(self.inode_head(inode).await?.mime_type().into())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_mime_type(&mut self, inode: InodeNumber, mime: &Mime) -> Outcome {
        let is_named = !self.inspect_file(inode).await?.unlinked;
        if mime.as_stored().kind() != FileKind::File || mime.main.ends_with(b":") {
            return Err(Fault::InvalidMimeType);
        }
        let old = self.mime_type(inode).await?;
        if old == *mime {
            return Ok(());
        }
        let is_indexed = self.header.has_search_index && is_named;
        if is_indexed && !cfg!(feature = "search-index") {
            return Err(Unsupported::SearchIndex.into());
        }
        self.activate().await?;
        #[cfg(feature = "search-index")]
        if is_indexed {
            self.tell_index(crate::state::IndexChange::Retyped { inode, old }).await?;
        }
        self.write_type(inode, mime).await?;
        self.stamp(inode, field::CHANGED).await
    }

    pub(crate) async fn write_type(&mut self, inode: InodeNumber, mime: &Mime) -> Outcome {
        let sub = field::TYPE.wrapping_add(mime.main.len());
        self.patch_inode(inode, field::TYPE, &mime.main, Change::Atomic).await?;
        self.patch_inode(inode, sub, &mime.sub, Change::Atomic).await
    }

    async fn mark_accessed(&mut self, inode: InodeNumber) -> Outcome {
        let node = self.node(inode).await?;
        self.activate().await?;
        self.stamp(inode, field::ACCESSED).await?;
        self.recent.put(&node);
        Ok(())
    }
}
