//! A driver for the FS/Z file system that needs no allocator, no `unsafe` and no operating system.
//!
//! ```
//! use fsz_blockdev::RamDisk;
//! use fsz_core::FormatOptions;
//! use fsz_core::blocking::{Volume, format};
//! use fsz_core::embedded_io::Write;
//!
//! let mut disk = RamDisk::new(vec![0; 1 << 20]);
//! let mut buffer = [0; 2048];
//! format(&mut disk, &mut buffer, &FormatOptions::new())?;
//!
//! let mut volume = Volume::mount(disk, &mut buffer)?;
//! volume.create_dir("/logs")?;
//! let mut log = volume.create("/logs/today.txt")?;
//! log.write_all(b"it works")?;
//! log.close()?;
//! assert_eq!(volume.read("/logs/today.txt", &mut [0; 64])?, b"it works");
//!
//! let (_disk, result) = volume.unmount();
//! result?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`blocking`] and [`asynch`] are the same API, generated from one source. Each has a smaller
//! configuration too, [`blocking::tiny`], for firmware that is short of flash. [`Initrd`] borrows files
//! from a volume in memory. [`disk`] has a view of every on-disk structure.
//!
//! No input makes the driver panic, hang or recurse: damage is reported as an [`Error`]. A debug
//! build asserts the driver's own invariants.
//!
//! # Features
//!
//! - `alloc`: `Volume::with_buffer`, for a volume that owns its buffer.
//! - `crc32c`: checksums with the processor's instructions. It needs `std`.
//! - `checksums`: content checksums as a mount's default, and through `replace_content`.
//! - `data-journal`: atomic writes on a volume that journals data.
//! - `search-index`: building the search index, and changing names on a volume that has one.
//! - `versions`: reading and making old versions of files.
//! - `defmt`: public types implement `defmt::Format`, and mount and recovery log what they do.
//! - `log`: they log it through the `log` crate.
//! - `unions`: paths, lookups and listings go through unions of directories, and `NewNode::Union`
//!   makes one.
//! - `encryption`: `Encrypted`, a device that shows an encrypted volume as a plain one.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(
        clippy::arithmetic_side_effects,
        clippy::as_conversions,
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unwrap_used
    )
)]

#[cfg(feature = "alloc")]
extern crate alloc;

#[macro_use]
mod log;

mod api;
mod bytes;
#[cfg(feature = "encryption")]
mod crypt;
pub mod disk;
mod error;
mod initrd;
mod units;

pub use api::{
    Access, Action, Attributes, Clock, DirCursor, DirEntry, FileExtent, FileHandle, FormatOptions,
    Identity, MAX_ATOMIC_SECTORS, MAX_LABEL_KEY_LEN, MAX_LABEL_VALUE_LEN, MAX_OPEN_FILES,
    MAX_PATH_LEN, MAX_VERSIONS, Metadata, Mime, MountOptions, NewNode, OpenOptions, Removal, Space,
    StreamEntry, VolumeInfo,
};
pub use api::{
    CheckSummary, DefragSummary, DirPosition, Finding, MIN_SCRATCH_LEN, Problem, RepairSummary,
    Salvage, Severity, ample_scratch_len,
};
pub use disk::{Dialect, FileKind, InodeNumber, Name, Timestamp};
pub use error::{Error, ErrorKind, ReadOnly, Structure, Unsupported};
pub use initrd::Initrd;
#[cfg(feature = "encryption")]
pub use {crypt::Encryption, disk::Cipher};
pub use {embedded_io, embedded_io_async};

/// The API for a device that blocks until a transfer is done.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::{ASYNC, bisync, only_async, only_sync};
    use embedded_io as io;
    use fsz_blockdev::blocking::{ReadDevice, WriteDevice, confirm_volume};

    mod engine;
    pub use engine::*;
}

/// The API for a device that is awaited.
///
/// A future may be dropped at any await, as a timeout does. The next call undoes its change, or
/// completes it, and open files keep their data. A write that was dropped leaves its file's size as
/// it was, but may have overwritten some of its range.
///
/// Only mounting, tuning, work on the whole volume, a volume's first label and, without a journal,
/// a long change cannot be taken up again. Calls then fail with [`ErrorKind::NeedsRemount`].
// This form takes most of the time to compile. The unit tests do not await, and checks that
// repeat for each feature and target leave it out.
#[cfg(not(any(test, fsz_blocking_only)))]
#[path = "."]
#[allow(clippy::duplicate_mod, reason = "one source gives both forms")]
pub mod asynch {
    use bisync2::asynchronous::{ASYNC, only_async, only_sync};
    use embedded_io_async as io;
    use fsz_blockdev::asynch::{ReadDevice, WriteDevice, confirm_volume};
    use fsz_macros::asynchronous as bisync;

    mod engine;
    pub use engine::*;
}
