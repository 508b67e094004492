//! Switching a file's content checksums on and off.

use super::file::{Content, activate, stage_content};
use super::fs::Fs;
use super::inode::field;
use super::prelude::*;

#[bisync]
pub(crate) async fn switch_checksums(
    fs: &mut Fs<'_, impl WriteDevice>,
    inode: InodeNumber,
    on: bool,
) -> Result {
    let mut file = *fs.inodes.take_writable(inode, 0).await?;
    if file.extents.has_checksums() == on {
        return Ok(());
    }
    if file.is_pinned && !file.is_inline() {
        return Err(ErrorCode::Pinned);
    }
    activate(fs).await?;
    if file.is_inline() {
        file.extents.set_mapping(Mapping { checksums: on, ..file.extents.mapping() });
        fs.inodes.save(&file).await?;
    } else {
        let modified = fs.inodes.head(inode).await?.current.modified.get();
        let mut copy = stage_content(fs, &mut file, on).await?;
        Content::of(fs, &mut file).take_from(&mut copy).await?;
        fs.inodes.set_field(inode, field::MODIFIED, modified).await?;
    }
    fs.inodes.stamp(inode, field::CHANGED).await
}
