//! Reading a damaged volume through a repair that never reaches the medium.

use fsz_core::{DirCursor, ErrorKind};
use fsz_tree::Error;

use super::{Finding, repair_volume};
use crate::error::{Cause, Context, Result, VolumeError};
use crate::image::{Image, Purpose, Reader, explain_unproven};
use crate::terminal::warn;

/// What the repair had to mend, if there was one.
#[derive(Default)]
pub struct Damage(Vec<Finding>);

impl Damage {
    /// The damage to what lies at `path` or in it, whose copy may be wrong or incomplete.
    pub fn below<'a>(&'a self, path: &'a [u8]) -> impl Iterator<Item = Error> + 'a {
        let names = |path: &'a [u8]| {
            path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
        };
        self.0.iter().filter(|it| it.is_damage()).filter_map(move |finding| {
            let found = finding.path.as_deref().filter(|&found| found != b"/")?;
            let mut rest = names(found);
            let is_below = names(path).all(|name| rest.next() == Some(name));
            is_below.then(|| format!("it was damaged: {}", finding.message).at(found))
        })
    }
}

/// Mounts the volume for `work`. It is first repaired aside if `always` is set, or if it has no
/// superblock or root that can be relied on.
pub fn read<T>(
    image: &Image,
    always: bool,
    work: impl FnOnce(&mut Reader<'_>, &Damage) -> Result<T>,
) -> Result<T> {
    let (path, mut password) = (&image.path, None);
    let mut medium = image.open_to_read()?;
    let location = image.locate(&mut medium, Purpose::Examine)?;
    let (needs_repair, mut medium) = match always {
        true => (true, medium),
        false => image.lend(medium, location, Purpose::Read, &mut password, needs_repair)?,
    };
    let mut damage = Damage::default();
    if needs_repair {
        medium.pass_over_errors();
        let repaired;
        (repaired, medium) =
            image.lend(medium, location, Purpose::Examine, &mut password, repair_volume)?;
        match repaired {
            Ok(report) => {
                let text = "copying from a repair that is kept aside: nothing is written to it";
                warn(text.on(path));
                if report.recovered != 0 {
                    warn(format!("put in /lost+found: {}", report.recovered).on(path));
                }
                damage = Damage(report.findings);
            }
            // It has written nothing, and a mount may still get at some of the files.
            Err(error) if matches!(error.kind(), ErrorKind::ReadOnly(_)) => {
                warn(format!("it cannot be repaired: {error}").on(path));
            }
            Err(error) => return Err(explain_unproven(path, &mut medium, location, error)),
        }
        if let count @ 1.. = medium.report_errors() {
            warn(format!("blocks that could not be read: {count}").on(path));
        }
    }
    let mounted = |volume: &mut Reader<'_>| {
        volume.remount_read_only().on(path)?;
        image.warn_of_state(volume)?;
        work(volume, &damage)
    };
    image.lend(medium, location, Purpose::Read, &mut password, mounted)?.0
}

fn needs_repair(volume: &mut Reader<'_>) -> bool {
    let mut is_doubtful = || -> Result<bool, VolumeError> {
        volume.remount_read_only()?;
        let mut root = DirCursor::new(volume.metadata("/")?.inode);
        while volume.next_entry(&mut root)?.is_some() {}
        Ok(volume.info()?.from_backup)
    };
    is_doubtful().unwrap_or_else(|error| {
        matches!(error.kind(), ErrorKind::NotFsz | ErrorKind::Corrupt(_) | ErrorKind::Device)
    })
}
