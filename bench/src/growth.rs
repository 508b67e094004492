//! How fsz's costs change with the size and age of what it works on, in modelled milliseconds.

use fastrand::Rng;
use fsz_core::OpenOptions;
use fsz_core::blocking::Volume;
use fsz_core::embedded_io::Write;

use crate::disk::{Disk, Rig, modelled_ms};
use crate::systems::{Fsz, Mode, System, VOLUME_BYTES};
use crate::workloads::{
    CHUNK, Cost, LARGE, Meter, RECORD, SMALL, compare, data, measure, measure_with_mount, shuffled,
    small_path, write_file,
};

const FSZ: Fsz = Fsz::LARGE;
const SECTOR: usize = 4096;

/// The order in which names are created and removed.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Order {
    Random,
    Rising,
    Falling,
}

impl Order {
    /// All of them.
    pub const ALL: [Self; 3] = [Self::Random, Self::Rising, Self::Falling];

    fn numbers(self, seed: u64, count: usize) -> Vec<usize> {
        match self {
            Self::Random => shuffled(seed, count),
            Self::Rising => (0..count).collect(),
            Self::Falling => (0..count).rev().collect(),
        }
    }
}

/// The costs of one directory of small files.
#[derive(Clone, Copy, Debug)]
pub struct DirectoryCosts {
    /// The mean of creating each, with its content.
    pub create: f64,
    /// The first lookup after a mount, which verifies the directory.
    pub verify: f64,
    /// The mean of opening and reading one after that.
    pub lookup: f64,
    /// The mean of removing each.
    pub delete: f64,
}

fn ms(cost: Cost) -> f64 {
    modelled_ms(cost.counts)
}

/// Fills a directory with `count` files, looks some up, and empties it.
pub fn directory(count: usize, order: Order) -> DirectoryCosts {
    const LOOKUPS: usize = 200;
    let mut rig = FSZ.format_sized(VOLUME_BYTES.max((count * SECTOR * 5 / 4) as u64));
    let content = |number: usize| data(number as u64, SMALL);
    FSZ.mount(&mut rig, &mut |volume| volume.create_dir("D"));
    let create = measure(&FSZ, &mut rig, |volume| {
        order
            .numbers(1, count)
            .into_iter()
            .for_each(|number| write_file(volume, &small_path(number), &content(number)));
    });
    let [first, all] = [1, 1 + LOOKUPS].map(|lookups| {
        let numbers = &shuffled(2, count)[..lookups];
        ms(measure(&FSZ, &mut rig, |volume| {
            numbers
                .iter()
                .for_each(|&number| compare(volume, &small_path(number), &content(number)))
        }))
    });
    let delete = measure(&FSZ, &mut rig, |volume| {
        order.numbers(3, count).into_iter().for_each(|number| volume.remove(&small_path(number)));
    });
    let each = |cost| ms(cost) / count as f64;
    DirectoryCosts {
        create: each(create),
        verify: first,
        lookup: (all - first) / LOOKUPS as f64,
        delete: each(delete),
    }
}

/// Mounting a volume of `bytes` bytes, and creating a file of 4 KiB.
pub fn mount_and_first_write(bytes: u64) -> f64 {
    let content = data(1, SECTOR);
    ms(measure_with_mount(&FSZ, &mut FSZ.format_sized(bytes), |volume| {
        write_file(volume, "NEW", &content)
    }))
}

fn extents(volume: &mut Volume<'_, &mut Disk>, path: &str) -> usize {
    // A block that lies in the log would count as an extent.
    volume.checkpoint().unwrap();
    let (inode, mut offset) = (volume.metadata(path).unwrap().inode, 0);
    std::iter::from_fn(|| {
        volume.extent_at(inode, offset).unwrap().map(|extent| offset += extent.len)
    })
    .count()
}

/// Reading a file of `fragments` extents in order, for each of them. Every other one is a hole.
pub fn fragmented_read(fragments: usize) -> f64 {
    let (mut rig, mut content) = (FSZ.format(), data(1, fragments * SECTOR));
    content.chunks_mut(SECTOR).step_by(2).for_each(|sector| sector.fill(0));
    FSZ.with_volume(&mut rig, |volume| {
        write_file(volume, "F", &content);
        assert_eq!(extents(volume, "F"), fragments);
    });
    let mut found = vec![1; content.len()];
    let cost = measure(&FSZ, &mut rig, |volume| {
        volume.open("F", Mode::Read, &mut |file| {
            found.chunks_mut(CHUNK).for_each(|part| file.read(part))
        });
    });
    assert!(found == content);
    ms(cost) / fragments as f64
}

/// Writing the large file on a fresh volume, and on one that is 80% full after `replaced` random
/// files, of 1 KiB to 1 MiB on a logarithmic scale, have each made way for others.
pub fn aged_write(replaced: usize) -> (f64, f64) {
    let (mut rig, content, mut rng) = (FSZ.format(), data(1, LARGE), Rng::with_seed(1));
    FSZ.with_volume(&mut rig, |volume| {
        let (mut live, mut removed) = (Vec::new(), 0);
        volume.create_dir("D").unwrap();
        for number in 0.. {
            while volume.space().is_ok_and(|space| space.free * 5 < space.total) {
                volume.remove_file(small_path(live.swap_remove(rng.usize(..live.len())))).unwrap();
                removed += 1;
            }
            if removed >= replaced {
                break;
            }
            let octave = 1024 << rng.u32(..10);
            write_file(
                volume,
                &small_path(number),
                &content[number..][..rng.usize(octave..2 * octave)],
            );
            live.push(number);
        }
    });
    let write = |rig: &mut Rig| {
        let cost = measure(&FSZ, rig, |volume| write_file(volume, "LARGE", &content));
        FSZ.mount(rig, &mut |volume| compare(volume, "LARGE", &content));
        ms(cost)
    };
    (write(&mut FSZ.format()), write(&mut rig))
}

/// The costs of durable logging.
#[derive(Clone, Copy, Debug)]
pub struct LogCosts {
    /// The dearest append.
    pub worst_append: f64,
    /// The blocks written for each byte logged.
    pub blocks_per_byte: f64,
    /// The sectors that each log fills.
    pub sectors: usize,
    /// The most extents that a log is in.
    pub extents: usize,
}

/// Appends `records` durable records to each of `logs` files, in turn.
pub fn logs(logs: usize, records: usize) -> LogCosts {
    let (mut rig, content) = (FSZ.format(), data(1, records * RECORD));
    let counters = rig.counters.clone();
    FSZ.with_volume(&mut rig, |volume| {
        let (options, paths) =
            (OpenOptions::new().append(true).create(true), (0..logs).map(|log| log.to_string()));
        let mut handles: Vec<_> =
            paths.clone().map(|path| volume.open_with(path, options).unwrap().detach()).collect();
        let (total, mut worst_append) = (Meter::start(&counters), 0f64);
        for record in content.chunks(RECORD) {
            for handle in &mut handles {
                let (meter, mut file) = (Meter::start(&counters), volume.file(handle));
                file.write_all(record).and_then(|()| file.flush()).unwrap();
                worst_append = worst_append.max(ms(meter.read(&counters)));
            }
        }
        let blocks_per_byte =
            total.read(&counters).counts.blocks_written as f64 / (logs * content.len()) as f64;
        paths.clone().for_each(|path| compare(volume, &path, &content));
        let extents = paths.map(|path| extents(volume, &path)).max().unwrap_or(0);
        LogCosts { worst_append, blocks_per_byte, sectors: content.len().div_ceil(SECTOR), extents }
    })
}
