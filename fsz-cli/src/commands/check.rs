use std::io;

use fsz_blockdev::Device;
use fsz_core::{CheckSummary, ErrorKind, Finding, Severity, ample_scratch_len};
use fsz_tree::Escaped;
use serde_json::{Value, json};

use crate::error::{Cause, Context, Failure, Result, VolumeError};
use crate::image::{Image, Medium, Volume, Writer};
use crate::terminal::{Bar, print, warn};

// The exit statuses of fsck.
const CLEAN: u8 = 0;
const REPAIRED: u8 = 1;
const DAMAGED: u8 = 4;
const FAILED: u8 = 8;

/// More sectors than this covers take more passes.
const MAX_SCRATCH_LEN: usize = 1 << 30;

/// Look for damage, and repair it
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz check card.img
  fsz check --repair /dev/sdX
  fsz check --json card.img | jq .findings

The exit status is 0 if the volume is clean, 1 if it was repaired, 4 if damage remains, or 8 if it \
cannot be checked.")]
pub struct Args {
    /// Mend what is found. Without this, nothing is written
    #[arg(long)]
    repair: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    image: Image,
}

/// Each finding as a line, and as an object.
type Findings = Vec<(String, Value)>;

#[derive(Default)]
struct Report {
    findings: Findings,
    /// What a repair has left.
    remaining: Findings,
    /// Of the volume as it is now.
    summary: CheckSummary,
    recovered: u64,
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
        let (mut report, path) = (Report::default(), &self.image.path);
        if self.repair {
            self.image.overhaul(|volume| self.repair(volume, &mut report))?;
        } else {
            report.summary =
                self.image.examine(|volume| Ok(check(volume, &mut report.findings).on(path)?))?;
        }
        match print(if self.json { report.as_json() } else { report.as_text() }) {
            // A reader that has left must not hide the status.
            Err(Failure::Error(error)) if error.cause().kind() == io::ErrorKind::BrokenPipe => {}
            printed => printed?,
        }
        Ok(report.status())
    }

    fn repair(&self, volume: &mut Writer<'_>, report: &mut Report) -> Result {
        let (findings, path) = (&mut report.findings, &self.image.path);
        let repaired = with_scratch("repairing", volume, |volume, scratch| {
            findings.clear();
            volume.repair(scratch, |finding| findings.push(describe(finding)))
        });
        match repaired {
            Ok(repair) => (report.summary, report.recovered) = (repair.remaining, repair.recovered),
            Err(error) if matches!(error.kind(), ErrorKind::ReadOnly(_)) => {
                warn(format!("it cannot be repaired: {error}").on(path));
                report.summary = check(volume, &mut Vec::new()).on(path)?;
                return Ok(());
            }
            Err(error) => return Err(error.on(path).into()),
        }
        if !report.summary.is_clean() {
            check(volume, &mut report.remaining).on(path)?;
            report.remaining.retain(is_damage);
        }
        Ok(())
    }
}

fn check<M: Medium>(
    volume: &mut Volume<'_, M>,
    findings: &mut Findings,
) -> Result<CheckSummary, VolumeError> {
    with_scratch("checking", volume, |volume, scratch| {
        findings.clear();
        volume.check(scratch, |finding| findings.push(describe(finding)))
    })
}

fn with_scratch<'a, M: Medium, T>(
    verb: &'static str,
    volume: &mut Volume<'a, M>,
    mut work: impl FnMut(&mut Volume<'a, M>, &mut [u8]) -> Result<T, VolumeError>,
) -> Result<T, VolumeError> {
    let _bar = Bar::open_ended(verb);
    // The sector size is not known yet. Pages that stay untouched cost nothing.
    let bytes = volume.device().block_count() << volume.device().block_size().shift();
    let mut length = ample_scratch_len(bytes / 2048).min(MAX_SCRATCH_LEN);
    loop {
        match work(volume, &mut vec![0; length]) {
            // Directories are nested deeper than a path can reach.
            Err(error) if error.kind() == ErrorKind::BufferTooSmall && length < MAX_SCRATCH_LEN => {
                length *= 4;
            }
            result => return result,
        }
    }
}

fn describe(finding: &Finding<'_>) -> (String, Value) {
    let severity = if finding.severity() == Severity::Note { "note" } else { "damage" };
    let mut pathless = *finding;
    let path = pathless.path.take().map(|path| Escaped(path).to_string());
    let line = match &path {
        Some(path) => format!("{severity}: {path}, {pathless}\n"),
        None => format!("{severity}: {pathless}\n"),
    };
    let object = json!({
        "severity": severity,
        "problem": format!("{:?}", finding.problem),
        "message": finding.problem.to_string(),
        "path": path,
        "sector": finding.sector.0,
        "sectors": finding.sectors,
    });
    (line, object)
}

fn is_damage((_, object): &(String, Value)) -> bool {
    object["severity"] == "damage"
}

impl Report {
    fn status(&self) -> u8 {
        match (self.summary.is_clean(), self.findings.iter().any(is_damage)) {
            (true, false) => CLEAN,
            (true, true) => REPAIRED,
            (false, _) => DAMAGED,
        }
    }

    fn state(&self) -> &'static str {
        match self.status() {
            CLEAN => "clean",
            REPAIRED => "repaired",
            _ => "damaged",
        }
    }

    fn as_text(&self) -> String {
        let mut text: String = self.findings.iter().map(|(line, _)| line.as_str()).collect();
        text.extend(self.remaining.iter().map(|(line, _)| format!("remaining {line}")));
        let CheckSummary { files, directories, .. } = self.summary;
        text += &format!("{}; files: {files}, directories: {directories}", self.state());
        if self.recovered != 0 {
            text += &format!(", put in /lost+found: {}", self.recovered);
        }
        text + "\n"
    }

    fn as_json(&self) -> String {
        let objects = |all: &Findings| all.iter().map(|it| it.1.clone()).collect::<Value>();
        let report = json!({
            "state": self.state(),
            "files": self.summary.files,
            "directories": self.summary.directories,
            "recovered": self.recovered,
            "findings": objects(&self.findings),
            "remaining": objects(&self.remaining),
        });
        format!("{report:#}\n")
    }
}
