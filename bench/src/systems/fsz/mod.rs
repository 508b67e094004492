//! fsz, on the default format.

use std::cell::Cell;

use fsz_core::blocking::{Volume, format};
use fsz_core::disk::Crc32c;
use fsz_core::{FormatOptions, MountOptions, Timestamp};

use super::{Mounted, System, VOLUME_BYTES};
use crate::disk::{Disk, Rig, modelled_ms};

#[path = "."]
mod full {
    use fsz_core::blocking::{File, Volume};

    mod calls;
}

#[path = "."]
#[allow(clippy::duplicate_mod, reason = "one source drives both")]
mod tiny {
    pub use fsz_core::blocking::tiny::{File, Volume};

    mod calls;
}

thread_local! {
    static CHECKSUMMED: Cell<u64> = const { Cell::new(0) };
}

/// How many bytes fsz has checksummed on this thread.
pub fn checksummed_bytes() -> u64 {
    CHECKSUMMED.get()
}

fn counting_crc(state: u32, bytes: &[u8]) -> u32 {
    CHECKSUMMED.set(CHECKSUMMED.get() + bytes.len() as u64);
    Crc32c::DEFAULT.update(state, bytes)
}

/// The full configuration with a buffer of some size.
#[derive(Clone, Copy)]
pub struct Fsz {
    name: &'static str,
    buffer: usize,
}

impl Fsz {
    /// The setting that the targets are for.
    pub const LARGE: Self = Self { name: "fsz", buffer: 12 << 10 };
    /// Four blocks.
    pub const SMALL: Self = Self { name: "fsz-2k", buffer: 2 << 10 };
    /// Three blocks, at an alignment of 32 at most. Its footprint is measured with it.
    pub const LEAN: Self = Self { name: "fsz-lean", buffer: 1664 };

    /// A disk of `bytes` bytes with an empty volume.
    pub fn format_sized(&self, bytes: u64) -> Rig {
        let mut rig = Rig::new(bytes);
        format(&mut rig.disk, &mut vec![0; self.buffer], &FormatOptions::new()).unwrap();
        rig
    }

    /// Mounts, does `work` through fsz's own API, and unmounts.
    pub fn with_volume<T>(
        &self,
        rig: &mut Rig,
        work: impl FnOnce(&mut Volume<'_, &mut Disk>) -> T,
    ) -> T {
        self.with_mount(rig, |disk, buffer, options| {
            let mut volume = Volume::new(disk, buffer, options);
            volume.remount().unwrap();
            let result = work(&mut volume);
            volume.unmount().1.unwrap();
            result
        })
    }

    /// Lends what a mount takes.
    fn with_mount<T>(
        &self,
        rig: &mut Rig,
        work: impl for<'a> FnOnce(&'a mut Disk, &'a mut [u8], MountOptions<'a>) -> T,
    ) -> T {
        // A real-time clock that counts the seconds of modelled time, so that dates are written.
        let counters = rig.counters.clone();
        let clock = move || Timestamp((1 + modelled_ms(counters.get()) as u64 / 1000) * 1_000_000);
        let options = MountOptions::new().clock(&clock).crc(Crc32c::new(counting_crc));
        work(&mut rig.disk, &mut vec![0; self.buffer], options)
    }
}

impl System for Fsz {
    fn name(&self) -> &'static str {
        self.name
    }

    fn format(&self) -> Rig {
        self.format_sized(VOLUME_BYTES)
    }

    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted)) {
        self.with_volume(rig, |volume| work(volume));
    }
}

/// The tiny configuration, with the 2 KiB that its footprint is measured with.
pub struct Tiny;

impl System for Tiny {
    fn name(&self) -> &'static str {
        "fsz-tiny"
    }

    fn format(&self) -> Rig {
        Fsz::SMALL.format()
    }

    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted)) {
        Fsz::SMALL.with_mount(rig, |disk, buffer, options| {
            let mut volume = tiny::Volume::new(disk, buffer, options);
            volume.remount().unwrap();
            work(&mut volume);
            volume.unmount().1.unwrap();
        });
    }
}
