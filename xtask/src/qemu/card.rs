//! The logger's card, as the host sees it.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use fsz_blockdev::blocking::find_volume;
use fsz_blockdev::{FileDevice, Select};
use fsz_core::blocking::Volume;
use fsz_core::disk::Superblock;
use fsz_core::disk::zerocopy::FromBytes;

use super::image::{Fsz, Image};
use crate::host::{Run, root};

pub const CONFIG: &str = "/etc/logger.conf";
pub const LOG: &str = "/samples.log";
pub const RECORD_LEN: u64 = 43;
/// As the example's configuration says.
pub const RECORDS_PER_BOOT: u64 = 200;

pub struct Card<'a> {
    pub image: Image<'a>,
    volume_start: u64,
    /// The log is a hole up to this record.
    first_record: u64,
}

/// What the logger has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    pub boots: u64,
    pub records: u64,
}

impl<'a> Card<'a> {
    /// `card.img` in `folder`, made from the example's files.
    pub fn make(fsz: &'a Fsz, folder: &Path, options: &str) -> Result<Self> {
        let tree = root().join("examples/sd-logger/card");
        let image = fsz.mkfs(folder.join("card.img"), &tree, options)?;
        Ok(Self { volume_start: image.offset()?, image, first_record: 0 })
    }

    /// Takes up `bytes` of the volume and of the log without writing them, so that new records lie
    /// beyond that in both. Returns the number of the next record.
    pub fn skip(&mut self, bytes: u64) -> Result<u64> {
        self.first_record = bytes.div_ceil(RECORD_LEN);
        let mut buffer = [0; 8192];
        let partition =
            find_volume(FileDevice::open(&self.image.path)?, &mut buffer, Select::Auto)?;
        let mut volume = Volume::mount(partition, &mut buffer)?;
        volume.create(LOG)?.set_len(self.first_record * RECORD_LEN)?;
        volume.create("/filler")?.preallocate(bytes)?;
        volume.unmount().1?;
        Ok(self.first_record)
    }

    /// Reads the card through the `fsz` program. Both files must be whole, except that the log may
    /// end in the start of a record.
    pub fn progress(&self) -> Result<Progress> {
        let config = String::from_utf8(self.image.read(CONFIG)?)?;
        let boots = config.strip_prefix(&format!("records = {RECORDS_PER_BOOT}\nboots = "));
        let boots = boots.and_then(|rest| rest.strip_suffix('\n')?.parse().ok());
        let boots = boots.with_context(|| format!("the configuration is {config:?}"))?;

        let log = self.read_log()?;
        let expected = (self.first_record..).flat_map(|number| record(number).into_bytes());
        ensure!(expected.take(log.len()).eq(log.iter().copied()), "the log holds wrong bytes");
        Ok(Progress { boots, records: self.first_record + log.len() as u64 / RECORD_LEN })
    }

    fn read_log(&self) -> Result<Vec<u8>> {
        if !self.image.fsz("ls").text()?.lines().any(|name| name == &LOG[1..]) {
            return Ok(Vec::new());
        }
        // Unlike `cat`, `get` keeps a hole.
        let copy = self.image.path.with_file_name("samples.log");
        self.image.fsz("get").arg(LOG).arg(&copy).bytes()?;
        let log = read_at(&copy, self.first_record * RECORD_LEN, u64::MAX)?;
        fs::remove_file(copy)?;
        Ok(log)
    }

    /// Whether the raw bytes of the card hold `text` in the MiB from `offset`.
    pub fn holds_near(&self, offset: u64, text: &str) -> Result<bool> {
        let bytes = read_at(&self.image.path, self.volume_start + offset, 1 << 20)?;
        Ok(String::from_utf8_lossy(&bytes).contains(text))
    }

    /// Whether a transaction is committed, and not yet retired. QEMU may be running.
    pub fn is_committing(&self) -> bool {
        let bytes = read_at(&self.image.path, self.volume_start + Superblock::OFFSET, 512);
        let superblock = bytes.ok().and_then(|bytes| Superblock::read_from_bytes(&bytes).ok());
        superblock.is_some_and(|it| it.journal_head != it.journal_tail)
    }
}

/// A line of the log, as the example writes it.
pub fn record(number: u64) -> String {
    format!("{number:020} read {:016x}\n", number.wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

fn read_at(path: &Path, offset: u64, most: u64) -> Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(offset))?;
    file.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}
