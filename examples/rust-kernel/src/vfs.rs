//! The root file system behind a mutex, used by i-node number as a VFS would.

use fsz_blockdev::blocking::find_volume;
use fsz_blockdev::{FindError, Partition, Select, TransferError};
use fsz_core::blocking::Volume;
use fsz_core::{Attributes, DirCursor, DirEntry, ErrorKind, InodeNumber, NewNode, Removal};
use spin::{Mutex, MutexGuard};

use crate::board::Disk;

type Root = Volume<'static, Partition<Disk>>;
pub type Error = fsz_core::Error<TransferError<virtio_drivers::Error>>;

static ROOT: Mutex<Option<Root>> = Mutex::new(None);
static CACHE: Mutex<[u8; 32 << 10]> = Mutex::new([0; 32 << 10]);

/// Runs one operation under the lock. Nothing stays borrowed between operations.
fn with_root<T>(operation: impl FnOnce(&mut Root) -> Result<T, Error>) -> Result<T, Error> {
    operation(ROOT.lock().as_mut().ok_or(ErrorKind::NeedsRemount)?)
}

pub fn find(disk: Disk) -> Result<Partition<Disk>, FindError<virtio_drivers::Error>> {
    find_volume(disk, &mut [0; 512], Select::Auto)
}

/// An i-node of the root file system.
#[derive(Clone, Copy)]
pub struct Node(InodeNumber);

/// Returns the root directory. It works once, because the volume keeps the cache.
pub fn mount(partition: Partition<Disk>) -> Result<Node, Error> {
    let cache = MutexGuard::leak(CACHE.try_lock().ok_or(ErrorKind::AlreadyExists)?);
    let volume = Volume::mount(partition, cache)?;
    Ok(Node(ROOT.lock().insert(volume).root()))
}

pub fn unmount() -> Result<(), Error> {
    ROOT.lock().take().map_or(Ok(()), |volume| volume.unmount().1)
}

impl Node {
    pub fn lookup(self, name: &str) -> Result<Self, Error> {
        with_root(|volume| volume.lookup(self.0, name)).map(Self)
    }

    /// Opens an empty file of this name, which is made if need be.
    pub fn create(self, name: &str) -> Result<Self, Error> {
        with_root(|volume| match volume.lookup(self.0, name) {
            Ok(file) => volume.set_len(file, 0).map(|()| file),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                volume.create_at(self.0, name, NewNode::File, &Attributes::new())
            }
            Err(error) => Err(error),
        })
        .map(Self)
    }

    pub fn read(self, offset: u64, buffer: &mut [u8]) -> Result<usize, Error> {
        with_root(|volume| volume.read_at(self.0, offset, buffer))
    }

    /// Writes all of `data`, or fails.
    pub fn write(self, offset: u64, data: &[u8]) -> Result<(), Error> {
        let written = with_root(|volume| volume.write_at(self.0, offset, data))?;
        if written == data.len() { Ok(()) } else { Err(ErrorKind::NoSpace.into()) }
    }

    /// The last close: what was written becomes durable.
    pub fn close(self) -> Result<(), Error> {
        with_root(|volume| volume.release(self.0).and_then(|()| volume.flush()))
    }

    /// Renames within this directory, atomically, and over any file that has the new name.
    pub fn rename(self, from: &str, to: &str) -> Result<(), Error> {
        with_root(|volume| volume.rename_at((self.0, from), (self.0, to), &[], Removal::Free))?;
        Ok(())
    }

    pub fn entries(self) -> impl Iterator<Item = Result<DirEntry, Error>> {
        let mut cursor = DirCursor::new(self.0);
        core::iter::from_fn(move || with_root(|volume| volume.next_entry(&mut cursor)).transpose())
    }
}
