//! Extended attributes, which the volume keeps as labels under their full names.

use fsz_core::ErrorKind;
use fuser::{Errno, INodeNo};
use nix::libc::{XATTR_CREATE, XATTR_REPLACE};

use super::{Answer, Server};

/// The names of access control lists. Nothing would enforce one, and `cp -p` leaves the mode
/// unset when it is told that one was stored. Those that an import has stored stay out of sight.
const UNENFORCED: &[u8] = b"system.";

fn check_served(key: &[u8]) -> Answer {
    if key.starts_with(UNENFORCED) { Err(Errno::ENOTSUP.into()) } else { Ok(()) }
}

/// A caller that offers no room is asking how much it takes.
pub enum Fitted {
    Len(u32),
    Bytes(Vec<u8>),
}

impl Fitted {
    fn new(bytes: Vec<u8>, room: u32) -> Answer<Self> {
        match u32::try_from(bytes.len()) {
            Ok(len) if room == 0 => Ok(Self::Len(len)),
            Ok(len) if len <= room => Ok(Self::Bytes(bytes)),
            _ => Err(Errno::ERANGE.into()),
        }
    }
}

impl Server<'_, '_> {
    pub fn label(&mut self, id: INodeNo, key: &[u8], room: u32) -> Answer<Fitted> {
        check_served(key)?;
        Fitted::new(self.volume.label(self.nodes.inode(id)?, key)?, room)
    }

    /// The keys, each with a NUL after it.
    pub fn label_keys(&mut self, id: INodeNo, room: u32) -> Answer<Fitted> {
        let mut keys = Vec::new();
        self.volume.list_labels(self.nodes.inode(id)?, |key, _| {
            if check_served(key).is_ok() {
                keys.extend([key, b"\0"].concat());
            }
        })?;
        Fitted::new(keys, room)
    }

    pub fn set_label(&mut self, id: INodeNo, key: &[u8], value: &[u8], flags: i32) -> Answer {
        check_served(key)?;
        let (inode, volume) = (self.nodes.inode(id)?, self.volume.writer()?);
        match volume.label_len(inode, key) {
            Ok(_) if flags & XATTR_CREATE != 0 => Err(Errno::EEXIST.into()),
            Err(error) if error.kind() != ErrorKind::NoSuchLabel || flags & XATTR_REPLACE != 0 => {
                Err(error.into())
            }
            _ => Ok(volume.set_label(inode, key, value)?),
        }
    }

    pub fn remove_label(&mut self, id: INodeNo, key: &[u8]) -> Answer {
        check_served(key)?;
        Ok(self.volume.writer()?.remove_label(self.nodes.inode(id)?, key)?)
    }
}
