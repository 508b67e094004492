//! An IMAGE that is to get a new volume.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use fsz_blockdev::blocking::write_gpt;
use fsz_blockdev::{BlockSize, Device, FileDevice, GptIds, Guid, USUAL_STARTS, WipeMark};
use fsz_tree::interrupt::{self, Undo};
use fsz_tree::os::{self, FileExt};

use super::{Image, buffer_for, is_zero};
use crate::error::{Cause, Context, Result};
use crate::terminal::{Bar, warn};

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
    /// What to call it if it is interrupted, unless it only stands in for IMAGE.
    name: Option<PathBuf>,
    /// What an interruption is to do about a volume that is unfinished.
    undo: Option<Undo>,
}

impl Target {
    /// Opens it, or creates a missing file. Unless `force` is set, it must hold only zeros.
    /// At an offset where no partition starts, it takes no more than `wanted` bytes.
    pub fn open(image: &Image, force: bool, wanted: Option<u64>) -> Result<Self> {
        let (path, is_whole) = (&image.path, image.place.is_open());
        let held = image.file().symlink_metadata().is_err().then(interrupt::hold);
        let mut medium = image.open_to_write(is_whole)?;
        let (created, file) = (image.file().to_owned(), medium.file().try_clone().on(path)?);
        // Windows removes no file that is locked.
        let discard = move || _ = fs::remove_file(created).or_else(|_| file.set_len(0));
        let undo = held.map(|held| held.on_interrupt(discard));
        let stat = medium.file().metadata().on(path)?;
        let block = medium.block_size().bytes() as u64;
        let size = if stat.is_file() { stat.len() } else { medium.block_count() * block };
        let (mut area, mut uuid) = (0..size, None);
        if !is_whole {
            let found = image.place.area(path, &mut medium)?;
            if found.start.0.saturating_add(found.block_count) > medium.block_count() {
                let number = found.number.unwrap_or_default();
                return Err(format!("partition {number} reaches past the end").on(path).into());
            }
            let limit = wanted.filter(|_| found.number.is_none()).unwrap_or(u64::MAX);
            let start = found.start.0 * block;
            (area, uuid) = (start..start + limit.min(found.block_count * block), found.uuid);
        }
        if !force && !is_blank(medium.file(), area.clone()).on(path)? {
            return Err(image.place.refuse_to_format(path, &mut medium));
        }
        let name = image.stand_in.is_none().then(|| path.clone());
        Ok(Self { medium, area, is_resizable: stat.is_file() && is_whole, uuid, name, undo })
    }

    pub fn size(&self) -> u64 {
        self.area.end - self.area.start
    }

    pub fn block_size(&self) -> BlockSize {
        self.medium.block_size()
    }

    /// Empties a file. Elsewhere, wipes whatever could be taken for an earlier volume or table.
    pub fn erase(&mut self) -> io::Result<()> {
        if let (None, Some(name)) = (&self.undo, self.name.clone()) {
            self.undo = Some(self.blank_on_interrupt(name)?);
        }
        if self.is_resizable {
            return self.resize(0);
        }
        let zeros = vec![0; self.size().min(MARGIN) as usize];
        self.write_at(0, &zeros)?;
        self.write_at(self.size() - zeros.len() as u64, &zeros)?;
        self.sync()
    }

    /// What it held cannot be brought back, so an interruption leaves it without a volume.
    fn blank_on_interrupt(&self, path: PathBuf) -> io::Result<Undo> {
        let file = self.medium.file().try_clone()?;
        let (start, size, is_resizable) = (self.area.start, self.size(), self.is_resizable);
        Ok(interrupt::hold().on_interrupt(move || {
            let blanked = match is_resizable {
                true => file.set_len(0).and_then(|()| file.set_len(size)),
                false => file.write_all_at(&vec![0; size.min(MARGIN) as usize], start),
            };
            warn(blanked.err().unwrap_or("interrupted: it holds no volume".into_io()).on(&path));
        }))
    }

    /// Wipes the places in `spare` at which an earlier partition may have started.
    pub fn wipe_usual_starts(&self, volume_start: u64, spare: Range<u64>) -> io::Result<()> {
        let (start, _held) = (self.area.start, interrupt::hold());
        let spare = start + spare.start..start + spare.end;
        wipe_usual_starts(self.medium.file(), start + volume_start, spare)
    }

    /// Sets the size of a whole image file. Anything else keeps its own.
    pub fn resize(&mut self, bytes: u64) -> io::Result<()> {
        if self.is_resizable {
            let _held = interrupt::hold();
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
        let _held = interrupt::hold();
        self.medium.file().write_all_at(bytes, self.area.start + offset)
    }

    pub fn write_gpt(&mut self, ids: GptIds) -> io::Result<()> {
        let (mut scratch, _held) = (buffer_for(&self.medium), interrupt::hold());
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

/// Wipes the usual starts of a partition that lie in `spare`, counted from the start of the medium
/// and from that of the volume.
pub fn wipe_usual_starts(file: &File, volume_start: u64, spare: Range<u64>) -> io::Result<()> {
    // A program that flashes an image may skip zeros.
    let erased = [0xFF; WipeMark::WIPED_BYTES];
    USUAL_STARTS
        .into_iter()
        .chain(USUAL_STARTS.map(|at| volume_start + at))
        .filter(|&at| at >= spare.start && at + erased.len() as u64 <= spare.end)
        .try_for_each(|at| file.write_all_at(&erased, at))
}

/// Whether those bytes are all zeros.
pub fn is_blank(file: &File, area: Range<u64>) -> io::Result<bool> {
    let bar = Bar::bytes("looking for data", area.end.saturating_sub(area.start));
    let (mut buffer, mut at) = (vec![0; MARGIN as usize], area.start);
    let mut data_end = at;
    loop {
        // Finding where a stretch ends takes as long as the stretch is.
        let found = (at >= data_end).then(|| os::next_data(file, at, area.end).ok()).flatten();
        let data = found.inspect(|data| data_end = data.end).map_or(at, |data| data.start);
        if data >= area.end {
            return Ok(true);
        }
        let part = &mut buffer[..(area.end - data).min(MARGIN) as usize];
        file.read_exact_at(part, data)?;
        if !is_zero(part) {
            return Ok(false);
        }
        let next = data + part.len() as u64;
        bar.advance(next - at);
        at = next;
    }
}
