//! What the fuzz targets have found, each reduced to its cause.

use std::sync::atomic::{AtomicUsize, Ordering};

use fsz_bad_input::{Fenced, Volume, assert_clean};
use fsz_core::blocking::format;
use fsz_core::disk::zerocopy::FromBytes;
use fsz_core::disk::{
    Crc32c, Extent, Mapping, MimeType, OrphanFate, Run, Scheme, SectorNumber, SectorSize, Wide,
};
use fsz_core::{
    Dialect, ErrorKind, FileKind, FormatOptions, InodeNumber, MountOptions, Structure, Timestamp,
};

use crate::support::{SECTOR, Victim};

/// The 2021 dialect has no code for an inline root above other tables, so saving one lost its height.
#[test]
fn a_tree_of_2021_whose_root_is_its_own_inode() {
    for code in [2, 0x82] {
        let mut victim = Victim::new(Dialect::V2021);
        let file = victim.file;
        victim.image.edit_inode(file, |head| {
            (head.current.sector, head.current.flags) = (Wide::new(file.0), code.into())
        });
        assert_eq!(victim.refusal(|it| it.stat(file)), Structure::Mapping.into());
    }
}

/// I-node 0 was taken for an unused place in memory, so it never left the list, and freeing hung.
#[test]
fn an_orphan_list_that_names_no_inode() {
    for fate in [OrphanFate::Doomed, OrphanFate::Held, OrphanFate::Trim] {
        let mut victim = Victim::new(Dialect::V2023);
        victim.set_orphans(&[(InodeNumber(0), fate)]);
        victim.run(|it| it.create_dir("/new")).0.unwrap();
    }
}

/// The checker took it for the end of the list, and the driver for damage.
#[test]
fn an_extent_with_no_count_and_a_wide_start() {
    let mut victim = Victim::new(Dialect::V2023);
    let extents = <[Extent]>::mut_from_bytes(victim.image.inline(victim.file)).unwrap();
    extents[1].start.high.set(1);
    victim
        .run(|it| it.write("/file", b"new").map(|()| assert_clean(it, "after a change")))
        .0
        .unwrap();
}

/// Repair called the volume clean, and then lost the orphan's sectors in failing to free it.
#[test]
fn an_orphan_with_damaged_labels() {
    let mut victim = Victim::new(Dialect::V2023);
    let orphan = InodeNumber(victim.image.allocate(1).0);
    victim.image.edit_inode(orphan, |head| {
        head.init(MimeType::of(FileKind::File), Timestamp(0));
        head.labels.high.set(1);
    });
    victim.image.set_extents(orphan, &[]);
    victim.set_orphans(&[(orphan, OrphanFate::Doomed)]);
    victim.assert_repairable();
}

/// Another driver may leave this. Writing the directory anew to get rid of it must not go on for ever.
#[test]
fn a_tombstone_with_the_name_of_the_entry_after_it() {
    let mut victim = Victim::new(Dialect::V2023);
    victim.prepare(|it| (0..10).try_for_each(|index| it.hard_link("/file", format!("/a/{index}"))));
    victim.image.edit_directory(victim.directory, |_, entries| {
        (entries[3].inode, entries[4].name) = (Wide::new(0), entries[3].name);
    });
    let (found, _) = victim.run(|it| {
        it.write("/a/3", b"new")?;
        Ok((it.metadata("/a/3")?.inode == it.metadata("/file")?.inode, it.metadata("/file")?.len))
    });
    assert_eq!(found.unwrap(), (true, 3), "the live entry is the one that is written");
}

/// The sector after a file with no sectors is excused, as mkbootimg leaks it. The excuse went with
/// the orphan, after repair had called the volume clean.
#[test]
fn an_orphan_in_front_of_a_leaked_sector() {
    let mut victim = Victim::new(Dialect::V2023);
    let orphan = InodeNumber(victim.image.allocate(2).0);
    victim.image.edit_inode(orphan, |head| head.init(MimeType::of(FileKind::File), Timestamp(0)));
    victim.set_orphans(&[(orphan, OrphanFate::Doomed)]);
    victim.assert_repairable();
}

/// The excuse also goes with a file that is removed later, so a repair frees the sector.
#[test]
fn a_file_of_zeros_in_front_of_a_leaked_sector() {
    for mut victim in Victim::both() {
        victim.prepare(|it| it.write("/a/zeros", b""));
        let zeros = victim.run(|it| it.metadata("/a/zeros")).0.unwrap().inode;
        assert_eq!(victim.image.allocate(1), zeros.sector() + 1);
        victim.image.edit_inode(zeros, |head| {
            (head.current.sector, head.current.size) = (Wide::new(0), Wide::new(SECTOR as u64));
            head.current.flags.set(0);
        });
        victim.image.refresh_backup();
        let remove = |volume: &mut Volume<'_>| {
            volume.remove_file("/a/zeros")?;
            volume.check(&mut [0; 4096], |_| {})
        };
        assert_eq!(victim.run(remove).0.unwrap().damage, 1);
        victim
            .prepare(|it| it.repair(&mut [0; 4096], |_| {}).map(|it| assert!(it.found.is_clean())));
        assert!(victim.run(remove).0.unwrap().is_clean());
    }
}

