//! Old versions of files.

use fsz_blockdev::testing::SparseDisk;
use fsz_core::disk::{Layout, Run, SectorNumber, SectorSize};
use fsz_core::embedded_io::{Read, Write};
use fsz_core::{ErrorKind, FormatOptions, InodeNumber, OpenOptions};
use fsz_tests::{RawImage, pattern};

use crate::extras::support::*;

/// The content of `/f`, and then of each of its old versions.
pub fn history(volume: &mut Volume<'_>) -> Vec<Vec<u8>> {
    let Ok(file) = volume.metadata("/f") else { return Vec::new() };
    let kept = volume.versions(file.inode).unwrap().iter().flatten().count() as i64;
    (0..=kept).map(|age| content(volume, &format!("/f;{}", -age))).collect()
}

pub fn with_history(volume: &mut Volume<'_>, data: &[u8]) -> InodeNumber {
    let file = put(volume, "/f", data);
    volume.set_history(file, true).unwrap();
    file
}

/// A volume whose `/f` has history, and so many extents that no transaction holds all their tables.
pub fn scattered() -> (SparseDisk, InodeNumber, Vec<u8>) {
    let options = FormatOptions::new().sector_size(SectorSize::new(2048).unwrap());
    let mut disk = formatted(256, options.journal_sectors(FormatOptions::MIN_JOURNAL_SECTORS));
    let data: Vec<_> =
        (0..320).flat_map(|seed| [pattern(seed, 2048), vec![0; 2048]].concat()).collect();
    let file = session(&mut disk, |volume| with_history(volume, &data));
    (disk, file, data)
}

/// A volume whose `/f` has five old versions, which share most of their sectors.
fn with_five() -> (SparseDisk, InodeNumber, Vec<Vec<u8>>) {
    let mut disk = formatted(128, FormatOptions::new());
    let (file, versions) = session(&mut disk, |volume| {
        let file = with_history(volume, &pattern(1, 3 * SECTOR + 9));
        for round in 0..5 {
            volume.write_at(file, round % 3 * SECTOR as u64, &pattern(round + 2, 50)).unwrap();
            volume.release(file).unwrap();
        }
        (file, history(volume))
    });
    (disk, file, versions)
}

#[test]
fn each_opening_that_changes_the_file_makes_one_version() {
    for mut disk in variants() {
        session(&mut disk, |volume| {
            with_history(volume, b"a");
            let append = OpenOptions::new().append(true);
            volume.open_with("/f", append).unwrap().close().unwrap();
            let mut file = volume.open_with("/f", append).unwrap();
            file.write_all(b"b").unwrap();
            file.write_all(b"c").unwrap();
            file.close().unwrap();
            volume.create("/f").unwrap().write_all(b"dropped").unwrap();
            volume.create("/f;0").unwrap().close().unwrap();
            volume.write("/f", b"last").unwrap();
            assert_eq!(history(volume), [&b"last"[..], b"", b"dropped", b"abc", b"a"]);
        });
    }
}

#[test]
fn unchanged_sectors_are_shared() {
    for checksums in [false, true] {
        let mut data = pattern(1, 50 * SECTOR + 1);
        session(&mut blank(), |volume| {
            let file = put(volume, "/f", b"");
            volume.set_checksums(file, checksums).unwrap();
            let empty = free(volume);
            with_history(volume, &data);
            for round in 0..3 {
                let (before, at) = (free(volume), (round * 9 + 3) * SECTOR);
                data[at] ^= 1;
                match round {
                    0 => _ = volume.write_at(file, at as u64, &data[at..][..1]).unwrap(),
                    1 => volume.write("/f", &data).unwrap(),
                    _ => volume.create("/f").unwrap().write_all(&data).unwrap(),
                }
                volume.release(file).unwrap();
                // The changed sector, and the old version's table.
                assert_eq!(before - free(volume), 2, "round {round}");
                assert!(content(volume, "/f") == data);
            }
            volume.set_history(file, false).unwrap();
            assert_eq!(empty - free(volume), 51);
        });
    }
}

