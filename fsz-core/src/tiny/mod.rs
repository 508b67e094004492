//! The same calls for mounting, paths and files, on a driver that is made for little flash.
//!
//! It keeps the same promises when the power goes, and the two drivers read and change each other's
//! volumes. It is slower, has 32-bit numbers, follows no symbolic link, and changes only the
//! structures that fsz makes by default, whatever cargo features are on. What it cannot do, it
//! refuses with an [`Unsupported`](crate::Unsupported) or a [`ReadOnly`] that names the cause.
//!
//! ```
//! use fsz_core::blocking::tiny::Volume;
//! # let mut card = fsz_blockdev::RamDisk::new(vec![0; 1 << 20]);
//! # fsz_core::blocking::format(&mut card, &mut [0; 2048], &Default::default())?;
//!
//! let mut buffer = [0; 1024];
//! let mut volume = Volume::mount(card, &mut buffer)?;
//! volume.write("/boots", b"1")?;
//! assert_eq!(volume.read("/boots", &mut [0; 8])?, b"1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Each layer adds methods to `Driver`, and calls only those before it.
mod access;

mod map;

mod space;

mod node;

mod volume;

#[path = "../front/mod.rs"]
#[allow(clippy::duplicate_mod, reason = "one source gives both drivers their API")]
mod front;

pub use front::{File, Volume};
use fsz_blockdev::Device;

use super::store::Store;
use super::{ReadDevice, WriteDevice, bisync, io};
use crate::disk::{Crc32c, Layout, Timestamp};
use crate::error::Fault;
use crate::state::tiny::{Header, Ledger, Node, Sector, Sizes, Spot, Verified};
use crate::state::{Handles, Health};
use crate::{Error, MountOptions, ReadOnly, Structure};

/// The fields that are used most come first, where a short instruction reaches them.
#[repr(C)]
struct Driver<'a, D: Device> {
    health: Health,
    /// The i-node at hand. Every method of `map` and `node` works on it.
    node: Node,
    sizes: Sizes,
    ledger: Ledger,
    header: Header,
    /// The ledger as it was committed last.
    committed: Ledger,
    /// A file that has been written to, and the size that its i-node is still to get.
    unsaved: (Sector, u64),
    verified: Verified,
    device_blocks: u32,
    handles: Handles,
    layout: Layout,
    read_only: Option<ReadOnly>,
    options: MountOptions<'a>,
    store: Store<'a, D>,
}

impl<'a, D: Device> Driver<'a, D> {
    fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        Self {
            store: Store::new(device, buffer, 0, &options).0,
            options,
            health: Health::Closed,
            read_only: None,
            layout: Layout::DEFAULT,
            sizes: Sizes::default(),
            handles: Handles::default(),
            device_blocks: 0,
            header: Header::default(),
            ledger: Ledger::default(),
            committed: Ledger::default(),
            node: Node::default(),
            unsaved: Default::default(),
            verified: Verified::default(),
        }
    }

    fn crc(&self) -> Crc32c {
        self.options.crc
    }

    fn now(&self) -> Option<Timestamp> {
        self.store.now()
    }

    /// Where an i-node's inline content or mapping starts.
    fn inline_area(&self, inode: Sector) -> Spot {
        inode.at(self.sizes.inode)
    }

    #[cold]
    fn corrupt(&mut self, structure: Structure, sector: Sector) -> Fault {
        self.store.corrupt(structure, sector.number())
    }

    /// Reports damage to the i-node at hand.
    #[cold]
    fn corrupt_node(&mut self, structure: Structure) -> Fault {
        self.corrupt(structure, self.node.inode)
    }

    /// Joins an error with its details.
    fn explain(&mut self, kind: Fault) -> Error<D::Error> {
        self.store.explain(kind)
    }
}
