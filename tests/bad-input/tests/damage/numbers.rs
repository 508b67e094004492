//! Absurd sizes, counts and sector numbers.

use fsz_bad_input::{Fenced, Volume};
use fsz_core::disk::{Crc32c, Run, SectorNumber, Superblock, Wide};
use fsz_core::{Dialect, ErrorKind, MountOptions, ReadOnly, Structure, Unsupported};
use fsz_tests::pattern;

use crate::support::{SECTOR, SECTORS, Victim};

const ABSURD: [u64; 4] = [SECTORS + 1, 1 << 32, 1 << 53, u64::MAX];

fn for_each_number(test: impl Fn(Victim, u64)) {
    for number in ABSURD {
        Victim::both().into_iter().for_each(|victim| test(victim, number));
    }
}

#[test]
fn in_the_superblock() {
    let edits: [fn(&mut Superblock, u64); 8] = [
        |it, number| it.first_free = Wide::new(number),
        |it, number| it.root = Wide::new(number),
        |it, number| it.free_list = Wide::new(number),
        |it, number| it.bad_list = Wide::new(number),
        |it, number| it.journal = Wide::new(number),
        |it, number| it.journal_head.set(number),
        |it, number| it.journal_tail.set(number),
        |it, number| it.journal_sectors.set(number),
    ];
    for edit in edits {
        for_each_number(|mut victim, number| {
            victim.image.edit_superblock(|superblock| edit(superblock, number));
            assert!(matches!(victim.refusal(|it| it.create_dir("/new")), ErrorKind::Corrupt(_)));
        });
    }
}

#[test]
fn a_sealed_superblock_without_sectors_is_restored_from_its_backup() {
    for end in [0, 1] {
        let mut victim = Victim::new(Dialect::V2023);
        // Writes are fenced in by the sound superblock, in front of another partition.
        victim.image.bytes.extend([0; 8 * SECTOR]);
        let (mut device, mut buffer) =
            (Fenced::new(victim.image.bytes.clone(), Crc32c::DEFAULT), [0; 2048]);
        victim.image.edit_superblock(|it| it.end = Wide::new(end));
        device.bytes[..SECTOR].copy_from_slice(&victim.image.bytes[..SECTOR]);

        let mut volume = Volume::new(&mut device, &mut buffer, MountOptions::new());
        let summary = volume.repair(&mut [0; 4096], |_| {}).unwrap();
        assert!(!summary.found.is_clean() && summary.remaining.is_clean(), "{summary:?}");
        let mut content = vec![0; 3 * SECTOR];
        volume.remount().and_then(|()| volume.read_at(victim.file, 0, &mut content)).unwrap();
        assert_eq!(content, pattern(1, 3 * SECTOR));
    }
}

#[test]
fn a_volume_larger_than_its_medium_is_read_only() {
    for_each_number(|mut victim, number| {
        victim.image.edit_superblock(|it| it.end = Wide::new(number.saturating_add(8)));
        assert_eq!(
            victim.refusal(|it| it.create_dir("/new")),
            ErrorKind::ReadOnly(ReadOnly::Truncated)
        );
    });
}

#[test]
fn as_the_size_of_a_file() {
    for_each_number(|mut victim, number| {
        let (file, size) = (victim.file, number.saturating_mul(SECTOR as u64));
        victim.set_size(file, size);
        assert_eq!(
            victim.refusal(|it| it.read_at(file, size - 9, &mut [0; 9])),
            Structure::Mapping.into()
        );
        victim.image.edit_inode(file, |head| head.current.size.high.set(number));
        assert_eq!(victim.refusal(|it| it.stat(file)), Unsupported::WideNumber.into());
    });
}

#[test]
fn in_an_extent() {
    for_each_number(|mut victim, number| {
        let file = victim.file;
        for run in [Run::new(SectorNumber(number), 3), Run::new(file.sector() + 1, number)] {
            victim.image.set_extents(file, &[run]);
            assert_eq!(
                victim.refusal(|it| it.read_at(file, 0, &mut [0; 9])),
                Structure::Mapping.into()
            );
            assert_eq!(
                victim.refusal(|it| it.write_at(file, 0, b"new")),
                Structure::Mapping.into()
            );
        }
    });
}

#[test]
fn in_a_directory() {
    for_each_number(|mut victim, number| {
        let directory = victim.directory;
        victim.image.edit_directory(directory, |_, entries| entries[0].inode = Wide::new(number));
        assert_eq!(victim.refusal(|it| it.metadata("/a/b")), Structure::Inode.into());
        assert_eq!(victim.refusal(|it| it.remove_dir("/a/b")), Structure::Inode.into());
        victim.image.edit_directory(directory, |header, _| header.entries = Wide::new(number));
        assert_eq!(victim.refusal(|it| it.metadata("/a/b")), Structure::Directory.into());
        victim.set_size(directory, number.saturating_add(1).saturating_mul(128));
        assert_eq!(victim.refusal(|it| it.metadata("/a/b")), Structure::Mapping.into());
    });
}

#[test]
fn as_the_place_of_labels() {
    for_each_number(|mut victim, number| {
        let file = victim.file;
        victim.image.edit_inode(file, |head| head.labels = Wide::new(number));
        assert_eq!(victim.refusal(|it| it.set_label(file, "key", b"")), Structure::Labels.into());
    });
}
