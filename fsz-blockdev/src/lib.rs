//! Block devices for the fsz driver: the traits, in a blocking and an async form, and adapters.

#![no_std]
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
#[cfg(feature = "std")]
extern crate std;

mod device;
#[cfg(feature = "std")]
mod file;
mod medium;
mod partition;
mod ram;
pub mod testing;
mod transfer;

pub use device::{BlockNumber, BlockSize, Device};
#[cfg(feature = "std")]
pub use file::{FileDevice, FileOptions, ReadOnly, ReadWrite};
pub use medium::{FileSystem, FindError, GptError, GptIds, Guid, Select, gpt_overhead};
pub use partition::{Location, Partition};
pub use ram::RamDisk;
pub use transfer::{RangeError, TransferError};

/// The traits and functions for devices that block until a transfer is done.
#[path = "io"]
pub mod blocking {
    use bisync2::synchronous::bisync;

    mod adapters;
    mod find;
    mod probe;
    mod table;
    mod test_devices;
    mod traits;
    mod write_gpt;

    pub use find::{find_volume, locate_partition, locate_volume};
    pub use traits::{ReadDevice, WriteDevice};
    pub use write_gpt::write_gpt;
}

/// The traits and functions for devices that are awaited.
#[path = "io"]
#[allow(clippy::duplicate_mod, async_fn_in_trait, reason = "one source gives both forms")]
pub mod asynch {
    use bisync2::asynchronous::bisync;

    mod adapters;
    mod find;
    mod probe;
    mod table;
    mod test_devices;
    mod traits;
    mod write_gpt;

    pub use find::{find_volume, locate_partition, locate_volume};
    pub use traits::{ReadDevice, WriteDevice};
    pub use write_gpt::write_gpt;
}
