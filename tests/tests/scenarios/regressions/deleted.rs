//! Deleted entries from other drivers. The specification says only that their i-node is 0.

use std::ops::Range;

use fsz_core::disk::zerocopy::FromZeros;
use fsz_core::disk::{DirectoryEntry, Name};
use fsz_core::{ErrorKind, InodeNumber, Severity};
use fsz_tests::{Answer, Model, Operation, RawImage};

use super::support::{findings, prepared};
use super::{drive, mount, unmount};

/// The number of entries in a directory that is inline, and in one of three sectors.
const INLINE: usize = 6;
const SECTORS: usize = 40;

/// What a deleted entry is called.
#[derive(Clone, Copy, Debug)]
enum Called {
    AsBefore,
    AsThePrevious,
    AsTheNext,
    Nothing,
}

struct Case {
    image: RawImage,
    model: Model,
    count: usize,
    deleted: Range<usize>,
}

fn name(index: usize) -> String {
    format!("n{index:02}")
}

fn path(index: usize) -> String {
    format!("/d/{}", name(index))
}

/// Runs `test` with one entry deleted, and with three in a row, at the ends and the seams of a directory.
fn for_each_case(count: usize, test: fn(Case)) {
    // The files get their names in `/d` last, so that it lies in one extent.
    let whole = prepared(150, |bench| {
        bench.create_dir("d").unwrap();
        (0..count).for_each(|it| bench.write(name(it), name(it).as_bytes()).unwrap());
        (0..count).for_each(|it| bench.hard_link(name(it), path(it)).unwrap());
        assert_eq!(bench.metadata("d").unwrap().sectors > 1, count == SECTORS);
    });
    let start = drive::snapshot(&mut mount(&whole)).unwrap();
    let runs = [1, 3].into_iter().flat_map(|run| (0..=count - run).map(move |at| at..at + run));
    // Entries 15 and 31 start a sector, and a search looks near 20 first.
    let is_tried = |run: &Range<usize>| {
        count == INLINE
            || run.start == 0
            || run.end == count
            || (13..=16).contains(&run.start)
            || [7, 20, 31].contains(&run.start)
    };
    for deleted in runs.filter(is_tried) {
        for called in [Called::AsBefore, Called::AsThePrevious, Called::AsTheNext, Called::Nothing]
        {
            let stored = |index| Name::new(name(index).as_bytes(), false).unwrap();
            let left = match called {
                Called::AsBefore => None,
                Called::AsThePrevious if deleted.start > 0 => Some(stored(deleted.start - 1)),
                Called::AsTheNext if deleted.end < count => Some(stored(deleted.end)),
                Called::Nothing => Some(Name::new_zeroed()),
                _ => continue,
            };
            let (mut image, mut model) = (whole.clone(), Model::from(&start));
            for index in deleted.clone() {
                image.edit_directory(start.0["/d"].inode, |_, entries| {
                    let entry = entries.iter_mut().find(|it| it.name == stored(index)).unwrap();
                    *entry = DirectoryEntry::new(InodeNumber(0), left.unwrap_or(entry.name));
                });
                image.edit_inode(start.0[&path(index)].inode, |head| head.links.set(1));
                model.apply(&Operation::RemoveFile(path(index))).unwrap();
            }
            println!("{deleted:?} of {count} are deleted, and called {called:?}");
            test(Case { image, model, count, deleted: deleted.clone() });
        }
    }
}

fn look_up(Case { image, count, deleted, .. }: Case) {
    let mut volume = mount(&image);
    for index in 0..count {
        let own = volume.metadata(name(index)).unwrap().inode;
        let expected = if deleted.contains(&index) { Err(ErrorKind::NotFound) } else { Ok(own) };
        let found = volume.metadata(path(index)).map(|it| it.inode).map_err(|error| error.kind());
        assert_eq!(found, expected, "{}", path(index));
    }
}

fn list(Case { image, count, deleted, .. }: Case) {
    let mut volume = mount(&image);
    let mut cursor = volume.read_dir("d").unwrap();
    let listed = std::iter::from_fn(|| volume.next_entry(&mut cursor).unwrap());
    let expected = (0..count).filter(|index| !deleted.contains(index)).map(name);
    assert_eq!(Vec::from_iter(listed.map(|it| it.name.to_string())), Vec::from_iter(expected));
}

fn check(case: Case) {
    assert_eq!(findings(&case.image, Severity::Damage), [""; 0]);
}

/// Makes the changes, which must go as in the model and leave no damage.
fn change(Case { image, mut model, .. }: Case, operations: impl Iterator<Item = Operation>) {
    let mut volume = mount(&image);
    for operation in operations {
        assert_ne!(drive::apply_to_both(&mut volume, &mut model, &operation), Answer::Refused);
    }
    drive::assert_matches(&mut volume, &model);
    let changed = unmount(volume);
    drive::assert_matches(&mut mount(&changed), &model);
    assert_eq!(findings(&changed, Severity::Damage), [""; 0]);
}

/// Every name that is or was there, and new ones before, among and after them.
fn create(case: Case) {
    let new = ["/d/a".into(), format!("{}+", path(case.deleted.start)), "/d/z".into()];
    let paths = (0..case.count).map(path).chain(new);
    change(case, paths.map(Operation::CreateNew));
}

/// The neighbours go, stay gone and come back. Then everything goes.
fn remove(case: Case) {
    let neighbours = [case.deleted.start.saturating_sub(1), case.deleted.end].map(path);
    let steps = [Operation::RemoveFile, Operation::RemoveFile, Operation::CreateNew];
    let first = steps.into_iter().flat_map(|step| neighbours.clone().map(step));
    let rest = (0..=case.count).map(path).map(Operation::RemoveFile);
    change(case, first.chain(rest).chain([Operation::RemoveDir("/d".into())]));
}

macro_rules! in_both_shapes {
    ($($test:ident),*) => {
        mod inline {
            $(#[test] fn $test() { super::for_each_case(super::INLINE, super::$test) })*
        }
        mod in_sectors {
            $(#[test] fn $test() { super::for_each_case(super::SECTORS, super::$test) })*
        }
    };
}

in_both_shapes!(look_up, list, check, create, remove);
