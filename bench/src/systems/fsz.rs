//! fsz, on the default format.

use std::cell::Cell;

use fsz_core::blocking::{File, Volume, format};
use fsz_core::disk::Crc32c;
use fsz_core::embedded_io::{Read, Seek, SeekFrom, Write};
use fsz_core::{FormatOptions, MountOptions, OpenOptions, Timestamp};

use super::{Mode, Mounted, OpenFile, System, VOLUME_BYTES};
use crate::disk::{Disk, Rig, modelled_ms};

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

/// fsz with a buffer of some size.
#[derive(Clone, Copy)]
pub struct Fsz {
    name: &'static str,
    buffer: usize,
}

impl Fsz {
    /// The setting that the targets are for.
    pub const LARGE: Self = Self { name: "fsz", buffer: 12 << 10 };
    /// Four blocks, of which three are cache.
    pub const SMALL: Self = Self { name: "fsz-2k", buffer: 2 << 10 };
    /// The same cache as [`Self::SMALL`] in less room. The footprint is measured with it.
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
        // A real-time clock that counts the seconds of modelled time, so that dates are written.
        let counters = rig.counters.clone();
        let clock = move || Timestamp((1 + modelled_ms(counters.get()) as u64 / 1000) * 1_000_000);
        let options = MountOptions::new().clock(&clock).crc(Crc32c::new(counting_crc));
        let mut buffer = vec![0; self.buffer];
        let mut volume = Volume::new(&mut rig.disk, &mut buffer, options);
        volume.remount().unwrap();
        let result = work(&mut volume);
        volume.unmount().1.unwrap();
        result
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

impl Mounted for Volume<'_, &mut Disk> {
    fn create_dir(&mut self, path: &str) {
        Volume::create_dir(self, path).unwrap();
    }

    fn open(&mut self, path: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile)) {
        let options =
            OpenOptions::new().read(true).write(mode != Mode::Read).create(mode == Mode::Create);
        let mut file = self.open_with(path, options).unwrap();
        work(&mut file);
        file.close().unwrap();
    }

    fn remove(&mut self, path: &str) {
        self.remove_file(path).unwrap();
    }

    fn list(&mut self, path: &str) -> Vec<String> {
        let mut cursor = self.read_dir(path).unwrap();
        let entries = std::iter::from_fn(|| self.next_entry(&mut cursor).unwrap());
        entries.map(|entry| entry.name.to_str().unwrap().to_owned()).collect()
    }
}

impl OpenFile for File<'_, '_, &mut Disk> {
    fn read(&mut self, buffer: &mut [u8]) {
        self.read_exact(buffer).unwrap();
    }

    fn write(&mut self, data: &[u8]) {
        self.write_all(data).unwrap();
    }

    fn seek(&mut self, offset: usize) {
        Seek::seek(self, SeekFrom::Start(offset as u64)).unwrap();
    }

    fn flush(&mut self) {
        Write::flush(self).unwrap();
    }
}
