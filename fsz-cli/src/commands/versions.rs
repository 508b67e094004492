use super::Subject;
use crate::clock;
use crate::error::{Context, Result};
use crate::terminal::print;

/// Keep, list, restore and purge a file's old versions
#[derive(Debug, clap::Args)]
#[command(after_help = "\
A file keeps up to five. In any command that reads, PATH;-1 is the newest and PATH;-5 the oldest.

Examples:
  fsz versions on card.img /config
  fsz versions list card.img /config
  fsz cat card.img '/config;-2'
  fsz versions restore card.img '/config;-2'")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Keep the old content from now on, whenever the file changes
    On(Subject),
    /// Stop that, and discard the old versions
    Off(Subject),
    /// Print each version's suffix, size and time of modification (UTC)
    List(Subject),
    /// Make the version that PATH names the content again. What it replaces becomes ';-1'
    Restore(Subject),
    /// Discard the old versions
    Purge(Subject),
}

impl Args {
    pub fn run(self) -> Result {
        match self.action {
            Action::On(file) => file.change(|volume, inode| volume.set_history(inode, true)),
            Action::Off(file) => file.change(|volume, inode| volume.set_history(inode, false)),
            Action::List(file) => list(&file),
            Action::Restore(version) => restore(&version),
            Action::Purge(file) => file.change(|volume, inode| volume.purge_versions(inode)),
        }
    }
}

fn list(file: &Subject) -> Result {
    let (current, old) =
        file.read(|volume, inode| Ok((volume.stat(inode)?, volume.versions(inode)?)))?;
    let lines = [Some(current)].into_iter().chain(old).zip(0..).filter_map(|(version, age)| {
        Some(format!(";{:<2} {:>10} {}\n", -age, version?.len, clock::show(version?.modified)))
    });
    print(lines.collect::<String>())
}

fn restore(Subject { image, path }: &Subject) -> Result {
    let (file, age) = match &**path {
        [file @ .., b';', b'-', digit @ b'1'..=b'9'] => Ok((file, digit - b'0')),
        _ => Err("the path must end in a version, such as ';-1'").at(path),
    }?;
    image.change(|volume| {
        let inode = volume.symlink_metadata(file).at(path)?.inode;
        Ok(volume.restore_version(inode, age).at(path)?)
    })
}
