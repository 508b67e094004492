//! The device that makes a recording.

use alloc::vec::Vec;

use super::recording::{Epoch, Recording};
use crate::testing::tally::Tally;
use crate::testing::{Shared, SparseDisk};
use crate::transfer::check_range;
use crate::{BlockNumber, BlockSize, Device, RangeError};

/// A [`SparseDisk`] that remembers every write and flush.
///
/// Run an operation on it once, then test each state that a power cut could have left. Each state
/// is a disk of its own, so its recovery can be recorded and cut in turn.
///
/// ```
/// use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
/// use fsz_blockdev::testing::{Recorder, SparseDisk};
/// use fsz_blockdev::{BlockNumber, BlockSize};
///
/// let (mark, data) = (BlockNumber(0), BlockNumber(1));
/// let mut device = Recorder::new(SparseDisk::new(BlockSize::MIN, 64));
/// device.write(data, &[7; 512])?;
/// device.flush()?; // Without this, the assertion fails.
/// device.write(mark, &[1; 512])?;
///
/// let recording = device.finish();
/// for cut in recording.cuts(8) {
///     let mut blocks = [0; 1024];
///     recording.crash(cut).read(mark, &mut blocks)?;
///     assert!(blocks[0] == 0 || blocks[512] == 7, "a mark without its data after cut {cut}");
/// }
/// # Ok::<(), fsz_blockdev::RangeError>(())
/// ```
#[derive(Debug)]
pub struct Recorder {
    disk: SparseDisk,
    flushed: Vec<Epoch>,
    open: Epoch,
    progress: Progress,
}

/// How far a [`Recorder`] has got. It can be read while a volume owns the recorder.
#[derive(Clone, Debug)]
pub struct Progress(Shared<Tally>);

impl Progress {
    /// The steps so far. What has been reported as done by now must survive every
    /// [`Cut`](super::Cut) whose step is at least this.
    pub fn steps(&self) -> usize {
        self.0.get()
    }
}

impl Recorder {
    /// Starts recording. What `disk` holds counts as flushed.
    pub fn new(mut disk: SparseDisk) -> Self {
        let open = Epoch::new(0, disk.fork());
        Self { disk, flushed: Vec::new(), open, progress: Progress(Shared::default()) }
    }

    /// A handle on the number of steps.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }

    /// The disk with every write so far.
    pub fn disk(&self) -> &SparseDisk {
        &self.disk
    }

    /// Ends the recording.
    pub fn finish(self) -> Recording {
        Recording { steps: self.progress.steps(), flushed: self.flushed, last: self.open }
    }

    pub(crate) fn load(&self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), RangeError> {
        self.disk.load(first, buffer)
    }

    pub(crate) fn store(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), RangeError> {
        check_range(self, first, data.len())?;
        let command = self.progress.steps();
        for (at, content) in self.disk.split(first, data) {
            self.progress.0.add(1);
            self.open.push(self.progress.steps(), command, at, content.clone());
            self.disk.put(at, content);
        }
        Ok(())
    }

    pub(crate) fn settle(&mut self) -> Result<(), RangeError> {
        self.progress.0.add(1);
        let next = Epoch::new(self.progress.steps(), self.disk.fork());
        self.flushed.push(core::mem::replace(&mut self.open, next));
        Ok(())
    }
}

impl Device for Recorder {
    type Error = RangeError;

    fn block_size(&self) -> BlockSize {
        self.disk.block_size()
    }

    fn block_count(&self) -> u64 {
        self.disk.block_count()
    }
}
