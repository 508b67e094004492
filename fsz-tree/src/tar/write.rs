//! Writing a tree as a pax archive.

use std::io::{self, BufWriter, Write};

use ::tar::{EntryType, Header};

use super::BLOCK;
use super::member::MAX_RECORDS_SIZE;
use super::pax::Records;
use super::sparse::Map;
use crate::error::invalid;
use crate::progress::Meter;
use crate::{Compression, Dropped, Entry, Error, Kind, Loss, Metadata, OnProgress, Result, Tree};

/// The largest numbers that fit a header's octal fields of 8 and 12 bytes.
const MAX_SHORT: u64 = 0o7777777;
const MAX_LONG: u64 = 0o77777777777;

/// Writes a tree, whose root must be a directory. The same tree gives the same bytes.
///
/// A file is streamed twice: its holes must be known before its header is written. After an error
/// the output has no end marker, so that it cannot be taken for a whole archive.
pub fn write(
    tree: &Tree<'_>,
    out: impl Write,
    compression: Compression,
    progress: OnProgress<'_>,
) -> Result<Dropped> {
    let mut encoder = compression.encoder(out).map_err(|cause| Error::new("the archive", cause))?;
    let dropped = write_plain(tree, &mut encoder, progress)?;
    encoder.finish().map_err(at_end)?;
    Ok(dropped)
}

fn write_plain(tree: &Tree<'_>, out: impl Write, progress: OnProgress<'_>) -> Result<Dropped> {
    tree.require_directory_root()?;
    let mut out = BufWriter::with_capacity(128 * 1024, out);
    let (mut meter, mut dropped) = (Meter::new(progress), Dropped::default());
    for entry in tree.walk() {
        dropped.note(Loss::Socket, matches!(entry.node.kind, Kind::Socket));
        write_member(tree, &entry, &mut out, &mut meter).map_err(|cause| entry.error(cause))?;
        meter.count_entry();
    }
    out.write_all(&[0; 2 * BLOCK as usize]).and_then(|()| out.flush()).map_err(at_end)?;
    Ok(dropped)
}

fn at_end(cause: io::Error) -> Error {
    Error::new("the end of the archive", cause)
}

fn write_member(
    tree: &Tree<'_>,
    entry: &Entry<'_, '_>,
    out: &mut impl Write,
    meter: &mut Meter<'_>,
) -> io::Result<()> {
    let mut path = [b".", &entry.path()[..]].concat();
    let mut head = Head::new(&entry.node.meta);
    match (&entry.node.kind, entry.earlier) {
        (Kind::Socket, _) => Ok(()),
        (_, Some((parent, name))) => {
            head.set_target(&[b".", &tree.path(parent, name)[..]].concat());
            head.write(EntryType::Link, &path, 0, out)
        }
        (Kind::Directory, _) => {
            path.extend((entry.depth > 0).then_some(b'/'));
            head.write(EntryType::Directory, &path, 0, out)
        }
        (Kind::Symlink(target), _) => {
            head.set_target(target);
            head.write(EntryType::Symlink, &path, 0, out)
        }
        (Kind::Fifo, _) => head.write(EntryType::Fifo, &path, 0, out),
        (kind @ (Kind::CharDevice(device) | Kind::BlockDevice(device)), _) => {
            if u64::from(device.major.max(device.minor)) > MAX_SHORT {
                return Err(invalid("the device number is too large for tar"));
            }
            head.header.set_device_major(device.major)?;
            head.header.set_device_minor(device.minor)?;
            let is_char = matches!(kind, Kind::CharDevice(_));
            head.write(if is_char { EntryType::Char } else { EntryType::Block }, &path, 0, out)
        }
        (Kind::File(file), _) => {
            let map = Map::of(file)?;
            let mut preamble = Vec::new();
            if map.data_size() < file.size() {
                preamble = map.to_pax(&path, &mut head.records);
                // A reader that knows no sparse files must not put the packed form in their place.
                path = format!("./GNUSparseFile.0/{}", entry.id.index()).into_bytes();
            }
            let size = preamble.len() as u64 + map.data_size();
            head.write(EntryType::Regular, &path, size, out)?;
            out.write_all(&preamble)?;
            meter.stream(file, &mut map.pack(out))?;
            pad(size, out)
        }
    }
}

/// A ustar header, and pax records for whatever it cannot hold.
struct Head {
    header: Header,
    records: Records,
}

impl Head {
    fn new(meta: &Metadata) -> Self {
        let mut head = Self { header: Header::new_ustar(), records: Records::default() };
        head.header.set_mode(meta.mode & 0o7777);
        head.set_number("uid", meta.uid.into(), MAX_SHORT, Header::set_uid);
        head.set_number("gid", meta.gid.into(), MAX_SHORT, Header::set_gid);
        let seconds = meta.mtime.seconds.clamp(0, MAX_LONG as i64);
        head.header.set_mtime(seconds as u64);
        let mtime = Some(meta.mtime).filter(|time| time.seconds != seconds || time.nanos != 0);
        for (key, time) in [("mtime", mtime), ("atime", meta.atime), ("ctime", meta.ctime)] {
            time.into_iter().for_each(|time| head.records.push_time(key, time));
        }
        meta.xattrs.iter().for_each(|(name, value)| head.records.push_xattr(name, value));
        head
    }

    fn set_number(&mut self, key: &str, value: u64, max: u64, set: fn(&mut Header, u64)) {
        set(&mut self.header, value.min(max));
        if value > max {
            self.records.push(key, value.to_string());
        }
    }

    fn set_target(&mut self, target: &[u8]) {
        if !fill(&mut self.header.as_old_mut().linkname, target) {
            self.records.push("linkpath", target);
        }
    }

    fn write(
        mut self,
        entry_type: EntryType,
        path: &[u8],
        size: u64,
        out: &mut impl Write,
    ) -> io::Result<()> {
        self.set_number("size", size, MAX_LONG, Header::set_size);
        if !fill(&mut self.header.as_old_mut().name, path) {
            self.records.push("path", path);
        }
        let records = self.records.to_bytes();
        let records_size = records.len() as u64;
        if records_size > MAX_RECORDS_SIZE {
            return Err(invalid("the path and attributes take more than 16 MiB"));
        }
        if records_size > 0 {
            let extension = Self::new(&Metadata::new(0o644));
            extension.write(EntryType::XHeader, b"./PaxHeader", records_size, out)?;
            out.write_all(&records)?;
            pad(records_size, out)?;
        }
        self.header.set_entry_type(entry_type);
        self.header.set_cksum();
        out.write_all(self.header.as_bytes())
    }
}

/// Copies as much as fits, and says whether that was all.
fn fill(field: &mut [u8], text: &[u8]) -> bool {
    field.iter_mut().zip(text).for_each(|(to, from)| *to = *from);
    text.len() <= field.len()
}

fn pad(size: u64, out: &mut impl Write) -> io::Result<()> {
    out.write_all(&[0; BLOCK as usize][..(size.wrapping_neg() % BLOCK) as usize])
}
