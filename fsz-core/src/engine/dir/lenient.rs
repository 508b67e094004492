//! Reading a directory that may be damaged.

use super::*;

#[bisync]
impl Directory {
    /// Takes whatever an i-node maps for a directory. Nothing is verified, and it is not for edits.
    pub async fn lenient(
        inodes: &mut Inodes<'_, impl ReadDevice>,
        number: InodeNumber,
    ) -> Result<Self> {
        let walk = inodes.walk(number, CURRENT).await?;
        let inode = Inode::new(walk.cursor());
        Ok(Self::unread(&Inode { kind: FileKind::Directory, size: walk.size(), ..inode }))
    }

    /// The first slot from `slot` on that is mapped, and where it lies.
    pub async fn next_mapped(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        mut slot: usize,
    ) -> Result<Option<(usize, ByteOffset)>> {
        if slot < self.slots() && !self.inode.is_inline() {
            let end = store.sectors_for(self.inode.size).min(store.readable_end().0);
            let wanted = store.whole_sectors(bytes_in(slot))..end;
            let found = self.inode.extents.next_mapped(store, wanted).await?;
            slot = found.map_or(usize::MAX, |(index, _)| slot.max(slots_in(store.bytes_in(index))));
        }
        if slot >= self.slots() {
            return Ok(None);
        }
        Ok(Some((slot, self.slot_offset(store, slot).await?)))
    }
}
