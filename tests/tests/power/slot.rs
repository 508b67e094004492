//! A card slot, in which a failed call may mean that the card was swapped.

use std::rc::Rc;

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::testing::{Faults, Progress, Recorder, Recording, SparseDisk};
use fsz_blockdev::{BlockNumber, BlockSize, Device, RangeError};

pub struct Slot {
    card: Recorder,
    /// It takes the card's place at the first of these faults.
    stranger: Option<(Recorder, Rc<Faults>)>,
}

impl Slot {
    pub fn new(card: SparseDisk) -> Self {
        Self { card: Recorder::new(card), stranger: None }
    }

    pub fn swapping(card: SparseDisk, stranger: SparseDisk, faults: Rc<Faults>) -> Self {
        Self { stranger: Some((Recorder::new(stranger), faults)), ..Self::new(card) }
    }

    pub fn progress(&self) -> Progress {
        self.card.progress()
    }

    pub fn finish(self) -> Recording {
        self.card.finish()
    }

    pub fn blocks_written_to_stranger(self) -> usize {
        let recording = self.stranger.expect("a second card").0.finish();
        recording.steps() - recording.flushes()
    }

    fn inserted(&mut self) -> &mut Recorder {
        match &mut self.stranger {
            Some((stranger, faults)) if faults.injected() > 0 => stranger,
            _ => &mut self.card,
        }
    }
}

impl Device for Slot {
    type Error = RangeError;

    fn block_size(&self) -> BlockSize {
        self.card.block_size()
    }

    fn block_count(&self) -> u64 {
        self.card.block_count()
    }
}

impl ReadDevice for Slot {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), RangeError> {
        self.inserted().read(first, buffer)
    }
}

impl WriteDevice for Slot {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), RangeError> {
        self.inserted().write(first, data)
    }

    fn flush(&mut self) -> Result<(), RangeError> {
        self.inserted().flush()
    }
}
