//! Looking up, creating, linking, removing and renaming.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use fsz_core::{Attributes, Clock, ErrorKind, InodeNumber, NewNode, Removal};
use fuser::{Errno, INodeNo, Owner, RenameFlags};
use nix::libc;

use super::attributes::permission_bits;
use super::{Answer, Entry, Life, Refusal, Server};

/// A name in a directory.
pub struct Place {
    directory: INodeNo,
    name: Vec<u8>,
}

impl Place {
    pub fn new(directory: INodeNo, name: &OsStr) -> Self {
        Self { directory, name: name.as_bytes().to_vec() }
    }
}

/// What `mknod` asks for.
pub fn special_node(mode: u32, rdev: u32) -> Result<NewNode<'static>, Errno> {
    let (major, minor) = (libc::major(rdev.into()).into(), libc::minor(rdev.into()).into());
    match mode & libc::S_IFMT {
        libc::S_IFREG => Ok(NewNode::File),
        libc::S_IFIFO => Ok(NewNode::Pipe),
        libc::S_IFSOCK => Ok(NewNode::Socket(0)),
        libc::S_IFCHR => Ok(NewNode::Device { major, minor, is_block: false }),
        libc::S_IFBLK => Ok(NewNode::Device { major, minor, is_block: true }),
        _ => Err(Errno::EINVAL),
    }
}

impl Server<'_, '_> {
    fn locate<'a>(&self, place: &'a Place) -> Answer<(InodeNumber, &'a [u8])> {
        Ok((self.nodes.inode(place.directory)?, &place.name))
    }

    pub fn lookup(&mut self, place: &Place) -> Answer<Entry> {
        let (directory, name) = self.locate(place)?;
        let inode = self.volume.lookup(directory, name)?;
        self.entry(inode, directory)
    }

    /// The kernel has taken the umask off `mode` already.
    pub fn create(
        &mut self,
        place: &Place,
        new: NewNode<'_>,
        mode: u32,
        owner: Owner,
    ) -> Answer<Entry> {
        let (directory, name) = self.locate(place)?;
        let attributes = self.inherit(directory, new, mode, owner)?;
        let inode = self.volume.writer()?.create_at(directory, name, new, &attributes)?;
        self.entry(inode, directory)
    }

    /// Creates and opens a file with no name, for `O_TMPFILE`.
    pub fn open_unlinked(&mut self, parent: INodeNo, mode: u32, owner: Owner) -> Answer<Entry> {
        let directory = self.nodes.inode(parent)?;
        let attributes = self.inherit(directory, NewNode::File, mode, owner)?;
        let inode = self.volume.writer()?.create_unlinked(&attributes)?;
        let mut entry = self.entry(inode, directory)?;
        self.nodes.set_life(inode, Life::Held);
        self.nodes.open(inode);
        // The kernel takes one link off a new temporary file.
        entry.attributes.nlink = 1;
        Ok(entry)
    }

    /// A set-group-id directory gives its group to what is made in it, and the bit to directories.
    fn inherit(
        &mut self,
        directory: InodeNumber,
        new: NewNode<'_>,
        mut mode: u32,
        Owner { uid, mut gid }: Owner,
    ) -> Answer<Attributes> {
        let parent = self.volume.stat(directory)?;
        if u32::from(parent.mode) & libc::S_ISGID != 0 {
            gid = parent.gid;
            if new == NewNode::Directory {
                mode |= libc::S_ISGID;
            }
        }
        let now = self.clock.now();
        Ok(Attributes::new().uid(uid).gid(gid).mode(permission_bits(mode)).accessed(now))
    }

    pub fn link(&mut self, id: INodeNo, place: &Place) -> Answer<Entry> {
        let (inode, (directory, name)) = (self.nodes.inode(id)?, self.locate(place)?);
        self.volume.writer()?.link_at(inode, directory, name)?;
        self.entry(inode, directory)
    }

    /// Serves `unlink` and `rmdir`. The kernel has checked which of the two fits.
    pub fn remove(&mut self, place: &Place) -> Answer {
        let (directory, name) = self.locate(place)?;
        let inode = self.volume.lookup(directory, name)?;
        self.take_name(inode, |server, removal| {
            Ok(server.volume.writer()?.remove_at(directory, name, removal).map(drop)?)
        })
    }

    pub fn rename(&mut self, from: &Place, to: &Place, flags: RenameFlags) -> Answer {
        if !RenameFlags::RENAME_NOREPLACE.contains(flags) {
            return Err(Errno::EINVAL.into());
        }
        let (from, to) = (self.locate(from)?, self.locate(to)?);
        let moved = self.volume.lookup(from.0, from.1)?;
        let ancestors: Vec<_> = self.nodes.ancestors(to.0).collect();
        let rename = |server: &mut Self, removal| {
            Ok(server.volume.writer()?.rename_at(from, to, &ancestors, removal).map(drop)?)
        };
        match self.volume.lookup(to.0, to.1) {
            Ok(_) if flags == RenameFlags::RENAME_NOREPLACE => return Err(Errno::EEXIST.into()),
            Ok(replaced) if replaced == moved => return Ok(()),
            Ok(replaced) => self.take_name(replaced, rename)?,
            Err(error) if error.kind() == ErrorKind::NotFound => rename(self, Removal::Free)?,
            Err(error) => return Err(error.into()),
        }
        self.nodes.set_parent(moved, to.0);
        Ok(())
    }

    /// Runs an operation that takes a name from `inode`, and holds the i-node if it was the last.
    /// A full orphan list stops only the removal of what is open.
    fn take_name(
        &mut self,
        inode: InodeNumber,
        operation: impl Fn(&mut Self, Removal) -> Answer,
    ) -> Answer {
        if self.volume.stat(inode)?.links > 1 || self.nodes.life(inode).is_none() {
            return operation(self, Removal::Free);
        }
        let life = match operation(self, Removal::Hold) {
            Err(Refusal::Volume(error))
                if error.kind() == ErrorKind::TooManyOpenFiles && !self.nodes.is_open(inode) =>
            {
                operation(self, Removal::Free).map(|()| Life::Freed)
            }
            held => held.map(|()| Life::Held),
        }?;
        self.nodes.set_life(inode, life);
        Ok(())
    }
}
