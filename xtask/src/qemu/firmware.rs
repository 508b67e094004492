//! What the SD logger must do, in its blocking and its async form.

use std::fs::File;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::Scenario;
use super::card::{CONFIG, Card, Progress, RECORDS_PER_BOOT, record};
use super::image::{Fsz, ensure_untouched, make_blank};
use super::logger::{Boot, CARD, Logger};
use crate::host::Run;

pub const SCENARIOS: &[Scenario<Logger>] = &[
    ("small-card", small_card),
    ("sdhc-past-4-gib", past_4_gib),
    ("killed-in-a-commit", killed_in_a_commit),
    ("killed-while-appending", killed_while_appending),
    ("bad-cards", bad_cards),
];

/// Slows the card to 100 writes a second, so that a kill can be aimed.
const THROTTLE: &str = ",throttling.iops-write=100";

fn small_card(logger: &Logger, fsz: &Fsz, folder: &Path) -> Result<()> {
    let card = Card::make(fsz, folder, "--size 4M")?;
    for _ in 0..2 {
        run_to_the_end(logger, &card, folder)?.expect(Some(0), &["cleanly unmounted: true"])?;
    }
    Ok(())
}

/// Offsets in the card, the volume and the log all outgrow 32 bits.
fn past_4_gib(logger: &Logger, fsz: &Fsz, folder: &Path) -> Result<()> {
    const SKIPPED: u64 = 5 << 30;
    let mut card = Card::make(fsz, folder, "--size 8G --gpt")?;
    let first = card.skip(SKIPPED)?;
    run_to_the_end(logger, &card, folder)?;
    ensure!(card.holds_near(SKIPPED, &record(first))?, "the records are not past 4 GiB");
    Ok(())
}

fn killed_in_a_commit(logger: &Logger, fsz: &Fsz, folder: &Path) -> Result<()> {
    let card = Card::make(fsz, folder, "--size 4M --gpt")?;
    // On a busy host, the kill may come too late.
    for _ in 0..10 {
        run_until(logger, &card, folder, || card.is_committing())?;
        if card.is_committing() {
            card.image.verify(false)?;
            let recovery = ["cleanly unmounted: false", "replayed"];
            return run_to_the_end(logger, &card, folder)?.expect(Some(0), &recovery);
        }
    }
    bail!("QEMU was never caught in a commit")
}

/// Each boot has the last one's cut to recover from.
fn killed_while_appending(logger: &Logger, fsz: &Fsz, folder: &Path) -> Result<()> {
    let card = Card::make(fsz, folder, "--size 4M")?;
    // In the log's i-node, about where it outgrows that, and in sectors of its own.
    for records in [5, 70, 100] {
        let last = record(card.progress()?.records.max(records) + 2);
        let boot = run_until(logger, &card, folder, || card.holds_near(0, &last).unwrap_or(false))?;
        boot.expect(None, &["is durable"])?;
        card.image.verify(false)?;
    }
    let recovery = ["cleanly unmounted: false", "freed what an interrupted mount left"];
    run_to_the_end(logger, &card, folder)?.expect(Some(0), &recovery)
}

/// Each gets a line that says what is wrong, and none is written to.
fn bad_cards(logger: &Logger, fsz: &Fsz, folder: &Path) -> Result<()> {
    logger.boot(folder, "")?.expect(Some(1), &["ERROR no card answers"])?;
    let path = folder.join("card.img");
    let refuses =
        |text| ensure_untouched(&path, || logger.boot(folder, CARD)?.expect(Some(1), &[text]));
    make_blank(&path)?;
    refuses("ERROR the card is blank")?;
    fatfs::format_volume(
        File::options().read(true).write(true).open(&path)?,
        fatfs::FormatVolumeOptions::new(),
    )?;
    refuses("ERROR the card has no FS/Z volume (Foreign")?;
    Card::make(fsz, folder, "--size 4M --force")?.image.fsz("rm").arg(CONFIG).run()?;
    refuses("ERROR the card has no /etc/logger.conf")
}

fn run_to_the_end(logger: &Logger, card: &Card<'_>, folder: &Path) -> Result<Boot> {
    let before = card.progress()?;
    let boot = logger.boot(folder, CARD)?;
    boot.expect(Some(0), &["mounted", "saved", "the card can be removed"])?;
    let expected = Progress { boots: before.boots + 1, records: before.records + RECORDS_PER_BOOT };
    let after = card.progress()?;
    ensure!(after == expected, "the card holds {after:?}, not {expected:?}");
    let is_in_order = boot.durable_records().into_iter().eq(before.records..after.records);
    ensure!(is_in_order, "the logger did not report each record once");
    card.image.verify(true)?;
    Ok(boot)
}

/// Cuts the power when `is_time`. What the logger reported must be on the card, and at most the
/// one step more that it had no time to report.
fn run_until(
    logger: &Logger,
    card: &Card<'_>,
    folder: &Path,
    is_time: impl Fn() -> bool,
) -> Result<Boot> {
    let before = card.progress()?;
    let boot = logger.boot_until(folder, &format!("{CARD}{THROTTLE}"), is_time)?;
    let after = card.progress()?;
    let boots = before.boots + u64::from(boot.said("saved"))..=before.boots + 1;
    let records = boot.durable_records().last().map_or(before.records, |last| last + 1);
    ensure!(
        boots.contains(&after.boots) && (records..=records + 1).contains(&after.records),
        "the card holds {after:?}, but the logger reported {boots:?} boots and {records} records"
    );
    Ok(boot)
}
