//! Decoding an archive's members, one after another.

use std::fs;
use std::io::{self, BufReader, ErrorKind, Read, Seek};
use std::rc::Rc;

use ::tar::Header;

use super::BLOCK;
use super::pax::Records;
use super::sparse::Map;
use crate::error::{about, invalid};
use crate::{Device, Kind, Loss, Metadata, Node, Timestamp};

/// The most that a long name or one header's pax records may take.
pub const MAX_RECORDS_SIZE: u64 = 16 << 20;
/// Global records are copied to every member, so they get far less.
const MAX_GLOBAL_SIZE: u64 = 64 << 10;

/// What an archive holds under one path.
#[derive(Debug)]
pub enum Member {
    /// A file of any kind.
    Node(Node<'static>),
    /// Another name for whatever has this path by then, which need not be in the archive.
    HardLink(Vec<u8>),
}

impl Member {
    /// The file, unless this is a hard link.
    pub fn node(&self) -> Option<&Node<'static>> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }
}

/// A member, as it was read.
#[derive(Debug)]
pub struct Listed {
    pub path: Vec<u8>,
    pub member: Member,
    pub losses: Vec<Loss>,
}

pub struct Members {
    archive: Rc<fs::File>,
    input: BufReader<fs::File>,
    size: u64,
    next_header: u64,
    global: Records,
    global_size: u64,
}

impl Members {
    pub fn new(archive: fs::File) -> io::Result<Self> {
        let (input, size) = (BufReader::new(archive.try_clone()?), archive.metadata()?.len());
        let (archive, global) = (Rc::new(archive), Records::default());
        Ok(Self { archive, input, size, next_header: 0, global, global_size: 0 })
    }

    /// The next member, or `None` at the end marker.
    pub fn next(&mut self) -> io::Result<Option<Listed>> {
        let mut records = self.global.clone();
        while let Some(header) = self.header()? {
            match header.entry_type().as_byte() {
                b'x' | b'X' => records.parse(&self.extension(&header)?)?,
                b'g' => {
                    let bytes = self.extension(&header)?;
                    self.global_size += bytes.len() as u64;
                    if self.global_size > MAX_GLOBAL_SIZE {
                        return Err(invalid("more than 64 KiB of global pax records"));
                    }
                    self.global.parse(&bytes)?;
                    records.parse(&bytes)?;
                }
                b'L' => records.push("path", until_nul(self.extension(&header)?)),
                b'K' => records.push("linkpath", until_nul(self.extension(&header)?)),
                // The label of a GNU volume.
                b'V' => {}
                _ => {
                    let path = records.get("GNU.sparse.name").or(records.get("path"));
                    let path = path.map_or_else(|| header.path_bytes().into_owned(), Vec::from);
                    let member = self.member(&header, &records, &path);
                    let member = member.map_err(|cause| about(&path, cause))?;
                    return Ok(Some(Listed { path, member, losses: records.losses() }));
                }
            }
        }
        Ok(None)
    }

