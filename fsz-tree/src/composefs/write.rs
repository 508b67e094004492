//! Writing a descriptor and its objects.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::Path;

use zerocopy::IntoBytes;

use super::layout::{DirEntry, Inode, MAGIC, Span, Superblock, Time, VERSION, XattrLengths};
use super::verity::{self, Digest};
use crate::draft::Replacement;
use crate::error::invalid;
use crate::host::sparse;
use crate::progress::Meter;
use crate::store::Store;
use crate::{
    Dropped, Entry, Error, File, Kind, Loss, Metadata, NodeId, OnProgress, Result, Timestamp, Tree,
    stat,
};

/// Directories and attribute lists start at a multiple of this.
const TABLE_ALIGNMENT: usize = 4;

/// Writes a tree's content to the directory `store`, which is made if need be, then its descriptor
/// to `path`. The descriptor appears whole or not at all. The root must be a directory.
pub fn write(
    tree: &Tree<'_>,
    path: &Path,
    store: &Path,
    progress: OnProgress<'_>,
) -> Result<Dropped> {
    tree.require_directory_root()?;
    let store = Store::create(store).map_err(|cause| Error::on_host(store, cause))?;
    let at_path = |cause| Error::on_host(path, cause);
    let out = Replacement::new(path).map_err(at_path)?;

    let mut numbers = vec![0; tree.node_count()];
    for (entry, number) in tree.walk().filter(|entry| entry.earlier.is_none()).zip(0..) {
        numbers[entry.id.index()] = number;
    }
    let mut writer = Writer {
        tree,
        store,
        numbers,
        link_counts: tree.link_counts(),
        data: Vec::new(),
        shared: HashMap::new(),
        meter: Meter::new(progress),
        dropped: Dropped::default(),
    };
    let mut inodes = Vec::new();
    for entry in tree.walk() {
        if entry.name.len() > u8::MAX.into() {
            return Err(entry.error(invalid("composefs holds names of up to 255 bytes")));
        }
        if entry.earlier.is_none() {
            inodes.push(writer.inode(&entry).map_err(|cause| entry.error(cause))?);
        }
        writer.meter.count_entry();
    }

    let superblock = Superblock {
        version: VERSION.into(),
        magic: MAGIC.into(),
        data_offset: ((size_of::<Superblock>() + inodes.as_bytes().len()) as u64).into(),
        unused: [0; 112],
    };
    for part in [superblock.as_bytes(), inodes.as_bytes(), &writer.data] {
        out.draft.as_file().write_all(part).map_err(at_path)?;
    }
    out.finish().map_err(at_path)?;
    Ok(writer.dropped)
}

struct Writer<'t, 'p> {
    tree: &'t Tree<'t>,
    store: Store,
    /// Each node's place in the i-node table.
    numbers: Vec<u32>,
    link_counts: Vec<u32>,
    data: Vec<u8>,
    /// Attribute lists that are in `data` already.
    shared: HashMap<Vec<u8>, Span>,
    meter: Meter<'p>,
    dropped: Dropped,
}

impl Writer<'_, '_> {
    fn inode(&mut self, entry: &Entry<'_, '_>) -> io::Result<Inode> {
        let (node, meta) = (entry.node, &entry.node.meta);
        let (mut links, mut digest) = (self.link_counts[entry.id.index()], Span::default());
        let payload = match &node.kind {
            Kind::Directory => {
                let children = self.tree.children(entry.id);
                links = 2 + children.filter(|&(_, id)| self.tree[id].is_directory()).count() as u32;
                self.directory(entry.id)?
            }
            Kind::File(file) if file.size() > 0 => {
                let (name, verity) = self.object(file)?;
                digest = self.append(&verity, 1)?;
                self.append(name.as_bytes(), 1)?
            }
            Kind::Symlink(target) => self.append(target, 1)?,
            _ => Span::default(),
        };
        let rdev = u32::try_from(stat::rdev(node));
        let rdev = rdev.map_err(|_| invalid("the device number is too large for composefs"))?;
        let time = |it: Timestamp| Time { seconds: it.seconds.into(), nanos: it.nanos.into() };
        self.dropped.note(Loss::AccessTime, meta.atime.is_some());
        Ok(Inode {
            mode: stat::mode(node).into(),
            links: links.into(),
            uid: meta.uid.into(),
            gid: meta.gid.into(),
            rdev: rdev.into(),
            size: stat::size(node).into(),
            mtime: time(meta.mtime),
            ctime: time(meta.ctime.unwrap_or(meta.mtime)),
            payload,
            xattrs: self.xattrs(meta)?,
            digest,
            unused: [0; 8],
        })
    }

    fn append(&mut self, bytes: &[u8], alignment: usize) -> io::Result<Span> {
        let length = u32::try_from(bytes.len()).map_err(|_| invalid("too large for composefs"))?;
        let offset = self.data.len().next_multiple_of(alignment);
        self.data.resize(offset, 0);
        self.data.extend_from_slice(bytes);
        Ok(Span { offset: (offset as u64).into(), length: length.into() })
    }

    fn object(&mut self, file: &File<'_>) -> io::Result<(String, Digest)> {
        let (draft, mut digest) = (self.store.draft()?, Digest::default());
        sparse::fill(draft.as_file(), |sink| {
            digest = verity::digest(|to| self.meter.stream(file, to), sink)?;
            Ok(())
        })?;
        let name = format!("{:02x}/{}", digest[0], hex::encode(&digest[1..]));
        self.store.keep(draft, name.as_bytes())?;
        Ok((name, digest))
    }

    /// What overflows a field here is refused later: a long name by `write`, the rest by `append`.
    fn directory(&mut self, id: NodeId) -> io::Result<Span> {
        let children = self.tree.children(id);
        if children.len() == 0 {
            return Ok(Span::default());
        }
        let (mut table, mut names) = ((children.len() as u32).to_le_bytes().to_vec(), Vec::new());
        for (name, child) in children {
            let entry = DirEntry {
                inode: self.numbers[child.index()].into(),
                name_offset: (names.len() as u32).into(),
                name_length: name.len() as u8,
                file_type: (stat::mode(&self.tree[child]) >> 12) as u8,
                padding: [0; 2],
            };
            table.extend_from_slice(entry.as_bytes());
            names.extend_from_slice(name);
        }
        self.append(&[table, names].concat(), TABLE_ALIGNMENT)
    }

    fn xattrs(&mut self, meta: &Metadata) -> io::Result<Span> {
        let (mut lengths, mut text) = (Vec::new(), Vec::new());
        for (key, value) in meta.xattrs.iter().take(u16::MAX.into()) {
            if let (Ok(k), Ok(v)) = (u16::try_from(key.len()), u16::try_from(value.len())) {
                lengths.push(XattrLengths { key: k.into(), value: v.into() });
                text.extend(key.iter().chain(value));
            }
        }
        self.dropped.note(Loss::Xattrs, lengths.len() < meta.xattrs.len());
        if lengths.is_empty() {
            return Ok(Span::default());
        }
        let list = [&(lengths.len() as u16).to_le_bytes(), lengths.as_bytes(), &text].concat();
        if let Some(&span) = self.shared.get(&list) {
            return Ok(span);
        }
        let span = self.append(&list, TABLE_ALIGNMENT)?;
        self.shared.insert(list, span);
        Ok(span)
    }
}
