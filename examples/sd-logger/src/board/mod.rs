//! QEMU's `lm3s6965evb`. On a real board, your HAL provides the SPI device and the delay.

mod async_card;
mod qemu_card;
mod spi;

use defmt_semihosting as _;
use embedded_hal::delay::DelayNs;
use fsz_blockdev::{SdError, SdSpi, TransferError};

pub use self::async_card::AsyncCard;
use self::qemu_card::QemuCard;
use self::spi::Spi;

pub type Card = SdSpi<QemuCard<Spi>, Delay>;
pub type CardError = TransferError<SdError>;

pub fn start_card() -> Result<Card, SdError> {
    // On a real board, start at 400 kHz, and raise the clock afterwards through `SdSpi::spi`.
    SdSpi::new(QemuCard::new(Spi::start()), Delay)
}

/// Logs how the program ended, and leaves QEMU.
pub fn halt(outcome: Result<(), impl defmt::Format>) -> ! {
    match &outcome {
        Ok(()) => defmt::info!("the card can be removed"),
        Err(failure) => defmt::error!("{}", failure),
    }
    semihosting::process::exit(outcome.is_err().into())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    halt(Err("panicked"))
}

pub struct Delay;

impl DelayNs for Delay {
    fn delay_ns(&mut self, nanoseconds: u32) {
        const NANOSECONDS_PER_CYCLE: u32 = 80;
        cortex_m::asm::delay(nanoseconds.div_ceil(NANOSECONDS_PER_CYCLE));
    }
}
