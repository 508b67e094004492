//! The workloads. Each starts on a fresh volume, and compares all that it wrote or read.

use std::time::{Duration, Instant};

use fastrand::Rng;
use fsz_blockdev::testing::Counts;

use crate::disk::{BLOCK, Rig};
use crate::systems::{Mode, Mounted, System, VOLUME_BYTES, checksummed_bytes};

/// The length of the large file.
pub const LARGE: usize = 16 << 20;
/// The length of a bulk transfer.
pub const CHUNK: usize = 32 << 10;
/// The length of a small file.
pub const SMALL: usize = 200;
/// The length of a log record.
pub const RECORD: usize = 64;
const FILES: usize = 1000;
/// The length of a file of settings.
const CONFIG: usize = 1000;

/// A workload, and the modelled time that fsz aims for.
pub struct Workload {
    /// Its name in reports.
    pub name: &'static str,
    /// The target in milliseconds, with a buffer of 12 KiB.
    pub target_ms: f64,
    /// The same for both configurations with 2 KiB, if they are held to one.
    pub small_target_ms: Option<f64>,
    /// Runs it.
    pub run: fn(&dyn System) -> Cost,
}

const fn workload(name: &'static str, target_ms: f64, run: fn(&dyn System) -> Cost) -> Workload {
    Workload { name, target_ms, small_target_ms: None, run }
}

impl Workload {
    const fn with_2_kib(self, target_ms: f64) -> Self {
        Self { small_target_ms: Some(target_ms), ..self }
    }
}

/// All of them.
pub const WORKLOADS: [Workload; 14] = [
    workload("mount_read", 5.0, mount_read),
    workload("seq_write", 6400.0, seq_write),
    workload("seq_read", 5800.0, |system| read_large(system, CHUNK)),
    workload("small_reads", 7000.0, |system| read_large(system, RECORD)),
    workload("logger", 1800.0, logger).with_2_kib(2100.0),
    workload("config_rename", 1100.0, config_rename).with_2_kib(2600.0),
    workload("config_put", 600.0, config_put).with_2_kib(1500.0),
    workload("create", 25_000.0, create),
    workload("open_read", 1300.0, open_read),
    workload("list", 90.0, list),
    workload("random_read", 520.0, random_read),
    workload("overwrite", 520.0, overwrite),
    workload("delete", 22_000.0, delete),
    workload("first_write", 30.0, first_write),
];

/// What a run took.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    /// The device traffic.
    pub counts: Counts,
    /// The bytes that fsz checksummed.
    pub checksummed: u64,
    /// The time on this machine.
    pub host: Duration,
}

/// The totals at some moment, to be taken from later ones.
pub struct Meter(Counts, u64, Instant);

impl Meter {
    /// Starts measuring.
    pub fn start(counters: &fsz_blockdev::testing::Counters) -> Self {
        Self(counters.get(), checksummed_bytes(), Instant::now())
    }

    /// What has been spent since.
    pub fn read(&self, counters: &fsz_blockdev::testing::Counters) -> Cost {
        let (host, now, then) = (self.2.elapsed(), counters.get(), self.0);
        let counts = Counts {
            reads: now.reads - then.reads,
            blocks_read: now.blocks_read - then.blocks_read,
            writes: now.writes - then.writes,
            blocks_written: now.blocks_written - then.blocks_written,
            flushes: now.flushes - then.flushes,
        };
        Cost { counts, checksummed: checksummed_bytes() - self.1, host }
    }
}

/// Measures `work` and the unmount after it.
pub fn measure(system: &dyn System, rig: &mut Rig, mut work: impl FnMut(&mut dyn Mounted)) -> Cost {
    let (counters, mut meter) = (rig.counters.clone(), None);
    system.mount(rig, &mut |volume| {
        meter = Some(Meter::start(&counters));
        work(volume);
    });
    meter.expect("the work ran").read(&counters)
}

/// Measures the mount too.
pub fn measure_with_mount(
    system: &dyn System,
    rig: &mut Rig,
    mut work: impl FnMut(&mut dyn Mounted),
) -> Cost {
    let meter = Meter::start(&rig.counters);
    system.mount(rig, &mut work);
    meter.read(&rig.counters)
}

