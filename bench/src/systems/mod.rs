//! The file systems, behind one interface. Every failure panics: a benchmark has no use for it.

#[cfg(feature = "peers")]
mod fat;
mod fsz;
#[cfg(feature = "peers")]
mod littlefs;
#[cfg(feature = "peers")]
mod sdmmc;

pub use fsz::{Fsz, Tiny, checksummed_bytes};

use crate::disk::Rig;

/// The size of the volume.
pub const VOLUME_BYTES: u64 = 256 << 20;

/// A file system, with its settings.
pub trait System {
    /// Its name in reports.
    fn name(&self) -> &'static str;

    /// What tells it from others of the same name, of which reports keep the best.
    fn setting(&self) -> Option<String> {
        None
    }

    /// A disk with an empty volume.
    fn format(&self) -> Rig;

    /// Mounts, does `work`, and unmounts.
    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted));
}

/// How to open a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// An existing one, to read.
    Read,
    /// An existing one, to write.
    Update,
    /// A new one, to write.
    Create,
}

/// A mounted volume. Paths have no leading slash.
pub trait Mounted {
    /// Makes a directory.
    fn create_dir(&mut self, path: &str);

    /// Opens a file, does `work`, and closes it durably.
    fn open(&mut self, path: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile));

    /// Replaces all of a file's content durably, by the system's cheapest call.
    fn replace(&mut self, path: &str, content: &[u8]);

    /// Moves a file over another, which exists.
    fn rename_over(&mut self, from: &str, to: &str);

    /// Removes a file.
    fn remove(&mut self, path: &str);

    /// The names in a directory, without `.` and `..`.
    fn list(&mut self, path: &str) -> Vec<String>;
}

/// An open file.
pub trait OpenFile {
    /// Fills all of `buffer`.
    fn read(&mut self, buffer: &mut [u8]);

    /// Writes all of `data`.
    fn write(&mut self, data: &[u8]);

    /// Moves to `offset`.
    fn seek(&mut self, offset: usize);

    /// Makes what was written durable.
    fn flush(&mut self);
}

/// The settings of fsz whose traffic has a budget.
pub const BUDGETED: [&dyn System; 4] = [&Fsz::LARGE, &Fsz::SMALL, &Tiny, &Fsz::LEAN];

/// The full configuration with two buffer sizes, the tiny one, then the peers if they are built in.
/// The settings of one peer are next to each other.
pub fn all() -> Vec<Box<dyn System>> {
    let own: [Box<dyn System>; 3] = [Box::new(Fsz::LARGE), Box::new(Fsz::SMALL), Box::new(Tiny)];
    let all = own.into_iter();
    #[cfg(feature = "peers")]
    let all = all
        .chain(littlefs::settings())
        .chain([Box::new(sdmmc::Sdmmc) as _, Box::new(fat::Fat) as _]);
    all.collect()
}
