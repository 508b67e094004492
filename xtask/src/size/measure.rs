//! Running the footprint firmware on a fresh disk.

use std::fs::{self, File};
use std::io::{Cursor, Write};
use std::path::Path;

use anyhow::{Result, bail, ensure};
use fsz_blockdev::RamDisk;
use fsz_core::FormatOptions;

use super::elf::Firmware;
use crate::emulator::Emulator;
use crate::host::scratch_dir;

/// Enough for FAT32 with clusters of one block.
const DISK_BYTES: usize = 40 << 20;
/// What one run of the writing firmware adds to its log.
const LOG_BYTES: u32 = 256 * 1500;

pub struct Footprint {
    pub read_only: Firmware,
    pub read_write: Firmware,
    pub stack: u64,
}

impl Footprint {
    /// `config` is `tiny` or `full`.
    pub fn of_fsz(programs: &Path, config: &str) -> Result<Self> {
        let mut disk = RamDisk::new(vec![0; DISK_BYTES]);
        fsz_core::blocking::format(&mut disk, &mut [0; 2048], &FormatOptions::new())?;
        Self::measure(programs, config, &[disk.as_bytes()])
    }

    pub fn of_fat(programs: &Path) -> Result<Self> {
        let mut volume = vec![0; DISK_BYTES];
        let options = fatfs::FormatVolumeOptions::new().bytes_per_cluster(512);
        fatfs::format_volume(Cursor::new(&mut volume), options.fat_type(fatfs::FatType::Fat32))?;
        // `embedded-sdmmc` needs an MBR. Its one partition is FAT32, from block 1.
        let mut mbr = [0; 512];
        (mbr[450], mbr[454], mbr[510], mbr[511]) = (0x0C, 1, 0x55, 0xAA);
        mbr[458..462].copy_from_slice(&(DISK_BYTES as u32 / 512).to_le_bytes());
        Self::measure(programs, "fat", &[&mbr, &volume])
    }

    /// Flash without and with writing, RAM, and stack.
    pub fn figures(&self) -> [u64; 4] {
        [self.read_only.flash, self.read_write.flash, self.read_write.ram, self.stack]
    }

    fn measure(programs: &Path, name: &str, disk: &[&[u8]]) -> Result<Self> {
        let folder = scratch_dir(&format!("size-{name}"))?;
        let mut file = File::create(folder.join("disk"))?;
        disk.iter().try_for_each(|part| file.write_all(part))?;
        let [reader, writer] =
            ["read-only", "read-write"].map(|kind| programs.join(format!("{name}-{kind}")));
        // The firmware never unmounts, so the second run has to recover first.
        let stack = boot(&writer, &folder, 1)?.max(boot(&writer, &folder, 2)?);
        boot(&reader, &folder, 2)?;
        let (read_only, read_write) = (Firmware::read(&reader)?, Firmware::read(&writer)?);
        Ok(Self { read_only, read_write, stack })
    }
}

/// Returns the stack that `program` used, if it saw all that so many `writing_runs` leave.
fn boot(program: &Path, folder: &Path, writing_runs: u32) -> Result<u64> {
    let report = folder.join("report");
    File::create(&report)?;
    let ending = Emulator::cortex_m3(program, folder).run()?;
    let (name, output) = (program.display(), String::from_utf8_lossy(&ending.output));
    ensure!(ending.status == Some(0), "{name} failed with {:?} {output}", ending.status);
    let report = fs::read(report)?;
    let (&[stack, entries, bytes], []) = report.as_chunks() else { bail!("{name} left no report") };
    let seen = [entries, bytes].map(u32::from_le_bytes);
    let expected = [1 + writing_runs, LOG_BYTES * writing_runs];
    ensure!(seen == expected, "{name} saw {seen:?} entries and good bytes, not {expected:?}");
    Ok(u32::from_le_bytes(stack).into())
}
