//! Booting the SD logger, and reading what it says.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::Named;
use crate::cross::{CORTEX_M3, build_example};
use crate::emulator::Emulator;
use crate::host::{Run, cargo, target_dir};

/// QEMU's options for `card.img`.
pub const CARD: &str = "-drive if=sd,format=raw,file=card.img";

pub struct Logger {
    firmware: PathBuf,
}

/// One run of the logger.
pub struct Boot {
    /// `None` if it was killed.
    pub status: Option<i32>,
    log: String,
}

/// Builds the program that turns defmt's frames into text.
pub fn build_decoder() -> Result<()> {
    let mut build = cargo("build --locked --manifest-path xtask/read-log/Cargo.toml");
    build.arg("--target-dir").arg(decoder_dir()).run()
}

fn decoder_dir() -> PathBuf {
    target_dir().join("read-log")
}

impl Logger {
    pub fn build_both() -> Result<[Named<Self>; 2]> {
        let programs = build_example("sd-logger", CORTEX_M3)?;
        Ok(["blocking", "asynch"].map(|name| (name, Self { firmware: programs.join(name) })))
    }

    pub fn boot(&self, folder: &Path, card: &str) -> Result<Boot> {
        self.boot_until(folder, card, || false)
    }

    /// Kills QEMU as soon as `is_time` says so.
    pub fn boot_until(
        &self,
        folder: &Path,
        card: &str,
        is_time: impl Fn() -> bool,
    ) -> Result<Boot> {
        let emulator = Emulator::cortex_m3(&self.firmware, folder).with(card);
        let ending = emulator.run_until(|_| is_time())?;
        let frames = folder.join("defmt.bin");
        fs::write(&frames, ending.output)?;
        let mut decoder = Command::new(decoder_dir().join("debug/read-log"));
        let log = decoder.arg(&self.firmware).arg(frames).text()?;
        fs::write(folder.join("log.txt"), &log)?;
        Ok(Boot { status: ending.status, log })
    }
}

impl Boot {
    /// It ended with `status`, and logged each of `texts`, in that order.
    pub fn expect(&self, status: Option<i32>, texts: &[&str]) -> Result<()> {
        let found = texts.iter().try_fold(&*self.log, |rest, text| Some(rest.split_once(text)?.1));
        ensure!(
            self.status == status && found.is_some(),
            "expected status {status:?} and {texts:?}, not {:?} and:\n{}",
            self.status,
            self.log
        );
        Ok(())
    }

    pub fn said(&self, text: &str) -> bool {
        self.log.contains(text)
    }

    /// The numbers of the records that it called durable.
    pub fn durable_records(&self) -> Vec<u64> {
        let number = |line: &str| {
            line.split_once("record ")?.1.strip_suffix(" is durable")?.parse::<u64>().ok()
        };
        self.log.lines().filter_map(number).collect()
    }
}
