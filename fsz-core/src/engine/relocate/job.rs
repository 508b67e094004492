//! What happens before and after things are moved.

use super::*;

/// The shortest journal, with its i-node.
const TEMPORARY_SECTORS: u64 = FormatOptions::MIN_JOURNAL_SECTORS + 1;

/// Moving relies on every count and reference, and must not give damage a fresh checksum.
/// Returns whether mkbootimg has left spare sectors, which would be in the way.
#[bisync]
pub(super) async fn require_sound(
    fs: &mut Fs<'_, impl WriteDevice>,
    scratch: &mut [u8],
) -> Result<bool> {
    let scratch = &mut Scratch::new(scratch)?;
    let verdict = Checker::without_report(scratch).check_volume(fs, Loss::Nothing).await?;
    if verdict.summary.is_clean() {
        Ok(verdict.leads.has_spares)
    } else {
        Err(ErrorCode::NeedsRepair)
    }
}

/// At the very end it is in nobody's way. Otherwise it goes anywhere `from` a sector on.
#[bisync]
async fn temporary_place(
    fs: &mut Fs<'_, impl WriteDevice>,
    from: SectorNumber,
) -> Result<Option<Run>> {
    for start in [SectorNumber(fs.inodes.store.end().0.saturating_sub(TEMPORARY_SECTORS)), from] {
        let range = fs.inodes.store.sectors_from(start);
        if let Some(place) = fs.find_whole(range, TEMPORARY_SECTORS).await? {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

#[bisync]
impl<'c, 'a, D: WriteDevice> Mover<'c, 'a, D> {
    /// Readies a sound volume. One without a journal gets one, so that each move is atomic.
    pub(super) async fn start_job(
        fs: &'c mut Fs<'a, D>,
        has_spares: bool,
        scratch: &'c mut [u8],
    ) -> Result<Self> {
        let is_journal_temporary = !fs.store().has_journal();
        if is_journal_temporary {
            // This fails before anything is written.
            temporary_place(fs, START).await?.ok_or(ErrorCode::NoContiguousSpace)?;
        }
        fs.set_needs_check(false);
        release_all(fs).await?;
        fs.inodes.forget_cached();
        if is_journal_temporary {
            let place = temporary_place(fs, START).await?;
            replace_journal(fs, place.ok_or(ErrorCode::NoContiguousSpace)?).await?;
        }
        if has_spares {
            free_spares(fs, &mut Scratch::new(scratch)?).await?;
        }
        Ok(Self { is_journal_temporary, ..Self::new(fs, scratch) })
    }

    /// Moves a temporary journal that lies before `end` out of the way. Returns whether it did.
    pub(super) async fn raise_temporary_journal(&mut self, end: SectorNumber) -> Result<bool> {
        if self.is_journal_temporary
            && journal_place(&self.fs.inodes.store).is_some_and(|old| old.start < end)
            && let Some(place) = temporary_place(self.fs, end).await?
        {
            return replace_journal(self.fs, place).await.map(|()| true);
        }
        Ok(false)
    }

    /// Ends a job whose work had this result.
    pub(super) async fn finish_job(&mut self, result: Result) -> Result {
        self.fs.inodes.verified().clear();
        if result.is_err_and(|code| code == ErrorCode::Device || !self.fs.roll_back()) {
            return result;
        }
        if self.is_journal_temporary {
            remove_journal(self.fs).await?;
        }
        // A bad sector may lie in the top, so it need not keep that up.
        while is_bad(&mut self.fs.inodes, self.fs.allocator.first_free() - 1).await? {
            self.fs.allocator.rejoin_top(&mut self.fs.inodes).await?;
            self.fs.allocator.set_first_free(self.fs.allocator.first_free() - 1);
            self.fs.commit().await?;
        }
        result
    }
}
