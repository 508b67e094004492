//! Reading a descriptor.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::{fs, io};

use zerocopy::FromBytes;
use zerocopy::little_endian::{U16, U32};

use super::layout::{DirEntry, Inode, MAGIC, Span, Superblock, Time, VERSION, XattrLengths};
use super::verity::{self, Digest};
use crate::error::invalid;
use crate::host::sparse;
use crate::store::Store;
use crate::{Error, File, Metadata, Node, NodeId, Result, Timestamp, Tree, stat};

const EROFS_MAGIC: [u8; 4] = 0xe0f5_e1e2_u32.to_le_bytes();
const EROFS_MAGIC_OFFSET: usize = 1024;

/// I-nodes may share data, so a small descriptor could unfold to fill all memory.
const MAX_EXPANSION: usize = 64;
const FREE_EXPANSION: usize = 16 << 20;

/// Reads the descriptor at `path`, whose objects are in the directory `store`.
///
/// An object is opened, and its size and digest are verified, when its file is streamed.
pub fn read(path: &Path, store: &Path) -> Result<Tree<'static>> {
    let bytes = fs::read(path).map_err(|cause| Error::on_host(path, cause))?;
    parse(&bytes, path, store)
}

/// Like [`read`], for a descriptor in memory that errors call `name`.
///
/// It opens the directory `store` and nothing in it, so a fuzzer can pass any directory.
pub fn parse(bytes: &[u8], name: &Path, store: &Path) -> Result<Tree<'static>> {
    let (inodes, data) = split(bytes).map_err(|cause| Error::on_host(name, cause))?;
    let store = Rc::new(Store::open(store).map_err(|cause| Error::on_host(store, cause))?);
    let allowance = bytes.len().saturating_mul(MAX_EXPANSION).saturating_add(FREE_EXPANSION);
    let descriptor = Descriptor { inodes, data, store, allowance: Cell::new(allowance) };
    descriptor.tree().map_err(|error| error.within(name))
}

fn split(bytes: &[u8]) -> io::Result<(&[Inode], &[u8])> {
    if bytes.get(4..8) != Some(&MAGIC.to_le_bytes()) {
        let is_erofs =
            bytes.get(EROFS_MAGIC_OFFSET..).is_some_and(|it| it.starts_with(&EROFS_MAGIC));
        return Err(invalid(match is_erofs {
            true => "an EROFS image, as newer composefs writes: only the 2023 descriptor is read",
            false => "not a composefs descriptor",
        }));
    }
    let (superblock, _) = Superblock::ref_from_prefix(bytes).map_err(|_| truncated())?;
    if superblock.version != VERSION {
        return Err(invalid(format!("unknown composefs version {}", superblock.version)));
    }
    let offset = usize::try_from(superblock.data_offset.get()).ok();
    let (head, data) = offset.and_then(|at| bytes.split_at_checked(at)).ok_or_else(truncated)?;
    let table = head.get(size_of::<Superblock>()..);
    let inodes = table.and_then(|table| <[Inode]>::ref_from_bytes(table).ok());
    Ok((inodes.ok_or_else(|| malformed("i-node table"))?, data))
}

struct Descriptor<'d> {
    inodes: &'d [Inode],
    data: &'d [u8],
    store: Rc<Store>,
    /// How many more bytes of `data` may be looked at.
    allowance: Cell<usize>,
}

