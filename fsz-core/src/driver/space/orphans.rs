//! The orphan list: the i-nodes whose sectors must be freed if the power goes.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromZeros, IntoBytes};

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use crate::ErrorKind;
use crate::bytes::{size, view, wide};
use crate::disk::{ByteOffset, InodeNumber, Orphan, OrphanFate, OrphanHeader};
use crate::error::Outcome;
use crate::state::{Ledger, Node};

impl<D: ReadDevice> Driver<'_, D> {
    fn orphan_header_offset(&self) -> ByteOffset {
        let journal = InodeNumber((self.header.journal.start - 1).0);
        self.layout.inline_offset(journal) + wide(OrphanHeader::OFFSET)
    }

    fn orphan_offset(&self, index: u16) -> ByteOffset {
        let skip = u64::from(index).wrapping_mul(size::<Orphan>());
        self.orphan_header_offset() + size::<OrphanHeader>() + skip
    }

    /// How many entries fit in the rest of the journal's i-node sector.
    pub(crate) fn orphan_capacity(&self) -> u16 {
        const TAKEN: usize = OrphanHeader::OFFSET + size_of::<OrphanHeader>();
        let fitting = self
            .layout
            .inline_capacity()
            .saturating_sub(TAKEN)
            .checked_div(size_of::<Orphan>())
            .unwrap_or(0);
        if self.header.journal.count == 0 { 0 } else { u16::try_from(fitting).unwrap_or(u16::MAX) }
    }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    pub(crate) async fn orphan(&mut self, index: u16) -> Outcome<Orphan> {
        view(self.bytes_at(self.orphan_offset(index), 1).await?).copied()
    }

    async fn find_orphan(&mut self, inode: InodeNumber) -> Outcome<Option<(u16, Orphan)>> {
        for index in (0..self.ledger.orphans).rev() {
            let orphan = self.orphan(index).await?;
            if orphan.inode() == inode {
                return Ok(Some((index, orphan)));
            }
        }
        Ok(None)
    }

    pub(crate) async fn fate(&mut self, inode: InodeNumber) -> Outcome<Option<OrphanFate>> {
        Ok(self.find_orphan(inode).await?.map(|(_, orphan)| orphan.fate()))
    }

    /// Takes over the list that an interrupted mount left, if it is intact and still applies.
    pub(crate) async fn adopt_orphans(&mut self) -> Outcome {
        if self.header.was_clean || self.orphan_capacity() == 0 {
            return Ok(());
        }
        let header: OrphanHeader = *view(self.bytes_at(self.orphan_header_offset(), 1).await?)?;
        if header.magic != OrphanHeader::MAGIC || header.mounted.get() != self.header.mounted.0 {
            return Ok(());
        }
        let mut ledger = self.ledger;
        let count = u16::try_from(header.count.get()).unwrap_or(u16::MAX);
        for index in 0..count.min(self.orphan_capacity()) {
            let orphan = self.orphan(index).await?;
            self.count_orphan(&mut ledger, &orphan, 1);
        }
        if ledger.orphans == count && ledger.orphan_checksum == header.checksum.get() {
            self.ledger = ledger;
        } else {
            self.header.needs_check = true;
        }
        Ok(())
    }

    fn count_orphan(&self, ledger: &mut Ledger, orphan: &Orphan, change: i16) {
        ledger.orphan_checksum ^= self.crc().of(orphan.as_bytes());
        ledger.orphans = ledger.orphans.wrapping_add_signed(change);
        match orphan.fate() {
            OrphanFate::Doomed => ledger.doomed = ledger.doomed.wrapping_add_signed(change),
            OrphanFate::Trim(_) => ledger.trims = ledger.trims.wrapping_add_signed(change),
            OrphanFate::Held => {}
        }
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
        let (mut ledger, old) = (self.ledger, self.find_orphan(inode).await?);
        let index = match old {
            Some((index, _)) => index,
            None if fate.is_some() && ledger.orphans < self.orphan_capacity() => ledger.orphans,
            None => return Ok(false),
        };
        if let Some((_, old)) = old {
            self.count_orphan(&mut ledger, &old, -1);
        }
        if let Some(fate) = fate {
            let new = Orphan::new(inode, fate);
            self.count_orphan(&mut ledger, &new, 1);
            self.write_metadata(self.orphan_offset(index), new.as_bytes()).await?;
        } else {
            let last = self.orphan(ledger.orphans).await?;
            self.write_metadata(self.orphan_offset(index), last.as_bytes()).await?;
            self.zero_metadata(self.orphan_offset(ledger.orphans), size_of::<Orphan>()).await?;
        }
        let mut header = OrphanHeader::new_zeroed();
        if ledger.orphans != 0 {
            header.magic = OrphanHeader::MAGIC;
            header.checksum = U32::new(ledger.orphan_checksum);
            header.count = U64::new(ledger.orphans.into());
            header.mounted = U64::new(self.header.mounted.0);
        }
        self.write_metadata(self.orphan_header_offset(), header.as_bytes()).await?;
        self.begin().await?;
        self.ledger = ledger;
        Ok(true)
    }

    /// Has an i-node that no name refers to freed, some time after the open transaction.
    pub(crate) async fn doom(&mut self, node: &Node) -> Outcome {
        self.begin().await?;
        if self.set_fate(node.inode, Some(OrphanFate::Doomed)).await? {
            let sectors = node.sectors.saturating_add(1);
            self.ledger.doomed_sectors = self.ledger.doomed_sectors.saturating_add(sectors);
        } else {
            let stray = self.ledger.strays.iter_mut().find(|stray| stray.0 == 0);
            *stray.ok_or(ErrorKind::TooManyOpenFiles)? = node.inode;
        }
        Ok(())
    }

    /// Keeps an i-node that no name refers to until it is released, or the next mount.
    pub(crate) async fn hold(&mut self, inode: InodeNumber) -> Outcome {
        self.begin().await?;
        if self.orphan_capacity() == 0 {
            self.ledger.unlisted =
                self.ledger.unlisted.checked_add(1).ok_or(ErrorKind::TooManyOpenFiles)?;
        } else if !self.set_fate(inode, Some(OrphanFate::Held)).await? {
            return Err(ErrorKind::TooManyOpenFiles);
        }
        Ok(())
    }

    /// Undoes [`Self::doom`] or [`Self::hold`].
    pub(crate) async fn reprieve(&mut self, inode: InodeNumber) -> Outcome {
        self.begin().await?;
        if let Some(stray) = self.ledger.strays.iter_mut().find(|stray| **stray == inode) {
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
