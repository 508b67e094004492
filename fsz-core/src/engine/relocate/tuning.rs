//! The options that are a field of the superblock.

use super::*;

#[bisync]
pub(crate) async fn set_feature(
    fs: &mut Fs<'_, impl WriteDevice>,
    feature: Features,
    on: bool,
) -> Result {
    let mut layout = fs.store().layout();
    layout.features.set(feature, on);
    if layout == fs.store().layout() {
        return Ok(());
    }
    let (is_journaling, journal) = (feature == Features::JOURNAL_DATA, fs.store().journal());
    if is_journaling && on && journal.count < FormatOptions::MIN_JOURNAL_SECTORS {
        return Err(Unsupported::JournalTooSmall.into());
    }
    activate(fs).await?;
    let edit =
        |superblock: &mut Superblock| superblock.set_features(layout.dialect, layout.features);
    if is_journaling && journal.count != 0 {
        // The journal's type says the same as the superblock, and changes with it.
        fs.inodes.set_type(fs.inodes.store.journal_inode(), &layout.journal_type().into()).await?;
    }
    fs.commit_with(&edit).await?;
    fs.store().set_layout(layout);
    Ok(())
}

/// Atomically changes the superblock. The backup follows on unmount.
#[bisync]
pub(crate) async fn tune(fs: &mut Fs<'_, impl WriteDevice>, edit: Edit<'_>) -> Result {
    activate(fs).await?;
    fs.commit_with(edit).await
}
