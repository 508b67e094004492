//! What a check or a repair has found, as text and as JSON.

use fsz_blockdev::GptState;
use fsz_core::{CheckSummary, Problem, Severity};
use fsz_tree::Escaped;
use serde_json::{Value, json};

pub struct Finding {
    severity: Severity,
    /// Its name in JSON.
    problem: String,
    pub message: String,
    pub path: Option<Vec<u8>>,
    /// The first and how many, unless it lies outside the volume.
    sectors: Option<(u64, u64)>,
    remedy: &'static str,
}

impl From<&fsz_core::Finding<'_>> for Finding {
    fn from(finding: &fsz_core::Finding<'_>) -> Self {
        Self {
            severity: finding.severity(),
            problem: format!("{:?}", finding.problem),
            message: finding.problem.to_string(),
            path: finding.path.map(<[u8]>::to_vec),
            sectors: Some((finding.sector.0, finding.sectors)),
            remedy: remedy(finding.problem),
        }
    }
}

/// What a repair does about it.
fn remedy(problem: Problem) -> &'static str {
    use Problem::*;
    match problem {
        Superblock => "restore it from its backup",
        NoSuperblock => "rebuild it from the i-nodes, and check the rest",
        Backup => "copy the superblock to it",
        UnfinishedRepair => "finish it",
        Journal => "drop what it holds",
        Labels => "drop the labels",
        SearchIndex => "drop the index",
        NoInode | InodeChecksum | WrongKind | Dialect => "rebuild the i-node from what is left",
        Mapping | ShortMapping | TableChecksum => {
            "keep what is mapped soundly, and make holes of the rest"
        }
        ContentChecksum => "accept the content as it is",
        DirectoryHeader | DirectoryChecksum | DirectoryOrder | DuplicateName | GapName
        | InvalidName | TrailingSlash => "rebuild the directory from its valid entries",
        SecondName => "remove this name",
        CrossLinked => "give each owner a copy",
        Lost => "put any files there in /lost+found, and free the rest",
        _ => "work it out anew",
    }
}

impl Finding {
    fn in_table(severity: Severity, problem: &str, message: &str) -> Self {
        let (problem, message) = (problem.to_owned(), message.to_owned());
        Self {
            severity,
            problem,
            message,
            path: None,
            sectors: None,
            remedy: remedy(Problem::Superblock),
        }
    }

    pub fn is_damage(&self) -> bool {
        self.severity == Severity::Damage
    }

    fn severity(&self) -> &'static str {
        if self.is_damage() { "damage" } else { "note" }
    }

    fn shown_path(&self) -> Option<String> {
        self.path.as_deref().map(|path| Escaped(path).to_string())
    }

    fn as_line(&self) -> String {
        let path = self.shown_path().map_or(String::new(), |path| path + ", ");
        let place = match self.sectors {
            None => String::new(),
            Some((first, 0 | 1)) => format!("sector {first}: "),
            Some((first, count)) => {
                format!("sectors {first} to {}: ", first.saturating_add(count - 1))
            }
        };
        format!("{}: {path}{place}{}\n", self.severity(), self.message)
    }

    fn as_json(&self) -> Value {
        json!({
            "severity": self.severity(),
            "problem": self.problem,
            "message": self.message,
            "path": self.shown_path(),
            "sector": self.sectors.map(|(first, _)| first),
            "sectors": self.sectors.map(|(_, count)| count),
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Clean,
    Repaired,
    Damaged,
}

/// What a repair that was kept aside would do to the medium.
#[derive(Default)]
pub struct Forecast {
    /// The damaged files that it would not keep under their names.
    pub removed: Vec<Vec<u8>>,
    pub written_bytes: u64,
}

#[derive(Default)]
pub struct Report {
    pub findings: Vec<Finding>,
    /// What a repair has left.
    pub remaining: Vec<Finding>,
    /// Of the volume after any repair.
    pub summary: CheckSummary,
    pub recovered: u64,
    /// It is there if the repair was a dry run.
    pub forecast: Option<Forecast>,
}

impl Report {
    pub fn new(findings: Vec<Finding>, summary: CheckSummary) -> Self {
        Self { findings, summary, ..Self::default() }
    }

    /// Adds what is wrong with the GPT that lists the volume.
    pub fn add_table(&mut self, table: &GptState, is_mended: bool) {
        let finding = match (table.primary, table.backup) {
            (None, _) => {
                self.summary.damage += u64::from(!is_mended);
                let message = "the partition table (GPT) is damaged, and its backup was used";
                Finding::in_table(Severity::Damage, "PartitionTable", message)
            }
            (_, None) => {
                let message = "the partition table (GPT) has no sound backup";
                Finding::in_table(Severity::Note, "PartitionTableBackup", message)
            }
            _ if !table.is_announced => {
                let message = "the partition table (GPT) has no protective MBR";
                Finding::in_table(Severity::Note, "ProtectiveMbr", message)
            }
            _ => return,
        };
        self.findings.insert(0, finding);
    }

    /// Of the medium as it is now.
    pub fn state(&self) -> State {
        match (self.summary.is_clean(), self.findings.iter().any(Finding::is_damage)) {
            (true, false) => State::Clean,
            (true, true) if self.forecast.is_none() => State::Repaired,
            _ => State::Damaged,
        }
    }

    fn state_name(&self) -> &'static str {
        match self.state() {
            State::Clean => "clean",
            State::Repaired => "repaired",
            State::Damaged => "damaged",
        }
    }

    pub fn as_text(&self) -> String {
        let mut text = String::new();
        for finding in &self.findings {
            text += &finding.as_line();
            if finding.is_damage() && self.forecast.as_ref().is_some_and(|it| it.written_bytes != 0)
            {
                text += &format!("  would {}\n", finding.remedy);
            }
        }
        text.extend(self.remaining.iter().map(|it| format!("remaining {}", it.as_line())));
        let removed = self.forecast.iter().flat_map(|it| &it.removed);
        text.extend(removed.map(|path| format!("would remove {}\n", Escaped(path))));
        text += self.state_name();
        if let Some(Forecast { written_bytes, .. }) = self.forecast {
            text += &format!("; nothing was written; a repair would write {written_bytes} bytes");
        }
        let CheckSummary { files, directories, .. } = self.summary;
        text += &format!("; files: {files}, directories: {directories}");
        if self.recovered != 0 {
            text += &format!(", put in /lost+found: {}", self.recovered);
        }
        text + "\n"
    }

    pub fn as_json(&self) -> String {
        let objects = |all: &[Finding]| all.iter().map(Finding::as_json).collect::<Value>();
        let mut report = json!({
            "state": self.state_name(),
            "files": self.summary.files,
            "directories": self.summary.directories,
            "recovered": self.recovered,
            "findings": objects(&self.findings),
            "remaining": objects(&self.remaining),
        });
        if let Some(Forecast { removed, written_bytes }) = &self.forecast {
            report["would_remove"] = removed.iter().map(|it| Escaped(it).to_string()).collect();
            report["would_write_bytes"] = json!(written_bytes);
        }
        format!("{report:#}\n")
    }
}