#[test]
fn an_old_version_can_only_be_read() {
    let (mut disk, file, before) = with_five();
    session(&mut disk, |volume| {
        let old = inode(volume, "/f;-2");
        assert_eq!(volume.versions(file).unwrap()[1].unwrap().inode, old);
        for outcome in [
            volume.write("/f;-2", b"x"),
            volume.remove_file("/f;-2"),
            volume.rename("/f;-2", "/g"),
            volume.rename("/f", "/f;-2"),
            volume.hard_link("/f;-2", "/g"),
            volume.create("/f;-2").map(drop),
            volume.set_len(old, 0),
            volume.set_label(old, "key", b""),
            volume.set_attributes(old, &Default::default()),
            volume.set_mime_type(old, &"a/b".parse().unwrap()),
            volume.purge_versions(old),
        ] {
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::OldVersion);
        }
        assert_eq!(volume.device().recorder().progress().steps(), 0);
        assert_eq!(volume.metadata("/f;-6").unwrap_err().kind(), ErrorKind::NoSuchVersion);
        assert_eq!(volume.write("/g;-1", b"").unwrap_err().kind(), ErrorKind::NotFound);
        let longest = "n".repeat(111);
        volume.rename("/f", &longest).unwrap();
        assert!(content(volume, &format!("{longest};-5")) == before[5]);
        let mut handle = volume.open(format!("{longest};-1")).unwrap().detach();
        volume.write(&longest, b"new").unwrap();
        let stale = volume.file(&mut handle).read(&mut [0]).unwrap_err();
        assert_eq!(stale.kind(), ErrorKind::StaleHandle);
    });
}

#[test]
fn a_version_that_was_read_is_not_found_under_another_number() {
    let (mut disk, file, _) = with_five();
    session(&mut disk, |volume| {
        let old = inode(volume, "/f;-1");
        volume.read("/f;-1", &mut vec![0; 1 << 20]).unwrap();
        let of_no_file = InodeNumber(old.0 - file.0);
        let error = volume.read_at(of_no_file, 0, &mut [0]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt(fsz_core::Structure::Inode));
    });
}

#[test]
fn a_full_volume_costs_no_version_and_can_be_purged() {
    for mut disk in variants() {
        session(&mut disk, |volume| {
            let file = with_history(volume, b"");
            (0..5).for_each(|seed| volume.write("/f", &pattern(seed, 5000)).unwrap());
            let before = history(volume);
            put(volume, "/spare", b"");
            fill(volume);
            volume.remove_file("/spare").unwrap();
            for outcome in [volume.write_at(file, 0, b"x").map(drop), volume.write("/f", b"x")] {
                assert_eq!(outcome.unwrap_err().kind(), ErrorKind::NoSpace);
            }
            put(volume, "/spare", b"");
            assert_eq!(volume.set_len(file, 0).unwrap_err().kind(), ErrorKind::NoSpace);
            assert!(history(volume) == before);
            volume.purge_versions(file).unwrap();
            assert_eq!(free(volume), 12);
        });
    }
}

#[test]
fn a_boot_file_is_replaced_whole_or_not_at_all() {
    session(&mut blank(), |volume| {
        let mut data = pattern(1, 3 * SECTOR);
        let file = with_history(volume, &data);
        volume.set_mime_type(file, &"boot/x".parse().unwrap()).unwrap();
        assert_eq!(volume.write_at(file, 0, b"x").unwrap_err().kind(), ErrorKind::Pinned);
        assert_eq!(volume.set_len(file, 0).unwrap_err().kind(), ErrorKind::Pinned);
        data[SECTOR] ^= 1;
        volume.write("/f", &data).unwrap();
        assert_eq!(volume.extent_at(file, 0).unwrap().unwrap().len, data.len() as u64);
    });
}

#[test]
fn the_reference_history_goes_on() {
    for mut disk in references("features") {
        session(&mut disk, |volume| volume.rename("/versions.txt", "/f").unwrap());
        let mut expected = session(&mut disk, history);
        expected.rotate_right(1);
        session(&mut disk, |volume| {
            let file = inode(volume, "/f");
            volume.restore_version(file, 5).unwrap();
            assert!(history(volume) == expected);
            volume.write_at(file, 0, b"V").unwrap();
            assert!(history(volume)[1..] == expected[..5]);
        });
        session(&mut disk, |volume| volume.remove_file("/f").unwrap());
    }
}

#[test]
fn sectors_that_another_driver_shares_at_other_offsets_are_respected() {
    let (mut disk, data) = (blank(), pattern(1, 3 * SECTOR));
    let (file, start) = session(&mut disk, |volume| {
        let file = with_history(volume, &data);
        volume.write("/f", &data).unwrap();
        (file, volume.extent_at(file, 0).unwrap().unwrap().location.unwrap().0 / SECTOR as u64)
    });
    let mut raw = RawImage { bytes: disk.to_vec().unwrap(), layout: Layout::DEFAULT };
    raw.set_extents(file, &[1, 2, 0].map(|index| Run::new(SectorNumber(start + index), 1)));
    session(&mut from_bytes(&raw.bytes), |volume| {
        for round in 0..5 {
            assert!(history(volume).last() == Some(&data));
            volume.write_at(file, round % 2 * SECTOR as u64, b"changed").unwrap();
            volume.release(file).unwrap();
        }
        assert!(history(volume)[5] == [&data[SECTOR..], &data[..SECTOR]].concat());
    });
}

