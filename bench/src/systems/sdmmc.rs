//! embedded-sdmmc, on the same FAT32 volume as fatfs.

use std::cell::RefCell;
use std::ops::ControlFlow;

use embedded_sdmmc::{
    Block, BlockCount, BlockDevice, BlockIdx, Directory, File, TimeSource, Timestamp, Volume,
    VolumeIdx, VolumeManager,
};
use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, Device, RangeError};

use super::fat::Fat;
use super::{Mode, Mounted, OpenFile, System};
use crate::disk::{Disk, Rig};

pub struct Sdmmc;

struct Card<'a>(RefCell<&'a mut Disk>);

/// The crate transfers one block at a time. If that changes, this must keep its commands whole.
impl BlockDevice for Card<'_> {
    type Error = RangeError;

    fn read(&self, blocks: &mut [Block], first: BlockIdx) -> Result<(), RangeError> {
        let [block] = blocks else { panic!("a multi-block read") };
        self.0.borrow_mut().read(BlockNumber(first.0.into()), &mut block.contents)
    }

    fn write(&self, blocks: &[Block], first: BlockIdx) -> Result<(), RangeError> {
        let [block] = blocks else { panic!("a multi-block write") };
        self.0.borrow_mut().write(BlockNumber(first.0.into()), &block.contents)
    }

    fn num_blocks(&self) -> Result<BlockCount, RangeError> {
        Ok(BlockCount(self.0.borrow().block_count() as u32))
    }
}

struct Epoch;

impl TimeSource for Epoch {
    fn get_timestamp(&self) -> Timestamp {
        Timestamp::from_fat(0x21, 0)
    }
}

impl System for Sdmmc {
    fn name(&self) -> &'static str {
        "embedded-sdmmc"
    }

    fn format(&self) -> Rig {
        Fat.format()
    }

    fn mount(&self, rig: &mut Rig, work: &mut dyn FnMut(&mut dyn Mounted)) {
        let counters = rig.counters.clone();
        let writes = counters.get().writes;
        let manager = VolumeManager::new(Card(RefCell::new(&mut rig.disk)), Epoch);
        let mut volume = manager.open_volume(VolumeIdx(0)).unwrap();
        work(&mut volume);
        // Closing always writes a block, which a reader has no need to pay for.
        if counters.get().writes == writes {
            volume.to_raw_volume();
        } else {
            volume.close().unwrap();
        }
    }
}

/// The directory that `path` lies in, and its last name.
fn parent<'v, 'a, 'p>(
    volume: &Volume<'v, Card<'a>, Epoch, 4, 4, 1>,
    path: &'p str,
) -> (Directory<'v, Card<'a>, Epoch, 4, 4, 1>, &'p str) {
    let (mut directory, mut names) = (volume.open_root_dir().unwrap(), path.split('/'));
    let last = names.next_back().unwrap();
    names.for_each(|name| directory.change_dir(name).unwrap());
    (directory, last)
}

impl Mounted for Volume<'_, Card<'_>, Epoch, 4, 4, 1> {
    fn create_dir(&mut self, path: &str) {
        let (directory, name) = parent(self, path);
        directory.make_dir_in_dir(name).unwrap();
    }

    fn open(&mut self, path: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile)) {
        let (directory, name) = parent(self, path);
        let mode = match mode {
            Mode::Read => embedded_sdmmc::Mode::ReadOnly,
            Mode::Update => embedded_sdmmc::Mode::ReadWriteAppend,
            Mode::Create => embedded_sdmmc::Mode::ReadWriteCreate,
        };
        let mut file = directory.open_file_in_dir(name, mode).unwrap();
        work(&mut file);
        file.close().unwrap();
    }

    /// In place, which keeps the file's clusters. The crate can only truncate to nothing.
    fn replace(&mut self, path: &str, content: &[u8]) {
        let (directory, name) = parent(self, path);
        let file = directory.open_file_in_dir(name, embedded_sdmmc::Mode::ReadWriteAppend).unwrap();
        assert!(file.length() as usize <= content.len(), "{path} would have to shrink");
        file.seek_from_start(0).unwrap();
        file.write(content).unwrap();
        file.close().unwrap();
    }

    /// The crate has no rename, so this copies and removes.
    fn rename_over(&mut self, from: &str, to: &str) {
        let (directory, name) = parent(self, from);
        let file = directory.open_file_in_dir(name, embedded_sdmmc::Mode::ReadOnly).unwrap();
        let mut content = vec![0; file.length() as usize];
        assert_eq!(file.read(&mut content).unwrap(), content.len());
        file.close().unwrap();
        self.replace(to, &content);
        self.remove(from);
    }

    fn remove(&mut self, path: &str) {
        let (directory, name) = parent(self, path);
        directory.delete_entry_in_dir(name).unwrap();
    }

    fn list(&mut self, path: &str) -> Vec<String> {
        let (mut directory, name) = parent(self, path);
        directory.change_dir(name).unwrap();
        let mut names = Vec::new();
        let collect = |entry: &embedded_sdmmc::DirEntry| {
            names.push(entry.name.to_string());
            ControlFlow::Continue(())
        };
        directory.iterate_dir(collect).unwrap();
        names.split_off(2)
    }
}

impl OpenFile for File<'_, Card<'_>, Epoch, 4, 4, 1> {
    fn read(&mut self, buffer: &mut [u8]) {
        assert_eq!(File::read(self, buffer).unwrap(), buffer.len());
    }

    fn write(&mut self, data: &[u8]) {
        File::write(self, data).unwrap();
    }

    fn seek(&mut self, offset: usize) {
        self.seek_from_start(offset as u32).unwrap();
    }

    fn flush(&mut self) {
        File::flush(self).unwrap();
    }
}
