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
mod store;

mod map;

mod space;

mod node;

mod volume;

#[path = "../front/mod.rs"]
#[allow(clippy::duplicate_mod, reason = "one source gives both drivers their API")]
mod front;

pub use front::{File, Volume};
use fsz_blockdev::Device;

use super::{ReadDevice, WriteDevice, bisync, io};
use crate::disk::{Crc32c, Layout, Timestamp};
use crate::error::Fault;
use crate::state::tiny::{Blocks, Copies, Header, Ledger, Node, Sector, Sizes, Spot, Verified};
use crate::state::{Handles, Health};
use crate::{Error, MountOptions, ReadOnly, Structure};

/// The fields that are used most come first, where a short instruction reaches them.
#[repr(C)]
struct Driver<'a, D: Device> {
    health: Health,
    /// The device has writes that a power cut could still lose.
    unflushed: bool,
    /// The i-node at hand. Every method of `map` and `node` works on it.
    node: Node,
    sizes: Sizes,
    ledger: Ledger,
    /// Where the damage is, for the error that is on its way up.
    damaged: Sector,
    header: Header,
    /// The ledger as it was committed last.
    committed: Ledger,
    /// The sector allocated last. Nothing points at it yet, so it needs no journal.
    fresh: Sector,
    /// A file that has been written to, and the size that its i-node is still to get.
    unsaved: (Sector, u64),
    verified: Verified,
    device_blocks: u32,
    /// Counts transactions and mounts, so that a listing can tell whether entries may have moved.
    epoch: u32,
    copies: Copies,
    handles: Handles,
    cache: Blocks<'a>,
    layout: Layout,
    read_only: Option<ReadOnly>,
    options: MountOptions<'a>,
    device_error: Option<D::Error>,
    device: D,
}

impl<'a, D: Device> Driver<'a, D> {
    fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        Self {
            cache: Blocks::new(buffer, device.alignment()),
            device,
            options,
            health: Health::Closed,
            read_only: None,
            layout: Layout::DEFAULT,
            sizes: Sizes::default(),
            handles: Handles::default(),
            epoch: 0,
            unflushed: false,
            device_error: None,
            damaged: Sector::NONE,
            device_blocks: 0,
            header: Header::default(),
            ledger: Ledger::default(),
            committed: Ledger::default(),
            copies: Copies::default(),
            fresh: Sector::NONE,
            node: Node::default(),
            unsaved: Default::default(),
            verified: Verified::default(),
        }
    }

    fn crc(&self) -> Crc32c {
        self.options.crc
    }

    fn now(&self) -> Option<Timestamp> {
        self.options.clock.map(|clock| clock.now())
    }

    /// Where an i-node's inline content or mapping starts.
    fn inline_area(&self, inode: Sector) -> Spot {
        inode.at(self.sizes.inode)
    }

    #[cold]
    fn corrupt(&mut self, structure: Structure, sector: Sector) -> Fault {
        self.damaged = sector;
        structure.into()
    }

    /// Reports damage to the i-node at hand.
    #[cold]
    fn corrupt_node(&mut self, structure: Structure) -> Fault {
        self.corrupt(structure, self.node.inode)
    }

    #[cold]
    fn device_failed(&mut self, error: D::Error) -> Fault {
        self.device_error = Some(error);
        self.health.suspect();
        Fault::Device
    }

    /// Joins an error with its details.
    fn explain(&mut self, kind: Fault) -> Error<D::Error> {
        Error { kind, sector: self.damaged.number(), device: self.device_error.take() }
    }
}
