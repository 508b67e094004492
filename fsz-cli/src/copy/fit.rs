//! What of a tree FS/Z can hold.

use fsz_core::disk::{LabelRecord, Posix};
use fsz_core::{Attributes, MAX_LABEL_KEY_LEN, MAX_LABEL_VALUE_LEN, MAX_PATH_LEN, Name, NewNode};
use fsz_tree::{Device, Dropped, Error, Kind, Loss, Metadata, Tree};

use crate::clock::{Clock, from_volume, to_volume};
use crate::error::{Cause, Context};
use crate::path::join;

/// Fails on the first name or link that cannot be stored, and otherwise says what will be lost.
/// Errors show paths below `origin`.
pub fn check(tree: &Tree<'_>, origin: &[u8]) -> Result<Dropped, Error> {
    let mut dropped = Dropped::default();
    for entry in tree.walk() {
        let shown = || join(origin, &entry.path());
        if entry.depth != 0
            && let Err(cause) = Name::new(entry.name, entry.node.is_directory())
        {
            return Err(cause.at(shown()));
        }
        if matches!(&entry.node.kind, Kind::Symlink(target) if target.len() > MAX_PATH_LEN) {
            return Err(format!("the link's target is over {MAX_PATH_LEN} bytes")).at(shown());
        }
        if entry.earlier.is_none() {
            note_losses(&entry.node.meta, &mut dropped);
        }
    }
    Ok(dropped)
}

fn note_losses(meta: &Metadata, dropped: &mut Dropped) {
    let [owner, list @ ..] = posix(meta).to_access();
    dropped.note(Loss::Mode, Posix::from_access(&owner, &list) != posix(meta));
    dropped
        .note(Loss::ModifyTime, from_volume(to_volume(meta.mtime)).seconds != meta.mtime.seconds);
    dropped.note(Loss::Xattrs, labels(meta).count() < meta.xattrs.len());
}

/// The extended attributes that fit in one i-node's labels.
pub fn labels(meta: &Metadata) -> impl Iterator<Item = (&[u8], &[u8])> {
    let mut room = MAX_LABEL_VALUE_LEN + size_of::<LabelRecord>();
    meta.xattrs.iter().map(|(key, value)| (&key[..], &value[..])).filter(move |(key, value)| {
        let is_valid = (1..=MAX_LABEL_KEY_LEN).contains(&key.len())
            && str::from_utf8(key).is_ok_and(|key| !key.contains('\0'));
        let left = room.checked_sub(size_of::<LabelRecord>() + value.len()).filter(|_| is_valid);
        room = left.unwrap_or(room);
        left.is_some()
    })
}

pub fn posix(meta: &Metadata) -> Posix {
    Posix { uid: meta.uid, gid: meta.gid, mode: (meta.mode & 0o7777) as u16 }
}

pub fn attributes(meta: &Metadata, clock: Clock) -> Attributes {
    let Posix { uid, gid, mode } = posix(meta);
    let attributes = Attributes::new().uid(uid).gid(gid).mode(mode);
    let attributes = attributes.modified(clock.modified(meta.mtime));
    clock.incidental(meta.atime).map_or(attributes, |time| attributes.accessed(time))
}

pub fn new_node<'t>(kind: &'t Kind<'_>) -> NewNode<'t> {
    let device = |&Device { major, minor }, is_block| NewNode::Device {
        major: major.into(),
        minor: minor.into(),
        is_block,
    };
    match kind {
        Kind::File(_) => NewNode::File,
        Kind::Directory => NewNode::Directory,
        Kind::Symlink(target) => NewNode::Symlink(target),
        Kind::Fifo => NewNode::Pipe,
        Kind::Socket => NewNode::Socket(0),
        Kind::CharDevice(number) => device(number, false),
        Kind::BlockDevice(number) => device(number, true),
    }
}
