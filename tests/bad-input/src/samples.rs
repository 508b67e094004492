//! Small volumes with every structure, on which no checksum stands in the way.

use std::sync::LazyLock;

use fsz_core::blocking::{format, tiny};
use fsz_core::disk::{Crc32c, Features, SectorSize};
use fsz_core::{
    Attributes, Dialect, Error, FormatOptions, InodeNumber, MountOptions, NewNode, Removal,
};

use crate::damage::{FILLER, Record, Sample};
use crate::fence::SUPERBLOCK;
use crate::{Fenced, Volume};

/// Every checksum is 0, so damage looks as if it had been sealed. That is linear, as the real one is.
pub const BLIND: Crc32c = Crc32c::new(|_, _| 0);

pub static CONTENT: [u8; 20_000] = [FILLER; 20_000];

const SECTORS: usize = 128;

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let plain = FormatOptions::new().journal_sectors(FormatOptions::MIN_JOURNAL_SECTORS);
    let kinds = [
        (2048, plain),
        (2048, plain.dialect(Dialect::V2021)),
        (2048, plain.journal_sectors(0)),
        (4096, plain.features(Features::JOURNAL_DATA | Features::BIG_INODES)),
    ];
    kinds.into_iter().flat_map(build).filter(|it| !it.is_empty()).map(Sample::new).collect()
});

static LOGS: LazyLock<Vec<Sample>> =
    LazyLock::new(|| [Dialect::V2023, Dialect::V2021].into_iter().flat_map(build_log).collect());

/// A damaged volume, and a buffer to mount it with.
pub struct Subject {
    pub device: Fenced,
    buffer: Vec<u8>,
}

impl Subject {
    pub fn new<'r>(settings: Record, edits: impl IntoIterator<Item = &'r Record>) -> Self {
        Self::among(&SAMPLES, settings, edits)
    }

    /// One whose log is live, and is what the damage aims at.
    pub fn with_log<'r>(settings: Record, edits: impl IntoIterator<Item = &'r Record>) -> Self {
        Self::among(&LOGS, settings, edits)
    }

    fn among<'r>(
        samples: &[Sample],
        settings: Record,
        edits: impl IntoIterator<Item = &'r Record>,
    ) -> Self {
        let [sample, buffer, medium, ..] = settings.map(usize::from);
        let mut bytes = samples[sample % samples.len()].damaged(edits);
        match medium % 8 {
            0 => bytes.truncate(bytes.len() * medium / 256),
            1 | 2 => {}
            // Another partition follows.
            _ => bytes.resize(bytes.len() + (32 << 10), FILLER),
        }
        Self { device: Fenced::new(bytes, BLIND), buffer: vec![0; 2048 << (buffer % 4)] }
    }

    /// It is not mounted yet.
    pub fn volume(&mut self) -> Volume<'_> {
        Volume::new(&mut self.device, &mut self.buffer, MountOptions::new().crc(BLIND))
    }

    /// The same for the tiny configuration, with half the buffer.
    pub fn tiny_volume(&mut self) -> tiny::Volume<'_, &mut Fenced> {
        let half = self.buffer.len() / 2;
        tiny::Volume::new(
            &mut self.device,
            &mut self.buffer[..half],
            MountOptions::new().crc(BLIND),
        )
    }
}

/// The volume after an unmount, and as a power cut left it: with a transaction and orphans.
fn build((sector, options): (usize, FormatOptions)) -> [Vec<u8>; 2] {
    let mut subject = formatted(sector, options);
    let mut volume = subject.volume();
    volume.remount().unwrap();
    fill(&mut volume, sector).unwrap();
    volume.unmount().1.unwrap();
    let clean = subject.device.bytes.clone();

    subject.device.last_commit = Some(Vec::new());
    interrupt(&mut subject.volume(), sector).unwrap();
    [clean, subject.device.last_commit.unwrap()]
}

