//! Choosing the backup that stands in for a lost superblock.
//!
//! A card with a past may hold several: that of a larger volume which an image was copied over,
//! that of a smaller one which it held before it was formatted, and its own.

use super::super::survey::{Loss, SEARCH_BYTES};
use super::super::{Driver, ReadDevice, bisync};
use super::{Audit, Report};
use crate::disk::{ByteOffset, Run, SectorNumber, SectorSize, Superblock};
use crate::error::{Fault, Outcome};
use crate::state::SuperblockCopy;
use crate::{CheckSummary, Problem};

/// A format dates the superblock with the root, or up to this many microseconds after it.
const FORMAT_TIME: u64 = 3600 * 1_000_000;

/// Past the first [`SEARCH_BYTES`], only volumes of a whole number of these are looked for.
const STRIDE: u64 = 1 << 20;

/// What speaks for a backup.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// It is as old as the root. So is any backup where there is no clock.
    is_contemporary: bool,
    /// The check of a volume whose every sector it accounts for.
    proof: Option<CheckSummary>,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Opens the volume by the best superblock that it has, and checks it.
    pub(crate) async fn open_and_check(
        &mut self,
        slots: usize,
        audit: &mut Audit<'_, impl Report>,
    ) -> Outcome<(Loss, CheckSummary)> {
        let mut loss = self.open_damaged(slots).await?;
        if loss == Loss::Superblocks || !self.store.source().is_own {
            let is_muted = core::mem::replace(&mut audit.is_muted, true);
            let proof;
            (loss, proof) = self.choose_backup(audit, loss).await?;
            audit.is_muted = is_muted;
            // With nothing else to report, the tree need not be read again.
            if let Some(summary) = proof.filter(|summary| summary.notes == 0) {
                audit.found(Problem::Superblock, Run::new(SectorNumber(0), 1));
                return Ok((loss, summary));
            }
        }
        Ok((loss, self.check_volume(audit, loss).await?))
    }

    /// Leaves the volume open as it is, unless a backup inside the device suits it better.
    async fn choose_backup(
        &mut self,
        audit: &mut Audit<'_, impl Report>,
        loss: Loss,
    ) -> Outcome<(Loss, Option<CheckSummary>)> {
        let first = (loss != Loss::Superblocks).then_some(self.store.source());
        let evidence =
            if first.is_some() { self.try_backup(audit).await? } else { Evidence::default() };
        // One that was written in the middle of a mount can have no better proof.
        let is_settled =
            evidence.is_contemporary && (evidence.proof.is_some() || !self.store.was_clean());
        if is_settled || !self.layout.dialect.has_backup() {
            return Ok((loss, evidence.proof));
        }
        let (size, mut from) = (self.sector_size(), SectorNumber(2));
        while let Some(copy) = self.next_backup(size, from).await? {
            from = size.sector_of(copy.at) + 1;
            match self.open_from(copy).await {
                Ok(loss) => {
                    let other = self.try_backup(audit).await?;
                    let is_likelier = other.is_contemporary && !evidence.is_contemporary;
                    if match other.proof {
                        Some(_) => is_likelier || evidence.proof.is_none(),
                        None => is_likelier && self.holds_every_file(audit).await?,
                    } {
                        return Ok((loss, other.proof));
                    }
                }
                Err(Fault::Device) => return Err(Fault::Device),
                Err(_) => {}
            }
        }
        let Some(copy) = first else {
            return self.open_by_guess().await.map(|_| (loss, None));
        };
        let copy = SuperblockCopy { is_own: evidence.proof.is_some(), ..copy };
        Ok((self.open_from(copy).await?, None))
    }

    /// Tries the backup that is open. Once it is proved, it counts as the volume's own.
    async fn try_backup(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome<Evidence> {
        let (root, formatted) = (self.header.root, self.store.superblock().await?.created.get());
        let is_contemporary = !self.reads_well(root).await?
            || formatted.wrapping_sub(self.inode_head(root).await?.created.get()) < FORMAT_TIME;
        if !self.store.was_clean() {
            return Ok(Evidence { is_contemporary, proof: None });
        }
        self.store.vouch_for_source(true);
        let summary = self.check_volume(audit, Loss::Nothing).await?;
        self.store.vouch_for_source(audit.leads.concern_superblocks_only());
        Ok(Evidence { is_contemporary, proof: self.store.source().is_own.then_some(summary) })
    }

    /// A volume that ended too early would lose the files that lie beyond.
    async fn holds_every_file(&mut self, audit: &mut Audit<'_, impl Report>) -> Outcome<bool> {
        self.check_volume(audit, Loss::Nothing).await?;
        Ok(!audit.leads.concern_files())
    }

    /// The first backup from `sector` on that lies where it says, short of the device's last sector.
    async fn next_backup(
        &mut self,
        size: SectorSize,
        mut sector: SectorNumber,
    ) -> Outcome<Option<SuperblockCopy>> {
        let (crc, stride) = (self.crc(), size.whole_sectors(STRIDE));
        loop {
            if size.offset_of(sector) >= ByteOffset(SEARCH_BYTES) {
                sector.0 |= stride.wrapping_sub(1);
            }
            if sector + 1 >= size.sector_of(self.store.device_end()) {
                return Ok(None);
            }
            let at = size.offset_of(sector) + Superblock::OFFSET;
            if self.store.superblock_at(at).await?.is_backup_at(sector, size, crc) {
                return Ok(Some(SuperblockCopy { at, sector_size: size, is_own: false }));
            }
            sector += 1;
        }
    }
}
