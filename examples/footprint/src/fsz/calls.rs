//! The workload's calls, on fsz. Compiled once for each of its configurations.

use core::hint::black_box;
use core::mem::MaybeUninit;

use fsz_core::embedded_io::{Read, Write};
use fsz_core::{MountOptions, OpenOptions};

use super::{File, Volume, WRITE_BUFFER};
use crate::host::HostFile;
use crate::resident;
use crate::workload::FileSystem;

type OpenFile<'v> = File<'v, 'static, HostFile>;

pub struct Fsz(&'static mut Volume<'static, HostFile>);

impl FileSystem for Fsz {
    fn mount<const WRITABLE: bool>() -> Option<Self> {
        let buffer: &mut [u8] = match WRITABLE {
            true => resident!([u8; WRITE_BUFFER]).write([0; WRITE_BUFFER]),
            false => resident!([u8; 1024]).write([0; 1024]),
        };
        let volume = new_volume(buffer);
        if WRITABLE { volume.remount() } else { volume.remount_read_only() }.ok()?;
        Some(Self(volume))
    }

    fn count_entries(&mut self) -> Option<u32> {
        let (mut cursor, mut count) = (self.0.read_dir(black_box("/")).ok()?, 0);
        while let Some(entry) = self.0.next_entry(&mut cursor).ok()? {
            black_box(&entry);
            count += 1;
        }
        Some(count)
    }

    fn read(&mut self, name: &str, buffer: &mut [u8], mut take: impl FnMut(&[u8])) -> Option<()> {
        let place = file_place();
        let file = place.write(self.0.open(name).ok()?);
        while let len @ 1.. = file.read(buffer).ok()? {
            take(buffer.get(..len)?);
        }
        // SAFETY: it was written above.
        unsafe { place.assume_init_drop() };
        Some(())
    }

    fn append(&mut self, name: &str, mut data: &[u8]) -> Option<()> {
        let options = black_box(OpenOptions::new().append(true).create(true));
        let place = file_place();
        let file = place.write(self.0.open_with(name, options).ok()?);
        // The trait's `write_all` has a panic of its own.
        while !data.is_empty() {
            data = data.get(file.write(data).ok()?..)?;
        }
        // SAFETY: it was written above.
        unsafe { place.assume_init_read() }.close().ok()
    }

    fn create_dir(&mut self, name: &str) -> Option<()> {
        self.0.create_dir(name).ok()
    }

    fn remove(&mut self, name: &str) -> Option<()> {
        self.0.remove_file(name).ok()
    }
}

/// Not inlined, so that a copy of the volume does not stay in the workload's frame.
#[inline(never)]
fn new_volume(buffer: &'static mut [u8]) -> &'static mut Volume<'static, HostFile> {
    let volume = Volume::new(HostFile::open(c"disk"), buffer, MountOptions::new());
    resident!(Volume<'static, HostFile>).write(volume)
}

fn file_place<'v>() -> &'v mut MaybeUninit<OpenFile<'v>> {
    let place = core::ptr::from_mut(resident!(OpenFile<'static>));
    // SAFETY: only the lifetime differs, and the place is empty.
    unsafe { &mut *place.cast() }
}
