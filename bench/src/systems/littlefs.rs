//! littlefs, with no wear levelling, and a lookahead that covers the volume.

use std::marker::PhantomData;

use fsz_blockdev::BlockNumber;
use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use littlefs2::consts::{U128, U256, U512, U1024, U2048, U4096, U8192};
use littlefs2::driver::Storage;
use littlefs2::fs::{File, Filesystem};
use littlefs2::io::{Read, Result, SeekFrom, Write};
use littlefs2::path::PathBuf;

use super::{Mode, Mounted, OpenFile, System, VOLUME_BYTES};
use crate::disk::{BLOCK, Disk, Rig};

/// littlefs with blocks of `BYTES`, and the name of the type that gives its cache size.
struct Littlefs<const BYTES: usize, Cache>(PhantomData<Cache>, &'static str);

struct Card<'a, const BYTES: usize, Cache>(&'a mut Disk, PhantomData<Cache>);

/// The bound that `Storage` puts on a cache size is deprecated, so each size is spelled out.
macro_rules! card {
    ($bytes:literal, $cache:ty, $lookahead:ty) => {
        impl Storage for Card<'_, $bytes, $cache> {
            const READ_SIZE: usize = BLOCK;
            const WRITE_SIZE: usize = BLOCK;
            const BLOCK_SIZE: usize = $bytes;
            const BLOCK_COUNT: usize = VOLUME_BYTES as usize / $bytes;
            type CACHE_SIZE = $cache;
            type LOOKAHEAD_SIZE = $lookahead;

            fn read(&mut self, offset: usize, buffer: &mut [u8]) -> Result<usize> {
                self.0.read(BlockNumber((offset / BLOCK) as u64), buffer).unwrap();
                Ok(buffer.len())
            }

            fn write(&mut self, offset: usize, data: &[u8]) -> Result<usize> {
                self.0.write(BlockNumber((offset / BLOCK) as u64), data).unwrap();
                Ok(data.len())
            }

            /// An SD card needs no erasing.
            fn erase(&mut self, _offset: usize, length: usize) -> Result<usize> {
                Ok(length)
            }
        }
    };
}

macro_rules! settings {
    ($($bytes:literal: $lookahead:ty, [$($cache:ident),+];)+) => {
        $($(card!($bytes, $cache, $lookahead);)+)+

        /// Every setting that is tried. No one of them is the best in all workloads.
        pub fn settings() -> Vec<Box<dyn System>> {
            vec![$($(Box::new(Littlefs::<$bytes, $cache>(PhantomData, stringify!($cache)))),+),+]
        }
    };
}

// The block size: the lookahead in words of 64 blocks, and the caches. A cache is at most a block,
// and three of the largest take the 12 KiB that fsz gets.
settings! {
    512: U8192, [U512];
    1024: U4096, [U512, U1024];
    2048: U2048, [U512, U2048];
    4096: U1024, [U512, U4096];
    8192: U512, [U512, U4096];
    16384: U256, [U512, U4096];
    32768: U128, [U512, U4096];
}

impl<const BYTES: usize, Cache> System for Littlefs<BYTES, Cache>
where
    for<'a> Card<'a, BYTES, Cache>: Storage,
{
    fn name(&self) -> &'static str {
        "littlefs"
    }

    fn setting(&self) -> Option<String> {
        Some(format!("blocks of {BYTES}, caches of {}", self.1.trim_start_matches('U')))
    }

    fn format(&self) -> Rig {
        let mut rig = Rig::new(VOLUME_BYTES);
        Filesystem::format(&mut Card::<BYTES, _>(&mut rig.disk, self.0)).unwrap();
        rig
    }

    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted)) {
        let mut card = Card::<BYTES, _>(&mut rig.disk, self.0);
        work(&mut Filesystem::mount(&mut Filesystem::allocate(), &mut card).unwrap());
    }
}

fn path(text: &str) -> PathBuf {
    PathBuf::try_from(text).unwrap()
}

impl<S: Storage> Mounted for Filesystem<'_, S> {
    fn create_dir(&mut self, name: &str) {
        Filesystem::create_dir(self, &path(name)).unwrap();
    }

    fn open(&mut self, name: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile)) {
        self.open_file_with_options_and_then(
            |options| options.read(true).write(mode != Mode::Read).create(mode == Mode::Create),
            &path(name),
            |mut file| {
                work(&mut file);
                Ok(())
            },
        )
        .unwrap();
    }

    fn replace(&mut self, name: &str, content: &[u8]) {
        Filesystem::write(self, &path(name), content).unwrap();
    }

    fn rename_over(&mut self, from: &str, to: &str) {
        self.rename(&path(from), &path(to)).unwrap();
    }

    fn remove(&mut self, name: &str) {
        Filesystem::remove(self, &path(name)).unwrap();
    }

    fn list(&mut self, name: &str) -> Vec<String> {
        self.read_dir_and_then(&path(name), |entries| {
            Ok(entries
                .skip(2)
                .map(|entry| entry.unwrap().file_name().as_str().to_owned())
                .collect())
        })
        .unwrap()
    }
}

impl<S: Storage> OpenFile for &File<'_, '_, S> {
    fn read(&mut self, buffer: &mut [u8]) {
        self.read_exact(buffer).unwrap();
    }

    fn write(&mut self, data: &[u8]) {
        self.write_all(data).unwrap();
    }

    fn seek(&mut self, offset: usize) {
        File::seek(self, SeekFrom::Start(offset as u32)).unwrap();
    }

    fn flush(&mut self) {
        self.sync().unwrap();
    }
}
