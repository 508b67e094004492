//! Changing a damaged volume.

use fsz_core::disk::SectorNumber;
use fsz_core::{Attributes, NewNode, Removal};

use crate::Volume;
use crate::damage::{Record, records};
use crate::samples::{CONTENT, Subject};
use crate::walk::{Named, names, seen};

pub const MAX_CALLS: usize = 24;

/// The other records are damage.
pub fn is_call(record: &&Record) -> bool {
    record[0] >= 0x60
}

/// Makes changes to a damaged volume. Any may fail, but no write may land outside the volume.
pub fn changes(input: &[u8]) -> bool {
    let (settings, records) = records(input);
    let mut subject = Subject::new(settings, records.iter().filter(|record| !is_call(record)));
    let mut volume = subject.volume();
    if seen(volume.remount()).is_none() {
        return false;
    }
    let (mut names, mut has_changed) = (names(&mut volume), false);
    // Most names are links to one file, which would get most of the calls.
    names.sort_by_key(|name| name.inode);
    let mut count = 0;
    names.dedup_by(|name, earlier| {
        count += 1;
        name.inode == earlier.inode && count % 5 != 0
    });
    for record in records.iter().filter(is_call).take(MAX_CALLS) {
        has_changed |= call(&mut volume, &names, *record).is_some();
    }
    seen(volume.unmount().1);
    has_changed
}

fn call(volume: &mut Volume<'_>, names: &[Named], record: Record) -> Option<()> {
    let [kind, first, second, a, b, c] = record;
    let [Named { path, inode }, other] =
        [first, second].map(|index| &names[usize::from(index) % names.len()]);
    let (inode, name) = (*inode, format!("{a:x}"));
    let below = [path, name.as_bytes()].concat();
    let offset = (u64::from(a) << (b % 57)).saturating_add(u64::from(second % 3));
    let data = &CONTENT[..usize::from(c) * 75];
    seen(match kind % 26 {
        0 => volume.write_at(inode, offset, data).map(drop),
        1 => volume.write_at(inode, offset, &vec![0; data.len()]).map(drop),
        2 => volume.stat(inode).and_then(|it| volume.write_at(inode, it.len, data)).map(drop),
        3 => volume.set_len(inode, offset),
        4 => volume.preallocate(inode, offset),
        5 => volume.write(path, data),
        6 => volume.write(below, data),
        7 => volume.create_dir(below),
        8 => volume.create_at(inode, name, NewNode::Symlink(data), &Attributes::new()).map(drop),
        9 => (0..=c % 20)
            .try_for_each(|it| volume.link_at(other.inode, inode, format!("{name}{it}"))),
        10 => volume.remove_file(path),
        11 => volume.remove_dir(path),
        12 => volume.rename(&other.path, if b % 2 == 0 { path } else { &below }),
        13 => {
            let name = other.path.rsplit(|&byte| byte == b'/').find(|name| !name.is_empty())?;
            volume.remove_at(inode, name, Removal::Hold).map(drop)
        }
        14 => volume.release(inode),
        15 => volume.set_attributes(inode, &Attributes::new().mode(a.into()).gid(b.into())),
        16 => volume.set_label(inode, ["colour", "long", &name][usize::from(b % 3)], data),
        17 => volume.remove_label(inode, ["colour", "long", &name][usize::from(b % 3)]),
        18 => volume.set_checksums(inode, a % 2 == 0),
        19 => volume.access(other.inode).and_then(|access| volume.set_access(inode, &access)),
        20 => volume.set_history(inode, a % 2 == 0),
        21 => volume.restore_version(inode, a % 4),
        22 => volume.purge_versions(inode),
        23 => volume.set_search_index(a % 4 != 0),
        24 => volume.mark_bad(SectorNumber(a.into()), &mut [0; 2048]).map(drop),
        _ if a % 2 == 0 => volume.flush(),
        _ => volume.remount(),
    })
}
