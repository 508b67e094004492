//! The same logger on the async API and the full configuration, over a card driver with the
//! `block-device-driver` trait.

#![no_std]
#![no_main]

use defmt::info;
use fsz_blockdev::asynch::find_volume;
use fsz_blockdev::{DriverDevice, FindError, Select, TransferError};
use fsz_core::OpenOptions;
use fsz_core::asynch::Volume;
use fsz_core::embedded_io_async::Write;
use sd_logger::{CONFIG_PATH, Config, LOG_PATH, RECORD_LEN, board, record};

type Failure = sd_logger::Failure<TransferError<board::CardError>>;

#[cortex_m_rt::entry]
fn main() -> ! {
    // Any executor will do.
    board::halt(embassy_futures::block_on(run()))
}

async fn run() -> Result<(), Failure> {
    let driver = board::AsyncCard(board::start_card().map_err(Failure::NoCard)?);
    let card = DriverDevice::new(driver).await.map_err(TransferError::Device);
    let card = card.map_err(FindError::Device)?;
    let mut buffer = [0; 4096];
    let partition = find_volume(card, &mut buffer, Select::Auto).await?;
    let mut volume = Volume::mount(partition, &mut buffer).await?;

    let mut text = [0; Config::MAX_LEN];
    let text = volume.read(CONFIG_PATH, &mut text).await?;
    let config = Config::parse(text).ok_or(Failure::BadConfig)?.after_boot();
    volume.write(CONFIG_PATH, config.to_text().as_bytes()).await?;
    info!("saved {}", config);

    let options = OpenOptions::new().append(true).create(true);
    let mut log = volume.open_with(LOG_PATH, options).await?;
    let first = log.metadata().await?.len / RECORD_LEN;
    log.set_len(first * RECORD_LEN).await?;
    for number in (first..).take(config.records as usize) {
        log.write_all(record(number).as_bytes()).await?;
        log.flush().await?;
        info!("record {} is durable", number);
    }
    log.close().await?;

    let (_card, unmounted) = volume.unmount().await;
    Ok(unmounted?)
}
