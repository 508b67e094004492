//! Owners, access lists, dates, types and content checksums.

use super::*;

/// # Attributes
///
/// The driver enforces no access list. Ask [`Access::allows`] before a call on someone's behalf.
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// An i-node's owner and access list.
    pub async fn access(&mut self, inode: InodeNumber) -> Reply<Access, D> {
        query!(self, fs => read_access(&mut fs.inodes, inode.current()).await)
    }

    /// The type that an i-node records. A new file's is `application/octet-stream`.
    pub async fn mime_type(&mut self, inode: InodeNumber) -> Reply<Mime, D> {
        query!(self, fs => fs.inodes.mime_type(inode.current()).await)
    }

    /// Whether a file has content checksums, which every read verifies.
    pub async fn has_checksums(&mut self, inode: InodeNumber) -> Reply<bool, D> {
        query!(self, fs => fs.inodes.get_file(inode).await.map(|it| it.extents.has_checksums()))
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Sets the owner, group, mode or dates.
    pub async fn set_attributes(
        &mut self,
        inode: InodeNumber,
        attributes: &Attributes,
    ) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => set_attributes(fs, inode, attributes).await)
    }

    /// Atomically replaces an i-node's owner and access list.
    pub async fn set_access(&mut self, inode: InodeNumber, access: &Access) -> Reply<(), D> {
        access.check_owner()?;
        change!(self, Needs::Live(&[inode]), fs => set_access(fs, inode, access).await)
    }

    /// Like [`create_at`](Self::create_at), but what the directory hands down overrides
    /// `attributes`, in the same atomic step. See [`Access::inherit`].
    pub async fn create_inheriting(
        &mut self,
        directory: InodeNumber,
        name: impl AsRef<[u8]>,
        new: NewNode<'_>,
        attributes: &Attributes,
    ) -> Reply<InodeNumber, D> {
        change!(self, Needs::Live(&[directory]), fs => create_inheriting(fs, (directory, name.as_ref()), new, attributes).await)
    }

    /// Atomically sets the type of a regular file.
    pub async fn set_mime_type(&mut self, inode: InodeNumber, mime: &Mime) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => set_mime_type(fs, inode, mime).await)
    }

    /// Dates an i-node's last access to now. Reading never writes, so it is for the caller to say
    /// what counts as an access. The date is durable after [`flush`](Self::flush).
    ///
    /// It does nothing unless the volume has [`Features::ACCESS_DATES`], a clock, and can be changed.
    pub async fn mark_accessed(&mut self, inode: InodeNumber) -> Reply<(), D> {
        let is_recorded = self.layout().features.contains(Features::ACCESS_DATES);
        if !is_recorded || self.read_only.is_some() || !self.fs.store().has_clock() {
            return Ok(());
        }
        change!(self, Needs::Live(&[inode]), fs => mark_accessed(fs, inode.current()).await)
    }

    /// Atomically switches a file's content checksums on or off.
    ///
    /// Content outside the i-node is copied, so it must fit on the volume twice for a moment, and
    /// preallocated space is freed. A `boot` file that has any fails with [`ErrorKind::Pinned`].
    pub async fn set_checksums(&mut self, inode: InodeNumber, on: bool) -> Reply<(), D> {
        change!(self, Needs::Live(&[inode]), fs => switch_checksums(fs, inode, on).await)
    }
}
