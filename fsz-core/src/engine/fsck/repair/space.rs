//! Making the free space what nothing owns, not even an i-node that has lost its name.
//!
//! Unowned sectors are neither free, nor held by an i-node that has a name or has lost it. They are
//! what destroyed i-nodes held, so a guess at a mapping must stay among them.

use super::*;

/// A position among the unowned sectors.
#[derive(Default)]
pub(super) struct Unowned {
    /// `None` unless the ownership map is its own.
    windows: Option<Windows>,
    last: SectorNumber,
}

impl Unowned {
    /// For when something else has used the ownership map.
    pub fn forget_map(&mut self) {
        self.windows = None;
    }
}

/// Frees the sectors that mkbootimg left neither in use nor free. There must be no orphans.
#[bisync]
pub(crate) async fn free_spares(
    fs: &mut Fs<'_, impl WriteDevice>,
    scratch: &mut Scratch<'_>,
) -> Result {
    let mut windows = Windows::default();
    while windows.next(fs, scratch).await?.is_some() {
        free_all(fs, &scratch.owners, Owner::Spare).await?;
    }
    Ok(())
}

#[bisync]
async fn free_all(
    fs: &mut Fs<'_, impl WriteDevice>,
    map: &OwnershipMap<'_>,
    owner: Owner,
) -> Result {
    let mut from = SectorNumber(0);
    while let Some(run) = map.next_run(owner, from, fs.allocator.first_free()) {
        fs.free(run).await?;
        fs.commit_if_full().await?;
        from = run.end();
    }
    fs.commit().await
}

#[bisync]
impl<D: WriteDevice> Repairer<'_, '_, '_, D> {
    /// After this, sectors can be allocated. A sound free list is kept, because what it lists need
    /// not be searched for lost files.
    pub(super) async fn rebuild_free_space(&mut self) -> Result {
        let list = unless_damaged(self.fs.allocator.list(&mut self.fs.inodes).await)?;
        let is_native = list.is_some_and(|list| {
            list.is_none_or(|list| list.extents.is_plain_tree() && !list.is_versioned)
        });
        if is_native && self.find_strays().await? && self.free_unowned().await? {
            return Ok(());
        }
        self.drop_free_list().await?;
        if self.free_unowned().await? {
            return Ok(());
        }
        Err(self
            .fs
            .inodes
            .store
            .corrupt(Structure::FreeList, self.fs.allocator.free_list().sector()))
    }

    /// What it listed may hold strays too.
    pub(super) async fn drop_free_list(&mut self) -> Result {
        self.mender().set_special_inode(Role::FreeList, InodeNumber::NONE).await?;
        self.find_strays().await.map(drop)
    }

    /// Sets where the strays lie. Returns false if the free list is damaged.
    pub(super) async fn find_strays(&mut self) -> Result<bool> {
        self.strays = 0..0;
        let mut windows = Windows::default();
        while let Some(mapped) = windows.next(self.fs, self.scratch).await? {
            if mapped.leads.free_list {
                return Ok(false);
            }
            self.mender().raise_top(mapped.used_end).await?;
            let window = self.scratch.owners.window();
            let mut sector = window.start;
            while sector < window.end().min(self.fs.allocator.first_free()) {
                if let Some(record) = self.stray_at(sector).await?
                    && self.mender().take_in(&record).await?
                {
                    let first = if self.strays.is_empty() { sector.0 } else { self.strays.start };
                    self.strays = first..(sector + 1).0;
                }
                sector += 1;
            }
        }
        Ok(true)
    }

    /// Returns false if the free list turns out to list what a stray holds.
    async fn free_unowned(&mut self) -> Result<bool> {
        let mut windows = Windows::default();
        while let Some(mapped) = windows.next(self.fs, self.scratch).await? {
            if mapped.leads.free_list || !self.mark_strays().await? {
                return Ok(false);
            }
            free_all(self.fs, &self.scratch.owners, Owner::Nobody).await?;
            free_all(self.fs, &self.scratch.owners, Owner::Spare).await?;
        }
        Ok(true)
    }

    pub(super) async fn next_unowned(
        &mut self,
        cursor: &mut Unowned,
    ) -> Result<Option<SectorNumber>> {
        loop {
            if cursor.windows.is_some()
                && let Some(sector) = self.scratch.owners.find(Owner::Nobody, cursor.last + 1)
            {
                cursor.last = sector;
                return Ok(Some(sector).filter(|&sector| sector < self.fs.allocator.first_free()));
            }
            if cursor.windows.get_or_insert_default().next(self.fs, self.scratch).await?.is_none() {
                return Ok(None);
            }
            self.mark_strays().await?;
        }
    }

    pub(super) async fn count_unowned(&mut self) -> Result<u64> {
        let (mut cursor, mut count) = (Unowned::default(), 0u64);
        while self.next_unowned(&mut cursor).await?.is_some() {
            count = count.plus(1);
        }
        Ok(count)
    }

    /// Whether the sector of `inode` and all of `mapping` are unowned, and none comes twice.
    pub(super) async fn is_unowned(
        &mut self,
        inode: InodeNumber,
        mapping: Mapping,
    ) -> Result<bool> {
        let mut windows = Windows::default();
        while windows.next(self.fs, self.scratch).await?.is_some() {
            self.mark_strays().await?;
            let mut pieces = Walk::new(self.fs.store(), inode, mapping, 0);
            let mut next = Some(inode.run());
            while let Some(run) = next {
                if run.end() > self.fs.allocator.first_free()
                    || self.scratch.owners.claim(run, Owner::Content, 1).is_some()
                {
                    return Ok(false);
                }
                next = pieces.next(self.fs.store()).await?.map(|piece| piece.run);
            }
        }
        Ok(true)
    }
}
