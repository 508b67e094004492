//! A volume as a tree, whose content is read when it is streamed.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::io;

use fsz_core::disk::{AccessEntry, Permissions, Principal};
use fsz_core::{ErrorKind, FileKind, InodeNumber, MAX_PATH_LEN, Metadata, NewNode};
use fsz_tree::{Chunk, ChunkSink, Device, Dropped, Error, File, Kind, Loss, Node, NodeId, Tree};

use crate::clock::from_volume;
use crate::error::{Context, Result, VolumeError};
use crate::image::{Medium, Reader, Volume};
use crate::terminal::warn_dropped;
use crate::walk::Walk;

const CHUNK: u64 = 256 << 10;

/// A volume that the files of a tree share.
pub type Shared<'v, 'b> = RefCell<&'v mut Reader<'b>>;

/// Reads the names and metadata at `path`, following no link at its end.
/// Entries that are damaged, or that a tree cannot hold, are left out and returned as errors.
/// It warns of metadata that a tree has no place for.
pub fn read<'t>(volume: &'t Shared<'_, '_>, path: &[u8]) -> Result<(Tree<'t>, Vec<Error>)> {
    let mut root = volume.borrow_mut().symlink_metadata(path).at(path)?;
    // As with a symbolic link, a slash asks for what it leads to.
    if root.kind == FileKind::Union && (path.ends_with(b"/") || path.ends_with(b"/.")) {
        root.kind = FileKind::Directory;
    }
    let is_truncated = volume.borrow_mut().info().at(path)?.truncated;
    if is_truncated {
        require_whole(&mut volume.borrow_mut(), &root).at(path)?;
    }
    let mut tree = Tree::new(node(volume, &root).at(path)?);
    let mut walk = Walk::new(path);
    if root.is_dir() {
        walk.enter(&mut volume.borrow_mut(), root.inode, NodeId::ROOT).at(path)?;
    }
    let mut dropped = Dropped::default();
    let mut annotate = |tree: &mut Tree<'_>, id, stat: &Metadata| {
        let volume = &mut volume.borrow_mut();
        note_losses(volume, stat, &mut dropped);
        labels(volume, stat.inode).map(|labels| tree.meta_mut(id).xattrs = labels)
    };
    let mut files = HashMap::new();
    let mut failures = Vec::from_iter(annotate(&mut tree, NodeId::ROOT, &root).at(path).err());
    while let Some((parent, entry)) = walk.next() {
        let name = entry.name.as_bytes();
        // The tree knows only the part of a path below its root.
        let cause_of = |error: Error| io::Error::other(error.cause().to_string());
        let mut add = || {
            if let Some(&id) = files.get(&entry.inode) {
                return tree.link(parent, name, id).map_err(cause_of);
            }
            let stat = volume.borrow_mut().stat(entry.inode).io()?;
            // An archive cannot take back a file that it has begun.
            if is_truncated {
                require_whole(&mut volume.borrow_mut(), &stat).io()?;
            }
            let id = tree.add(parent, name, node(volume, &stat)?).map_err(cause_of)?;
            if stat.is_dir() {
                let entered = walk.enter(&mut volume.borrow_mut(), entry.inode, id);
                entered.inspect_err(|_| _ = tree.unlink(parent, name))?;
            } else {
                files.insert(entry.inode, id);
            }
            // Last, so that damaged labels do not cost the file.
            annotate(&mut tree, id, &stat).io()
        };
        failures.extend(add().at(walk.path()).err());
    }
    warn_dropped(&dropped);
    Ok((tree, failures))
}

/// Fails if some of the content lies past the end of a truncated image.
pub fn require_whole(volume: &mut Reader<'_>, stat: &Metadata) -> Result<(), VolumeError> {
    let mut offset = 0;
    while stat.is_file()
        && let Some(extent) = volume.extent_at(stat.inode, offset)?
    {
        offset += extent.len;
        volume.read_at(stat.inode, offset - 1, &mut [0])?;
    }
    Ok(())
}

