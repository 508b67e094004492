//! An SD card over SPI.

mod blocks;

use core::fmt;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;
use embedded_sdmmc::{BlockDevice, BlockIdx, SdCard, SdCardError};

use crate::transfer::narrow_range;
use crate::{BlockNumber, BlockSize, Device, TransferError};

/// What the host sends to clock the bus, and what a card that is ready, or absent, sends back.
const IDLE: u8 = 0xFF;
/// CMD13 with its CRC.
const SEND_STATUS: [u8; 6] = [0x4D, 0, 0, 0, 0, 0x0D];
/// Polls of 8 bytes each: a second at 25 MHz. The card driver allows a write half of that.
const BUSY_POLLS: u32 = 400_000;
/// A reply comes after at most 8 idle bytes.
const REPLY_POLLS: u32 = 9;

/// What the card or its bus reported.
#[derive(Clone, Copy, Debug)]
pub struct SdError(pub SdCardError);

impl fmt::Display for SdError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SD card: {}", self.0)
    }
}

impl core::error::Error for SdError {}

// The driver's own `defmt` feature would break any build that also has its default `log` feature.
#[cfg(feature = "defmt")]
impl defmt::Format for SdError {
    fn format(&self, f: defmt::Formatter<'_>) {
        use SdCardError::*;
        let cause = match self.0 {
            Transport | GpioError => defmt::intern!("the bus failed"),
            CardNotFound => defmt::intern!("no card"),
            TimeoutCommand(_) | TimeoutACommand(_) | TimeoutReadBuffer => {
                defmt::intern!("no reply")
            }
            TimeoutWaitNotBusy => defmt::intern!("it stays busy"),
            CantEnableCRC | Cmd58Error | RegisterReadError => defmt::intern!("it did not start"),
            CrcError(..) => defmt::intern!("wrong CRC"),
            ReadError => defmt::intern!("a read failed"),
            WriteError => defmt::intern!("a write failed"),
            BadState => defmt::intern!("it needs a restart"),
        };
        defmt::write!(f, "SD card: {=istr}", cause);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Ready,
    /// A multi-block write was sent, and its outcome is not known yet.
    Programming,
    Failed,
}

/// An SD card on an SPI device, through `embedded-sdmmc`'s card driver.
///
/// A transfer of several blocks is one command, with no copy. `flush` returns when the card has
/// finished programming and reports no error; it gives up after 25.6 million bus clocks. The async
/// traits are implemented too, but block.
///
/// After an error every call fails until [`restart`](Self::restart). So a lost write is never
/// reported as flushed, and nothing meant for one card reaches the next.
///
/// As for that driver, first clock 74 cycles with the card deselected, and keep the bus at 400 kHz
/// until the card has started.
pub struct SdSpi<Spi: SpiDevice, Delay: DelayNs> {
    card: SdCard<Spi, Delay>,
    block_count: u32,
    state: State,
}

impl<Spi: SpiDevice, Delay: DelayNs> SdSpi<Spi, Delay> {
    /// Starts the card and reads its capacity.
    ///
    /// To try again when there is no card, use [`unstarted`](Self::unstarted).
    pub fn new(spi: Spi, delay: Delay) -> Result<Self, SdError> {
        let mut this = Self::unstarted(SdCard::new(spi, delay));
        this.restart().map(|()| this)
    }

    /// Takes a driver, with any options, and does no I/O. The device has no blocks until
    /// [`restart`](Self::restart) succeeds.
    pub const fn unstarted(card: SdCard<Spi, Delay>) -> Self {
        Self { card, block_count: 0, state: State::Failed }
    }

    /// Resets whichever card is in the slot, and reads its capacity. Mount it anew afterwards.
    pub fn restart(&mut self) -> Result<(), SdError> {
        // A reset during programming can destroy data. A card that has failed is reset regardless.
        let _ = self.settle();
        (self.block_count, self.state) = (0, State::Failed);
        self.card.mark_card_uninit();
        self.block_count = self.card.num_blocks().map_err(SdError)?.0;
        self.state = State::Ready;
        Ok(())
    }

