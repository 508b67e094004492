//! What the fuzz targets run. It is in the main workspace so that `cargo test` runs it too.
//!
//! Each function takes any bytes, and panics if fsz misbehaves. Most read them as damage to a sound
//! sample, because a fuzzer does not find a whole volume by chance. They return whether the damaged
//! sample was still accepted, which shows that the input gets past the checksums.

mod changes;
mod composefs;
mod damage;
mod fence;
mod log;
mod partitions;
mod repair;
mod samples;
mod tiny;
mod views;
mod walk;

pub use changes::changes;
pub use composefs::composefs;
pub use fence::Fenced;
pub use log::log;
pub use partitions::partitions;
pub use repair::{assert_clean, repair};
pub use tiny::tiny;
pub use views::views;
pub use walk::walk;

/// Every volume here has this type, because each takes long to compile the driver for.
pub type Volume<'a> = fsz_core::blocking::Volume<'a, &'a mut Fenced>;
