//! The PL022 SPI controller, with the card's chip select on GPIO D0.

use core::convert::Infallible;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};

use super::Delay;

const FRAME_FORMAT: Register = Register(0x4000_8000);
const CONTROL: Register = Register(0x4000_8004);
const DATA: Register = Register(0x4000_8008);
const STATUS: Register = Register(0x4000_800C);
const PRESCALER: Register = Register(0x4000_8010);
const CHIP_SELECT: Register = Register(0x4000_7004);
const PIN_DIRECTION: Register = Register(0x4000_7400);
const PIN_ENABLE: Register = Register(0x4000_751C);

const EIGHT_BITS: u32 = 7;
const ENABLED: u32 = 1 << 1;
const CAN_SEND: u32 = 1 << 1;
const HAS_RECEIVED: u32 = 1 << 2;
pub const IDLE: u8 = 0xFF;

struct Register(usize);

impl Register {
    fn get(self) -> u32 {
        // SAFETY: every `Register` is one of the board's, and only this file uses them.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn set(self, value: u32) {
        // SAFETY: as above.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

pub struct Spi(());

impl Spi {
    pub fn start() -> Self {
        PIN_DIRECTION.set(1);
        PIN_ENABLE.set(1);
        CHIP_SELECT.set(1);
        CONTROL.set(0);
        FRAME_FORMAT.set(EIGHT_BITS);
        PRESCALER.set(2);
        CONTROL.set(ENABLED);
        // A card wakes up after 74 clocks without being selected.
        for _ in 0..10 {
            exchange(IDLE);
        }
        Self(())
    }
}

fn exchange(byte: u8) -> u8 {
    while STATUS.get() & CAN_SEND == 0 {}
    DATA.set(byte.into());
    while STATUS.get() & HAS_RECEIVED == 0 {}
    DATA.get() as u8
}

fn transfer(received: &mut [u8], sent: &[u8]) {
    for index in 0..received.len().max(sent.len()) {
        let reply = exchange(sent.get(index).copied().unwrap_or(IDLE));
        if let Some(byte) = received.get_mut(index) {
            *byte = reply;
        }
    }
}

impl ErrorType for Spi {
    type Error = Infallible;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Infallible> {
        CHIP_SELECT.set(0);
        for operation in operations {
            match operation {
                Operation::Read(received) => transfer(received, &[]),
                Operation::Write(sent) => transfer(&mut [], sent),
                Operation::Transfer(received, sent) => transfer(received, sent),
                Operation::TransferInPlace(bytes) => {
                    bytes.iter_mut().for_each(|byte| *byte = exchange(*byte))
                }
                Operation::DelayNs(nanoseconds) => Delay.delay_ns(*nanoseconds),
            }
        }
        CHIP_SELECT.set(1);
        Ok(())
    }
}
