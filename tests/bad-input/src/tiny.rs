//! Reading and changing a damaged volume with the tiny configuration.

use fsz_core::blocking::tiny::Volume;
use fsz_core::{DirCursor, InodeNumber};

use crate::Fenced;
use crate::changes::{MAX_CALLS, is_call};
use crate::damage::{Record, records};
use crate::samples::{CONTENT, Subject};
use crate::walk::{Named, reachable, seen};

type Tiny<'a> = Volume<'a, &'a mut Fenced>;

/// Any call may fail, but no write may land outside the volume.
pub fn tiny(input: &[u8]) -> bool {
    let (settings, records) = records(input);
    let mut subject = Subject::new(settings, records.iter().filter(|record| !is_call(record)));
    let mut volume = subject.tiny_volume();
    if seen(volume.remount()).is_none() {
        return false;
    }
    seen(volume.space());
    let (root, mut has_changed) = (volume.root(), false);
    let names = reachable(root, |cursor: &mut DirCursor| seen(volume.next_entry(cursor)).flatten());
    names.iter().for_each(|name| read(&mut volume, name.inode));
    for record in records.iter().filter(is_call).take(MAX_CALLS) {
        has_changed |= call(&mut volume, &names, *record).is_some();
    }
    seen(volume.unmount().1);
    has_changed
}

fn read(volume: &mut Tiny<'_>, inode: InodeNumber) {
    let Some(len) = seen(volume.stat(inode)).map(|metadata| metadata.len) else { return };
    for offset in [0, len.saturating_sub(100), u64::MAX] {
        if let Some(count) = seen(volume.read_at(inode, offset, &mut [0; 3000])) {
            assert_eq!(count as u64, len.saturating_sub(offset).min(3000));
        }
    }
}

fn call(
    volume: &mut Tiny<'_>,
    names: &[Named],
    [kind, first, second, a, b, c]: Record,
) -> Option<()> {
    let pick = |index: u8| &names[usize::from(index) % names.len()];
    let (&Named { ref path, inode }, other) = (pick(first), &pick(second).path);
    let below = |suffix: u8| [path, format!("{a:x}{suffix}").as_bytes()].concat();
    let (offset, data) = (u64::from(a) << (b % 40), &CONTENT[..usize::from(c) * 75]);
    seen(match kind % 12 {
        0 => volume.write_at(inode, offset, data).map(drop),
        1 => volume.stat(inode).and_then(|it| volume.write_at(inode, it.len, data)).map(drop),
        2 => volume.set_len(inode, offset),
        3 => volume.write(path, data),
        4 => volume.write(below(0), data),
        5 => volume.create_dir(below(0)),
        6 => (0..=c % 20).try_for_each(|suffix| volume.hard_link(other, below(suffix))),
        7 => volume.remove_file(path),
        8 => volume.remove_dir(path),
        9 => volume.rename(other, if b % 2 == 0 { path.clone() } else { below(0) }),
        10 => volume.flush(),
        _ => volume.remount(),
    })
}
