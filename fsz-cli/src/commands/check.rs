use std::io;
use std::path::PathBuf;

use crate::error::{Context, Failure, Result, if_found};
use crate::fsck::{self, Forecast, Report, State};
use crate::image::{Image, Reader, UndoFile};
use crate::terminal::print;

// The exit statuses of fsck.
const CLEAN: u8 = 0;
const REPAIRED: u8 = 1;
const DAMAGED: u8 = 4;
const FAILED: u8 = 8;

/// Look for damage, and repair it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz check card.img
  fsz check --repair --dry-run /dev/sdX
  fsz check --repair --undo-file card.undo /dev/sdX
  fsz check --json card.img | jq .findings

The exit status is 0 if the volume is clean, 1 if it was repaired, 4 if damage remains, or 8 if it \
cannot be checked.")]
pub struct Args {
    /// Mend what is found. Without this, nothing is written
    #[arg(short = 'y', long)]
    repair: bool,
    /// Write nothing, which is the default
    #[arg(short = 'n', conflicts_with = "repair")]
    _never_write: bool,
    /// Check a volume that is marked clean too, which is the default
    #[arg(short = 'f')]
    _force: bool,
    /// Say what the repair would do, and write nothing
    #[arg(long, requires = "repair")]
    dry_run: bool,
    /// Save each block in this new file before it is overwritten, for `fsz undo`
    #[arg(long, value_name = "FILE", requires = "repair", conflicts_with = "dry_run")]
    undo_file: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    image: Image,
}

impl Args {
    pub fn run(self) -> Result {
        let status = match self.status() {
            Ok(status) => status,
            Err(usage @ Failure::Usage(_)) => return Err(usage),
            Err(failure) => {
                failure.exit();
                FAILED
            }
        };
        if status == CLEAN { Ok(()) } else { Err(Failure::Status(status)) }
    }

    fn status(&self) -> Result<u8> {
        let report = match (self.repair, self.dry_run) {
            (false, _) => fsck::check(&self.image)?,
            (true, false) => self.repair()?,
            (true, true) => self.rehearse()?,
        };
        match print(if self.json { report.as_json() } else { report.as_text() }) {
            // A reader that has left must not hide the status.
            Err(Failure::Error(error)) if error.cause().kind() == io::ErrorKind::BrokenPipe => {}
            printed => printed?,
        }
        Ok(match report.state() {
            State::Clean => CLEAN,
            State::Repaired => REPAIRED,
            State::Damaged => DAMAGED,
        })
    }

    fn repair(&self) -> Result<Report> {
        let mut medium = self.image.open_to_change()?;
        if let Some(file) = &self.undo_file {
            medium.record_in(file)?;
        }
        let repaired = fsck::repair(&self.image, medium, |_, _| ()).and_then(|(report, medium)| {
            let synced = medium.sync();
            report.and_then(|report| Ok(synced.on(&self.image.path).map(|()| report)?))
        });
        repaired.inspect_err(|_| self.undo_file.iter().for_each(|it| UndoFile::remove_if_empty(it)))
    }

    fn rehearse(&self) -> Result<Report> {
        let mut removed = Vec::new();
        let look = |volume: &mut Reader<'_>, report: &Report| {
            let mut paths: Vec<_> =
                report.findings.iter().filter_map(|it| it.path.clone()).collect();
            paths.dedup();
            paths.retain(|path| matches!(if_found(volume.symlink_metadata(path)), Ok(None)));
            removed = paths;
        };
        let (report, medium) = fsck::repair(&self.image, self.image.open_to_read()?, look)?;
        let forecast = Some(Forecast { removed, written_bytes: medium.changed_bytes() });
        Ok(Report { forecast, ..report? })
    }
}
