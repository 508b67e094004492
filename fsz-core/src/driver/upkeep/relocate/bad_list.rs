//! The list of bad sectors: a file that maps them.

use super::super::{Driver, WriteDevice, bisync};
use super::step::point_anew;
use crate::disk::{InodeNumber, MimeType, Run, Scheme, SectorNumber, Superblock, Wide};
use crate::error::{Fault, Outcome};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Adds a sector that nothing holds, in the open transaction. It never commits.
    pub(super) async fn list_as_bad(&mut self, sector: SectorNumber) -> Outcome {
        if self.header.bad_list.0 == 0 {
            self.header.bad_list = InodeNumber(self.take_any().await?.0);
            self.write_internal_inode(self.header.bad_list, MimeType::BAD_LIST).await?;
        }
        let mut list = self.node(self.header.bad_list).await?;
        self.ensure_tables(&mut list, 1).await?;
        let mut index = self.sector_size().sectors_for(list.size);
        loop {
            if list.mapping.scheme == Scheme::Extents {
                self.seek(&mut list, u64::MAX).await?;
                index = list.place.base;
            }
            self.seek(&mut list, index).await?;
            if !self.is_cramped(&mut list).await? {
                break;
            }
            let table = self.take_any().await?;
            self.grow(&mut list, table).await?;
        }
        list.size = self.sector_size().bytes_in(index.saturating_add(1));
        self.remap(&mut list, index, Run::new(sector, 1)).await
    }

    /// Unlike [`Self::allocate_sector`], this never commits.
    async fn take_any(&mut self) -> Outcome<SectorNumber> {
        let run = self.find_some(self.sectors_from(SectorNumber(0)), 1).await?;
        let run = run.ok_or(Fault::NoSpace)?;
        self.take_run(run).await.map(|()| run.start)
    }

    /// Commits, and points the superblock at the list, and at an i-node's new number.
    pub(super) async fn commit_bad_list(
        &mut self,
        (old, new): (InodeNumber, InodeNumber),
    ) -> Outcome {
        let (list, end) = (self.header.bad_list, self.store.end());
        let edit = |superblock: &mut Superblock| {
            point_anew(superblock, old, new, end);
            superblock.bad_list = Wide::new(list.0);
        };
        self.tidy_free_list().await?;
        self.commit_with(&edit).await
    }
}