    /// Lends the SPI device, for instance to raise its clock.
    pub fn spi<T>(&mut self, action: impl FnOnce(&mut Spi) -> T) -> T {
        self.card.spi(action)
    }

    /// Gives the driver back. Flush first.
    pub fn into_inner(self) -> SdCard<Spi, Delay> {
        self.card
    }

    pub(crate) fn load(
        &mut self,
        first: BlockNumber,
        buffer: &mut [u8],
    ) -> Result<(), TransferError<SdError>> {
        let Some(first) = self.prepare(first, buffer.len())? else { return Ok(()) };
        let result = self.card.read(blocks::view_mut(buffer), first);
        self.enter(State::Ready, result)
    }

    pub(crate) fn store(
        &mut self,
        first: BlockNumber,
        data: &[u8],
    ) -> Result<(), TransferError<SdError>> {
        let Some(first) = self.prepare(first, data.len())? else { return Ok(()) };
        let blocks = blocks::view(data);
        let result = self.card.write(blocks, first);
        // The driver waits for a single block, and checks the status, by itself.
        self.enter(if blocks.len() == 1 { State::Ready } else { State::Programming }, result)
    }

    pub(crate) fn settle(&mut self) -> Result<(), TransferError<SdError>> {
        let result = match self.state {
            State::Ready => Ok(()),
            State::Programming => self.card.spi(finish_programming),
            State::Failed => Err(SdCardError::BadState),
        };
        self.enter(State::Ready, result)
    }

    /// Makes the card ready for a transfer. `None` means that there is nothing to transfer.
    fn prepare(
        &mut self,
        first: BlockNumber,
        len: usize,
    ) -> Result<Option<BlockIdx>, TransferError<SdError>> {
        self.settle()?;
        let first = narrow_range(self, first, len)?;
        Ok((len != 0).then_some(BlockIdx(first)))
    }

    fn enter(
        &mut self,
        state: State,
        result: Result<(), SdCardError>,
    ) -> Result<(), TransferError<SdError>> {
        self.state = if result.is_ok() { state } else { State::Failed };
        result.map_err(|error| TransferError::Device(SdError(error)))
    }
}

/// Waits out a multi-block write, and asks how it went. A pulled card looks ready, but cannot reply.
fn finish_programming(spi: &mut impl SpiDevice) -> Result<(), SdCardError> {
    // The card may send one idle byte before it turns busy, so only a poll's last byte counts.
    poll::<8>(spi, BUSY_POLLS, |[.., last]| last == IDLE)?
        .ok_or(SdCardError::TimeoutWaitNotBusy)?;
    spi.write(&SEND_STATUS).map_err(|_| SdCardError::Transport)?;
    let reply = poll(spi, REPLY_POLLS, |[byte]| byte < 0x80)?.ok_or(SdCardError::CardNotFound)?;
    let status = poll(spi, 1, |[_]| true)?;
    if reply == [0] && status == Some([0]) { Ok(()) } else { Err(SdCardError::WriteError) }
}

/// Reads `N` bytes at a time, at most `polls` times, until they are as wanted.
fn poll<const N: usize>(
    spi: &mut impl SpiDevice,
    polls: u32,
    wanted: impl Fn([u8; N]) -> bool,
) -> Result<Option<[u8; N]>, SdCardError> {
    for _ in 0..polls {
        let mut bytes = [IDLE; N];
        spi.transfer_in_place(&mut bytes).map_err(|_| SdCardError::Transport)?;
        if wanted(bytes) {
            return Ok(Some(bytes));
        }
    }
    Ok(None)
}

impl<Spi: SpiDevice, Delay: DelayNs> Device for SdSpi<Spi, Delay> {
    type Error = TransferError<SdError>;

    fn block_size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn block_count(&self) -> u64 {
        self.block_count.into()
    }
}

impl<Spi: SpiDevice, Delay: DelayNs> fmt::Debug for SdSpi<Spi, Delay> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SdSpi({} blocks, {:?})", self.block_count, self.state)
    }
}

#[cfg(feature = "defmt")]
impl<Spi: SpiDevice, Delay: DelayNs> defmt::Format for SdSpi<Spi, Delay> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "SdSpi({} blocks)", self.block_count);
    }
}
