//! Writing a superblock for a volume that has lost both.

use super::super::survey::{CURRENT, Record, Role, USUAL_ROOT};
use super::super::{Driver, WriteDevice, bisync};
use crate::ReadOnly;
use crate::bytes::view_mut;
use crate::disk::{ByteOffset, Features, InodeNumber, SectorNumber, Superblock, Wide};
use crate::error::{Fault, Outcome};
use crate::state::SuperblockCopy;
use crate::state::store::Geometry;

const PRIMARY: ByteOffset = SuperblockCopy::PRIMARY;

/// What a scan of every sector finds.
#[derive(Default)]
struct Scan {
    root: Option<InodeNumber>,
    /// The sector after the highest that any i-node holds.
    used_end: SectorNumber,
    is_usual_root_taken: bool,
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Writes a superblock for the i-nodes that the device holds, whose layout is known.
    pub(super) async fn rebuild_superblock(&mut self) -> Outcome {
        if self.layout.inline_capacity() == 0 {
            return Err(ReadOnly::NoInlineSpace.into());
        }
        let (mut scan, sectors) = (Scan::default(), self.store.end().0);
        for inode in (1..sectors).map(InodeNumber) {
            if let Some(record) = self.record(inode).await? {
                self.note_inode(&mut scan, &record).await?;
            }
        }
        let spare =
            if scan.is_usual_root_taken { InodeNumber(scan.used_end.0) } else { USUAL_ROOT };
        let root = scan.root.unwrap_or(spare);
        let first_free = scan.used_end.max(root.sector() + 1).0;
        if first_free > sectors {
            return Err(Fault::NoSpace);
        }
        let (layout, journal, crc, now) =
            (self.layout, self.store.journal(), self.crc(), self.now());
        let old = *self.store.superblock_at(PRIMARY).await?;
        let was_superblock = [old.magic, old.closing_magic].contains(&Superblock::MAGIC);
        self.store.start_blank(layout.sector_size, self.store.end());
        let superblock: &mut Superblock = view_mut(self.edit_metadata(PRIMARY).await?)?;
        let uuid = if was_superblock { old.uuid } else { [0; 16] };
        superblock.init(&layout, sectors, uuid, now.unwrap_or_default());
        superblock.end = Wide::new(superblock.end.low.get().max(first_free));
        (superblock.first_free, superblock.root) = (Wide::new(first_free), Wide::new(root.0));
        superblock.journal = Wide::new(journal.start.0.saturating_sub(1));
        superblock.journal_sectors.set(journal.count);
        superblock.unmounted.set(0);
        superblock.seal(crc);
        self.commit_blocks().await
    }

    async fn note_inode(&mut self, scan: &mut Scan, record: &Record) -> Outcome {
        if !self.is_genuine(record).await? {
            return Ok(());
        }
        match record.purpose {
            Some(Role::Root) if scan.root.is_none() => scan.root = Some(record.inode),
            Some(Role::Journal) if self.store.journal().count == 0 => {
                let mut pieces = self.pieces(record.inode, CURRENT).await?;
                let run = self.next_piece(&mut pieces).await?.unwrap_or_default().run;
                if record.names_itself && run.start == record.inode.sector() + 1 {
                    self.store.set_geometry(Geometry { journal: run, ..*self.store.geometry() });
                    let has_data = self.inode_head(record.inode).await?.mime_type().sub;
                    let has_data = has_data.ends_with(b"-data");
                    self.layout.features.set(Features::JOURNAL_DATA, has_data);
                }
            }
            _ => {}
        }
        let mut belongings = self.belongings(record).await?;
        while let Some(run) = self.next_belonging(&mut belongings).await? {
            scan.used_end = scan.used_end.max(run.end());
            scan.is_usual_root_taken |= run.contains(USUAL_ROOT.sector());
        }
        Ok(())
    }
}
