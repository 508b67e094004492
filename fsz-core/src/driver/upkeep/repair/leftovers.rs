//! Leftovers are i-nodes from before a format. They last in sectors that were never written since.
//!
//! No date tells them from strays, as there may be no clock. But no stray lies in what another
//! file has preallocated.

use super::super::check::Report;
use super::super::survey::{CURRENT, Pieces, Record};
use super::super::{Driver, WriteDevice, bisync};
use super::Repair;
use crate::Problem;
use crate::disk::{FileKind, InodeHead, InodeNumber, Run, SectorNumber};
use crate::error::Outcome;
use crate::state::Change;

/// A search for i-nodes in the sectors that a file maps from some index on.
pub(super) struct Covered {
    pieces: Pieces,
    /// What is left of the present run, and the file sector that it starts at.
    rest: Run,
    index: u64,
}

impl Covered {
    pub fn new(pieces: Pieces, index: u64) -> Self {
        Self { pieces, rest: Run::default(), index }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// The next i-node, and its sector's index in the file.
    pub(super) async fn next_covered(
        &mut self,
        search: &mut Covered,
    ) -> Outcome<Option<(u64, Record)>> {
        loop {
            while search.rest.count == 0 {
                let Some((index, run)) = self.next_content(&mut search.pieces).await? else {
                    return Ok(None);
                };
                search.rest = run.skip(search.index.saturating_sub(index));
                search.index = search.index.max(index);
            }
            let (index, inode) = (search.index, InodeNumber(search.rest.start.0));
            (search.rest, search.index) = (search.rest.skip(1), index.saturating_add(1));
            if let Some(record) = self.record(inode).await?
                && self.is_genuine(&record).await?
            {
                return Ok(Some((index, record)));
            }
        }
    }

    /// Starts on what a file has preallocated, if it is sound and has anything.
    async fn preallocated(&mut self, inode: InodeNumber) -> Outcome<Option<Covered>> {
        let Some(record) = self.record(inode).await? else { return Ok(None) };
        let is_sound = record.kind == FileKind::File
            && self.has_surplus(inode).await?
            && self.is_sealed(inode).await?
            && self.is_consistent(&record).await?;
        let pieces = self.pieces(inode, CURRENT).await?;
        Ok(is_sound.then(|| Covered::new(pieces, self.sector_size().sectors_for(record.size))))
    }

    /// Wipes the leftovers in preallocated sectors, before they can pass for strays.
    pub(super) async fn wipe_leftovers(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
    ) -> Outcome {
        let leads = repair.leads;
        if !leads.may_have_strays() || leads.has(Problem::CrossLinked) {
            return Ok(());
        }
        let is_resumed = leads.has(Problem::UnfinishedRepair);
        let tree = &mut repair.audit.tree;
        tree.restart();
        while let Some(link) = self.next_link(tree).await? {
            // What the cut repair has adopted may be a leftover itself, and cover strays.
            let is_adopted = link.name.is_some_and(|name| name.starts_with(b"#"));
            match self.follow_link(tree, &link).await? {
                _ if is_resumed && is_adopted => {}
                Ok(record) if record.is_directory() => tree.descent.push(link.inode)?,
                Ok(record) => self.wipe_preallocated(&record).await?,
                Err(_) => {}
            }
        }
        // Only then is each unowned i-node a stray, or in what a stray has preallocated.
        if leads.knows_free_space() && leads.lost_mappings == 0 && !leads.was_cut && !is_resumed {
            self.wipe_under_strays(repair).await?;
        }
        self.store.flush().await
    }

    async fn wipe_under_strays(&mut self, repair: &mut Repair<'_, '_, impl Report>) -> Outcome {
        let mut sector = SectorNumber(0);
        repair.audit.rewind();
        while self.next_unowned(repair, &mut sector).await? {
            let inode = InodeNumber(sector.0);
            let Some(mut search) = self.preallocated(inode).await? else { continue };
            if self.next_covered(&mut search).await?.is_none() {
                continue;
            }
            // A leftover's own preallocated sectors may hold strays.
            if self.is_unowned(repair, inode, search.pieces.mapping).await?
                && !self.lies_under_stray(repair, inode).await?
            {
                let record = self.present(inode).await?;
                self.wipe_preallocated(&record).await?;
            }
            repair.audit.rewind();
        }
        Ok(())
    }

    async fn lies_under_stray(
        &mut self,
        repair: &mut Repair<'_, '_, impl Report>,
        inode: InodeNumber,
    ) -> Outcome<bool> {
        let mut sector = SectorNumber(0);
        repair.audit.rewind();
        while self.next_unowned(repair, &mut sector).await? {
            let Some(mut other) = self.preallocated(InodeNumber(sector.0)).await? else { continue };
            while let Some(piece) = self.next_piece(&mut other.pieces).await? {
                if piece.run.contains(inode.sector()) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    async fn wipe_preallocated(&mut self, file: &Record) -> Outcome {
        let Some(mut search) = self.preallocated(file.inode).await? else { return Ok(()) };
        // With its own checksum after it, the magic adds nothing to a content checksum.
        let balance = self.crc().of(&InodeHead::MAGIC).to_le_bytes();
        while let Some((_, leftover)) = self.next_covered(&mut search).await? {
            // An older version may have content there, but none that names its own sector.
            if leftover.names_itself || !file.has_history {
                let block = self.edit(self.inode_offset(leftover.inode), Change::Direct).await?;
                let change = InodeHead::MAGIC.into_iter().chain(balance);
                block.iter_mut().zip(change).for_each(|(byte, change)| *byte ^= change);
            }
        }
        Ok(())
    }
}