/// The driver refuses an old version in the inline area, and so could not free the file. The
/// checker took it for sound.
#[test]
fn an_old_version_that_is_inline() {
    for (mut victim, dialect) in Victim::both().into_iter().zip([Dialect::V2021, Dialect::V2023]) {
        let file = victim.file;
        victim.image.edit_inode(file, |head| {
            Mapping::inline(Scheme::Data, file).store(&mut head.history[0], dialect, file);
        });
        victim.assert_repairable();
    }
}

/// Only the current version of an orphan was checked, though all have to be freed.
#[test]
fn an_orphan_with_a_damaged_old_version() {
    let mut victim = Victim::new(Dialect::V2023);
    let orphan = InodeNumber(victim.image.allocate(1).0);
    victim.image.edit_inode(orphan, |head| {
        head.init(MimeType::of(FileKind::File), Timestamp(0));
        head.history[0].sector = Wide::new(1 << 40);
    });
    victim.image.set_extents(orphan, &[]);
    victim.set_orphans(&[(orphan, OrphanFate::Doomed)]);
    assert!(!victim.run(|it| it.check(&mut [0; 4096], |_| {})).0.unwrap().is_clean());
    victim.assert_repairable();
}

/// Repair itself made an empty old version inline. The fuzzer's input depends on the samples as
/// they are.
#[test]
fn damaged_flags_and_a_stray_version() {
    let input = b"\xfb\x0c\x6b\x70\x70\x54\xc2\xc2\xbb\x38\xf5\x88\x0a\x01\x7e\x09\x46\x7e";
    assert!(fsz_bad_input::repair(input));
}

/// The write took the free list's own sector, and its rollback brought the overwritten list back.
#[test]
fn a_write_to_a_nearly_full_volume_without_a_journal() {
    for freed in 1..5 {
        let (mut device, mut buffer) = (Fenced::blank(32 * SECTOR), [0; 16 << 10]);
        let sector_size = SectorSize::new(SECTOR).unwrap();
        let options = FormatOptions::new().sector_size(sector_size).journal_sectors(0);
        format(&mut &mut device, &mut buffer, &options).unwrap();
        let mut volume = Volume::mount(&mut device, &mut buffer).unwrap();
        let files = (0..).take_while(|name| volume.write(format!("/{name}"), b"small").is_ok());
        assert!(files.count() > 2 * freed);
        (0..freed).for_each(|name| volume.remove_file(format!("/{}", 2 * name)).unwrap());
        let outcome = volume.write("/new", &[1; 5 * SECTOR]).map_err(|error| error.kind());
        assert_eq!(outcome, Err(ErrorKind::NoSpace));
        volume.remove_file("/1").unwrap();
        volume.unmount().1.unwrap();
        assert_clean(&mut Volume::mount(&mut device, &mut buffer).unwrap(), "after the write");
    }
}

/// A damaged free list named an orphan's sector as its content. Freeing that made the orphan the new
/// free list, which was then emptied into itself.
#[test]
fn an_orphan_that_becomes_the_free_list() {
    let mut victim = Victim::new(Dialect::V2023);
    victim.prepare(|volume| {
        volume.write("/gone", &[1; 4 * SECTOR])?;
        volume.create_dir("/after").and_then(|()| volume.remove_file("/gone"))
    });
    let list = InodeNumber(victim.image.superblock().free_list.low.get());
    let root = victim.file.sector();
    victim.image.set_mapping(list, Mapping { root, ..Mapping::inline(Scheme::Data, list) });
    victim.set_size(list, SECTOR as u64);
    victim.set_orphans(&[(victim.file, OrphanFate::Doomed)]);
    // Going round stays in the cache, but it patches the i-node's checksum at each step.
    static CHECKSUMS: AtomicUsize = AtomicUsize::new(0);
    let counting = Crc32c::new(|state, bytes| {
        CHECKSUMS.fetch_add(1, Ordering::Relaxed);
        Crc32c::DEFAULT.update(state, bytes)
    });
    let (mut device, mut buffer) = (Fenced::new(victim.image.bytes, Crc32c::DEFAULT), [0; 2048]);
    let mut volume = Volume::new(&mut device, &mut buffer, MountOptions::new().crc(counting));
    volume.remount().and_then(|()| volume.create_dir("/new")).unwrap();
    assert!(CHECKSUMS.load(Ordering::Relaxed) < 1000);
}

/// It became the free list, which wiped the orphan list while that was being worked through.
#[test]
fn an_orphan_that_maps_the_inode_of_the_journal() {
    let mut victim = Victim::new(Dialect::V2023);
    let journal = SectorNumber(victim.image.superblock().journal.low.get());
    victim.image.set_extents(victim.file, &[Run::new(journal, 1)]);
    victim.set_orphans(&[(victim.file, OrphanFate::Doomed)]);
    for is_tiny in [false, true] {
        let mut image = victim.image.clone();
        image.bytes = victim.after_a_change(is_tiny);
        assert_eq!(image.sector(journal)[..1024], victim.image.sector(journal)[..1024]);
    }
}
