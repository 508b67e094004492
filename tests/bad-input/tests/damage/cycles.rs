//! Directories and mappings that lead back to themselves.

use fsz_core::disk::zerocopy::IntoBytes;
use fsz_core::disk::{Extent, Mapping, OrphanFate, Run, Scheme, Wide};
use fsz_core::{Dialect, ErrorKind, InodeNumber, Problem, Structure};

use crate::support::{SECTOR, Victim};

const BAD_MAPPING: ErrorKind = ErrorKind::Corrupt(Structure::Mapping);

#[test]
fn a_directory_inside_itself() {
    for mut victim in Victim::both() {
        let root = victim.image.superblock().root;
        for ancestor in [Wide::new(victim.directory.0), root] {
            victim.image.edit_directory(victim.directory, |_, entries| entries[0].inode = ancestor);
            let mut problems = Vec::new();
            victim
                .run(|it| it.check(&mut [0; 4096], |found| problems.push(found.problem)))
                .0
                .unwrap();
            assert!(problems.contains(&Problem::SecondName), "{problems:?}");
            assert_eq!(victim.refusal(|it| it.rename("/a", "/a/b/x")), ErrorKind::MoveIntoItself);
            assert!(victim.run(|it| it.remove_dir("/a/b")).0.is_err());
            assert_eq!(
                victim.refusal(|it| it.metadata("/a/b".repeat(1024))),
                ErrorKind::PathTooLong
            );
        }
    }
}

#[test]
fn a_table_that_points_at_itself_or_at_the_root() {
    for mut victim in Victim::both() {
        let (root, below) = (victim.image.allocate(1), victim.image.allocate(1));
        for scheme in [Scheme::Sectors, Scheme::Extents] {
            for (first, second) in [(root, root), (below, below), (below, root)] {
                victim.aim(root, first);
                victim.aim(below, second);
                victim.set_tree(scheme, 3, root);
                let file = victim.file;
                assert_eq!(victim.refusal(|it| it.read_at(file, 0, &mut [0; 9])), BAD_MAPPING);
                assert_eq!(victim.refusal(|it| it.write_at(file, 0, b"new")), BAD_MAPPING);
                assert_eq!(victim.refusal(|it| it.set_len(file, 1)), BAD_MAPPING);
            }
        }
    }
}

#[test]
fn a_file_with_such_a_table_can_still_be_removed() {
    let mut victim = Victim::new(Dialect::V2023);
    let root = victim.image.allocate(1);
    victim.aim(root, root);
    victim.set_tree(Scheme::Sectors, 3, root);
    victim.run(|it| it.remove_file("/file").and_then(|()| it.write("/file", b"new"))).0.unwrap();
}

/// A few tables that each point many times at the next unfold to more leaves than could be read.
#[test]
fn tables_that_unfold() {
    for (scheme, is_inflated) in
        [Scheme::Sectors, Scheme::Extents].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        let mut victim = Victim::new(Dialect::V2023);
        let (file, leaf) = (victim.file, victim.image.allocate(1));
        if scheme == Scheme::Extents {
            Extent::new(Run::hole(1), 0).write_to_prefix(victim.image.sector(leaf)).unwrap();
        }
        let root = victim.stack(leaf, 7);
        victim.set_tree(scheme, 7 + u8::from(scheme == Scheme::Sectors), root);
        if is_inflated {
            victim.inflate();
        }
        assert_eq!(victim.refusal(|it| it.extent_at(file, 0)), BAD_MAPPING);
        if !is_inflated {
            assert_eq!(victim.refusal(|it| it.set_checksums(file, true)), BAD_MAPPING);
        }
        assert!(!victim.run(|it| it.check(&mut [0; 4096], |_| {})).0.unwrap().is_clean());
    }
}

#[test]
fn tables_that_unfold_to_empty_lists() {
    let mut victim = Victim::new(Dialect::V2023);
    let (file, leaf) = (victim.file, victim.image.allocate(1));
    let root = victim.stack(leaf, 7);
    victim.set_tree(Scheme::Extents, 7, root);
    assert_eq!(victim.refusal(|it| it.read_at(file, 0, &mut [0; 9])), BAD_MAPPING);
}

#[test]
fn a_directory_that_is_one_sector_over_and_over() {
    let mut victim = Victim::new(Dialect::V2023);
    let (directory, content) = (victim.directory, victim.image.allocate(1));
    let size = (SECTOR as u64) << 35;
    victim.image.edit_directory(directory, |header, _| header.entries = Wide::new(size / 128 - 1));
    let header = victim.image.inline(directory)[..128].to_vec();
    victim.image.sector(content)[..128].copy_from_slice(&header);
    let root = victim.stack(content, 5);
    victim.file = directory;
    victim.set_tree(Scheme::Sectors, 5, root);
    victim.set_size(directory, size);
    victim.inflate();
    assert_eq!(victim.refusal(|it| it.metadata("/a/b")), Structure::Directory.into());
}

/// Each run that is taken out of the orphan's mapping and freed would come back into it.
#[test]
fn an_orphan_that_is_the_free_list_or_shares_its_table() {
    for is_the_list in [true, false] {
        let mut victim = Victim::new(Dialect::V2023);
        victim.prepare(|volume| {
            volume.write("/gone", &[1; 4 * SECTOR])?;
            volume.create_dir("/after").and_then(|()| volume.remove_file("/gone"))
        });
        let (list, table) =
            (InodeNumber(victim.image.superblock().free_list.low.get()), victim.image.allocate(1));
        let extents = victim.image.inline(list).to_vec();
        victim.image.sector(table)[..extents.len()].copy_from_slice(&extents);
        for inode in [list, victim.file] {
            let mapping = Mapping { root: table, ..Mapping::inline(Scheme::Extents, inode) };
            victim.image.set_mapping(inode, mapping);
        }
        victim.set_orphans(&[(if is_the_list { list } else { victim.file }, OrphanFate::Doomed)]);
        for is_tiny in [false, true] {
            victim.after_a_change(is_tiny);
        }
    }
}
