//! The workload's calls, on `embedded-sdmmc` with room for one open file.

use core::hint::black_box;
use core::ops::ControlFlow;

use embedded_sdmmc::{
    Block, BlockCount, BlockDevice, BlockIdx, Mode, RawDirectory, TimeSource, Timestamp, VolumeIdx,
    VolumeManager,
};

use crate::host::{Failed, HostFile};
use crate::resident;
use crate::workload::FileSystem;

/// Making a directory needs a free place for one, beside the root's.
type Manager = VolumeManager<HostFile, NoClock, 2, 1, 1>;

pub struct Fat {
    manager: &'static Manager,
    root: RawDirectory,
}

impl FileSystem for Fat {
    fn mount<const WRITABLE: bool>() -> Option<Self> {
        let manager = new_manager();
        let volume = manager.open_raw_volume(VolumeIdx(0)).ok()?;
        Some(Self { manager, root: manager.open_root_dir(volume).ok()? })
    }

    fn count_entries(&mut self) -> Option<u32> {
        let mut count = 0;
        let listed = self.manager.iterate_dir(self.root, |entry| {
            black_box(entry);
            count += 1;
            ControlFlow::Continue(())
        });
        listed.ok().map(|()| count)
    }

    fn read(&mut self, name: &str, buffer: &mut [u8], mut take: impl FnMut(&[u8])) -> Option<()> {
        let file = self.manager.open_file_in_dir(self.root, name, Mode::ReadOnly).ok()?;
        while let len @ 1.. = self.manager.read(file, buffer).ok()? {
            take(buffer.get(..len)?);
        }
        self.manager.close_file(file).ok()
    }

    fn append(&mut self, name: &str, data: &[u8]) -> Option<()> {
        let mode = black_box(Mode::ReadWriteCreateOrAppend);
        let file = self.manager.open_file_in_dir(self.root, name, mode).ok()?;
        self.manager.write(file, data).ok()?;
        self.manager.close_file(file).ok()
    }

    fn create_dir(&mut self, name: &str) -> Option<()> {
        self.manager.make_dir_in_dir(self.root, name).ok()
    }

    fn remove(&mut self, name: &str) -> Option<()> {
        self.manager.delete_entry_in_dir(self.root, name).ok()
    }
}

/// Not inlined, so that a copy of the manager does not stay in the workload's frame.
#[inline(never)]
fn new_manager() -> &'static Manager {
    resident!(Manager).write(Manager::new_with_limits(HostFile::open(c"disk"), NoClock, 0))
}

struct NoClock;

impl TimeSource for NoClock {
    fn get_timestamp(&self) -> Timestamp {
        Timestamp {
            year_since_1970: 10,
            zero_indexed_month: 0,
            zero_indexed_day: 0,
            hours: 0,
            minutes: 0,
            seconds: 0,
        }
    }
}

impl BlockDevice for HostFile {
    type Error = Failed;

    fn read(&self, blocks: &mut [Block], first: BlockIdx) -> Result<(), Failed> {
        HostFile::read(self, first.0, blocks)
    }

    fn write(&self, blocks: &[Block], first: BlockIdx) -> Result<(), Failed> {
        HostFile::write(self, first.0, blocks)
    }

    fn num_blocks(&self) -> Result<BlockCount, Failed> {
        Ok(BlockCount(self.blocks()))
    }
}