/// A cut during `change` leaves the old history, the new, or the old without its oldest.
fn assert_pushes(change: impl FnOnce(&mut Volume<'_>, InodeNumber)) {
    let (mut disk, file, before) = with_five();
    let states = states_after_cuts(&mut disk, |volume| change(volume, file), history);
    let after = session(&mut disk, history);
    assert!(after[0] != before[0] && after[1..] == before[..5]);
    for state in states {
        let is_pushed = [&before[0], &after[0]].contains(&&state[0]) && state[1..] == after[1..];
        assert!(is_pushed || state == before || state == before[..5]);
    }
}

#[test]
fn making_a_version_survives_a_power_cut() {
    assert_pushes(|volume, _| {
        let data = [content(volume, "/f"), b"more".to_vec()].concat();
        volume.write("/f", &data).unwrap();
    });
    assert_pushes(|volume, file| {
        volume.write_at(file, 5000, b"changed").unwrap();
        volume.flush().unwrap();
    });
    assert_pushes(|volume, file| volume.set_len(file, 100).unwrap());
    assert_pushes(|volume, file| volume.set_len(file, 0).unwrap());
    assert_pushes(|volume, file| volume.restore_version(file, 2).unwrap());
}

#[test]
fn restoring_the_oldest_purging_and_removing_are_atomic() {
    let (mut disk, file, _) = with_five();
    assert_atomic(&mut disk.fork(), |volume| volume.restore_version(file, 5).unwrap(), history);
    assert_atomic(&mut disk.fork(), |volume| volume.remove_file("/f").unwrap(), history);
    assert_atomic(
        &mut disk.fork(),
        |volume| volume.set_history(file, false).unwrap(),
        |volume| (history(volume), volume.stat(file).unwrap().changed),
    );
}

#[test]
fn work_on_a_tree_of_tables_survives_a_power_cut_and_loses_no_space() {
    let (mut disk, file, old) = scattered();
    let recording = record(&mut disk, |volume| {
        volume.write_at(file, 0, b"changed").unwrap();
        volume.set_len(file, 20 * SECTOR as u64).unwrap();
        volume.restore_version(file, 1).unwrap();
        volume.write("/f", b"last").unwrap();
        volume.purge_versions(file).unwrap();
    });
    for step in (0..recording.steps()).step_by(recording.steps() / 60) {
        let mut crashed = recording.crash(recording.cuts_at(step, 1).last().unwrap());
        session_with(&mut crashed, Default::default(), |volume| {
            assert_checks(volume, &format!("step {step}"));
            while volume.reclaim().unwrap() {}
            let versions = history(volume);
            if versions == [b"last"] {
                assert_eq!(volume.stat(file).unwrap().sectors, 0, "step {step}");
            } else {
                assert!(versions.last() == Some(&old), "step {step}");
                volume.write_at(file, 2 * SECTOR as u64, b"again").unwrap();
                assert!(history(volume)[1..] == versions, "step {step}");
            }
            assert_checks(volume, &format!("after step {step}"));
        });
    }
}

#[test]
fn a_preallocation_that_finds_no_run_costs_no_version() {
    let (mut disk, file, versions) = with_five();
    session(&mut disk, |volume| {
        let filler = put(volume, "/filler", b"");
        let length = (volume.space().unwrap().free - 4) * SECTOR as u64;
        assert_eq!(volume.write_at(filler, 0, &vec![1; length as usize]).unwrap(), length as usize);
        for hole in 0..30 {
            volume.punch_hole(filler, 2 * hole * SECTOR as u64, SECTOR as u64).unwrap();
        }
        let refusal = volume.preallocate(file, 20 * SECTOR as u64).unwrap_err().kind();
        assert_eq!((refusal, history(volume)), (ErrorKind::NoContiguousSpace, versions));
    });
}

#[test]
fn making_a_version_leaves_a_preallocation_its_run() {
    let outcomes: Vec<_> = (10..40)
        .map(|sectors| {
            session(&mut formatted(128, FormatOptions::new()), |volume| {
                // The oldest version is empty, so discarding it frees nothing.
                let file = with_history(volume, b"");
                for round in 0..5 {
                    volume.write_at(file, round % 3 * SECTOR as u64, &pattern(round, 50)).unwrap();
                    volume.release(file).unwrap();
                }
                let versions = history(volume);
                // The only free run is at the end.
                let filler = put(volume, "/filler", b"");
                let length = (volume.space().unwrap().free - 1) * SECTOR as u64;
                volume.write_at(filler, 0, &vec![1; length as usize]).unwrap();
                volume.set_len(filler, length - 28 * SECTOR as u64).unwrap();
                let is_done = volume.preallocate(file, sectors * SECTOR as u64).is_ok();
                assert!(is_done || history(volume) == versions, "{sectors} sectors");
                is_done
            })
        })
        .collect();
    assert!(outcomes.contains(&true) && outcomes.contains(&false));
}
