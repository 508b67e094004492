//! Reading a tree from the host.

use std::collections::{BTreeMap, HashMap};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use rustix::fs::{CWD, FileType, lgetxattr, llistxattr, major, minor};
use rustix::io::Errno;

use super::cursor::open_file;
use super::sparse;
use crate::error::invalid;
use crate::progress::Meter;
use crate::{
    Device, Error, File, Kind, Metadata, Node, NodeId, OnProgress, Result, Timestamp, Tree,
};

/// Reads the names and metadata at `path`, which may be a file of any kind.
///
/// No symbolic link is followed, not even `path` itself unless it ends in `/`. Paths must be within
/// the host's limit on length. A file whose size then changes fails when it is streamed.
pub fn read(path: &Path, progress: OnProgress<'_>) -> Result<Tree<'static>> {
    read_where(path, |_, _| true, progress)
}

/// As [`read`], but it does not look at or into an entry that `is_wanted` refuses. That is given
/// the entry's path in the tree, and whether it is a directory.
pub fn read_where(
    path: &Path,
    is_wanted: impl Fn(&[u8], bool) -> bool,
    progress: OnProgress<'_>,
) -> Result<Tree<'static>> {
    let mut meter = Meter::new(progress);
    let root = fs::symlink_metadata(path).and_then(|stat| node(path, &stat));
    let mut tree = Tree::new(root.map_err(|cause| Error::on_host(path, cause))?);
    meter.count_entry();

    let mut linked = HashMap::new();
    let mut pending = Vec::new();
    if tree[NodeId::ROOT].is_directory() {
        pending.push((NodeId::ROOT, path.to_owned()));
    }
    while let Some((parent, directory)) = pending.pop() {
        for entry in list(&directory).map_err(|cause| Error::on_host(&directory, cause))? {
            let (name, path) = (entry.file_name(), entry.path());
            let at_path = |cause| Error::on_host(&path, cause);
            let is_directory = entry.file_type().map_err(at_path)?.is_dir();
            if !is_wanted(&tree.path(parent, name.as_bytes()), is_directory) {
                continue;
            }
            let stat = entry.metadata().map_err(at_path)?;
            let identity = (stat.dev(), stat.ino());
            if let Some(&id) = linked.get(&identity) {
                tree.link(parent, name.as_bytes(), id)?;
            } else {
                let id = tree.add(parent, name.as_bytes(), node(&path, &stat).map_err(at_path)?)?;
                if stat.is_dir() {
                    pending.push((id, path));
                } else if stat.nlink() > 1 {
                    linked.insert(identity, id);
                }
            }
            meter.count_entry();
        }
    }
    Ok(tree)
}

/// Sorted, so that node numbers do not depend on the host's order.
fn list(directory: &Path) -> io::Result<Vec<fs::DirEntry>> {
    let mut entries = fs::read_dir(directory)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_cached_key(fs::DirEntry::file_name);
    Ok(entries)
}

fn node(path: &Path, stat: &fs::Metadata) -> io::Result<Node<'static>> {
    let device = Device { major: major(stat.rdev() as _), minor: minor(stat.rdev() as _) };
    let kind = match FileType::from_raw_mode(stat.mode() as _) {
        FileType::Directory => Kind::Directory,
        FileType::RegularFile => Kind::File(file(path, stat.len())),
        FileType::Symlink => Kind::Symlink(fs::read_link(path)?.into_os_string().into_vec()),
        FileType::Fifo => Kind::Fifo,
        FileType::Socket => Kind::Socket,
        FileType::CharacterDevice => Kind::CharDevice(device),
        FileType::BlockDevice => Kind::BlockDevice(device),
        FileType::Unknown => return Err(invalid("unknown file type")),
    };
    let time = |seconds, nanos| Timestamp { seconds, nanos: nanos as u32 };
    let meta = Metadata {
        uid: stat.uid(),
        gid: stat.gid(),
        mtime: time(stat.mtime(), stat.mtime_nsec()),
        atime: Some(time(stat.atime(), stat.atime_nsec())),
        ctime: Some(time(stat.ctime(), stat.ctime_nsec())),
        xattrs: xattrs(path)?,
        ..Metadata::new(stat.mode())
    };
    Ok(Node::new(meta, kind))
}

fn file(path: &Path, size: u64) -> File<'static> {
    let path = path.to_owned();
    File::from_fn(size, move |sink| {
        sparse::stream(&open_file(CWD, path.as_os_str().as_bytes())?, sink)
    })
}

fn xattrs(path: &Path) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
    let names = match sized(|buffer| llistxattr(path, buffer)) {
        Err(Errno::NOTSUP | Errno::NOSYS) => Vec::new(),
        names => names?,
    };
    let names = names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
    names.map(|name| Ok((name.to_vec(), sized(|buffer| lgetxattr(path, name, buffer))?))).collect()
}

/// Runs a call with more and more room, until its answer fits.
fn sized(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    const MOST_ROOM: usize = 64 << 20;
    let mut buffer = vec![0; 256];
    loop {
        match call(&mut buffer) {
            Err(Errno::RANGE) if buffer.len() < MOST_ROOM => buffer.resize(buffer.len() * 4, 0),
            size => return Ok(buffer[..size?].to_vec()),
        }
    }
}