fn note_losses(volume: &mut Reader<'_>, stat: &Metadata, dropped: &mut Dropped) {
    let is_in_mode = |entry: &AccessEntry| {
        let is_group = entry.permissions().contains(Permissions::GROUP);
        entry.principal == Principal::EVERYONE || is_group && entry.principal.to_posix() == stat.gid
    };
    let access = volume.access(stat.inode);
    dropped.note(Loss::AccessList, access.is_ok_and(|it| !it.entries().iter().all(is_in_mode)));
    let versions = volume.versions(stat.inode);
    dropped.note(Loss::Versions, versions.is_ok_and(|it| it.iter().any(Option::is_some)));
}

fn node<'t>(volume: &'t Shared<'_, '_>, stat: &Metadata) -> io::Result<Node<'t>> {
    let inode = stat.inode;
    let kind = match stat.kind {
        FileKind::Directory => Kind::Directory,
        FileKind::File => Kind::File(File::from_fn(stat.len, move |sink| {
            stream(&mut volume.borrow_mut(), inode, sink)
        })),
        FileKind::Symlink => Kind::Symlink(link_target(&mut volume.borrow_mut(), stat)?),
        FileKind::Pipe => Kind::Fifo,
        FileKind::Socket => Kind::Socket,
        FileKind::Device => {
            let (major, minor, is_block) = device(&mut volume.borrow_mut(), stat)?;
            let narrow =
                |number: u64| number.try_into().or(Err("a device number above 32 bits")).io();
            let number = Device { major: narrow(major)?, minor: narrow(minor)? };
            if is_block { Kind::BlockDevice(number) } else { Kind::CharDevice(number) }
        }
        FileKind::Union => return Err("a union of directories exists only in FS/Z").io(),
        _ => return Err("one of the volume's own files cannot be copied").io(),
    };
    let mut meta = fsz_tree::Metadata::new(stat.mode.into());
    (meta.uid, meta.gid, meta.mtime) = (stat.uid, stat.gid, from_volume(stat.modified));
    meta.atime = (stat.accessed.0 != 0).then(|| from_volume(stat.accessed));
    meta.ctime = Some(from_volume(stat.changed));
    Ok(Node::new(meta, kind))
}

fn labels(
    volume: &mut Reader<'_>,
    inode: InodeNumber,
) -> Result<BTreeMap<Vec<u8>, Vec<u8>>, VolumeError> {
    let mut labels = BTreeMap::new();
    volume.list_labels(inode, |key, len| _ = labels.entry(key.to_vec()).or_insert(vec![0; len]))?;
    for (key, value) in &mut labels {
        volume.label(inode, key, value)?;
    }
    Ok(labels)
}

fn stream(volume: &mut Reader<'_>, inode: InodeNumber, sink: ChunkSink<'_>) -> io::Result<()> {
    let (mut offset, mut buffer) = (0, Vec::new());
    while let Some(extent) = volume.extent_at(inode, offset).io()? {
        let end = offset + extent.len;
        if extent.location.is_none() {
            sink(Chunk::Hole(extent.len))?;
            offset = end;
        }
        while offset < end {
            buffer.resize((end - offset).min(CHUNK) as usize, 0);
            let count = volume.read_at(inode, offset, &mut buffer).io()?;
            sink(Chunk::Data(&buffer[..count]))?;
            offset += buffer.len() as u64;
        }
    }
    Ok(())
}

/// The content of a link or a union.
pub fn short_content(volume: &mut Volume<'_, impl Medium>, stat: &Metadata) -> io::Result<Vec<u8>> {
    if stat.len > MAX_PATH_LEN as u64 {
        return Err(ErrorKind::PathTooLong).io();
    }
    let mut content = vec![0; stat.len as usize];
    volume.read_at(stat.inode, 0, &mut content).io()?;
    Ok(content)
}

pub fn link_target(volume: &mut Volume<'_, impl Medium>, stat: &Metadata) -> io::Result<Vec<u8>> {
    let target = short_content(volume, stat)?;
    if target.is_empty() || target.contains(&0) {
        return Err("the link's target is empty or holds NUL").io();
    }
    Ok(target)
}

/// A device file's major and minor number, and whether it is a block device.
pub fn device(volume: &mut Reader<'_>, stat: &Metadata) -> io::Result<(u64, u64, bool)> {
    let NewNode::Device { major, minor, is_block } = volume.special_file(stat.inode).io()? else {
        return Err("not a device file").io();
    };
    Ok((major, minor, is_block))
}
