//! The full driver, on top of the store. This tree is compiled twice: blocking and async.
//!
//! Each layer adds methods to [`Driver`], and calls only those before it:
//!
//! | Layer | Job |
//! |---|---|
//! | `transaction` | The store's transactions, with the allocator's state |
//! | `map` | I-nodes, and the tables that map their content to sectors |
//! | `space` | Allocating and freeing sectors, and the orphan list |
//! | `node` | The content of files and directories |
//! | `volume` | The public API, with `front`, which the tiny driver shares |
//! | `extras` | The format's optional features, each with its part of the API |
//! | `tune` | Changing the journal and the superblock's options |
//! | `upkeep` | Checking and repairing a whole volume |

use fsz_blockdev::Device;

use super::store::Store;
use super::{ReadDevice, WriteDevice, bisync, confirm_volume, io};
use crate::disk::{ByteOffset, Crc32c, Layout, SectorNumber, SectorSize, Timestamp};
use crate::error::Fault;
use crate::state::{Handles, Header, Health, Ledger, RecentNodes, Transaction, Verified};
use crate::{Error, MountOptions, ReadOnly, Structure};

#[cfg(feature = "encryption")]
mod encrypted;
mod map;
mod node;
mod space;
mod transaction;
#[macro_use]
#[path = "../front/mod.rs"]
mod front;

mod extras;
mod tune;
mod upkeep;
mod volume;

#[cfg(feature = "encryption")]
pub use encrypted::Encrypted;
pub use extras::StreamWriter;
pub use front::{File, Volume};
pub use volume::format;

struct Driver<'a, D: Device> {
    options: MountOptions<'a>,
    health: Health,
    read_only: Option<ReadOnly>,
    layout: Layout,
    header: Header,
    ledger: Ledger,
    transaction: Option<Transaction>,
    verified: Verified<'a>,
    recent: RecentNodes,
    handles: Handles,
    #[cfg(feature = "search-index")]
    indexing: crate::state::Indexing,
    #[cfg(feature = "versions")]
    edits: crate::state::Edits,
    store: Store<'a, D>,
}

impl<'a, D: Device> Driver<'a, D> {
    fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        let spare = Verified::bytes_of(buffer.len());
        let (store, rest) = Store::new(device, buffer, spare, &options);
        Self {
            options,
            health: Health::Closed,
            read_only: None,
            layout: Layout::DEFAULT,
            header: Header::default(),
            ledger: Ledger::default(),
            transaction: None,
            verified: Verified::new(rest),
            recent: RecentNodes::default(),
            handles: Handles::default(),
            #[cfg(feature = "search-index")]
            indexing: Default::default(),
            #[cfg(feature = "versions")]
            edits: Default::default(),
            store,
        }
    }

    fn crc(&self) -> Crc32c {
        self.options.crc
    }

    fn now(&self) -> Option<Timestamp> {
        self.store.now()
    }

    fn sector_size(&self) -> SectorSize {
        self.layout.sector_size
    }

    fn offset_of(&self, sector: SectorNumber) -> ByteOffset {
        self.sector_size().offset_of(sector)
    }

    fn sector_of(&self, at: ByteOffset) -> SectorNumber {
        self.sector_size().sector_of(at)
    }

    /// The sector after the last that both the volume and the device have.
    fn readable_end(&self) -> SectorNumber {
        self.store.end().min(self.sector_of(self.store.device_end()))
    }

    /// The bytes from `at` to the end of its sector.
    fn sector_rest(&self, at: ByteOffset) -> usize {
        self.sector_size().rest(at)
    }

    #[cold]
    fn corrupt(&mut self, structure: Structure, sector: SectorNumber) -> Fault {
        self.store.corrupt(structure, sector)
    }

    fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> Fault {
        self.corrupt(structure, self.sector_of(at))
    }

    /// Joins an error with its details.
    fn explain(&mut self, kind: Fault) -> Error<D::Error> {
        self.store.explain(kind)
    }
}
