//! Little scratch memory, no free space, large counts, and what only looks like a lost file.

use fsz_blockdev::testing::{Recorder, SparseDisk, Yielding, block_on};
use fsz_core::disk::{Run, Wide};
use fsz_core::{ErrorKind, FormatOptions, MIN_SCRATCH_LEN, Problem, Removal};
use fsz_tests::{RawImage, format, pattern};

use crate::upkeep::sample::{SAMPLES, Sample};
use crate::upkeep::support::{
    AMPLE, Volume, collect, contents, damage, disk, findings, formatted, mount, open, repair,
    unmount,
};

fn made(options: FormatOptions, fill: impl FnOnce(&mut Volume<'_>)) -> Sample {
    let mut buffer = vec![0; 32768];
    let mut volume = mount(&formatted(8192, options), &mut buffer);
    fill(&mut volume);
    Sample::of(&unmount(volume))
}

#[test]
fn less_scratch_takes_more_passes_and_limits_the_depth() {
    let nested = |depth| {
        let create = |volume: &mut Volume<'_>| {
            (1..=depth).for_each(|depth| volume.create_dir("/d".repeat(depth)).unwrap());
        };
        disk(&made(FormatOptions::new(), create).image.bytes)
    };
    let passes = |disk: &SparseDisk, scratch| {
        let summary = open(disk, &mut [0; 1024]).check(&mut vec![0; scratch], collect(&mut vec![]));
        summary.map(|summary| summary.passes).map_err(|error| error.kind())
    };
    let sample = disk(&SAMPLES[0].image.bytes);
    let used = SAMPLES[0].image.superblock().first_free.low.get();
    assert!(used > 256);
    assert_eq!(passes(&sample, MIN_SCRATCH_LEN), Ok(used.div_ceil(256)));
    assert_eq!(passes(&sample, fsz_core::ample_scratch_len(1024)), Ok(1));
    assert_eq!(passes(&sample, MIN_SCRATCH_LEN - 1), Err(ErrorKind::BufferTooSmall));
    assert_eq!(passes(&nested(15), MIN_SCRATCH_LEN), Ok(1));
    assert_eq!(passes(&nested(16), MIN_SCRATCH_LEN), Err(ErrorKind::BufferTooSmall));
}

#[test]
fn more_links_than_the_ownership_map_counts_are_still_exact() {
    let sample = made(FormatOptions::new(), |volume| {
        volume.write("/file", b"content").unwrap();
        (1..2100).for_each(|index| volume.hard_link("/file", format!("/{index:04}")).unwrap());
    });
    let mut image = sample.image.clone();
    assert_eq!(damage(&disk(&image.bytes), AMPLE), []);
    image.edit_inode(sample.inode("/file"), |head| head.links += 1);
    assert_eq!(damage(&disk(&image.bytes), AMPLE)[0].0, Problem::LinkCount);
    assert_eq!(contents(&repair(&disk(&image.bytes), AMPLE).0.end()), sample.files);
}

/// A volume with no sector free, as an initrd is.
fn full(files: usize) -> (Sample, RawImage) {
    let sample = made(FormatOptions::new().journal_sectors(0), |volume| {
        volume.create_dir("/dir").unwrap();
        (0..files).for_each(|index| volume.write(format!("/dir/{index:02}"), b"small").unwrap());
        volume.write("/a", &pattern(1, 20_000)).unwrap();
        volume.write("/b", &pattern(2, 20_000)).unwrap();
    });
    let mut image = sample.image.clone();
    image.edit_superblock(|superblock| superblock.end = superblock.first_free);
    image.refresh_backup();
    image.bytes.truncate((image.superblock().end.low.get() as usize + 1) * 4096);
    assert_eq!(mount(&disk(&image.bytes), &mut [0; 2048]).space().unwrap().free, 0);
    (sample, image)
}

