//! The public API that both drivers have: mounting, paths and open files.
//!
//! It is compiled into each, and calls the methods of that one's `Driver`.

use fsz_blockdev::Device;

use super::{Driver, bisync};
use crate::Error;

/// Runs a call that only reads.
#[bisync]
macro_rules! query {
    ($driver:expr, $operation:expr) => {{
        let outcome = match $driver.require_mounted() {
            Ok(()) => $operation,
            Err(kind) => Err(kind),
        };
        outcome.map_err(|kind| $driver.explain(kind))
    }};
}

/// Runs a call that changes the volume: it is committed, or it is undone.
#[bisync]
macro_rules! change {
    ($driver:expr, $operation:expr) => {
        change!($driver, crate::state::Backlog::Clear, $operation)
    };
    ($driver:expr, $backlog:expr, $operation:expr) => {{
        let outcome = loop {
            if let Err(kind) = $driver.enter() {
                break Err(kind);
            }
            let outcome = match $driver.catch_up($backlog).await {
                Ok(()) => $operation,
                Err(kind) => Err(kind),
            };
            match $driver.leave(outcome.as_ref().err().copied()).await {
                Ok(crate::state::Next::Return) => break outcome,
                Ok(crate::state::Next::Retry) => {}
                Err(kind) => break Err(kind),
            }
        };
        outcome.map_err(|kind| $driver.explain(kind))
    }};
}

mod calls;
mod file;
mod mount;
mod numbers;
mod open;
mod paths;

pub use file::File;

pub(super) type Result<T, D> = core::result::Result<T, Error<<D as Device>::Error>>;

/// A mounted FS/Z volume on a device `D`, working in a buffer that it borrows for `'a`.
///
/// There are two ways in. Firmware uses paths, such as [`open`](Self::open) and
/// [`create_dir`](Self::create_dir). A kernel uses i-node numbers, such as
/// [`lookup`](Self::lookup) and [`read_at`](Self::read_at). The methods that change anything exist
/// only if the device can be written.
///
/// A change to names, sizes or attributes is durable when its call returns. Written content is
/// durable after [`flush`](Self::flush). A call that fails changes nothing, unless a read of the device
/// fails: then it may have happened entirely, or for a write of content, in part. After a failed
/// write to the device or a dropped future, calls fail with [`NeedsRemount`](crate::ErrorKind::NeedsRemount) instead
/// of writing anything more, and the volume is as after a power cut.
///
/// Paths start at the root, with or without a leading `/`. They may hold `.` and `..`, and are at
/// most [`MAX_PATH_LEN`](crate::MAX_PATH_LEN) bytes long. The full driver follows symbolic links in
/// them, and the tiny one does not.
pub struct Volume<'a, D: Device> {
    pub(super) driver: Driver<'a, D>,
}

impl<D: Device> core::fmt::Debug for Volume<'_, D> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Volume").field("layout", &self.driver.layout).finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for Volume<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Volume({})", self.driver.layout);
    }
}
