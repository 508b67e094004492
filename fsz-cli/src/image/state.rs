//! What a mount finds that the user should know.

use fsz_core::VolumeInfo;

pub fn concerns(info: &VolumeInfo) -> impl Iterator<Item = &'static str> {
    let unclean = match info.journal_sectors {
        0 => "not cleanly unmounted, and it has no journal: run fsz check --repair",
        _ => "not cleanly unmounted: the next change recovers it from its journal",
    };
    let concerns = [
        (!info.was_clean && !info.from_backup, unclean),
        (info.truncated, "truncated: the volume is larger than its image"),
        (
            info.from_backup,
            "the superblock is damaged, and its backup was used: run fsz check --repair",
        ),
        (info.check_due, "a check is due: run fsz check --repair"),
    ];
    concerns.into_iter().filter_map(|(applies, text)| applies.then_some(text))
}
