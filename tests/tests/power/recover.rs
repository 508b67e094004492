//! Booting after a cut.

use std::fmt::Display;

use fsz_blockdev::testing::{Recording, SparseDisk};
use fsz_core::{FileKind, Finding, Problem};
use fsz_tests::Snapshot;
use fsz_tests::blocking::{snapshot, tiny};

use crate::blocking::Subject;
use crate::config::{Config, Volume, device};
use crate::judge::Window;

pub type Verdict<T = ()> = Result<T, String>;

pub fn during<E: Display>(action: &str) -> impl Fn(E) -> String {
    move |error| format!("{action}: {error}")
}

/// Holds a disk to the promises. Returns what it shows, and its recovery.
pub fn judge(
    config: &Config,
    disk: SparseDisk,
    window: Window<'_>,
) -> Verdict<(Snapshot, Recording)> {
    let found = look(config, &disk)?;
    window.judge(&found)?;
    let recovery = recover(config, disk, &found)?;
    Ok((found, recovery))
}

fn same(found: &Snapshot, expected: &Snapshot, when: &str) -> Verdict {
    found.difference(expected).map_or(Ok(()), Err).map_err(during(when))
}

/// The checker must find nothing, not even a lost sector, but what is `expected` or excused.
fn check(config: &Config, volume: &mut Volume<'_>, expected: &[Problem]) -> Verdict {
    let mut findings = Vec::new();
    let report = |finding: &Finding<'_>| {
        if !expected.contains(&finding.problem) && !config.excused.contains(&finding.problem) {
            findings.push(finding.to_string());
        }
    };
    volume.check(&mut [0; 8192], report).map_err(during("checking"))?;
    if findings.is_empty() { Ok(()) } else { Err(findings.join("; ")) }
}

/// What a read-only mount shows. It must write nothing.
fn look(config: &Config, disk: &SparseDisk) -> Verdict<Snapshot> {
    let (mut memory, mut device) = (config.memory(), device(disk.clone()));
    let mut volume = memory.volume(&mut device);
    volume.remount_read_only().map_err(during("mounting read-only"))?;
    let found = snapshot(&mut volume).map_err(during("reading before recovery"))?;
    let traces = [Problem::Unclean, Problem::PendingJournal, Problem::PendingOrphans];
    check(config, &mut volume, &traces).map_err(during("checking before recovery"))?;
    volume.unmount().1.map_err(during("unmounting read-only"))?;
    if let Subject::Tiny(mut volume) = memory.subject(config.recoverer, &mut device) {
        volume.remount_read_only().map_err(during("mounting read-only, tiny"))?;
        let seen = tiny::snapshot(&mut volume).map_err(during("reading before recovery, tiny"))?;
        same(&seen, &found, "to the tiny driver")?;
    }
    match device.get_ref().progress().steps() {
        0 => Ok(found),
        _ => Err("a read-only mount wrote".into()),
    }
}

/// Mounts and unmounts, which must leave a sound volume that shows `expected`.
pub fn recover(config: &Config, disk: SparseDisk, expected: &Snapshot) -> Verdict<Recording> {
    let (mut memory, mut device) = (config.memory(), device(disk));
    let mut volume = memory.subject(config.recoverer, &mut device);
    volume.remount().map_err(during("mounting"))?;
    same(&volume.snapshot().map_err(during("reading"))?, expected, "after the replay")?;
    volume.unmount().map_err(during("unmounting"))?;
    let recording = device.into_inner().finish();
    require_sound(config, recording.end(), expected).map(|()| recording)
}

fn require_sound(config: &Config, disk: SparseDisk, expected: &Snapshot) -> Verdict {
    let (mut memory, mut device) = (config.memory(), device(disk));
    let mut volume = memory.volume(&mut device);
    volume.remount_read_only().map_err(during("mounting after recovery"))?;
    same(&snapshot(&mut volume).map_err(during("reading"))?, expected, "after recovery")?;
    check(config, &mut volume, &[]).map_err(during("checking after recovery"))
}

/// To the checker, what a growing file maps ahead is preallocated. It must have come back too.
pub fn require_no_surplus(config: &Config, disk: SparseDisk, files: &Snapshot) -> Verdict {
    let (mut memory, mut device) = (config.memory(), device(disk));
    // The full driver would also merge the tables that the tiny one leaves part full.
    let mut subject = memory.subject(config.least_driver(), &mut device);
    subject.remount().map_err(during("mounting"))?;
    for (path, file) in files.0.iter().filter(|(_, entry)| entry.kind == FileKind::File) {
        let (before, kept) = either!(&mut subject, |volume| {
            let before = volume.stat(file.inode).map_err(during(path))?;
            volume.set_len(file.inode, before.len).map_err(during(path))?;
            (before, volume.stat(file.inode).map_err(during(path))?.sectors)
        });
        let mapped = |sectors: u64| sectors * config.sector as u64;
        if kept != before.sectors {
            return Err(format!("{path:?} maps {} bytes in vain", mapped(before.sectors - kept)));
        }
    }
    Ok(())
}
