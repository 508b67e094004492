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

mod device;
mod ram;

pub use device::{BlockNumber, BlockSize, Device};
pub use ram::{RamDisk, RangeError};

/// The traits for devices that block until a transfer is done.
#[path = "."]
pub mod blocking {
    use bisync2::synchronous::bisync;
    mod io;
    pub use io::*;
}

/// The traits for devices that are awaited.
#[path = "."]
#[allow(clippy::duplicate_mod, async_fn_in_trait, reason = "one source gives both forms")]
pub mod asynch {
    use bisync2::asynchronous::bisync;
    mod io;
    pub use io::*;
}
