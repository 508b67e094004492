//! Counts its boots in a configuration file, and appends durable records to a log.
//!
//! It uses the tiny configuration. Leave `tiny` out of the import for the full one.

#![no_std]
#![no_main]

use defmt::info;
use fsz_blockdev::Select;
use fsz_blockdev::blocking::find_volume;
use fsz_core::OpenOptions;
use fsz_core::blocking::tiny::Volume;
use fsz_core::embedded_io::Write;
use sd_logger::{CONFIG_PATH, Config, Failure, LOG_PATH, RECORD_LEN, board, record};

#[cortex_m_rt::entry]
fn main() -> ! {
    board::halt(run())
}

fn run() -> Result<(), Failure> {
    let card = board::start_card().map_err(Failure::NoCard)?;
    let mut buffer = [0; 2048];
    let partition = find_volume(card, &mut buffer, Select::Auto)?;
    let mut volume = Volume::mount(partition, &mut buffer)?;

    let mut text = [0; Config::MAX_LEN];
    let text = volume.read(CONFIG_PATH, &mut text)?;
    let config = Config::parse(text).ok_or(Failure::BadConfig)?.after_boot();
    // After a power cut, the file is all old or all new.
    volume.write(CONFIG_PATH, config.to_text().as_bytes())?;
    info!("saved {}", config);

    let mut log = volume.open_with(LOG_PATH, OpenOptions::new().append(true).create(true))?;
    // A power cut can leave the start of a record that was not flushed.
    let first = log.metadata()?.len / RECORD_LEN;
    log.set_len(first * RECORD_LEN)?;
    for number in (first..).take(config.records as usize) {
        log.write_all(record(number).as_bytes())?;
        log.flush()?;
        info!("record {} is durable", number);
    }
    log.close()?;

    let (_card, unmounted) = volume.unmount();
    Ok(unmounted?)
}
