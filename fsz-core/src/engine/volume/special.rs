//! Reading what pipes, devices, sockets and unions hold.

use super::*;

/// # Special files
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Describes a pipe, a device or a socket, as it would be created.
    /// Anything else is [`ErrorKind::InvalidInput`].
    pub async fn special_file(&mut self, inode: InodeNumber) -> Reply<NewNode<'static>, D> {
        query!(self, fs => special_file(&mut fs.inodes, inode).await)
    }

    /// Reads the paths of a union into `buffer`, and returns them in order.
    /// Anything else is [`ErrorKind::InvalidInput`].
    pub async fn union_members<'b>(
        &mut self,
        inode: InodeNumber,
        buffer: &'b mut [u8],
    ) -> Reply<impl Iterator<Item = &'b [u8]> + use<'b, D>, D> {
        let list =
            query!(self, fs => read_whole(&mut fs.inodes, inode, FileKind::Union, buffer).await)?;
        Ok(list.split(|&byte| byte == 0).take_while(|path| !path.is_empty()))
    }
}

#[bisync]
async fn special_file(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    number: InodeNumber,
) -> Result<NewNode<'static>> {
    let (kind, mut device) = (inodes.get(number).await?.kind, DeviceNode::new_zeroed());
    let content = match kind {
        FileKind::Pipe => return Ok(NewNode::Pipe),
        FileKind::Socket => device.major.low.as_mut_bytes(),
        FileKind::Device => device.as_mut_bytes(),
        _ => return Err(ErrorCode::InvalidInput),
    };
    if inodes.read_at(number, 0, content).await? < content.len() {
        return Err(inodes.store.corrupt(Structure::Content, number.sector()));
    }
    let (major, minor) =
        device.major.get().zip(device.minor.get()).ok_or(Unsupported::WideNumber)?;
    let is_block = device.is_block != 0;
    Ok(if kind == FileKind::Socket {
        NewNode::Socket(major)
    } else {
        NewNode::Device { major, minor, is_block }
    })
}
