//! The little of a node's metadata that Windows has too.

use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use std::{fs, io};

use super::slashed;
use crate::{Dropped, File, Kind, Loss, Metadata, Node, Timestamp};

const WRITE_BITS: u32 = 0o222;

fn usual_mode(kind: &Kind<'_>) -> u32 {
    match kind {
        Kind::Directory => 0o755,
        Kind::Symlink(_) => 0o777,
        _ => 0o644,
    }
}

/// The standard library does not tell which names share a file.
pub fn link_identity(_: &fs::Metadata) -> Option<(u64, u64)> {
    None
}

pub fn describe(
    path: &Path,
    stat: &fs::Metadata,
    file: impl FnOnce() -> File<'static>,
) -> io::Result<Node<'static>> {
    let kind = match stat.file_type() {
        kind if kind.is_symlink() => Kind::symlink(slashed(&fs::read_link(path)?).into())?,
        kind if kind.is_dir() => Kind::Directory,
        _ => Kind::File(file()),
    };
    let mut meta = Metadata::new(usual_mode(&kind));
    if stat.is_file() && stat.permissions().readonly() {
        meta.mode &= !WRITE_BITS;
    }
    (meta.mtime, meta.atime) = (timestamp(stat.modified()?), stat.accessed().ok().map(timestamp));
    Ok(Node::new(meta, kind))
}

pub fn restore_file(file: &fs::File, node: &Node<'_>, dropped: &mut Dropped) {
    restore(Some(file), node, dropped);
}

/// Sets the times, and notes what differs from a new file's metadata.
pub fn restore(file: Option<&fs::File>, node: &Node<'_>, dropped: &mut Dropped) {
    let meta = &node.meta;
    dropped.note(Loss::Owner, (meta.uid, meta.gid) != super::user());
    dropped.note(Loss::Mode, meta.mode != usual_mode(&node.kind));
    dropped.note(Loss::Xattrs, !meta.xattrs.is_empty());
    let is_dated = file.zip(system_time(meta.mtime)).is_some_and(|(file, modified)| {
        let times = fs::FileTimes::new().set_modified(modified);
        let accessed = meta.atime.and_then(system_time);
        file.set_times(accessed.map_or(times, |time| times.set_accessed(time))).is_ok()
    });
    dropped.note(Loss::ModifyTime, !is_dated);
}

fn timestamp(time: SystemTime) -> Timestamp {
    let nanos = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    let second = i128::from(Timestamp::NANOS_PER_SECOND);
    Timestamp { seconds: nanos.div_euclid(second) as i64, nanos: nanos.rem_euclid(second) as u32 }
}

fn system_time(Timestamp { seconds, nanos }: Timestamp) -> Option<SystemTime> {
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let time =
        if seconds < 0 { UNIX_EPOCH.checked_sub(whole) } else { UNIX_EPOCH.checked_add(whole) };
    time?.checked_add(Duration::from_nanos(nanos.into()))
}
