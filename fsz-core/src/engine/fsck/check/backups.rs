//! Choosing the backup that stands in for a lost superblock.
//!
//! A card with a past may hold several: that of a larger volume which an image was copied over,
//! that of a smaller one which it held before it was formatted, and its own.

use super::*;

/// A format dates the superblock with the root, or up to this many microseconds after it.
const FORMAT_TIME: u64 = 3600 * 1_000_000;

/// What speaks for a backup.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// It is as old as the root. So is any backup where there is no clock.
    is_contemporary: bool,
    /// The check of a volume whose every sector it accounts for.
    proof: Option<Verdict>,
}

#[bisync]
impl<R: Report> Checker<'_, '_, R> {
    /// Opens the volume by the best superblock that it has, and checks it.
    pub async fn open_and_check(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        slots: usize,
    ) -> Result<(Loss, Verdict)> {
        let mut loss = Opener::of(fs).open(slots).await?;
        if loss == Loss::Superblocks || !fs.store().superblocks().source().is_own {
            let proof;
            (loss, proof) = Checker::<R>::new(self.scratch, None).choose_backup(fs, loss).await?;
            // With nothing else to report, the tree need not be read again.
            if let Some(verdict) = proof.filter(|verdict| verdict.summary.notes == 0) {
                self.found(Problem::Superblock, SUPERBLOCK);
                return Ok((loss, verdict));
            }
        }
        Ok((loss, self.check_volume(fs, loss).await?))
    }

    /// Leaves the volume open as it is, unless a backup inside the device suits it better.
    async fn choose_backup(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        loss: Loss,
    ) -> Result<(Loss, Option<Verdict>)> {
        let first = (loss != Loss::Superblocks).then_some(fs.store().superblocks().source());
        let evidence =
            if first.is_some() { self.try_backup(fs).await? } else { Evidence::default() };
        // One that was written in the middle of a mount can have no better proof.
        let is_settled = evidence.is_contemporary
            && (evidence.proof.is_some() || !fs.store().superblocks().was_clean());
        if is_settled || !fs.store().layout().dialect.has_backup() {
            return Ok((loss, evidence.proof));
        }
        let (size, mut from) = (fs.sizes(), SectorNumber(2));
        while let Some(copy) = Opener::of(fs).next_backup(size, from).await? {
            from = size.sector_of(copy.at) + 1;
            let loss = match Opener::of(fs).open_from(copy).await {
                Ok(loss) => loss,
                Err(ErrorCode::Device) => return Err(ErrorCode::Device),
                Err(_) => continue,
            };
            let other = self.try_backup(fs).await?;
            let is_likelier = other.is_contemporary && !evidence.is_contemporary;
            let is_better = match other.proof {
                Some(_) => is_likelier || evidence.proof.is_none(),
                // A volume that ended too early would lose the files that lie beyond.
                None => {
                    is_likelier
                        && !self.check_volume(fs, Loss::Nothing).await?.leads.concern_files()
                }
            };
            if is_better {
                return Ok((loss, other.proof));
            }
        }
        let Some(copy) = first else {
            return Opener::of(fs).open_by_guess().await.map(|_| (loss, None));
        };
        let copy = SuperblockCopy { is_own: evidence.proof.is_some(), ..copy };
        Ok((Opener::of(fs).open_from(copy).await?, None))
    }

    /// Tries the backup that is open. Once it is proved, it counts as the volume's own.
    async fn try_backup(&mut self, fs: &mut Fs<'_, impl ReadDevice>) -> Result<Evidence> {
        let (root, formatted) = (fs.inodes.root(), fs.store().superblock().await?.created.get());
        let is_contemporary = Probe::of(fs).plausible(root).await?.is_none()
            || formatted.wrapping_sub(fs.inodes.head(root).await?.created.get()) < FORMAT_TIME;
        if !fs.store().superblocks().was_clean() {
            return Ok(Evidence { is_contemporary, proof: None });
        }
        fs.store().vouch_for_source(true);
        let verdict = self.check_volume(fs, Loss::Nothing).await?;
        let proof = verdict.leads.concern_superblocks_only().then_some(verdict);
        fs.store().vouch_for_source(proof.is_some());
        Ok(Evidence { is_contemporary, proof })
    }
}
