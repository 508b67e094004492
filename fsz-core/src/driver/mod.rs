//! Everything that does I/O. This tree is compiled twice: blocking and async.
//!
//! Each layer adds methods to [`Driver`], and calls only those before it:
//!
//! | Layer | Job |
//! |---|---|
//! | `store` | Cached bytes, transactions, the journal and the superblock |
//! | `map` | I-nodes, and the tables that map their content to sectors |
//! | `space` | Allocating and freeing sectors, and the orphan list |
//! | `node` | The content of files and directories |
//! | `volume` | The public API, with `front`, which the tiny driver shares |
//! | `extras` | The format's optional features, each with its part of the API |
//! | `tune` | Changing the journal and the superblock's options |
//! | `upkeep` | Checking and repairing a whole volume |

use fsz_blockdev::Device;

use super::{ReadDevice, WriteDevice, bisync, confirm_volume, io};
use crate::disk::{ByteOffset, Crc32c, Layout, SectorNumber, SectorSize, Timestamp};
use crate::error::Fault;
use crate::state::{
    Cache, Handles, Header, Health, Ledger, RecentNodes, Shadows, Transaction, Verified,
};
use crate::{Error, MountOptions, ReadOnly, Structure};

#[cfg(feature = "encryption")]
mod encrypted;
mod map;
mod node;
mod space;
mod store;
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
    device: D,
    options: MountOptions<'a>,
    health: Health,
    read_only: Option<ReadOnly>,
    layout: Layout,
    header: Header,
    ledger: Ledger,
    cache: Cache<'a>,
    /// The end of what the device holds.
    device_end: ByteOffset,
    /// The device has writes that a power cut could still lose.
    unflushed: bool,
    /// The superblock in the cache is as this mount wrote it, so it need not be verified again.
    is_sealed: bool,
    transaction: Option<Transaction>,
    shadows: Shadows,
    /// Counts transactions and mounts, so that a listing can tell whether entries may have moved.
    epoch: u32,
    verified: Verified<'a>,
    recent: RecentNodes,
    handles: Handles,
    #[cfg(feature = "search-index")]
    indexing: crate::state::Indexing,
    #[cfg(feature = "versions")]
    edits: crate::state::Edits,
    /// The details of the error that is on its way up.
    device_error: Option<D::Error>,
    damaged: SectorNumber,
}

impl<'a, D: Device> Driver<'a, D> {
    fn new(device: D, buffer: &'a mut [u8], options: MountOptions<'a>) -> Self {
        let (cache, verified) = Cache::new(buffer, device.block_size(), device.alignment());
        Self {
            device,
            options,
            health: Health::Closed,
            read_only: None,
            layout: Layout::DEFAULT,
            header: Header::default(),
            ledger: Ledger::default(),
            cache,
            device_end: ByteOffset(0),
            unflushed: false,
            is_sealed: false,
            transaction: None,
            shadows: Shadows::default(),
            epoch: 0,
            verified,
            recent: RecentNodes::default(),
            handles: Handles::default(),
            #[cfg(feature = "search-index")]
            indexing: Default::default(),
            #[cfg(feature = "versions")]
            edits: Default::default(),
            device_error: None,
            damaged: SectorNumber(0),
        }
    }

    fn crc(&self) -> Crc32c {
        self.options.crc
    }

    fn now(&self) -> Option<Timestamp> {
        self.options.clock.map(|clock| clock.now())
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
        self.header.end.min(self.sector_of(self.device_end))
    }

    /// The bytes from `at` to the end of its sector.
    fn sector_rest(&self, at: ByteOffset) -> usize {
        self.sector_size().bytes().wrapping_sub(self.sector_size().within(at.0))
    }

    #[cold]
    fn corrupt(&mut self, structure: Structure, sector: SectorNumber) -> Fault {
        self.damaged = sector;
        structure.into()
    }

    fn corrupt_at(&mut self, structure: Structure, at: ByteOffset) -> Fault {
        self.corrupt(structure, self.sector_of(at))
    }

    #[cold]
    fn device_failed(&mut self, error: D::Error) -> Fault {
        self.device_error = Some(error);
        self.health.suspect();
        Fault::Device
    }

    /// Joins an error with its details.
    fn explain(&mut self, kind: Fault) -> Error<D::Error> {
        Error { kind, sector: self.damaged, device: self.device_error.take() }
    }
}