/// A volume whose log has several records, and one whose superblock is torn.
fn build_log(dialect: Dialect) -> [Sample; 2] {
    const SECTOR: usize = 2048;
    let mut subject = formatted(SECTOR, FormatOptions::new().dialect(dialect).journal_sectors(64));
    let mut volume = subject.volume();
    volume.remount().unwrap();
    volume.create_dir("/d").unwrap();
    volume.write("/d/large", &CONTENT[..3 * SECTOR]).unwrap();
    volume.write("/small", &CONTENT[..100]).unwrap();
    volume.rename("/small", "/d/large").unwrap();
    let log = new_file(&mut volume, "log").unwrap();
    for offset in [0, 900, 1800] {
        volume.write_at(log, offset, &CONTENT[..900]).and_then(|_| volume.flush()).unwrap();
    }
    let live = subject.device.bytes.clone();

    subject.device.last_commit = Some(Vec::new());
    subject.volume().remount().unwrap();
    let mut torn = subject.device.last_commit.unwrap();
    torn[SUPERBLOCK].fill(FILLER);
    [live, torn].map(|bytes| Sample::new(bytes).within(3 * SECTOR..36 * SECTOR))
}

fn formatted(sector: usize, options: FormatOptions) -> Subject {
    let mut device = Fenced::blank(SECTORS * sector);
    let options = options.sector_size(SectorSize::new(sector).unwrap());
    format(&mut &mut device, &mut [0; 2048], &options).unwrap();
    clear_checksums(&mut device.bytes);
    Subject { device, buffer: vec![0; 8192] }
}

/// Formatting takes no checksum function.
fn clear_checksums(bytes: &mut [u8]) {
    for block in bytes.chunks_mut(SUPERBLOCK.len()) {
        match &block[..4] {
            b"FSIN" | b"FSDR" => block[4..8].fill(0),
            b"FS/Z" => block.last_chunk_mut::<4>().unwrap().fill(0),
            _ => {}
        }
    }
}

type Outcome<T = ()> = Result<T, Error<fsz_blockdev::RangeError>>;

fn new_file(volume: &mut Volume<'_>, name: &str) -> Outcome<InodeNumber> {
    volume.create_at(volume.root(), name, NewNode::File, &Attributes::new())
}

fn fill(volume: &mut Volume<'_>, sector: usize) -> Outcome {
    let dot = |volume: &mut Volume<'_>, inode, index: usize| {
        volume.write_at(inode, (index * sector) as u64, &[FILLER]).map(drop)
    };
    // Content checksums bring sector directories, here two levels of them.
    let summed = new_file(volume, "summed")?;
    volume.set_checksums(summed, true)?;
    [0, 1, 300].into_iter().try_for_each(|index| dot(volume, summed, index))?;
    volume.write("/gone", &CONTENT[..2 * sector])?;
    volume.create_dir("/d")?;
    volume.create_dir("/d/e")?;
    volume.write("/d/small", &CONTENT[..100])?;
    volume.write("/gone too", &CONTENT[..sector])?;
    volume.write("/d/e/large", &CONTENT[..3 * sector])?;
    volume.symlink("d/e/../small", "/link")?;
    let tree = new_file(volume, "tree")?;
    (0..34).try_for_each(|index| dot(volume, tree, 2 * index))?;
    volume.set_label(tree, "colour", b"green")?;
    volume.set_label(volume.root(), "long", &CONTENT[..sector])?;
    let versioned = new_file(volume, "versioned")?;
    volume.set_history(versioned, true)?;
    volume.write("/versioned", &CONTENT[..2 * sector])?;
    volume.write_at(versioned, 0, b"one sector is shared")?;
    volume.create_node("/union", NewNode::Union(&["/d/e", "/.../e"]))?;
    // A directory in several sectors, with gaps.
    (0..20).try_for_each(|index| volume.hard_link("/d/small", format!("/d/{}", index * 7 % 20)))?;
    ["/d/3", "/d/12", "/gone", "/gone too"]
        .into_iter()
        .try_for_each(|path| volume.remove_file(path))
}

/// Leaves an orphan of each fate.
fn interrupt(volume: &mut Volume<'_>, sector: usize) -> Outcome {
    volume.remount()?;
    let growing = new_file(volume, "growing")?;
    for index in 0..5 {
        volume.write_at(growing, (index * sector) as u64, &CONTENT[..sector])?;
    }
    volume.write("/held", &CONTENT[..sector])?;
    volume.remove_at(volume.root(), "held", Removal::Hold)?;
    volume.remove_file("/d/e/large")
}
