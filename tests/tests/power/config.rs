//! How a volume under test is formatted and mounted.

use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use fsz_blockdev::BlockSize;
use fsz_blockdev::testing::{Faults, Faulty, Recorder, SparseDisk};
use fsz_core::blocking::format;
use fsz_core::disk::{Crc32c, Features, Layout, SectorSize};
use fsz_core::{Clock, Dialect, FormatOptions, MountOptions, Problem, Timestamp};
use fsz_tests::pattern;

use crate::blocking::Subject;

pub const SECTOR: usize = 2048;

/// Every test uses this one type, because each takes long to compile the driver for.
pub type Device = Faulty<Recorder, Rc<Faults>>;

pub type Volume<'a> = fsz_core::blocking::Volume<'a, &'a mut Device>;

pub fn device(disk: SparseDisk) -> Device {
    Faulty::new(Recorder::new(disk), Rc::default())
}

/// The processor's instructions. Most of the time would go into checksums otherwise.
pub const CRC: Crc32c = Crc32c::new(|state, bytes| !crc32c::crc32c_append(!state, bytes));

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Full,
    /// With this much of the buffer.
    Tiny(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub name: &'static str,
    /// Which driver runs the script, and which mounts after a cut. The full one prepares and checks.
    pub writer: Driver,
    pub recoverer: Driver,
    pub dialect: Dialect,
    pub sector: usize,
    pub block: usize,
    pub buffer: usize,
    pub journal: u64,
    pub features: Features,
    pub has_clock: bool,
    /// New files get content checksums.
    pub has_checksums: bool,
    /// What the checker may find besides the traces of an unclean mount.
    pub excused: &'static [Problem],
}

impl Config {
    /// The smallest sectors, buffer and journal.
    pub const SMALL: Self = Self {
        name: "2023",
        writer: Driver::Full,
        recoverer: Driver::Full,
        dialect: Dialect::V2023,
        sector: SECTOR,
        block: 512,
        buffer: 2048,
        journal: FormatOptions::MIN_JOURNAL_SECTORS,
        features: Features::empty(),
        has_clock: false,
        has_checksums: false,
        excused: &[],
    };
    pub const OLD: Self =
        Self { name: "2021", dialect: Dialect::V2021, has_clock: true, ..Self::SMALL };
    pub const ROOMY: Self =
        Self { name: "roomy", buffer: 16 << 10, has_clock: true, ..Self::SMALL };
    pub const DATA: Self = Self { name: "data", features: Features::JOURNAL_DATA, ..Self::SMALL };
    pub const SUMMED: Self = Self { name: "summed", has_checksums: true, ..Self::OLD };
    pub const USUAL: Self =
        Self { name: "4k", sector: 4096, buffer: 6000, journal: 32, ..Self::OLD };
    pub const BIG_BLOCKS: Self = Self {
        name: "4k-blocks",
        sector: 4096,
        block: 4096,
        buffer: 16 << 10,
        features: Features::BIG_INODES,
        ..Self::ROOMY
    };
    pub const ALL: [Self; 7] = [
        Self::SMALL,
        Self::OLD,
        Self::ROOMY,
        Self::DATA,
        Self::SUMMED,
        Self::USUAL,
        Self::BIG_BLOCKS,
    ];

    pub const TINY: Self = Self::SMALL.under("tiny", Driver::Tiny(1024), Driver::Tiny(1024));
    pub const TINY_USUAL: Self =
        Self::USUAL.under("tiny-4k", Driver::Tiny(2048), Driver::Tiny(2048));
    pub const TO_FULL: Self = Self::OLD.under("to-full", Driver::Tiny(2048), Driver::Full);
    pub const TO_TINY: Self = Self::SMALL.under("to-tiny", Driver::Full, Driver::Tiny(2048));
    pub const WITH_TINY: [Self; 4] = [Self::TINY, Self::TINY_USUAL, Self::TO_FULL, Self::TO_TINY];

    const fn under(self, name: &'static str, writer: Driver, recoverer: Driver) -> Self {
        Self { name, writer, recoverer, ..self }
    }

    /// The tiny driver, if it takes part.
    pub fn least_driver(&self) -> Driver {
        if self.writer == Driver::Full { self.recoverer } else { self.writer }
    }

    pub fn layout(&self) -> Layout {
        let sector_size = SectorSize::new(self.sector).unwrap();
        Layout { dialect: self.dialect, sector_size, features: self.features }
    }

    pub fn disk(&self, image: &[u8]) -> SparseDisk {
        SparseDisk::from_bytes(BlockSize::new(self.block).unwrap(), image)
    }

    /// A volume with this many free sectors, on a medium that is full of old bytes.
    pub fn format(&self, free: usize) -> SparseDisk {
        let own = if self.journal == 0 { 2 } else { 3 + self.journal as usize };
        let sectors = own + free + usize::from(self.dialect.has_backup());
        let mut device = device(self.disk(&pattern(0, sectors * self.sector)));
        let options = FormatOptions::new()
            .dialect(self.dialect)
            .sector_size(self.layout().sector_size)
            .features(self.features)
            .journal_sectors(self.journal);
        format(&mut device, &mut vec![0; self.buffer], &options).unwrap();
        device.into_inner().finish().end()
    }

    pub fn memory(&self) -> Memory {
        let options = MountOptions::new().crc(CRC).checksums(self.has_checksums);
        Memory { buffer: vec![0; self.buffer], clock: self.has_clock.then(Ticks::default), options }
    }
}

#[derive(Default)]
struct Ticks(AtomicU64);

impl Clock for Ticks {
    fn now(&self) -> Timestamp {
        Timestamp(self.0.fetch_add(1, Ordering::Relaxed))
    }
}

/// What a volume borrows. Its clock starts again at each boot, as one without a battery does.
pub struct Memory {
    buffer: Vec<u8>,
    clock: Option<Ticks>,
    options: MountOptions<'static>,
}

impl Memory {
    pub fn lend(&mut self) -> (&mut [u8], MountOptions<'_>) {
        let options = self.options;
        (&mut self.buffer, self.clock.as_ref().map_or(options, |clock| options.clock(clock)))
    }

    pub fn subject<'a>(
        &'a mut self,
        driver: Driver,
        device: &'a mut Device,
    ) -> Subject<'a, &'a mut Device> {
        Subject::new(driver, device, self.lend())
    }

    /// A volume of the full driver that is not mounted yet.
    pub fn volume<'a>(&'a mut self, device: &'a mut Device) -> Volume<'a> {
        let (buffer, options) = self.lend();
        Volume::new(device, buffer, options)
    }
}
