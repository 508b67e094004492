//! Checking and repairing a medium: its partition table, and the volume in it.

mod report;
pub mod rescue;

use fsz_blockdev::blocking::WriteDevice;
use fsz_blockdev::{Device, Location};
use fsz_core::{CheckSummary, ErrorKind, ample_scratch_len};
pub use report::{Finding, Forecast, Report, State};

use crate::error::{Cause, Context, Result, VolumeError};
use crate::image::{Gpt, Image, Medium, Purpose, Volume, explain_unproven};
use crate::terminal::{Bar, warn};

/// More sectors than this covers take more passes.
const MAX_SCRATCH_LEN: usize = 1 << 30;

/// Looks for damage, and writes nothing.
pub fn check(image: &Image) -> Result<Report> {
    let mut medium = image.open_to_read()?;
    let location = image.locate(&mut medium, Purpose::Examine)?;
    let (checked, mut medium) =
        image.lend(medium, location, Purpose::Examine, &mut None, check_volume)?;
    let (findings, summary) =
        checked.map_err(|error| explain_unproven(&image.path, &mut medium, location, error))?;
    let mut report = Report::new(findings, summary);
    if let Some(table) = table_of(image, &mut medium, location)? {
        report.add_table(&table.state, false);
    }
    Ok(report)
}

/// Repairs `medium`. `then` sees the volume afterwards, unless it is of a kind that cannot be
/// repaired. The medium comes back whether or not the repair has failed.
pub fn repair<M: Medium + WriteDevice>(
    image: &Image,
    mut medium: M,
    then: impl FnOnce(&mut Volume<'_, M>, &Report),
) -> Result<(Result<Report>, M)> {
    let location = image.locate(&mut medium, Purpose::Repair)?;
    let work = |volume: &mut Volume<'_, M>| match repair_volume(volume) {
        Ok(report) => {
            then(volume, &report);
            Ok(report)
        }
        Err(error) if matches!(error.kind(), ErrorKind::ReadOnly(_)) => {
            warn(format!("it cannot be repaired: {error}").on(&image.path));
            check_volume(volume).map(|(findings, summary)| Report::new(findings, summary))
        }
        Err(error) => Err(error),
    };
    let (repaired, mut medium) = image.lend(medium, location, Purpose::Repair, &mut None, work)?;
    // The table comes last: the volume in it is what proves a backup table right.
    let report = repaired
        .map_err(|error| explain_unproven(&image.path, &mut medium, location, error))
        .and_then(|mut report| {
            if let Some(mut table) = table_of(image, &mut medium, location)? {
                table.mend(&mut medium).on(&image.path)?;
                report.add_table(&table.state, true);
            }
            Ok(report)
        });
    Ok((report, medium))
}

/// The GPT that lists the volume, if one does.
fn table_of(image: &Image, medium: &mut impl Medium, volume: Location) -> Result<Option<Gpt>> {
    Ok(volume.uuid.map_or(Ok(None), |_| Gpt::read(medium)).on(&image.path)?)
}

fn check_volume<M: Medium>(
    volume: &mut Volume<'_, M>,
) -> Result<(Vec<Finding>, CheckSummary), VolumeError> {
    with_scratch("checking", volume, |volume, scratch| {
        let mut findings = Vec::new();
        let summary = volume.check(scratch, |finding| findings.push(finding.into()))?;
        Ok((findings, summary))
    })
}

fn repair_volume<M: Medium + WriteDevice>(
    volume: &mut Volume<'_, M>,
) -> Result<Report, VolumeError> {
    let mut report = with_scratch("repairing", volume, |volume, scratch| {
        let mut findings = Vec::new();
        let repair = volume.repair(scratch, |finding| findings.push(finding.into()))?;
        Ok(Report { recovered: repair.recovered, ..Report::new(findings, repair.remaining) })
    })?;
    if !report.summary.is_clean() {
        report.remaining = check_volume(volume)?.0;
        report.remaining.retain(Finding::is_damage);
    }
    Ok(report)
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