/// Bytes that differ in every block.
pub fn data(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// The numbers below `count`, in an order that depends on `seed`.
pub fn shuffled(seed: u64, count: usize) -> Vec<usize> {
    let mut numbers: Vec<usize> = (0..count).collect();
    Rng::with_seed(seed).shuffle(&mut numbers);
    numbers
}

/// The path of a small file.
pub fn small_path(number: usize) -> String {
    format!("D/F{number:07}.DAT")
}

/// Creates a file in bulk transfers.
pub fn write_file(volume: &mut dyn Mounted, path: &str, content: &[u8]) {
    volume.open(path, Mode::Create, &mut |file| {
        content.chunks(CHUNK).for_each(|chunk| file.write(chunk))
    });
}

/// Panics unless the file starts with `content`.
pub fn compare(volume: &mut dyn Mounted, path: &str, content: &[u8]) {
    let mut found = vec![0; content.len()];
    volume.open(path, Mode::Read, &mut |file| file.read(&mut found));
    assert!(found == content, "{path} reads back wrong");
}

fn prepared(system: &dyn System, mut prepare: impl FnMut(&mut dyn Mounted)) -> Rig {
    let mut rig = system.format();
    system.mount(&mut rig, &mut prepare);
    rig
}

fn with_large_file(system: &dyn System) -> (Rig, Vec<u8>) {
    let content = data(1, LARGE);
    (prepared(system, |volume| write_file(volume, "LARGE.BIN", &content)), content)
}

fn create_small_files(volume: &mut dyn Mounted) {
    for number in shuffled(2, FILES) {
        write_file(volume, &small_path(number), &data(number as u64, SMALL));
    }
}

fn with_small_files(system: &dyn System) -> Rig {
    prepared(system, |volume| {
        volume.create_dir("D");
        create_small_files(volume);
    })
}

fn random_blocks(count: usize) -> Vec<usize> {
    let mut rng = Rng::with_seed(3);
    (0..count).map(|_| rng.usize(..LARGE / BLOCK) * BLOCK).collect()
}

fn mount_read(system: &dyn System) -> Cost {
    let content = data(1, 100);
    let mut rig = prepared(system, |volume| {
        volume.create_dir("A");
        volume.create_dir("A/B");
        write_file(volume, "A/B/C.TXT", &content);
    });
    measure_with_mount(system, &mut rig, |volume| compare(volume, "A/B/C.TXT", &content))
}

fn seq_write(system: &dyn System) -> Cost {
    let (mut rig, content) = (system.format(), data(1, LARGE));
    let cost = measure(system, &mut rig, |volume| write_file(volume, "LARGE.BIN", &content));
    system.mount(&mut rig, &mut |volume| compare(volume, "LARGE.BIN", &content));
    cost
}

fn read_large(system: &dyn System, step: usize) -> Cost {
    let ((mut rig, content), mut found) = (with_large_file(system), vec![1; LARGE]);
    let cost = measure(system, &mut rig, |volume| {
        volume.open("LARGE.BIN", Mode::Read, &mut |file| {
            found.chunks_mut(step).for_each(|part| file.read(part))
        });
    });
    assert!(found == content);
    cost
}

fn logger(system: &dyn System) -> Cost {
    let (mut rig, content) = (system.format(), data(1, 1000 * RECORD));
    let cost = measure(system, &mut rig, |volume| {
        volume.open("LOG.TXT", Mode::Create, &mut |file| {
            for record in content.chunks(RECORD) {
                file.write(record);
                file.flush();
            }
        });
    });
    system.mount(&mut rig, &mut |volume| compare(volume, "LOG.TXT", &content));
    cost
}

/// Saves new settings over the old, 100 times.
fn save_configs(system: &dyn System, save: fn(&mut dyn Mounted, &str, &[u8])) -> Cost {
    let path = "CONFIG.TXT";
    let versions: Vec<_> = (1..=100).map(|seed| data(seed, CONFIG)).collect();
    let mut rig = prepared(system, |volume| write_file(volume, path, &data(0, CONFIG)));
    let cost = measure(system, &mut rig, |volume| {
        versions.iter().for_each(|content| save(volume, path, content))
    });
    system.mount(&mut rig, &mut |volume| compare(volume, path, &versions[versions.len() - 1]));
    cost
}

fn config_rename(system: &dyn System) -> Cost {
    save_configs(system, |volume, path, content| {
        write_file(volume, "CONFIG.NEW", content);
        volume.rename_over("CONFIG.NEW", path);
    })
}

fn config_put(system: &dyn System) -> Cost {
    save_configs(system, |volume, path, content| volume.replace(path, content))
}

fn compare_small_files(volume: &mut dyn Mounted, numbers: &[usize]) {
    numbers
        .iter()
        .for_each(|&number| compare(volume, &small_path(number), &data(number as u64, SMALL)));
}

fn create(system: &dyn System) -> Cost {
    let mut rig = prepared(system, |volume| volume.create_dir("D"));
    let cost = measure(system, &mut rig, create_small_files);
    system.mount(&mut rig, &mut |volume| compare_small_files(volume, &shuffled(4, FILES)));
    cost
}

fn open_read(system: &dyn System) -> Cost {
    let numbers = shuffled(4, FILES);
    measure(system, &mut with_small_files(system), |volume| {
        compare_small_files(volume, &numbers[..200])
    })
}

fn list(system: &dyn System) -> Cost {
    let mut names = Vec::new();
    let cost = measure(system, &mut with_small_files(system), |volume| names = volume.list("D"));
    names.sort();
    assert!(names.iter().map(|name| format!("D/{name}")).eq((0..FILES).map(small_path)));
    cost
}

fn random_read(system: &dyn System) -> Cost {
    let ((mut rig, content), offsets) = (with_large_file(system), random_blocks(1000));
    let mut found = vec![[1; BLOCK]; offsets.len()];
    let cost = measure(system, &mut rig, |volume| {
        volume.open("LARGE.BIN", Mode::Read, &mut |file| {
            for (&offset, block) in offsets.iter().zip(&mut found) {
                file.seek(offset);
                file.read(block);
            }
        });
    });
    assert!(
        offsets.iter().zip(&found).all(|(&offset, block)| content[offset..][..BLOCK] == *block)
    );
    cost
}

fn overwrite(system: &dyn System) -> Cost {
    let ((mut rig, mut content), offsets) = (with_large_file(system), random_blocks(200));
    let blocks = data(5, offsets.len() * BLOCK);
    let changes = || offsets.iter().zip(blocks.chunks(BLOCK));
    let cost = measure(system, &mut rig, |volume| {
        volume.open("LARGE.BIN", Mode::Update, &mut |file| {
            for (&offset, block) in changes() {
                file.seek(offset);
                file.write(block);
                file.flush();
            }
        });
    });
    changes().for_each(|(&offset, block)| content[offset..][..BLOCK].copy_from_slice(block));
    system.mount(&mut rig, &mut |volume| compare(volume, "LARGE.BIN", &content));
    cost
}

fn delete(system: &dyn System) -> Cost {
    let (mut rig, numbers) = (with_small_files(system), shuffled(6, FILES));
    let cost = measure(system, &mut rig, |volume| {
        numbers.iter().for_each(|&number| volume.remove(&small_path(number)))
    });
    system.mount(&mut rig, &mut |volume| assert_eq!(volume.list("D"), [""; 0]));
    cost
}

fn first_write(system: &dyn System) -> Cost {
    let (filler, content) = (data(1, 1 << 20), data(2, 4096));
    let mut rig = prepared(system, |volume| {
        volume.create_dir("D");
        (0..(VOLUME_BYTES >> 20) as usize * 9 / 10)
            .for_each(|number| write_file(volume, &small_path(number), &filler));
    });
    let cost =
        measure_with_mount(system, &mut rig, |volume| write_file(volume, "NEW.BIN", &content));
    system.mount(&mut rig, &mut |volume| compare(volume, "NEW.BIN", &content));
    cost
}
