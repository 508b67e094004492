//! Finding out whether another version holds a sector.

use super::*;

/// For `run`, which the file maps just before file sector `end`: how many of its last sectors
/// are alike, and whether those are shared.
#[bisync]
pub(crate) async fn shared_tail(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    file: &mut Inode,
    end: u64,
    run: Run,
) -> Result<(u64, bool)> {
    if run.is_hole() || !file.is_versioned {
        return Ok((run.count, false));
    }
    let last = run.end() - 1;
    let mut around = (file.unshared, false);
    if !file.unshared.contains(last) {
        // This driver shares sectors only at the same offset. The format allows any.
        let count = shared_in_place(inodes, file, end, run).await?;
        if count != 0 {
            return Ok((count, true));
        }
        around = search_versions(inodes, file, last).await?;
    }
    let (alike, is_shared) = around;
    if !is_shared {
        file.unshared = alike;
    }
    Ok((run.count.min(run.end() - alike.start), is_shared))
}

/// What the record of this age maps, if that is not `file` itself and holds any sector.
#[bisync]
async fn sibling(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    file: &Inode,
    age: u8,
) -> Result<Option<Inode>> {
    let other = inodes.recorded(file, age).await?;
    let is_bare = other.is_inline() || other.extents.root() == SectorNumber::HOLE;
    Ok((age != file.age && !is_bare).then_some(other))
}

/// How many of the last sectors of `run` one other version maps at the same offset.
#[bisync]
async fn shared_in_place(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    file: &Inode,
    end: u64,
    run: Run,
) -> Result<u64> {
    let mut count = 0u64;
    for age in (0..=OLDEST).rev() {
        let Some(mut other) = sibling(inodes, file, age).await? else { continue };
        while count < run.count
            && let Some(index) = end.checked_sub(count.plus(1))
            && let Some(found) = other.extents.seek(&mut inodes.store, index).await?
            && found.start == run.end() - 1 - count
        {
            count = end.minus(other.extents.base()).min(run.count);
        }
        if count != 0 {
            break;
        }
    }
    Ok(count)
}

/// Reads the other versions' mappings. Returns the sectors around `sector` that are like it,
/// and whether they are held.
#[bisync]
async fn search_versions(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    file: &Inode,
    sector: SectorNumber,
) -> Result<(Run, bool)> {
    let (mut start, mut end) = (SectorNumber(0), inodes.store.end());
    for age in (0..=OLDEST).filter(|&age| age != file.age) {
        let mut pieces = inodes.walk(file.number(), OLDEST.minus(age).into()).await?;
        while let Some(run) = pieces.next(&mut inodes.store).await?.map(|piece| piece.run) {
            if run.contains(sector) {
                return Ok((run, true));
            } else if run.start < sector {
                start = start.max(run.end());
            } else {
                end = end.min(run.start);
            }
        }
        if let Some(fault) = pieces.fault() {
            return Err(inodes.store.corrupt(Structure::Mapping, fault));
        }
    }
    Ok((Run::new(start, end - start), false))
}

/// The next of the file's tables that another version has too.
#[bisync]
pub(super) async fn next_shared_table(
    inodes: &mut Inodes<'_, impl ReadDevice>,
    file: &Inode,
    walk: &mut Walk,
) -> Result<Option<Piece>> {
    while let Some(own) = walk.next_table(&mut inodes.store).await? {
        for age in 0..=OLDEST {
            let Some(other) = sibling(inodes, file, age).await? else { continue };
            let mut tables = other.walk(&inodes.store);
            while let Some(theirs) = tables.next_table(&mut inodes.store).await? {
                if theirs.run == own.run {
                    return Ok(Some(own));
                }
            }
        }
    }
    Ok(None)
}
