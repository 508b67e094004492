use clap::ArgGroup;
use clap::builder::BoolishValueParser;
use fsz_blockdev::Guid;
use fsz_core::FormatOptions;

use super::defrag::explain;
use crate::error::{Cause, Context, Result, VolumeError};
use crate::image::{Image, Writer};
use crate::terminal::warn;

/// Change a volume's options
#[derive(Debug, clap::Args)]
#[command(after_help = "`fsz info` shows them.

Examples:
  fsz tune disk.img --journal
  fsz tune /dev/sdX --max-mounts 30
  fsz tune photos.img --search-index on
  fsz tune clone.img --uuid $(uuidgen)")]
#[command(group(ArgGroup::new("option").required(true).multiple(true)))]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// Add a journal of 32 sectors, if there is none
    #[arg(long, group = "option")]
    journal: bool,
    /// Add a journal of this length, or give that to the one that is there
    #[arg(long, group = "option", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(FormatOptions::MIN_JOURNAL_SECTORS..))]
    journal_sectors: Option<u64>,
    /// Remove the journal: a power cut may then need a repair
    #[arg(long, group = "option", conflicts_with_all = ["journal", "journal_sectors"])]
    no_journal: bool,
    /// Send file content through the journal too, which makes small writes atomic
    #[arg(long, group = "option", value_name = "on|off", value_parser = BoolishValueParser::new())]
    #[arg(conflicts_with = "no_journal")]
    data_journal: Option<bool>,
    /// Let i-nodes record when they were last read
    #[arg(long, group = "option", value_name = "on|off", value_parser = BoolishValueParser::new())]
    access_dates: Option<bool>,
    /// Build the search index that `fsz find` uses, anew if there is one, or remove it
    #[arg(long, group = "option", value_name = "on|off", value_parser = BoolishValueParser::new())]
    search_index: Option<bool>,
    /// Make a check due after this many mounts that change the volume, or with 0 never
    #[arg(long, group = "option", value_name = "N")]
    max_mounts: Option<u16>,
    /// Set the volume's identifier
    #[arg(long, group = "option", value_parser = parse_uuid)]
    uuid: Option<Guid>,
}

impl Args {
    pub fn run(self) -> Result {
        let path = &self.image.path;
        let adds_journal = self.journal || self.journal_sectors.is_some();
        self.image.change(|volume| {
            let has_journal = adds_journal || volume.info().on(path)?.journal_sectors != 0;
            if self.data_journal == Some(true) && !has_journal {
                return Err("data journaling needs a journal: pass --journal too".on(path).into());
            }
            Ok(self.apply(volume).map_err(explain).on(path)?)
        })
    }

    /// What can fail for lack of space comes first, so that it changes nothing else.
    fn apply(&self, volume: &mut Writer<'_>) -> Result<(), VolumeError> {
        let is_missing = self.journal && volume.info()?.journal_sectors == 0;
        let usual = is_missing.then_some(FormatOptions::DEFAULT_JOURNAL_SECTORS);
        if let Some(sectors) = self.journal_sectors.or(usual).or(self.no_journal.then_some(0)) {
            volume.set_journal_sectors(sectors)?;
        }
        if let Some(on) = self.search_index {
            volume.set_search_index(on)?;
        }
        if let Some(on) = self.data_journal {
            volume.set_data_journaling(on)?;
        }
        if let Some(on) = self.access_dates {
            volume.set_access_dates(on)?;
        }
        if let Some(max_mounts) = self.max_mounts {
            volume.set_max_mounts(max_mounts)?;
        }
        if let Some(uuid) = self.uuid {
            volume.set_uuid(uuid.0)?;
            if let Some(other) = volume.device().location().uuid.filter(|&other| other != uuid) {
                warn(format_args!("the partition's UUID should be the same, and is {other}"));
            }
        }
        Ok(())
    }
}

fn parse_uuid(text: &str) -> Result<Guid, &'static str> {
    let is_shaped = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !text.contains('+');
    let number = u128::from_str_radix(&text.replace('-', ""), 16).ok().filter(|_| is_shaped);
    let mut bytes = number.ok_or("expected 8-4-4-4-12 hexadecimal digits")?.to_be_bytes();
    // A GPT stores the first three fields little-endian.
    [0..4, 4..6, 6..8].into_iter().for_each(|field| bytes[field].reverse());
    Ok(Guid(bytes))
}
