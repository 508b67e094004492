//! The sectors that a file's versions hold together.

use core::ops::Range;

use super::super::{Driver, ReadDevice, bisync};
use super::pieces::Pieces;
use super::{CURRENT, Record};
use crate::disk::{InodeNumber, Run, SectorNumber};
use crate::error::Outcome;

#[allow(clippy::large_enum_variant, reason = "there is no allocator")]
pub(crate) enum Holdings {
    /// As the mapping lists them, so that a sector that it lists twice comes twice.
    Listed(Pieces),
    /// In sector order and once each, because versions share. Each run takes a walk over them all.
    Merged { inode: InodeNumber, versions: Range<usize>, from: SectorNumber },
}

/// All that an i-node has: its own sector, its labels and its holdings.
pub(crate) struct Belongings {
    first: [Run; 2],
    holdings: Holdings,
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Starts on everything but the i-node itself and its labels.
    pub(crate) async fn holdings(&mut self, record: &Record) -> Outcome<Holdings> {
        Ok(if record.has_history {
            Holdings::Merged {
                inode: record.inode,
                versions: record.versions(),
                from: SectorNumber(0),
            }
        } else {
            Holdings::Listed(self.pieces(record.inode, CURRENT).await?)
        })
    }

    pub(crate) async fn next_holding(&mut self, holdings: &mut Holdings) -> Outcome<Option<Run>> {
        let (inode, versions, from) = match holdings {
            Holdings::Listed(pieces) => {
                return Ok(self.next_piece(pieces).await?.map(|piece| piece.run));
            }
            Holdings::Merged { inode, versions, from } => (*inode, versions.clone(), from),
        };
        let mut lowest = None::<Run>;
        for version in versions {
            let mut pieces = self.pieces(inode, version).await?;
            while let Some(piece) = self.next_piece(&mut pieces).await? {
                let run = piece.run.skip(from.0.saturating_sub(piece.run.start.0));
                lowest = match lowest {
                    _ if run.count == 0 => lowest,
                    Some(old) if old.start <= run.start => old.joined(run).or(lowest),
                    _ => Some(run),
                };
            }
        }
        *from = lowest.map_or(*from, Run::end);
        Ok(lowest)
    }

    pub(crate) async fn belongings(&mut self, record: &Record) -> Outcome<Belongings> {
        let labels = self.sound_labels(record).await?.unwrap_or_default();
        let first = [Run::new(record.inode.sector(), 1), labels];
        Ok(Belongings { first, holdings: self.holdings(record).await? })
    }

    pub(crate) async fn next_belonging(&mut self, all: &mut Belongings) -> Outcome<Option<Run>> {
        match all.first.iter_mut().find(|run| run.count != 0) {
            Some(run) => Ok(Some(core::mem::take(run))),
            None => self.next_holding(&mut all.holdings).await,
        }
    }

    pub(crate) async fn count_holdings(&mut self, mut holdings: Holdings) -> Outcome<u64> {
        let mut count = 0u64;
        while let Some(run) = self.next_holding(&mut holdings).await? {
            count = count.saturating_add(run.count);
        }
        Ok(count)
    }

    /// Where the first invalid entry in the mappings of its versions lies.
    pub(crate) async fn first_fault(&mut self, record: &Record) -> Outcome<Option<SectorNumber>> {
        for version in record.versions() {
            let mut pieces = self.pieces(record.inode, version).await?;
            while self.next_piece(&mut pieces).await?.is_some() {}
            if pieces.fault.is_some() {
                return Ok(pieces.fault);
            }
        }
        Ok(None)
    }

    /// Whether every entry of its mappings is valid, and they hold as many sectors as it says.
    pub(crate) async fn is_consistent(&mut self, record: &Record) -> Outcome<bool> {
        Ok(self.first_fault(record).await?.is_none()
            && self.sectors_held(record).await? == record.sectors)
    }

    /// What the i-node's count of sectors must be.
    pub(crate) async fn sectors_held(&mut self, record: &Record) -> Outcome<u64> {
        let labels = self.sound_labels(record).await?.unwrap_or_default();
        let holdings = self.holdings(record).await?;
        Ok(self.count_holdings(holdings).await?.saturating_add(labels.count))
    }
}
