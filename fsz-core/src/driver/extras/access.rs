//! Reading and writing an i-node's owner and access list.

use zerocopy::{FromZeros, IntoBytes};

use super::super::map::field;
use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{view, wide};
use crate::disk::{AccessEntry, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::state::Change;
use crate::{Access, Attributes, NewNode};

/// # Access control
///
/// The driver enforces nothing. Ask [`Access::allows`] before a call on someone's behalf.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// An i-node's owner and access list.
    pub async fn access(&mut self, inode: InodeNumber) -> Result<Access, D> {
        query!(self.driver, self.driver.access(inode.current()).await)
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Atomically replaces an i-node's owner and access list.
    pub async fn set_access(&mut self, inode: InodeNumber, access: &Access) -> Result<(), D> {
        access.check_owner()?;
        change!(self.driver, self.driver.set_access(inode, access).await)
    }

    /// Like [`create_at`](Self::create_at), but what the directory hands down overrides
    /// `attributes`, in the same atomic step. See [`Access::inherit`].
    pub async fn create_inheriting(
        &mut self,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Result<InodeNumber, D> {
        let (driver, name) = (&mut self.driver, name.as_ref());
        change!(driver, driver.create_inheriting(directory, name, new, attributes).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Where each entry of the list lies in an i-node.
    fn list_fields(&self) -> impl ExactSizeIterator<Item = usize> + use<D> {
        (field::OWNER..self.layout.inode_size()).step_by(size_of::<AccessEntry>()).skip(1)
    }

    async fn access(&mut self, inode: InodeNumber) -> Outcome<Access> {
        self.node(inode).await?;
        let mut access = Access::new(self.inode_head(inode).await?.current.owner);
        for field in self.list_fields() {
            let at = self.inode_offset(inode) + wide(field);
            let entry: AccessEntry = *view(self.store.bytes_at(at, 1).await?)?;
            if entry.is_end() || access.list.push(entry).is_err() {
                break;
            }
        }
        Ok(access)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_access(&mut self, inode: InodeNumber, access: &Access) -> Outcome {
        self.node(inode).await?;
        if access.entries().len() > self.list_fields().len() {
            return Err(Fault::AccessListFull);
        }
        self.activate().await?;
        self.begin().await?;
        self.patch_inode(inode, field::OWNER, access.owner.as_bytes(), Change::Atomic).await?;
        let mut entries = access.entries().iter();
        for field in self.list_fields() {
            let entry = entries.next().copied().unwrap_or(AccessEntry::new_zeroed());
            self.patch_inode(inode, field, entry.as_bytes(), Change::Atomic).await?;
        }
        self.stamp(inode, field::CHANGED).await
    }

    async fn create_inheriting(
        &mut self,
        directory: InodeNumber,
        name: &[u8],
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Outcome<InodeNumber> {
        let mut access = Access::from(attributes.for_new(new.kind()));
        access.inherit(&self.access(directory).await?, new == NewNode::Directory);
        let inode = self.create(directory, name, new, attributes).await?;
        self.set_access(inode, &access).await.map(|()| inode)
    }
}
