//! Names and attributes, by i-node number.

use super::super::{Driver, WriteDevice, bisync};
use super::{Result, Volume};
use crate::disk::InodeNumber;
use crate::error::Outcome;
use crate::state::{Backlog, Expect};
use crate::{Attributes, NewNode, Removal};

/// # Names and attributes by i-node number
#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Creates a file, directory, link or special file. Fails if the name is taken.
    pub async fn create_at(
        &mut self,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Result<InodeNumber, D> {
        change!(self.driver, self.driver.create(directory, name.as_ref(), new, attributes).await)
    }

    /// Gives an i-node one more name, and makes what was written to it durable.
    /// A directory cannot have two.
    pub async fn link_at(
        &mut self,
        inode: InodeNumber,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
    ) -> Result<(), D> {
        change!(self.driver, self.driver.link(inode, directory, name.as_ref()).await)
    }

    /// Removes a name, of an empty directory or of anything else, and returns its i-node.
    /// This works on a full volume.
    pub async fn remove_at(
        &mut self,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
        removal: Removal,
    ) -> Result<InodeNumber, D> {
        let (driver, name) = (&mut self.driver, name.as_ref());
        change!(
            driver,
            Backlog::Keep,
            driver.remove(directory, name, Expect::Anything, removal).await
        )
    }

    /// Atomically moves a name, each given with its directory. What had the new name loses it,
    /// and is returned. A directory replaces only an empty directory.
    ///
    /// `ancestors` are the directories above the destination's, in any order. They let a move of
    /// a directory into itself be refused, which would cut it off from the root. A directory cannot
    /// move below a union, which hides them.
    pub async fn rename_at(
        &mut self,
        from: (InodeNumber, impl AsRef<[u8]>),
        to: (InodeNumber, impl AsRef<[u8]>),
        ancestors: &[InodeNumber],
        removal: Removal,
    ) -> Result<Option<InodeNumber>, D> {
        let (from, to) = ((from.0, from.1.as_ref()), (to.0, to.1.as_ref()));
        #[cfg(feature = "unions")]
        query!(self.driver, self.driver.check_ancestors(from, ancestors).await)?;
        change!(self.driver, self.driver.rename(from, to, ancestors, removal).await)
    }

    /// Sets the owner, group, mode or dates.
    pub async fn set_attributes(
        &mut self,
        inode: InodeNumber,
        attributes: &Attributes,
    ) -> Result<(), D> {
        change!(self.driver, self.driver.change_attributes(inode, attributes).await)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn change_attributes(&mut self, inode: InodeNumber, attributes: &Attributes) -> Outcome {
        self.inspect(inode).await?;
        self.activate().await?;
        self.set_attributes(inode, attributes).await
    }
}
