//! Two corrections for QEMU's model of an SD card. Leave this out on a real board.

use embedded_hal::spi::{ErrorType, Operation, SpiDevice};

use super::spi::IDLE;

const WRITE_BLOCK: u8 = 24;
const READ_OCR: u8 = 58;
const IN_IDLE_STATE: u8 = 1;

pub struct QemuCard<Spi> {
    spi: Spi,
    unanswered_command: Option<u8>,
}

impl<Spi> QemuCard<Spi> {
    pub fn new(spi: Spi) -> Self {
        Self { spi, unanswered_command: None }
    }
}

impl<Spi: ErrorType> ErrorType for QemuCard<Spi> {
    type Error = Spi::Error;
}

impl<Spi: SpiDevice> SpiDevice for QemuCard<Spi> {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Spi::Error> {
        self.spi.transaction(operations)?;
        match operations {
            [Operation::Write([command, _, _, _, _, _])] => {
                self.unanswered_command = Some(*command & 0x3F);
            }
            [Operation::Transfer([reply @ ..0x80], _)] => match self.unanswered_command.take() {
                // The model says that it is idle even after it has started.
                Some(READ_OCR) => *reply &= !IN_IDLE_STATE,
                // It would miss a data token that follows its reply at once.
                Some(WRITE_BLOCK) => self.spi.write(&[IDLE])?,
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }
}
