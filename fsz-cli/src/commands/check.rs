use std::io;

use fsz_blockdev::Device;
use fsz_core::{CheckSummary, ErrorKind, Finding, Severity, ample_scratch_len};
use fsz_tree::Escaped;
use serde_json::{Value, json};

use crate::error::{Context, Failure, Result, VolumeError};
use crate::image::{Image, Medium, Volume};
use crate::terminal::{Bar, print};

// The exit statuses of fsck.
const CLEAN: u8 = 0;
const DAMAGED: u8 = 4;
const FAILED: u8 = 8;

/// More sectors than this covers take more passes.
const MAX_SCRATCH_LEN: usize = 1 << 30;

/// Look for damage
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz check card.img
  fsz check --json /dev/sdX | jq .findings

The exit status is 0 if the volume is clean, 4 if it is damaged, or 8 if it cannot be checked.")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    image: Image,
}

/// What one check found.
struct Verdict {
    summary: CheckSummary,
    /// Each finding as a line, and as an object.
    findings: Vec<(String, Value)>,
}

impl Args {
    pub fn run(self) -> Result {
        let status = self.status().unwrap_or_else(|failure| {
            failure.exit();
            FAILED
        });
        if status == CLEAN { Ok(()) } else { Err(Failure::Status(status)) }
    }

    fn status(&self) -> Result<u8> {
        let verdict = self.image.examine(|volume| Ok(check(volume).on(&self.image.path)?))?;
        match print(if self.json { as_json(&verdict) } else { as_text(&verdict) }) {
            // A reader that has left must not hide the status.
            Err(Failure::Error(error)) if error.cause().kind() == io::ErrorKind::BrokenPipe => {}
            printed => printed?,
        }
        Ok(if verdict.summary.is_clean() { CLEAN } else { DAMAGED })
    }
}

fn check<M: Medium>(volume: &mut Volume<'_, M>) -> Result<Verdict, VolumeError> {
    let _bar = Bar::open_ended("checking");
    // The sector size is not known yet. Pages that the check does not touch cost nothing.
    let bytes = volume.device().block_count() << volume.device().block_size().shift();
    let mut length = ample_scratch_len(bytes / 2048).min(MAX_SCRATCH_LEN);
    loop {
        let mut findings = Vec::new();
        match volume.check(&mut vec![0; length], |finding| findings.push(describe(finding))) {
            // Directories are nested deeper than a path can reach.
            Err(error) if error.kind() == ErrorKind::BufferTooSmall && length < MAX_SCRATCH_LEN => {
                length *= 4;
            }
            summary => return Ok(Verdict { summary: summary?, findings }),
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

fn as_text(verdict: &Verdict) -> String {
    let CheckSummary { damage, files, directories, .. } = verdict.summary;
    let state =
        if damage == 0 { "clean".to_owned() } else { format!("damaged (findings: {damage})") };
    let lines: String = verdict.findings.iter().map(|(line, _)| line.as_str()).collect();
    format!("{lines}{state}; files: {files}, directories: {directories}\n")
}

fn as_json(verdict: &Verdict) -> String {
    let findings: Value = verdict.findings.iter().map(|(_, object)| object.clone()).collect();
    let report = json!({
        "clean": verdict.summary.is_clean(),
        "files": verdict.summary.files,
        "directories": verdict.summary.directories,
        "findings": findings,
    });
    format!("{report:#}\n")
}