#[test]
fn without_free_space_a_directory_is_rebuilt_and_the_root_takes_lost_files() {
    let (sample, mut image) = full(40);
    image.sector(sample.start("/dir"))[128..256].fill(0xEE);
    let files = contents(&repair(&disk(&image.bytes), AMPLE).0.end());
    let lost = &files.0[&format!("/#{}", sample.inode("/dir/00"))];
    assert_eq!((&lost.content[..], files.0.len()), (&b"small"[..], sample.files.0.len()));
}

#[test]
fn without_room_for_a_mapping_a_directory_keeps_its_later_names() {
    let (sample, mut image) = full(90);
    // The second of its three extents leads out of the volume.
    image.inline(sample.inode("/dir"))[32 + 7] = 1;
    let mut buffer = [0; 2048];
    let mut volume = open(&disk(&image.bytes), &mut buffer);
    assert!(
        !volume.repair(&mut vec![0; AMPLE], collect(&mut vec![])).unwrap().remaining.is_clean()
    );
    image.bytes = volume.device().recorder().disk().to_vec().unwrap();
    image.grow(20);
    let files = contents(&repair(&disk(&image.bytes), AMPLE).0.end());
    assert_eq!(files.0["/dir/89"], sample.files.0["/dir/89"]);
}

#[test]
fn without_room_for_a_copy_shared_sectors_remain() {
    let (sample, mut image) = full(40);
    image.set_extents(sample.inode("/b"), &[Run::new(sample.start("/a"), 5)]);
    let mut buffer = [0; 2048];
    let mut volume = open(&disk(&image.bytes), &mut buffer);
    let summary = volume.repair(&mut vec![0; AMPLE], collect(&mut vec![])).unwrap();
    assert_eq!((summary.remaining.damage, volume.info().unwrap().was_clean), (2, false));
    assert_eq!(contents(volume.device().recorder().disk()).0["/a"], sample.files.0["/a"]);
}

#[test]
fn a_boot_file_keeps_the_sectors_that_it_shares_however_many_names_it_has() {
    for (names, other) in [(1, "/a"), (2, "/a"), (2, "/z")] {
        let sample = made(FormatOptions::new(), |volume| {
            volume.write(other, &pattern(1, 20_000)).unwrap();
            volume.write("/boot0", &pattern(2, 20_000)).unwrap();
            let inode = volume.metadata("/boot0").unwrap().inode;
            volume.set_mime_type(inode, &"boot/loader".parse().unwrap()).unwrap();
            (1..names).for_each(|it| volume.hard_link("/boot0", format!("/boot{it}")).unwrap());
        });
        let mut image = sample.image.clone();
        image.set_extents(sample.inode(other), &[Run::new(sample.start("/boot0"), 5)]);
        for scratch in [MIN_SCRATCH_LEN, AMPLE] {
            let repaired = Sample::of(&repair(&disk(&image.bytes), scratch).0.end());
            assert_eq!(repaired.start("/boot0"), sample.start("/boot0"), "{names}, {other}");
            assert!(repaired.files.0[other].content == pattern(2, 20_000));
        }
    }
}

#[test]
fn the_files_of_a_stored_image_are_not_taken_for_lost_ones() {
    let inner = &SAMPLES[2].image.bytes[..1 << 20];
    let sample = made(FormatOptions::new(), |volume| {
        volume.write("/removed", inner).unwrap();
        volume.write("/image", inner).unwrap();
        volume.remove_file("/removed").unwrap();
    });
    let mut image = sample.image.clone();
    image.sector(sample.inode("/").sector()).fill(0);
    image.edit_superblock(|superblock| superblock.free_list = Wide::new(0));
    for scratch in [MIN_SCRATCH_LEN, AMPLE] {
        let (repaired, summary) = repair(&disk(&image.bytes), scratch);
        assert_eq!(summary.recovered, 1);
        let path = format!("/lost+found/#{}", sample.inode("/image"));
        assert!(contents(&repaired.end()).0[&path].content == inner);
    }
}

