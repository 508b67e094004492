//! The orphan list: the i-nodes whose sectors must be freed if the power goes.

use zerocopy::{FromZeros, IntoBytes};

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::bytes::{head, items, size, view, wide};
use crate::disk::{ByteOffset, InodeNumber, Orphan, OrphanFate};
use crate::error::{Fault, Outcome};

impl<D: ReadDevice> Driver<'_, D> {
    /// Without a journal, it is a number that no i-node has.
    pub(crate) fn journal_inode(&self) -> InodeNumber {
        InodeNumber((self.store.journal().start - 1).0)
    }

    fn orphan_offset(&self, index: u16) -> ByteOffset {
        let skip = u64::from(index).wrapping_mul(size::<Orphan>());
        self.layout.inline_offset(self.journal_inode()) + wide(Orphan::LIST_OFFSET) + skip
    }

    /// How many entries fit in the rest of the journal's i-node sector.
    pub(crate) fn orphan_capacity(&self) -> u16 {
        let room = self.layout.inline_capacity().saturating_sub(Orphan::LIST_OFFSET);
        let fitting =
            room.checked_div(size_of::<Orphan>()).filter(|_| self.store.journal().count != 0);
        u16::try_from(fitting.unwrap_or(0)).unwrap_or(u16::MAX)
    }

    fn count_orphan(&mut self, fate: OrphanFate, change: i16) {
        let ledger = &mut self.ledger;
        ledger.orphans = ledger.orphans.wrapping_add_signed(change);
        match fate {
            OrphanFate::Doomed => ledger.doomed = ledger.doomed.wrapping_add_signed(change),
            OrphanFate::Trim => ledger.trims = ledger.trims.wrapping_add_signed(change),
            OrphanFate::Held => {}
        }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    #[inline]
    pub(crate) async fn orphan(&mut self, index: u16) -> Outcome<&Orphan> {
        view(self.store.bytes_at(self.orphan_offset(index), 1).await?)
    }

    /// Where the entry with the highest i-node is, from `index` on.
    pub(super) async fn highest_orphan(&mut self, mut index: u16) -> Outcome<u16> {
        let (mut highest, end) = ((index, InodeNumber(0)), self.ledger.orphans);
        while index < end {
            let orphans = items::<Orphan>(self.store.bytes_at(self.orphan_offset(index), 1).await?);
            for orphan in head(orphans, end.wrapping_sub(index).into()) {
                if orphan.inode() > highest.1 {
                    highest = (index, orphan.inode());
                }
                index = index.wrapping_add(1);
            }
        }
        Ok(highest.0)
    }

    async fn find_orphan(&mut self, inode: InodeNumber) -> Outcome<Option<(u16, OrphanFate)>> {
        for index in (0..self.ledger.orphans).rev() {
            let orphan = self.orphan(index).await?;
            if orphan.inode() == inode {
                return Ok(Some((index, orphan.fate())));
            }
        }
        Ok(None)
    }

    pub(crate) async fn fate(&mut self, inode: InodeNumber) -> Outcome<Option<OrphanFate>> {
        Ok(self.find_orphan(inode).await?.map(|(_, fate)| fate))
    }

    /// Takes over the list that an interrupted mount left, as far as it still applies.
    pub(crate) async fn adopt_orphans(&mut self) -> Outcome {
        while !self.store.was_clean() && self.ledger.orphans < self.orphan_capacity() {
            let orphan = *self.orphan(self.ledger.orphans).await?;
            if !orphan.is_valid(self.store.mounted(), self.crc()) {
                break;
            }
            self.count_orphan(orphan.fate(), 1);
        }
        Ok(())
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Lists `inode` with a fate, or takes it off the list, in the open transaction.
    /// Returns false if there was no room for it, or no entry to take off.
    pub(crate) async fn set_fate(
        &mut self,
        inode: InodeNumber,
        fate: Option<OrphanFate>,
    ) -> Outcome<bool> {
        // Nothing is doomed twice, so a long run of removals need not search the list.
        let is_new = fate == Some(OrphanFate::Doomed) && self.ledger.orphans == self.ledger.doomed;
        let old = if is_new { None } else { self.find_orphan(inode).await? };
        let index = match old {
            Some((index, _)) => index,
            None if fate.is_some() && self.ledger.orphans < self.orphan_capacity() => {
                self.ledger.orphans
            }
            None => return Ok(false),
        };
        self.begin().await?;
        if let Some((_, old)) = old {
            self.count_orphan(old, -1);
        }
        if let Some(fate) = fate {
            self.count_orphan(fate, 1);
            self.write_orphan(index, Orphan::new(inode, fate, self.store.mounted(), self.crc()))
                .await?;
        } else {
            if index != self.ledger.orphans {
                let last = *self.orphan(self.ledger.orphans).await?;
                self.write_orphan(index, last).await?;
            }
            self.write_orphan(self.ledger.orphans, Orphan::new_zeroed()).await?;
        }
        Ok(true)
    }

    pub(super) async fn write_orphan(&mut self, index: u16, orphan: Orphan) -> Outcome {
        self.write_metadata(self.orphan_offset(index), orphan.as_bytes()).await
    }

    /// Has an i-node that no name refers to freed, some time after the open transaction.
    /// It holds `sectors` besides its own.
    pub(crate) async fn doom(&mut self, inode: InodeNumber, sectors: u64) -> Outcome {
        self.begin().await?;
        if self.set_fate(inode, Some(OrphanFate::Doomed)).await? {
            let sectors = sectors.saturating_add(1);
            self.ledger.doomed_sectors = self.ledger.doomed_sectors.saturating_add(sectors);
        } else {
            let stray = self.ledger.strays.iter_mut().find(|stray| stray.0 == 0);
            *stray.ok_or(Fault::TooManyOpenFiles)? = inode;
        }
        Ok(())
    }

    /// Keeps an i-node that no name refers to until it is released, or the next mount.
    pub(crate) async fn hold(&mut self, inode: InodeNumber) -> Outcome {
        self.begin().await?;
        if self.orphan_capacity() == 0 {
            self.ledger.unlisted =
                self.ledger.unlisted.checked_add(1).ok_or(Fault::TooManyOpenFiles)?;
        } else if !self.set_fate(inode, Some(OrphanFate::Held)).await? {
            return Err(Fault::TooManyOpenFiles);
        }
        Ok(())
    }

    /// Undoes [`Self::doom`] or [`Self::hold`].
    pub(crate) async fn reprieve(&mut self, inode: InodeNumber) -> Outcome {
        self.begin().await?;
        // An unused place holds 0, and so may an entry of a damaged list.
        let stray = self.ledger.strays.iter_mut().find(|stray| **stray == inode && inode.0 != 0);
        if let Some(stray) = stray {
            *stray = InodeNumber(0);
        } else if !self.set_fate(inode, None).await? {
            self.ledger.unlisted = self.ledger.unlisted.saturating_sub(1);
        }
        if self.ledger.doomed == 0 {
            self.ledger.doomed_sectors = 0;
        }
        Ok(())
    }
}