impl<'d> Descriptor<'d> {
    fn tree(&self) -> Result<Tree<'static>> {
        let mut tree = Tree::new(self.node(0).map_err(|cause| Error::new("/", cause))?);
        tree.require_directory_root()?;
        let mut known = BTreeMap::from([(0, NodeId::ROOT)]);
        let mut pending = vec![(0, NodeId::ROOT)];
        while let Some((number, parent)) = pending.pop() {
            let entries = self.entries(&self.inodes[number]);
            for (name, number) in
                entries.map_err(|cause| Error::new(tree.path(parent, b""), cause))?
            {
                if let Some(&id) = known.get(&number) {
                    tree.link(parent, name, id)?;
                    continue;
                }
                let node = self.node(number);
                let node = node.map_err(|cause| Error::new(tree.path(parent, name), cause))?;
                let id = tree.add(parent, name, node)?;
                known.insert(number, id);
                if tree[id].is_directory() {
                    pending.push((number, id));
                }
            }
        }
        Ok(tree)
    }

    fn bytes(&self, span: Span) -> io::Result<&'d [u8]> {
        if span.length == 0 {
            return Ok(&[]);
        }
        let from = usize::try_from(span.offset.get()).ok().and_then(|at| self.data.get(at..));
        let bytes =
            from.and_then(|it| it.get(..span.length.get() as usize)).ok_or_else(truncated)?;
        self.spend(bytes.len())?;
        Ok(bytes)
    }

    fn spend(&self, bytes: usize) -> io::Result<()> {
        let too_much = || invalid(format!("unfolds to more than {MAX_EXPANSION} times its size"));
        self.allowance.set(self.allowance.get().checked_sub(bytes).ok_or_else(too_much)?);
        Ok(())
    }

    fn entries(&self, directory: &Inode) -> io::Result<Vec<(&'d [u8], usize)>> {
        let parse = |bytes: &'d [u8]| {
            let (count, rest) = U32::read_from_prefix(bytes).ok()?;
            let (entries, names) =
                <[DirEntry]>::ref_from_prefix_with_elems(rest, count.get() as usize).ok()?;
            let decode = |entry: &DirEntry| {
                let name = names.get(entry.name_offset.get() as usize..)?;
                Some((name.get(..entry.name_length.into())?, entry.inode.get() as usize))
            };
            entries.iter().map(decode).collect::<Option<Vec<_>>>()
        };
        let entries = match self.bytes(directory.payload)? {
            [] => Vec::new(),
            bytes => parse(bytes).ok_or_else(|| malformed("directory"))?,
        };
        // Names may overlap.
        self.spend(entries.iter().map(|(name, _)| name.len()).sum())?;
        Ok(entries)
    }

    fn node(&self, number: usize) -> io::Result<Node<'static>> {
        let missing = || invalid(format!("i-node {number} does not exist"));
        let inode = self.inodes.get(number).ok_or_else(missing)?;
        let target = || self.bytes(inode.payload).map(Vec::from);
        let kind =
            stat::kind(inode.mode.get(), inode.rdev.get().into(), || self.file(inode), target)?;
        let meta = Metadata {
            uid: inode.uid.get(),
            gid: inode.gid.get(),
            mtime: timestamp(inode.mtime)?,
            ctime: Some(timestamp(inode.ctime)?),
            xattrs: xattrs(self.bytes(inode.xattrs)?).ok_or_else(|| malformed("attribute list"))?,
            ..Metadata::new(inode.mode.get())
        };
        Ok(Node::new(meta, kind))
    }

    fn file(&self, inode: &Inode) -> io::Result<File<'static>> {
        if inode.size == 0 {
            return Ok(File::from_bytes([]));
        }
        let (store, object) = (self.store.clone(), self.bytes(inode.payload)?.to_vec());
        let expected = match self.bytes(inode.digest)? {
            [] => None,
            digest => Some(Digest::try_from(digest).map_err(|_| malformed("digest"))?),
        };
        let size = inode.size.get();
        Ok(File::from_fn(size, move |sink| {
            let file = store.file(&object)?;
            let damaged = |how| Err(store.about(&object, invalid(how)));
            if file.metadata()?.len() != size {
                return damaged(format!("the object does not have {size} bytes"));
            }
            let Some(expected) = expected else { return sparse::stream(&file, sink) };
            if verity::digest(|to| sparse::stream(&file, to), sink)? != expected {
                return damaged("the object has a wrong fs-verity digest".into());
            }
            Ok(())
        }))
    }
}

fn xattrs(bytes: &[u8]) -> Option<BTreeMap<Vec<u8>, Vec<u8>>> {
    if bytes.is_empty() {
        return Some(BTreeMap::new());
    }
    let (count, rest) = U16::read_from_prefix(bytes).ok()?;
    let (lengths, mut text) =
        <[XattrLengths]>::ref_from_prefix_with_elems(rest, count.into()).ok()?;
    let mut take = |length: U16| text.split_off(..usize::from(length)).map(Vec::from);
    lengths.iter().map(|lengths| take(lengths.key).zip(take(lengths.value))).collect()
}

fn timestamp(time: Time) -> io::Result<Timestamp> {
    let time = Timestamp { seconds: time.seconds.get(), nanos: time.nanos.get() };
    if time.nanos < Timestamp::NANOS_PER_SECOND { Ok(time) } else { Err(malformed("time")) }
}

fn truncated() -> io::Error {
    invalid("the descriptor is truncated, or points past its end")
}

fn malformed(what: &str) -> io::Error {
    invalid(format!("malformed {what}"))
}