    fn header(&mut self) -> io::Result<Option<Header>> {
        let offset = self.next_header;
        let position = self.input.stream_position()?;
        self.input.seek_relative(offset as i64 - position as i64)?;
        let mut header = Header::new_old();
        self.input.read_exact(header.as_mut_bytes()).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof if offset == 0 => invalid("too short for a tar archive"),
            ErrorKind::UnexpectedEof => truncated(),
            _ => error,
        })?;
        self.next_header += BLOCK;
        match header.as_bytes() {
            block if block.iter().all(|&byte| byte == 0) => Ok(None),
            block if is_header(block) => Ok(Some(header)),
            _ if offset == 0 => Err(invalid("not a tar archive")),
            _ => Err(invalid(format!("the header at byte {offset} has a wrong checksum"))),
        }
    }

    /// Accounts for `size` bytes of content at the current position, and returns where they end.
    fn claim(&mut self, size: u64) -> io::Result<u64> {
        let end = self.input.stream_position()?.checked_add(size);
        let end = end.filter(|&end| end <= self.size).ok_or_else(truncated)?;
        self.next_header = end.next_multiple_of(BLOCK);
        Ok(end)
    }

    fn extension(&mut self, header: &Header) -> io::Result<Vec<u8>> {
        let size = header.entry_size()?;
        if size > MAX_RECORDS_SIZE {
            return Err(invalid("an extended header is larger than 16 MiB"));
        }
        self.claim(size)?;
        let mut bytes = vec![0; size as usize];
        self.input.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn member(&mut self, header: &Header, records: &Records, path: &[u8]) -> io::Result<Member> {
        let size = records.number("size")?.map_or_else(|| header.entry_size(), Ok)?;
        let target = || match records.get("linkpath") {
            Some(target) => target.to_vec(),
            None => header.link_name_bytes().unwrap_or_default().into_owned(),
        };
        let device = || match (header.device_major()?, header.device_minor()?) {
            (Some(major), Some(minor)) => Ok(Device { major, minor }),
            _ => Err(invalid("a device without a number")),
        };
        let kind = match header.entry_type().as_byte() {
            b'1' => return Ok(Member::HardLink(target())),
            b'2' => Kind::symlink(target())?,
            b'3' => Kind::CharDevice(device()?),
            b'4' => Kind::BlockDevice(device()?),
            b'5' => Kind::Directory,
            b'6' => Kind::Fifo,
            // The directory of an incremental backup has content, and V7 has no type for one.
            b'D' => self.claim(size).map(|_| Kind::Directory)?,
            b'0' if path.ends_with(b"/") => self.claim(size).map(|_| Kind::Directory)?,
            b'0' | b'7' | b'S' => self.file(header, records, size)?,
            other => {
                return Err(invalid(format!("unsupported member type `{}`", other.escape_ascii())));
            }
        };
        Ok(Member::Node(Node::new(metadata(header, records)?, kind)))
    }

    fn file(&mut self, header: &Header, records: &Records, size: u64) -> io::Result<Kind<'static>> {
        let (map, end) = if header.entry_type().is_gnu_sparse() {
            let gnu = header.as_gnu().ok_or_else(|| invalid("a sparse file without a map"))?;
            (Map::from_gnu(gnu, &mut self.input)?, self.claim(size)?)
        } else {
            let end = self.claim(size)?;
            let map = Map::from_pax(records, &mut self.input.by_ref().take(size))?;
            (map.unwrap_or_else(|| Map::dense(size)), end)
        };
        let start = self.input.stream_position()?.next_multiple_of(BLOCK);
        map.into_file(self.archive.clone(), start..end).map(Kind::File)
    }
}

/// Whether `bytes` start with a block whose checksum is right.
pub fn is_header(bytes: &[u8]) -> bool {
    bytes.get(..BLOCK as usize).map(Header::from_byte_slice).is_some_and(|header| {
        let mut resummed = header.clone();
        resummed.set_cksum();
        header.cksum().ok() == resummed.cksum().ok()
    })
}

fn metadata(header: &Header, records: &Records) -> io::Result<Metadata> {
    let id = |key, field: [u8; 8], in_header: io::Result<u64>| {
        // Some writers leave the owner blank.
        let in_header =
            if field.iter().all(|byte| b"\0 ".contains(byte)) { Ok(0) } else { in_header };
        let id = records.number(key)?.map_or(in_header, Ok)?;
        u32::try_from(id).map_err(|_| invalid(format!("{key} {id} does not fit in 32 bits")))
    };
    // GNU writes a time before 1970 in two's complement.
    let whole_seconds = || header.mtime().map(|seconds| Timestamp::from_seconds(seconds as i64));
    Ok(Metadata {
        uid: id("uid", header.as_old().uid, header.uid())?,
        gid: id("gid", header.as_old().gid, header.gid())?,
        mtime: records.time("mtime")?.map_or_else(whole_seconds, Ok)?,
        atime: records.time("atime")?,
        ctime: records.time("ctime")?,
        xattrs: records.xattrs().collect(),
        ..Metadata::new(header.mode()?)
    })
}

fn until_nul(mut name: Vec<u8>) -> Vec<u8> {
    name.truncate(name.iter().position(|&byte| byte == 0).unwrap_or(name.len()));
    name
}

fn truncated() -> io::Error {
    invalid("the archive is truncated")
}
