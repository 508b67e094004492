//! Sectors written in order, gathered into large writes.

use std::io;
use std::path::Path;

use fsz_core::disk::{Crc32c, Run, SectorNumber, SectorSize};

use crate::image::Target;

const BATCH: usize = 1 << 20;

pub struct Output<'t> {
    /// `None` in a rehearsal.
    destination: Option<Destination<'t>>,
    sizes: SectorSize,
    /// The sectors just before `next` that have not been written yet.
    pending: Vec<u8>,
    next: SectorNumber,
    fingerprint: u32,
}

struct Destination<'t> {
    target: &'t Target,
    path: &'t Path,
    start: u64,
}

impl<'t> Output<'t> {
    /// For a volume that starts at byte `start` of the target at `path`.
    pub fn new(target: &'t Target, path: &'t Path, start: u64, sizes: SectorSize) -> Self {
        Self { destination: Some(Destination { target, path, start }), ..Self::discarding(sizes) }
    }

    /// One that only counts.
    pub fn discarding(sizes: SectorSize) -> Self {
        let (pending, next) = (Vec::new(), SectorNumber(0));
        Self { destination: None, sizes, pending, next, fingerprint: 0 }
    }

    /// The first sector that is not in use.
    pub fn next(&self) -> SectorNumber {
        self.next
    }

    /// Adds `bytes`, padded to whole sectors.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<Run> {
        self.add(bytes, self.sizes.sectors_for(bytes.len() as u64))
    }

    /// Adds sectors of zeros.
    pub fn reserve(&mut self, count: u64) -> io::Result<Run> {
        self.add(&[], count)
    }

    fn add(&mut self, bytes: &[u8], count: u64) -> io::Result<Run> {
        if self.pending.len() >= BATCH {
            self.flush()?;
        }
        if self.destination.is_some() {
            let end = self.pending.len() + self.sizes.bytes_in(count) as usize;
            self.pending.extend_from_slice(bytes);
            self.pending.resize(end, 0);
            self.fingerprint = Crc32c::DEFAULT.update(self.fingerprint, bytes);
        }
        self.next += count;
        Ok(Run::new(self.next - count, count))
    }

    /// Sets the start of a sector that was reserved.
    pub fn fill_in(&mut self, sector: SectorNumber, bytes: &[u8]) -> io::Result<()> {
        self.fingerprint = Crc32c::DEFAULT.update(self.fingerprint, bytes);
        let from_end = self.sizes.bytes_in(self.next - sector);
        match (self.pending.len() as u64).checked_sub(from_end) {
            Some(at) => self.pending[at as usize..][..bytes.len()].copy_from_slice(bytes),
            None => self.write(self.sizes.offset_of(sector).0, bytes)?,
        }
        Ok(())
    }

    /// Writes what is left, and returns a checksum of everything.
    pub fn finish(mut self) -> io::Result<u32> {
        self.flush().map(|()| self.fingerprint)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write(self.sizes.offset_of(self.next).0 - self.pending.len() as u64, &self.pending)?;
        self.pending.clear();
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let Some(Destination { target, path, start }) = self.destination else { return Ok(()) };
        // The caller names the file that it was copying, which is not at fault.
        let blame = |cause| io::Error::other(format!("writing to {}: {cause}", path.display()));
        target.write_at(start + offset, bytes).map_err(blame)
    }
}
