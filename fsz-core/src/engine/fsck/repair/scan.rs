//! Writing a superblock for a volume that has lost both.

use super::*;

const PRIMARY: ByteOffset = SuperblockCopy::PRIMARY;

#[bisync]
impl<D: WriteDevice> Mender<'_, '_, D> {
    /// Writes a superblock for the i-nodes that the device holds, whose layout is known.
    pub(super) async fn rebuild_superblock(&mut self) -> Result {
        if self.fs.store().inline_capacity() == 0 {
            return Err(ReadOnly::NoInlineSpace.into());
        }
        let (sectors, mut root) = (self.fs.store().end().0, None);
        let (mut used_end, mut is_usual_root_taken) = (SectorNumber(0), false);
        for inode in (1..sectors).map(InodeNumber) {
            if let Some(record) = self.probe().record(inode).await?
                && self.probe().is_genuine(&record).await?
            {
                match record.purpose {
                    Some(Role::Root) => root = root.or(Some(inode)),
                    Some(Role::Journal) => self.take_journal(&record).await?,
                    _ => {}
                }
                let note = |run: Run| {
                    used_end = used_end.max(run.end());
                    is_usual_root_taken |= run.contains(USUAL_ROOT.sector());
                };
                self.probe().belongings(&record, note).await?;
            }
        }
        let spare = if is_usual_root_taken { InodeNumber(used_end.0) } else { USUAL_ROOT };
        let root = root.unwrap_or(spare);
        let first_free = used_end.max(root.sector() + 1).0;
        if first_free > sectors {
            return Err(ErrorCode::NoSpace);
        }
        let store = self.fs.store();
        let (layout, journal, crc, now) =
            (store.layout(), store.journal(), store.crc(), store.now());
        let old = *store.superblock_at(PRIMARY).await?;
        let was_superblock = [old.magic, old.closing_magic].contains(&Superblock::MAGIC);
        store.start_blank();
        let superblock: &mut Superblock = view_mut(store.edit(PRIMARY, Change::Atomic).await?)?;
        let uuid = if was_superblock { old.uuid } else { [0; 16] };
        superblock.init(&layout, sectors, uuid, now.unwrap_or_default());
        superblock.end = Wide::new(superblock.end.low.get().max(first_free));
        (superblock.first_free, superblock.root) = (Wide::new(first_free), Wide::new(root.0));
        superblock.set_journal(journal);
        superblock.unmounted.set(0);
        superblock.seal(crc);
        self.fs.commit().await
    }

    /// Takes the first journal that lies right after its i-node.
    async fn take_journal(&mut self, record: &Record) -> Result {
        let mut pieces = self.fs.inodes.walk(record.inode, CURRENT).await?;
        let has_data = self.fs.inodes.head(record.inode).await?.mime_type().sub.ends_with(b"-data");
        let store = self.fs.store();
        let journal = pieces.next(store).await?.unwrap_or_default().run;
        if !store.has_journal() && record.names_itself && journal.start == record.inode.sector() + 1
        {
            let mut layout = store.layout();
            layout.features.set(Features::JOURNAL_DATA, has_data);
            store.set_geometry(Geometry { layout, journal, ..store.geometry() });
        }
        Ok(())
    }
}
