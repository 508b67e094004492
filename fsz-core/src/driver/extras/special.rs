//! Links, pipes, devices, sockets and unions: making them by path, and reading what they hold.

use zerocopy::{FromZeros, IntoBytes};

use super::super::volume::{Result, Volume};
use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{head, wide};
use crate::disk::{DeviceNode, FileKind, InodeNumber};
use crate::error::{Fault, Outcome};
use crate::{NewNode, Structure, Unsupported};

/// # Special files
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Describes a pipe, a device or a socket, as it would be created.
    /// Anything else is [`crate::ErrorKind::InvalidInput`].
    pub async fn special_file(&mut self, inode: InodeNumber) -> Result<NewNode<'static>, D> {
        query!(self.driver, self.driver.special_file(inode).await)
    }

    /// Reads the paths of a union into `buffer`, and returns them in order.
    /// Anything else is [`crate::ErrorKind::InvalidInput`].
    pub async fn union_members<'b>(
        &mut self,
        inode: InodeNumber,
        buffer: &'b mut [u8],
    ) -> Result<impl Iterator<Item = &'b [u8]> + use<'b, D>, D> {
        let list = query!(self.driver, self.driver.union_list(inode, buffer).await)?;
        Ok(list.split(|&byte| byte == 0).take_while(|path| !path.is_empty()))
    }
}

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Creates a symbolic link at `path` that points to `target`.
    pub async fn symlink(
        &mut self,
        target: impl AsRef<[u8]>,
        path: impl AsRef<[u8]>,
    ) -> Result<(), D> {
        let new = NewNode::Symlink(target.as_ref());
        change!(self.driver, self.driver.create_path(path.as_ref(), new).await)
    }

    /// Creates any kind of node, with default attributes. Fails if the path is taken.
    pub async fn create_node(&mut self, path: impl AsRef<[u8]>, new: NewNode<'_>) -> Result<(), D> {
        change!(self.driver, self.driver.create_path(path.as_ref(), new).await)
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    async fn special_file(&mut self, inode: InodeNumber) -> Outcome<NewNode<'static>> {
        let mut node = self.node(inode).await?;
        let (mut device, mut id) = (DeviceNode::new_zeroed(), [0; size_of::<u64>()]);
        let content = match node.kind {
            FileKind::Pipe => return Ok(NewNode::Pipe),
            FileKind::Socket => id.as_mut_slice(),
            FileKind::Device => device.as_mut_bytes(),
            _ => return Err(Fault::InvalidInput),
        };
        if self.read_node(&mut node, 0, content).await? < content.len() {
            return Err(self.corrupt(Structure::Content, inode.sector()));
        }
        if node.kind == FileKind::Socket {
            return Ok(NewNode::Socket(u64::from_le_bytes(id)));
        }
        let numbers = device.major.get().zip(device.minor.get());
        let (major, minor) = numbers.ok_or(Unsupported::WideNumber)?;
        Ok(NewNode::Device { major, minor, is_block: device.is_block != 0 })
    }

    async fn union_list<'b>(
        &mut self,
        inode: InodeNumber,
        buffer: &'b mut [u8],
    ) -> Outcome<&'b [u8]> {
        let mut node = self.node(inode).await?;
        if node.kind != FileKind::Union {
            return Err(Fault::InvalidInput);
        }
        if node.size > wide(buffer.len()) {
            return Err(Fault::BufferTooSmall);
        }
        let count = self.read_node(&mut node, 0, buffer).await?;
        Ok(head(buffer, count))
    }
}
