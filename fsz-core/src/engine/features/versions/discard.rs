//! Freeing what only one version holds.
//!
//! A version is discarded by making its record void. What it maps is then space past its size,
//! which is trimmed like any other, in as many transactions as that takes.

use super::*;

#[bisync]
impl<D: WriteDevice> Versions<'_, '_, D> {
    /// Discards the versions of these ages at once, and what the file maps past its size.
    pub(super) async fn discard_versions(
        &mut self,
        file: &mut Inode,
        ages: RangeInclusive<u8>,
    ) -> Result {
        self.void_versions(file.number(), ages).await?;
        let keep = self.fs.store().sectors_for(file.size);
        Content::of(self.fs, file).trim(keep).await
    }

    async fn void_versions(&mut self, inode: InodeNumber, ages: RangeInclusive<u8>) -> Result {
        for age in ages {
            let record = self.fs.inodes.head(inode).await?.version_aged(age);
            let Version { sector, flags, .. } = *record;
            if !record.is_void() {
                let void = Version { sector, flags, ..Version::new_zeroed() };
                self.set_record(inode, age, &void).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn set_record(
        &mut self,
        inode: InodeNumber,
        age: u8,
        record: &Version,
    ) -> Result {
        self.fs.inodes.forget_cached();
        self.fs.inodes.handles.revoke(inode.aged(age));
        let field = field::aged(field::ROOT, age);
        self.fs.inodes.patch(inode, field, record.as_bytes(), Change::Atomic).await
    }

    /// Frees the void versions, after making `all` void if asked to. Returns whether the current
    /// one has tables of its own: only an edit gives it those, and only that leaves anything to trim.
    pub async fn free_void_versions(&mut self, file: &mut Inode, all: bool) -> Result<bool> {
        if all {
            self.void_versions(file.number(), OLD_AGES).await?;
        }
        for age in OLD_AGES.rev() {
            let record = self.fs.inodes.head(file.number()).await?.version_aged(age);
            if record.is_void() && !is_zero(record.as_bytes()) {
                let mut void = self.fs.inodes.recorded(file, age).await?;
                self.dismantle(&mut void).await?;
                file.extents.recount(void.extents.sectors(), file.extents.sectors());
            }
        }
        let mut walk = file.walk(&self.fs.inodes.store);
        Ok(next_shared_table(&mut self.fs.inodes, file, &mut walk).await?.is_none())
    }

    /// Puts a copy, or a hole, in the place of the table that `walk` is at.
    pub(super) async fn replace_table(
        &mut self,
        file: &mut Inode,
        walk: &mut Walk,
        new: SectorNumber,
    ) -> Result {
        walk.replace_table(self.fs.store(), new).await?;
        file.extents.set_mapping(walk.mapping());
        self.fs.inodes.save(file).await
    }

    async fn dismantle(&mut self, void: &mut Inode) -> Result {
        // All that lies below a shared table is shared too.
        let mut walk = void.walk(&self.fs.inodes.store);
        while next_shared_table(&mut self.fs.inodes, void, &mut walk).await?.is_some() {
            self.replace_table(void, &mut walk, SectorNumber::HOLE).await?;
            Content::of(self.fs, void).commit_if_full().await?;
        }
        Content::of(self.fs, void).trim_runs(0).await?;
        let root = Content::of(self.fs, void).let_go_of_root().await?;
        self.set_record(void.number(), void.age, &Version::new_zeroed()).await?;
        self.fs.inodes.set_field(void.number(), field::SECTORS, void.extents.sectors()).await?;
        self.fs.free(root).await?;
        Content::of(self.fs, void).commit_if_full().await
    }
}