#[test]
fn files_from_before_a_format_never_displace_the_present_ones() {
    let old = &SAMPLES[1];
    let (mut device, mut buffer) = (Recorder::new(disk(&old.image.bytes)), vec![0; 8192]);
    let options = FormatOptions::new().sector_size(old.image.layout.sector_size);
    format(&mut device, &mut buffer, &options).unwrap();
    let mut volume = mount(device.disk(), &mut buffer);
    volume.create_dir("/new").unwrap();
    (0..9).for_each(|it| volume.write(format!("/new/{it}"), &pattern(it, 9000)).unwrap());
    let sample = Sample::of(&unmount(volume));
    let mut bytes = sample.image.bytes.clone();
    let last = bytes.len() - 2048;
    [0, last].into_iter().for_each(|at| bytes[at..][..1024].fill(0));
    for scratch in [MIN_SCRATCH_LEN, AMPLE] {
        let mut found = contents(&repair(&disk(&bytes), scratch).0.end());
        found.0.retain(|path, _| !path.starts_with("/lost+found"));
        assert_eq!(found.difference(&sample.files), None);
    }
}

#[test]
fn defragmenting_frees_any_number_of_sectors_that_mkbootimg_left() {
    let paths = || (0..150).map(|index| format!("/{index:03}"));
    let sample = made(FormatOptions::new(), |volume| {
        volume.write("/gap", &pattern(1, 20_000)).unwrap();
        paths().for_each(|path| volume.write(path, &pattern(2, 4096)).unwrap());
        volume.remove_file("/gap").unwrap();
    });
    let mut image = sample.image.clone();
    for path in paths().filter(|path| sample.start(path) == sample.inode(path).sector() + 1) {
        image.edit_inode(sample.inode(&path), |head| {
            (head.current.sector, head.current.flags, head.sectors) =
                (Wide::new(0), 0.into(), 0.into());
        });
    }
    let medium = disk(&image.bytes);
    let found = findings(&medium, AMPLE);
    assert!(found.len() > 100 && found.iter().all(|it| it.0 == Problem::SpareSector), "{found:?}");
    for scratch in [MIN_SCRATCH_LEN, AMPLE] {
        let mut buffer = [0; 4096];
        let mut volume = mount(&medium, &mut buffer);
        volume.defragment(&mut vec![0; scratch]).unwrap();
        let packed = unmount(volume);
        assert_eq!(findings(&packed, AMPLE), []);
        assert_eq!(contents(&packed).difference(&contents(&medium)), None);
    }
}

#[test]
fn removed_files_stay_removed() {
    for sample in &*SAMPLES {
        let mut image = sample.image.clone();
        image.edit_inode(sample.inode("/docs"), |head| head.links.set(9));
        let mut buffer = [0; 2048];
        let mut volume = mount(&disk(&image.bytes), &mut buffer);
        volume.remove_at(volume.root(), "sparse", Removal::Hold).unwrap();
        volume.remove_file("/first").unwrap();
        let cut = volume.device().recorder().disk();
        let (repaired, summary) = repair(cut, AMPLE);
        assert!(summary.found.damage > 0 && summary.recovered == 0);
        assert!(contents(&repaired.end()).0.keys().eq(contents(cut).0.keys()));
    }
}

#[test]
fn the_async_form_writes_the_same() {
    let image = crate::upkeep::random::damaged(&SAMPLES[0], 3);
    let (blocking, expected) = repair(&disk(&image.bytes), AMPLE);
    assert!(!expected.found.is_clean());
    let (mut buffer, mut scratch) = (vec![0; 16384], vec![0; AMPLE]);
    let mut recorder = Recorder::new(disk(&image.bytes));
    let device = Yielding::new(&mut recorder);
    let mut volume = fsz_core::asynch::Volume::new(device, &mut buffer, Default::default());
    let summary = block_on(volume.repair(&mut scratch, |_| {}));
    assert_eq!(summary.unwrap(), expected);
    assert!(recorder.disk().to_vec() == blocking.end().to_vec());
}
