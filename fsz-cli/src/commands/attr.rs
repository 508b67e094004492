use clap::builder::BoolishValueParser;
use fsz_core::Mime;
use fsz_core::disk::Features;

use super::Subject;
use crate::clock;
use crate::error::{Cause, Context, Result};
use crate::terminal::print;

/// Show or set a file's mime type, checksums and access date
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Without an option it shows them.

Examples:
  fsz attr card.img /photo
  fsz attr card.img /photo --type image/jpeg --checksums on")]
pub struct Args {
    #[command(flatten)]
    subject: Subject,
    /// Set the mime type
    #[arg(long = "type", value_name = "TYPE")]
    mime: Option<Mime>,
    /// Switch content checksums. The content is copied, so it must fit twice for a moment
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new())]
    checksums: Option<bool>,
    /// Date its last access to now, on a volume that records access dates
    #[arg(long)]
    accessed: bool,
}

impl Args {
    pub fn run(self) -> Result {
        if self.mime.is_none() && self.checksums.is_none() && !self.accessed {
            return self.show();
        }
        let Subject { image, path } = &self.subject;
        image.change(|volume| {
            let inode = volume.metadata(path).at(path)?.inode;
            if self.accessed && !volume.layout().features.contains(Features::ACCESS_DATES) {
                return Err("the volume does not record access dates".on(&image.path).into());
            }
            // First, because it is the one that may find no room.
            if let Some(on) = self.checksums {
                volume.set_checksums(inode, on).at(path)?;
            }
            if let Some(mime) = &self.mime {
                volume.set_mime_type(inode, mime).at(path)?;
            }
            if self.accessed {
                volume.mark_accessed(inode).at(path)?;
            }
            Ok(())
        })
    }

    fn show(&self) -> Result {
        print(self.subject.read(|volume, inode| {
            let stat = volume.stat(inode)?;
            let mut text = format!("type       {}\n", volume.mime_type(inode)?);
            if stat.is_file() {
                let state = |on| if on { "on" } else { "off" };
                text += &format!("checksums  {}\n", state(volume.has_checksums(inode)?));
                text += &format!("history    {}\n", state(volume.has_history(inode)?));
            }
            if stat.accessed.0 != 0 {
                text += &format!("accessed   {}\n", clock::show(stat.accessed));
            }
            Ok(text)
        })?)
    }
}
