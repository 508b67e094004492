//! Writing this release's volumes. See `tests/volumes/README.md`.

use std::fs::File;
use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use fsz_blockdev::testing::{Cut, Recorder, SparseDisk, Survivors};
use fsz_blockdev::{BlockSize, RangeError};
use fsz_core::blocking::{Encrypted, format};
use fsz_core::disk::{AccessEntry, Features, Permissions, Principal, SectorSize};
use fsz_core::{
    Attributes, Cipher, Dialect, Encryption, Error, FormatOptions, InodeNumber, NewNode, Problem,
    Removal, Timestamp,
};

use crate::manifest::manifest;
use crate::volumes::{Disk, Mounted, PASSWORD, folder, with_volume};

type Outcome<T = ()> = Result<T, Error<RangeError>>;
type Part = fn(&mut Mounted<'_>) -> Outcome;

#[test]
#[ignore = "it adds to the kept volumes"]
fn write_the_volumes_of_this_release() {
    let usual = FormatOptions::new().uuid(*b"kept for testing").created(Timestamp(1 << 50));
    let small = usual.sector_size(SectorSize::new(2048).unwrap());
    let old = small.dialect(Dialect::V2021);
    let every_feature = Features::BIG_INODES | Features::JOURNAL_DATA | Features::ACCESS_DATES;
    let all: &[Part] = &[basics, shapes, extras];
    for (name, options) in [("2023", small), ("2021", old)] {
        let disk = build(options, None, all);
        keep(&format!("{name}-interrupted"), interrupted(&disk));
        keep(name, disk);
    }
    keep("2023-4k", build(usual, None, all));
    keep("2023-no-journal", build(small.journal_sectors(0), None, all));
    keep("2023-features", build(usual.features(every_feature), None, all));
    keep("2021-features", build(usual.features(every_feature).dialect(Dialect::V2021), None, all));
    // What is encrypted does not compress, so these hold less.
    keep("2023-aes", build(small, Some(Cipher::Aes256), &[basics]));
    keep("2021-sha", build(old, Some(Cipher::Sha256), &[basics]));
}

fn build(options: FormatOptions, cipher: Option<Cipher>, parts: &[Part]) -> SparseDisk {
    let mut disk = SparseDisk::new(BlockSize::MIN, 2048);
    let (device, mut sector, mut cache): (Disk<'_>, _, _) = (&mut disk, [0; 4096], [0; 8192]);
    match cipher.map(|cipher| Encryption::new(cipher, PASSWORD, &[7; 32])) {
        Some(lock) => {
            drop(Encrypted::format(device, &mut sector, &mut cache, &options, &lock).unwrap())
        }
        None => format(&mut { device }, &mut cache, &options).unwrap(),
    }
    with_volume(&mut disk, |mut volume| {
        volume.remount().unwrap();
        parts.iter().for_each(|part| part(&mut volume).unwrap());
        volume.unmount().1.unwrap();
    });
    disk
}

/// It never replaces a file.
fn keep(name: &str, mut disk: SparseDisk) {
    let folder = folder().join(env!("CARGO_PKG_VERSION"));
    std::fs::create_dir_all(&folder).unwrap();
    let text = with_volume(&mut disk, |mut volume| {
        volume.remount_read_only().unwrap();
        manifest(&mut volume)
    });
    let create = |suffix| File::create_new(folder.join(format!("{name}.{suffix}"))).unwrap();
    let mut image = GzEncoder::new(create("fsz.gz"), Compression::best());
    image.write_all(&disk.to_vec().unwrap()).and_then(|()| image.try_finish()).unwrap();
    create("manifest").write_all(text.as_bytes()).unwrap();
}

/// Content that compresses well, and still differs in every block.
fn text(name: &str, length: usize) -> Vec<u8> {
    (0..).flat_map(|line| format!("{name} {line:<200}\n").into_bytes()).take(length).collect()
}

fn put(volume: &mut Mounted<'_>, path: &str, length: usize) -> Outcome<InodeNumber> {
    volume.write(path, &text(path, length))?;
    Ok(volume.metadata(path)?.inode)
}

fn basics(volume: &mut Mounted<'_>) -> Outcome {
    put(volume, "/empty", 0)?;
    volume.create_dir("/docs")?;
    let small = put(volume, "/docs/grüße.txt", 300)?;
    volume.set_attributes(small, &Attributes::new().uid(1000).gid(42).mode(0o640))?;
    volume.set_label(small, "user.colour", b"green")?;
    put(volume, "/docs/large", 9000)?;
    volume.hard_link("/docs/large", format!("/{}", "n".repeat(111)))?;
    volume.symlink("docs/large", "/link")
}

/// A directory with gaps, an extent list in a sector, an extent tree, and a free list.
fn shapes(volume: &mut Mounted<'_>) -> Outcome {
    let sector = volume.layout().sector_size.bytes();
    volume.create_dir("/gaps")?;
    (0..40)
        .try_for_each(|index| volume.hard_link("/empty", format!("/gaps/{:02}", index * 7 % 40)))?;
    (5..40).step_by(3).try_for_each(|index| volume.remove_file(format!("/gaps/{index:02}")))?;
    assert!(volume.metadata("/gaps")?.len > 128 * (1 + 40 - 12), "it has no gaps");

    put(volume, "/gone", 3 * sector)?;
    for (path, pieces, tables) in [("/list", sector / 64 - 8, 1), ("/tree", sector / 64 + 3, 3)] {
        let file = put(volume, path, 0)?;
        for index in 0..pieces {
            volume.write_at(
                file,
                (2 * index * sector) as u64,
                format!("{path} {index}").as_bytes(),
            )?;
        }
        assert_eq!(volume.stat(file)?.sectors, pieces as u64 + tables, "{path}");
    }
    let reserved = put(volume, "/preallocated", 10)?;
    volume.preallocate(reserved, 4 * sector as u64)?;
    volume.symlink("long/".repeat(800), "/long link")?;
    volume.remove_file("/gone")
}

fn extras(volume: &mut Mounted<'_>) -> Outcome {
    let (root, sector) = (volume.root(), volume.layout().sector_size.bytes());
    volume.set_label(root, "user.long", &text("label", sector + 100))?;

    let summed = put(volume, "/checksums", 2 * sector + 5)?;
    volume.set_checksums(summed, true)?;
    volume.write_at(summed, (sector / 16 * sector) as u64, b"below a second table")?;
    volume.set_mime_type(summed, &"text/plain".parse()?)?;
    volume.mark_accessed(summed)?;
    let mut access = volume.access(summed)?;
    access.insert(AccessEntry::new(Principal::from_posix(7), Permissions::APPEND))?;
    volume.set_access(summed, &access)?;

    let versioned = put(volume, "/versions", 100)?;
    volume.set_history(versioned, true)?;
    put(volume, "/versions", 3 * sector)?;
    volume.write_at(versioned, sector as u64, b"only this sector is copied")?;
    volume.release(versioned)?;

    let device = NewNode::Device { major: 8, minor: 1, is_block: true };
    let union = NewNode::Union(&["/docs", "/.../bin"]);
    [("pipe", NewNode::Pipe), ("socket", NewNode::Socket(80)), ("device", device), ("union", union)]
        .into_iter()
        .try_for_each(|(name, node)| {
            volume.create_at(root, name, node, &Attributes::new()).map(drop)
        })
}

/// The volume with an orphan of each fate, and a transaction that is committed but not applied.
fn interrupted(disk: &SparseDisk) -> SparseDisk {
    let mut recorder = Recorder::new(disk.clone());
    let progress = recorder.progress();
    let last_call = with_volume(&mut recorder, |mut volume| -> Outcome<usize> {
        volume.remount()?;
        let growing = put(&mut volume, "/growing", 0)?;
        for index in 0..5 {
            volume.write_at(growing, index * 2048, &text(&index.to_string(), 2048))?;
        }
        put(&mut volume, "/held", 5000)?;
        volume.remove_at(volume.root(), "held", Removal::Hold)?;
        let steps = progress.steps();
        volume.remove_file("/list").map(|()| steps)
    });
    let recording = recorder.finish();
    let is_pending = |disk: &SparseDisk| {
        let mut problems = Vec::new();
        with_volume(&mut disk.clone(), |mut volume| {
            volume.check(&mut [0; 8192], |finding| problems.push(finding.problem)).unwrap()
        });
        [Problem::PendingJournal, Problem::PendingOrphans].iter().all(|it| problems.contains(it))
    };
    let crash = |step| recording.crash(Cut::new(step, Survivors::All));
    (last_call.unwrap()..recording.steps()).map(crash).find(is_pending).unwrap()
}
