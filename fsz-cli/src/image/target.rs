//! An IMAGE that is to get a new volume.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use fsz_blockdev::blocking::{locate_partition, write_gpt};
use fsz_blockdev::{BlockSize, Device, FileDevice, GptIds, Guid};
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::{Image, buffer_for, is_zero};
use crate::error::{Cause, Context, Result};
use crate::terminal::Bar;

/// Partition tables, superblocks and their backups lie this close to either end.
const MARGIN: u64 = 1 << 20;

/// A locked image file, device or partition. Offsets count from its start.
pub struct Target {
    medium: FileDevice,
    area: Range<u64>,
    /// Whether it is a whole image file, which can take any size.
    pub is_resizable: bool,
    /// The UUID of its partition in a GPT.
    pub uuid: Option<Guid>,
}

impl Target {
    /// Opens it, or creates a missing file. Unless `force` is set, it must hold only zeros.
    pub fn open(image: &Image, force: bool) -> Result<Self> {
        let path = &image.path;
        let mut medium = image.open_to_write(image.partition.is_none())?;
        let stat = medium.file().metadata().on(path)?;
        let block = medium.block_size().bytes() as u64;
        let size = if stat.is_file() { stat.len() } else { medium.block_count() * block };
        let (mut area, mut uuid) = (0..size, None);
        if let Some(number) = image.partition {
            let mut scratch = buffer_for(&medium);
            let found = locate_partition(&mut medium, &mut scratch, number).on(path)?;
            if found.start.0.saturating_add(found.block_count) > medium.block_count() {
                return Err(format!("partition {number} reaches past the end").on(path).into());
            }
            area = found.start.0 * block..(found.start.0 + found.block_count) * block;
            uuid = found.uuid;
        }
        let is_resizable = stat.is_file() && image.partition.is_none();
        let target = Self { medium, area, is_resizable, uuid };
        if !force && !target.is_blank().on(path)? {
            return Err("it holds data: pass --force to overwrite it".on(path).into());
        }
        Ok(target)
    }

    pub fn size(&self) -> u64 {
        self.area.end - self.area.start
    }

    pub fn block_size(&self) -> BlockSize {
        self.medium.block_size()
    }

    fn is_blank(&self) -> io::Result<bool> {
        let (file, bar) = (self.medium.file(), Bar::bytes("looking for data", self.size()));
        let (mut buffer, mut at) = (vec![0; MARGIN as usize], self.area.start);
        loop {
            let data = match seek(file, SeekFrom::Data(at)) {
                Err(Errno::NXIO) => self.area.end,
                found => found.unwrap_or(at),
            };
            if data >= self.area.end {
                return Ok(true);
            }
            let part = &mut buffer[..(self.area.end - data).min(MARGIN) as usize];
            file.read_exact_at(part, data)?;
            if !is_zero(part) {
                return Ok(false);
            }
            let next = data + part.len() as u64;
            bar.advance(next - at);
            at = next;
        }
    }

    /// Empties a file. Elsewhere, wipes whatever could be taken for an earlier volume or table.
    pub fn erase(&mut self) -> io::Result<()> {
        if self.is_resizable {
            return self.resize(0);
        }
        let zeros = vec![0; self.size().min(MARGIN) as usize];
        self.write_at(0, &zeros)?;
        self.write_at(self.size() - zeros.len() as u64, &zeros)?;
        self.sync()
    }

    /// Sets the size of a whole image file. Anything else keeps its own.
    pub fn resize(&mut self, bytes: u64) -> io::Result<()> {
        if self.is_resizable {
            self.medium.set_len(bytes)?;
            self.area.end = bytes;
        }
        Ok(())
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.medium.file().read_exact_at(buffer, self.area.start + offset)
    }

    /// A whole image file grows as it is written.
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if !self.is_resizable && offset.saturating_add(bytes.len() as u64) > self.size() {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.medium.file().write_all_at(bytes, self.area.start + offset)
    }

    pub fn write_gpt(&mut self, ids: GptIds) -> io::Result<()> {
        let mut scratch = buffer_for(&self.medium);
        write_gpt(&mut self.medium, &mut scratch, ids).map(drop).io()
    }

    pub fn sync(&self) -> io::Result<()> {
        self.medium.sync()
    }

    /// Keeps the writes so far ahead of later ones, on a device.
    pub fn barrier(&self) -> io::Result<()> {
        if self.is_resizable { Ok(()) } else { self.sync() }
    }
}
