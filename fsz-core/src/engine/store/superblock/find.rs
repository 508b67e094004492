//! Finding the superblock, or a copy that can stand in for it.

use super::*;

/// Ends the first block of a FAT or NTFS volume, and of a partition table.
const BOOT_SIGNATURE: [u8; 2] = [0x55, 0xAA];

/// Finds the superblock. If it is damaged, finds an open anchor, or else the backup.
#[bisync]
pub(crate) async fn find_superblock<D: ReadDevice, C: Config>(
    medium: &mut Medium<'_, D, C>,
) -> Result<SuperblockCopy> {
    if medium.end() <= PRIMARY {
        return Err(ErrorCode::NotFsz);
    }
    if !medium.has_small_cache() {
        // The first change needs the boot code, which costs no command now.
        medium.load(ByteOffset(0), 2 * RECORD).await?;
    }
    let (crc, superblock) = (medium.crc, medium.superblock_at(PRIMARY).await?);
    let (code, remains) = match superblock.check(crc) {
        Err(code) if code == ErrorCode::NotFsz || code.is_corrupt() => {
            (code, superblock.remains(crc))
        }
        verdict => return verdict.map(SuperblockCopy::primary),
    };
    let backup = find_backup(medium, remains).await?;
    let (mut journal, mut last_mount) = (SectorNumber(0), None);
    if let Some(backup) = backup {
        let copy = medium.superblock_at(backup.at).await?;
        journal = SectorNumber(copy.journal.low.get());
        last_mount = Some((copy.created.get(), copy.mounted.get()));
    }
    // Against the volume's own backup, what lies at a usual place may be a file's content.
    let usual = SectorSize::all().filter(|_| !backup.is_some_and(|it| it.is_own));
    let named = backup.map(|backup| (backup.sector_size, journal));
    log!(warn, "the superblock is damaged");
    for (size, journal) in usual.map(|size| (size, USUAL_JOURNAL)).chain(named) {
        if let Some(anchor) = find_anchor(medium, size, journal, last_mount).await? {
            return Ok(anchor);
        }
    }
    backup.ok_or(code)
}

/// The i-node in `sector`, if the device has one there.
#[bisync]
async fn inode_in<'m, D: ReadDevice, C: Config>(
    medium: &'m mut Medium<'_, D, C>,
    size: SectorSize,
    sector: SectorNumber,
) -> Result<Option<&'m InodeHead>> {
    let at = size.offset_of(sector);
    if at >= medium.end() {
        return Ok(None);
    }
    let head: &InodeHead = view(medium.bytes_at(at, 1).await?)?;
    Ok((head.magic == InodeHead::MAGIC).then_some(head))
}

/// Looks where the damaged superblock says that the volume ends, and then where the device does.
#[bisync]
async fn find_backup<D: ReadDevice, C: Config>(
    medium: &mut Medium<'_, D, C>,
    remains: Remains,
) -> Result<Option<SuperblockCopy>> {
    for end in [remains.end, SectorNumber(u64::MAX)] {
        for sector_size in SectorSize::all() {
            let last = sector_size.sector_of(medium.end()).0.saturating_sub(1);
            let sector = end.min(SectorNumber(last));
            let (at, crc) = (backup_offset(sector_size, sector), medium.crc);
            let backup = medium.superblock_at(at).await?;
            if !backup.is_backup_at(sector, sector_size, crc) {
                continue;
            }
            let (is_own, root) = (remains.vouch_for(backup), SectorNumber(backup.root.low.get()));
            // That of an earlier, encrypted volume must not make a plain one ask for a password.
            if !backup.is_encrypted() || inode_in(medium, sector_size, root).await?.is_none() {
                return Ok(Some(SuperblockCopy { at, sector_size, is_own }));
            }
        }
    }
    Ok(None)
}

/// The open anchor of the journal whose i-node is in `journal`, unless something else may have
/// been formatted over the volume since. A backup may have given the times of the format and of
/// the `last_mount`.
#[bisync]
async fn find_anchor<D: ReadDevice, C: Config>(
    medium: &mut Medium<'_, D, C>,
    sector_size: SectorSize,
    journal: SectorNumber,
    last_mount: Option<(u64, u64)>,
) -> Result<Option<SuperblockCopy>> {
    let at = sector_size.offset_of(journal + 1);
    // A journal without a link has been replaced, and its anchor left behind.
    let is_journal = inode_in(medium, sector_size, journal).await?.is_some_and(|it| it.links != 0);
    if !is_journal || at >= medium.end() {
        return Ok(None);
    }
    let (crc, anchor) = (medium.crc, medium.superblock_at(at).await?);
    let is_placed = anchor.journal.low == journal.0 && anchor.sector_size() == Some(sector_size);
    // The anchor is written before the backup, so it can lag only if it was left behind.
    let lags = last_mount
        .is_some_and(|(created, mounted)| anchor.created == created && anchor.mounted < mounted);
    let root = SectorNumber(anchor.root.low.get());
    let Some(tag) = anchor.anchor_tag(crc).filter(|tag| is_placed && !lags && tag.is_open != 0)
    else {
        return Ok(None);
    };
    let boot = head(medium.bytes_at(ByteOffset(0), 1).await?, RECORD);
    // In a larger block, the boot code is torn with the superblock.
    let shares_block = 1u64.wrapping_shl(tag.block_shift.into()) > wide(RECORD);
    let is_own = tag.boot == crc.of(boot) || (shares_block && !boot.ends_with(&BOOT_SIGNATURE));
    let is_own = is_own && inode_in(medium, sector_size, root).await?.is_some();
    Ok(is_own.then_some(SuperblockCopy { at, sector_size, is_own }))
}
