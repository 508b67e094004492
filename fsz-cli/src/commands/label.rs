use std::ffi::OsString;
use std::io::{self, Read};

use fsz_core::MAX_LABEL_VALUE_LEN;
use fsz_tree::Escaped;

use super::Subject;
use crate::error::{Context, Result};
use crate::terminal::print;

/// Read and change labels (extended attributes)
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz label set card.img /photo.jpg user.camera pinhole
  fsz label set card.img /photo.jpg user.thumb < thumb.png
  fsz label get card.img /photo.jpg user.camera
  fsz label list card.img /photo.jpg")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print a label's value, byte for byte
    Get(Label),
    /// Add a label, or replace its value
    Set {
        #[command(flatten)]
        label: Label,
        /// The value [default: standard input]
        #[arg(allow_negative_numbers = true)]
        value: Option<OsString>,
    },
    /// Print the keys, one a line
    List(Subject),
    /// Remove a label
    Rm(Label),
}

#[derive(Debug, clap::Args)]
struct Label {
    #[command(flatten)]
    subject: Subject,
    /// The label's name, such as user.camera
    key: OsString,
}

impl Args {
    pub fn run(self) -> Result {
        match self.action {
            Action::Get(Label { subject, key }) => {
                let mut buffer = vec![0; MAX_LABEL_VALUE_LEN];
                let value = subject.read(|volume, inode| {
                    volume.label(inode, key.as_encoded_bytes(), &mut buffer).map(<[u8]>::to_vec)
                })?;
                print(value)
            }
            Action::Set { label: Label { subject, key }, value } => {
                let value =
                    value.map_or_else(value_from_stdin, |value| Ok(value.into_encoded_bytes()))?;
                subject
                    .change(|volume, inode| volume.set_label(inode, key.as_encoded_bytes(), &value))
            }
            Action::List(subject) => {
                let mut lines = Vec::new();
                subject.read(|volume, inode| {
                    volume.list_labels(inode, |key, _| lines.push(format!("{}\n", Escaped(key))))
                })?;
                lines.sort();
                print(lines.concat())
            }
            Action::Rm(Label { subject, key }) => {
                subject.change(|volume, inode| volume.remove_label(inode, key.as_encoded_bytes()))
            }
        }
    }
}

/// Reads one byte more than fits, so that the driver names the limit.
fn value_from_stdin() -> Result<Vec<u8>> {
    let mut value = Vec::new();
    let mut input = io::stdin().take(MAX_LABEL_VALUE_LEN as u64 + 1);
    input.read_to_end(&mut value).at("standard input")?;
    Ok(value)
}
