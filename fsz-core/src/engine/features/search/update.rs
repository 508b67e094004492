//! Keeping the search index right.

use super::*;

#[derive(Clone, Copy)]
pub(crate) enum IndexChange {
    /// The name leads to `new` in place of `old`. Either may be none.
    Entry {
        directory: InodeNumber,
        name: Name,
        old: InodeNumber,
        new: InodeNumber,
    },
    Retyped {
        inode: InodeNumber,
        old: Mime,
    },
}

/// What the index has yet to hear of.
#[derive(Default)]
pub(crate) struct Indexing {
    /// What the present call did to a current index. A rename changes two entries.
    pub(super) changes: heapless::Vec<IndexChange, 2, u8>,
    pub(super) wants_rebuild: bool,
    /// A rebuild failed. Trying again at every change would read the whole tree each time.
    pub(super) has_given_up: bool,
    /// The start of the path that was used last. Finding a directory elsewhere takes a search.
    pub(super) last_path: heapless::Vec<u8, 60, u8>,
}

#[bisync]
impl<D: WriteDevice> Index<'_, '_, D> {
    pub async fn set_search_index(&mut self, on: bool) -> Result {
        let old = search_index(&mut self.fs.inodes).await?.map(|(index, _)| index);
        if old.is_none() && !on {
            return Ok(());
        }
        activate(self.fs).await?;
        let index = match old {
            Some(index) => index,
            None => InodeNumber(self.fs.allocate_sector().await?.0),
        };
        if old.is_none() {
            let private = Attributes::new().mode(0o700);
            let directory = NewInode::empty(NewNode::Directory, &private);
            directory.write(&mut self.fs.inodes, index, MimeType::INDEX).await?;
        }
        self.fs.inodes.set_field(index, field::ACCESSED, STALE).await?;
        self.commit_index(index).await?;
        let failure = if on { self.refresh_index(index, true).await? } else { None };
        if !on || (failure.is_some() && old.is_none()) {
            Lists::of(self.fs, index).remove_all().await?;
            let file = *self.fs.inodes.take(index).await?;
            self.fs.add_orphan(&file).await?;
            self.commit_index(InodeNumber::NONE).await?;
        }
        failure.map_or(Ok(()), Err)
    }

    /// Commits the open transaction and points the superblock at `index`, both or neither.
    async fn commit_index(&mut self, index: InodeNumber) -> Result {
        self.fs.inodes.special.has_search_index = index != InodeNumber::NONE;
        self.fs.commit_with(&|superblock| superblock.search_index = Wide::new(index.0)).await
    }

    /// Marks the index stale in the open transaction, which makes `change`.
    pub async fn tell_index(&mut self, change: IndexChange) -> Result {
        if !self.fs.inodes.special.has_search_index {
            return Ok(());
        }
        let Some((index, is_stale)) = search_index(&mut self.fs.inodes).await? else {
            return Ok(());
        };
        let indexing = &mut self.fs.features.indexing;
        if is_stale && indexing.changes.is_empty() {
            indexing.wants_rebuild = !indexing.has_given_up;
            return Ok(());
        }
        indexing.wants_rebuild |= indexing.changes.push(change).is_err();
        self.fs.inodes.set_field(index, field::ACCESSED, STALE).await
    }

    /// Brings the index up to date with a call that has been committed. One that failed has
    /// either undone the mark too, or left the index stale.
    pub async fn update_index(&mut self, has_succeeded: bool) -> Result {
        let indexing = &mut self.fs.features.indexing;
        let rebuild = core::mem::take(&mut indexing.wants_rebuild);
        let is_due = has_succeeded && (rebuild || !indexing.changes.is_empty());
        let result = if is_due { self.mend_index(rebuild).await } else { Ok(()) };
        // If they were not applied, the next change finds the index stale and rebuilds it.
        self.fs.features.indexing.changes.clear();
        result
    }

    /// Updates an index that is stale, or rebuilds it, if that can be done.
    pub async fn mend_index(&mut self, rebuild: bool) -> Result {
        if !self.fs.inodes.special.has_search_index {
            return Ok(());
        }
        match search_index(&mut self.fs.inodes).await {
            Ok(Some((index, true))) => self.refresh_index(index, rebuild).await.map(drop),
            Err(ErrorCode::Device) => Err(ErrorCode::Device),
            _ => Ok(()),
        }
    }

    /// Updates a stale index. Returns why it stays stale, if the volume is usable all the same.
    #[inline(never)]
    async fn refresh_index(
        &mut self,
        index: InodeNumber,
        rebuild: bool,
    ) -> Result<Option<ErrorCode>> {
        let result = Lists::of(self.fs, index).catch_up(rebuild).await;
        self.fs.features.indexing.has_given_up =
            rebuild && result.is_err_and(|code| code != ErrorCode::Device);
        match result {
            Ok(()) => {}
            // These stop the work between two of its steps.
            Err(ErrorCode::NoSpace | ErrorCode::PathTooLong) => self.fs.commit().await?,
            Err(code) if code == ErrorCode::Device || !self.fs.roll_back() => return Err(code),
            Err(_) => log!(warn, "the search index cannot be updated"),
        }
        Ok(result.err())
    }
}
