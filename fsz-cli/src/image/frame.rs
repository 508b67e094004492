//! What lies around a volume, and whether it can change size with it.

use std::io;

use fsz_blockdev::{Device, FileDevice};

use super::Image;
use super::gpt::Gpt;
use crate::error::{Context, Result};

/// The most that is left after the partition, which is what `mkfs --gpt` leaves.
const MAX_TAIL: u64 = 1 << 20;

pub struct Frame {
    /// The bytes that it has now, and how many of them are not the volume's.
    pub size: u64,
    pub overhead: u64,
    /// The bytes that the volume can take now.
    pub room: u64,
    start: u64,
    kind: Kind,
}

enum Kind {
    /// A device, or a partition that is left as it is.
    Fixed,
    File,
    /// An image file, whose last partition holds the volume.
    Gpt(Gpt),
}

impl Frame {
    pub fn of(image: &Image, medium: &mut FileDevice) -> Result<Self> {
        let (path, shift) = (&image.path, medium.block_size().shift());
        let location = image.find(&mut *medium)?.0.location();
        let (start, room) = (location.start.0 << shift, location.block_count << shift);
        let stat = medium.file().metadata().on(path)?;
        let kind = match location.number {
            _ if !stat.is_file() || image.partition.is_some() => Kind::Fixed,
            None => Kind::File,
            Some(_) if location.uuid.is_none() => Kind::Fixed,
            Some(number) => {
                Gpt::if_last(medium.file(), number, start).on(path)?.map_or(Kind::Fixed, Kind::Gpt)
            }
        };
        let (size, overhead) = match &kind {
            Kind::Fixed => (room, 0),
            Kind::File => (stat.len(), 0),
            Kind::Gpt(table) => {
                let tail = ((medium.block_count() << shift) - start - room).min(MAX_TAIL);
                (stat.len(), start + tail.max(table.backup_bytes()))
            }
        };
        Ok(Self { size, overhead, room, start, kind })
    }

    pub fn is_fixed(&self) -> bool {
        matches!(self.kind, Kind::Fixed)
    }

    /// Gives an image file `size` bytes, of which `room` are for the volume.
    pub fn resize(&mut self, medium: &mut FileDevice, size: u64, room: u64) -> io::Result<()> {
        match &mut self.kind {
            Kind::Fixed => return Ok(()),
            Kind::File => medium.set_len(size)?,
            Kind::Gpt(table) => {
                table.mend(medium.file())?;
                medium.set_len(size)?;
                table.fit(medium.file(), self.start + room)?;
            }
        }
        medium.sync()
    }
}
