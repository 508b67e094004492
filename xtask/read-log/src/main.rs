//! `read-log FIRMWARE LOG` prints a defmt log as text.

use std::{env, fs};

use anyhow::{Context, Result, bail};
use defmt_decoder::{DecodeError, Table};

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let [firmware, log] = &arguments[..] else { bail!("usage: read-log FIRMWARE LOG") };
    let table = Table::parse(&fs::read(firmware)?)?.context("the firmware does not use defmt")?;
    let mut decoder = table.new_stream_decoder();
    decoder.received(&fs::read(log)?);
    loop {
        match decoder.decode() {
            Ok(frame) => println!("{}", frame.display(false)),
            // Firmware that was killed may have stopped within a frame.
            Err(DecodeError::UnexpectedEof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
    }
}
