//! fatfs, on FAT32 with 4 KiB clusters.

use std::io::{self, Read, Seek, SeekFrom, Write};

use fatfs::{FatType, File, FileSystem, FormatVolumeOptions, FsOptions};
use fsz_blockdev::BlockNumber;
use fsz_blockdev::blocking::{ReadDevice, WriteDevice};

use super::{Mode, Mounted, OpenFile, System, VOLUME_BYTES};
use crate::disk::{BLOCK, Disk, Rig};

const PARTITION_START: u32 = 2048;

/// FAT32 needs 65,525 clusters, which 256 MiB does not hold.
const PARTITION_BYTES: u64 = VOLUME_BYTES + (1 << 20);

pub struct Fat;

impl System for Fat {
    fn name(&self) -> &'static str {
        "fatfs"
    }

    /// With an MBR, which embedded-sdmmc needs.
    fn format(&self) -> Rig {
        let mut rig = Rig::new(u64::from(PARTITION_START) * BLOCK as u64 + PARTITION_BYTES);
        let blocks = (PARTITION_BYTES / BLOCK as u64) as u32;
        let mut table = [0; BLOCK];
        table[450] = 0x0C;
        table[454..458].copy_from_slice(&PARTITION_START.to_le_bytes());
        table[458..462].copy_from_slice(&blocks.to_le_bytes());
        table[510..].copy_from_slice(&[0x55, 0xAA]);
        rig.disk.write(BlockNumber(0), &table).unwrap();
        let options = FormatVolumeOptions::new().fat_type(FatType::Fat32).bytes_per_cluster(4096);
        fatfs::format_volume(Stream::new(&mut rig.disk), options.total_sectors(blocks)).unwrap();
        // This stores the count of free clusters, as other formatters do.
        FileSystem::new(Stream::new(&mut rig.disk), FsOptions::new()).unwrap().stats().unwrap();
        rig
    }

    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted)) {
        let mut volume = FileSystem::new(Stream::new(&mut rig.disk), FsOptions::new()).unwrap();
        work(&mut volume);
        volume.unmount().unwrap();
    }
}

impl Mounted for FileSystem<Stream<'_>> {
    fn create_dir(&mut self, path: &str) {
        self.root_dir().create_dir(path).unwrap();
    }

    fn open(&mut self, path: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile)) {
        let root = self.root_dir();
        work(
            &mut if mode == Mode::Create { root.create_file(path) } else { root.open_file(path) }
                .unwrap(),
        );
    }

    /// In place, which keeps the file's clusters.
    fn replace(&mut self, path: &str, content: &[u8]) {
        let mut file = self.root_dir().open_file(path).unwrap();
        file.write_all(content).unwrap();
        file.truncate().unwrap();
    }

    /// Its rename refuses a name that is taken.
    fn rename_over(&mut self, from: &str, to: &str) {
        let root = self.root_dir();
        root.remove(to).unwrap();
        root.rename(from, &root, to).unwrap();
    }

    fn remove(&mut self, path: &str) {
        self.root_dir().remove(path).unwrap();
    }

    fn list(&mut self, path: &str) -> Vec<String> {
        self.root_dir()
            .open_dir(path)
            .unwrap()
            .iter()
            .skip(2)
            .map(|entry| entry.unwrap().file_name())
            .collect()
    }
}

impl OpenFile for File<'_, Stream<'_>> {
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

/// The partition as a stream of bytes, over a one-block cache that whole blocks bypass.
struct Stream<'a> {
    disk: &'a mut Disk,
    position: u64,
    block: [u8; BLOCK],
    cached: Option<BlockNumber>,
    is_dirty: bool,
}

impl<'a> Stream<'a> {
    fn new(disk: &'a mut Disk) -> Self {
        Self { disk, position: 0, block: [0; BLOCK], cached: None, is_dirty: false }
    }

    fn write_back(&mut self) {
        if let (Some(number), true) = (self.cached, std::mem::take(&mut self.is_dirty)) {
            self.disk.write(number, &self.block).unwrap();
        }
    }

    /// Moves past the next transfer, of `wanted` bytes at most. Returns its first block, and its
    /// range in the cached block or else its length.
    fn advance(&mut self, wanted: usize) -> (BlockNumber, Result<std::ops::Range<usize>, usize>) {
        let number = BlockNumber(u64::from(PARTITION_START) + self.position / BLOCK as u64);
        let (within, whole) = (self.position as usize % BLOCK, wanted / BLOCK);
        if within == 0 && whole > 0 {
            if self.cached.is_some_and(|cached| cached.0.wrapping_sub(number.0) < whole as u64) {
                self.write_back();
                self.cached = None;
            }
            self.position += (whole * BLOCK) as u64;
            return (number, Err(whole * BLOCK));
        }
        if self.cached != Some(number) {
            self.write_back();
            self.disk.read(number, &mut self.block).unwrap();
            self.cached = Some(number);
        }
        let range = within..BLOCK.min(within + wanted);
        self.position += range.len() as u64;
        (number, Ok(range))
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.advance(buffer.len()) {
            (_, Ok(range)) => (&self.block[range]).read(buffer),
            (first, Err(length)) => self
                .disk
                .read(first, &mut buffer[..length])
                .map(|()| length)
                .map_err(io::Error::other),
        }
    }
}

impl Write for Stream<'_> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        match self.advance(data.len()) {
            (_, Ok(range)) => {
                self.is_dirty = true;
                (&mut self.block[range]).write(data)
            }
            (first, Err(length)) => {
                self.disk.write(first, &data[..length]).map(|()| length).map_err(io::Error::other)
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_back();
        self.disk.flush().map_err(io::Error::other)
    }
}

impl Seek for Stream<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(distance) => self.position.wrapping_add_signed(distance),
            SeekFrom::End(distance) => PARTITION_BYTES.wrapping_add_signed(distance),
        };
        Ok(self.position)
    }
}

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        self.write_back();
    }
}
