//! The orphan list: the i-nodes whose sectors must be freed if the power goes.

use zerocopy::FromZeros;

use super::super::{Driver, WriteDevice, bisync};
use crate::disk::{InodeNumber, Orphan, OrphanFate};
use crate::error::{Fault, Outcome};
use crate::state::tiny::{Sector, Spot, short};

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    pub(crate) fn journal_inode(&self) -> Sector {
        self.header.journal.start.previous()
    }

    /// Where an entry lies, unless the list has no room for so many.
    fn orphan_spot(&self, index: u32) -> Outcome<Spot> {
        let first = self.inline_area(self.journal_inode()) + short(Orphan::LIST_OFFSET);
        let at = first + index.wrapping_mul(short(size_of::<Orphan>()));
        if at.offset < self.sizes.sector { Ok(at) } else { Err(Fault::TooManyOpenFiles) }
    }

    pub(super) async fn orphan(&mut self, index: u32) -> Outcome<&Orphan> {
        self.view(self.orphan_spot(index)?).await
    }

    /// Where `inode` is on the list, or else the list's length.
    pub(super) async fn find_orphan(&mut self, inode: InodeNumber) -> Outcome<u32> {
        let mut index = 0;
        while index < self.ledger.orphans && self.orphan(index).await?.inode() != inode {
            index = index.wrapping_add(1);
        }
        Ok(index)
    }

    /// Takes over the list that an interrupted mount left, as far as it still applies.
    pub(crate) async fn adopt_orphans(&mut self) -> Outcome {
        let (mounted, crc) = (self.store.mounted(), self.crc());
        while self.orphan_spot(self.ledger.orphans).is_ok()
            && self.orphan(self.ledger.orphans).await?.is_valid(mounted, crc)
        {
            self.ledger.orphans = self.ledger.orphans.wrapping_add(1);
        }
        self.committed = self.ledger;
        Ok(())
    }

    /// Lists the i-node at hand with a fate, in the open transaction.
    pub(crate) async fn set_fate(&mut self, fate: OrphanFate) -> Outcome {
        let inode = self.node.inode.inode();
        let index = self.find_orphan(inode).await?;
        if index == self.ledger.orphans {
            self.ledger.orphans = index.wrapping_add(1);
        } else if self.orphan(index).await?.fate() == fate {
            return Ok(());
        }
        self.write_orphan(index, &Orphan::new(inode, fate, self.store.mounted(), self.crc())).await
    }

    /// Takes `inode` off the list, if it is on it, in the open transaction.
    pub(crate) async fn reprieve(&mut self, inode: InodeNumber) -> Outcome {
        let index = self.find_orphan(inode).await?;
        if index < self.ledger.orphans {
            self.ledger.orphans = self.ledger.orphans.wrapping_sub(1);
            let last = *self.orphan(self.ledger.orphans).await?;
            self.write_orphan(index, &last).await?;
            self.write_orphan(self.ledger.orphans, &Orphan::new_zeroed()).await?;
        }
        Ok(())
    }

    async fn write_orphan(&mut self, index: u32, orphan: &Orphan) -> Outcome {
        self.edit(self.orphan_spot(index)?).await.map(|entry| *entry = *orphan)
    }
}
