//! A file's old versions. Their age counts back from the current one, whose age is 0.
//!
//! Versions share sectors, and nothing counts references: a sector is freed, or written in place,
//! only once the other versions are known not to hold it. Every transaction leaves a valid file,
//! so a power cut costs at most some sharing.

mod discard;
mod edit;
mod read;
mod reshare;
mod shared;

use core::ops::RangeInclusive;

use super::super::map::field;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::disk::{InodeNumber, Mapping, Scheme};
use crate::error::{Fault, Outcome};
use crate::state::{Node, Place};
use crate::{MAX_VERSIONS, Metadata};

const OLDEST: u8 = 5;
const OLD_AGES: RangeInclusive<u8> = 1..=OLDEST;

/// # Versions
///
/// A file with history keeps its old content when it is replaced, and when it is first changed
/// after being opened or [`release`](Self::release)d. A path that ends in `;-1` to `;-5` names an
/// old version, and `;0` the current one.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Whether a file keeps its old versions.
    pub async fn has_history(&mut self, inode: InodeNumber) -> Result<bool, D> {
        query!(self.driver, self.driver.inspect_file(inode).await.map(|file| file.versioned))
    }

    /// A file's old versions, the newest first: `;-1` is at index 0.
    ///
    /// [`Metadata::inode`] is a number to read the version by. It stands for that age, so it leads
    /// to other content once another version is made. Changing it fails with
    /// [`crate::ErrorKind::OldVersion`].
    pub async fn versions(
        &mut self,
        inode: InodeNumber,
    ) -> Result<[Option<Metadata>; MAX_VERSIONS], D> {
        query!(self.driver, self.driver.versions(inode).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically switches a file's history on, or off, which purges its old versions.
    pub async fn set_history(&mut self, inode: InodeNumber, on: bool) -> Result<(), D> {
        change!(self.driver, self.driver.set_history(inode, on).await)
    }

    /// Atomically makes version `;-age` the content again. What it replaces becomes `;-1`.
    pub async fn restore_version(&mut self, inode: InodeNumber, age: u8) -> Result<(), D> {
        change!(self.driver, self.driver.restore_version(inode, age).await)
    }

    /// Atomically discards a file's old versions. This works on a full volume.
    pub async fn purge_versions(&mut self, inode: InodeNumber) -> Result<(), D> {
        change!(self.driver, self.driver.purge_versions(inode, None).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    async fn versions(&mut self, inode: InodeNumber) -> Outcome<[Option<Metadata>; MAX_VERSIONS]> {
        let node = self.node(inode).await?;
        let mut versions = [None; MAX_VERSIONS];
        for (age, version) in OLD_AGES.zip(&mut versions) {
            if self.old_version(&node, age).await?.is_some() {
                *version = Some(self.metadata(inode.aged(age)).await?);
            }
        }
        Ok(versions)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_history(&mut self, inode: InodeNumber, on: bool) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, 0).await?;
        if !on {
            return self.purge_versions(inode, Some(false)).await;
        }
        if !node.mapping.history {
            self.activate().await?;
            // Another file may have had this number.
            self.edits.end(inode);
            node.mapping.history = true;
            self.save_node(&node).await?;
            self.stamp(inode, field::CHANGED).await?;
        }
        Ok(())
    }

    async fn purge_versions(&mut self, inode: InodeNumber, history: Option<bool>) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, 0).await?;
        if !node.versioned {
            return Ok(());
        }
        self.activate().await?;
        self.edits.end(inode);
        node.mapping.history = history.unwrap_or(node.mapping.history);
        self.begin().await?;
        self.save_node(&node).await?;
        self.stamp(inode, field::CHANGED).await?;
        self.discard_versions(&mut node, OLD_AGES).await?;
        // Sectors that were shared are now written in place, so no cut may bring a version back.
        self.checkpoint().await
    }

    async fn restore_version(&mut self, inode: InodeNumber, age: u8) -> Outcome {
        let mut node = Node::default();
        self.take_changeable(&mut node, inode, 0).await?;
        let old = self.old_version(&node, age).await?.ok_or(Fault::NoSuchVersion)?;
        self.require_room(&node, 0).await?;
        self.activate().await?;
        // The oldest leaves the list to become the content, so nothing has to make way.
        self.push_version(&mut node, age != OLDEST).await?;
        node.mapping = Mapping { history: true, ..old.mapping };
        (node.size, node.place) = (old.size, Place::default());
        if node.mapping.root.0 == 0 && node.size == 0 {
            node.map_inline(Scheme::Data);
        }
        self.save_node(&node).await?;
        self.stamp(inode, field::MODIFIED).await
    }
}
