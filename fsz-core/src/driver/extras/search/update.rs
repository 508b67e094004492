//! Keeping the search index right.

use super::super::super::map::field;
use super::super::super::volume::{Result, Volume};
use super::super::super::{Driver, WriteDevice, bisync};
use super::super::anchor::Anchor;
use super::STALE;
use crate::disk::{InodeNumber, MimeType, Name};
use crate::error::{Fault, Outcome};
use crate::state::{IndexChange, PathBuffer};
use crate::{Attributes, MAX_PATH_LEN, NewNode};

#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Builds the search index, anew if there is one, or removes it.
    ///
    /// Every change to a name or a type then updates it, with 4 KiB more stack. If that finds no
    /// space, the change stands, and [`find`](Self::find) reads the tree until a later one does.
    pub async fn set_search_index(&mut self, on: bool) -> Result<(), D> {
        change!(self.driver, self.driver.set_search_index(on).await)
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn set_search_index(&mut self, on: bool) -> Outcome {
        let old = self.search_index().await?.map(|(index, _)| index);
        if old.is_none() && !on {
            return Ok(());
        }
        self.activate().await?;
        let index = match old {
            Some(index) => index,
            None => InodeNumber(self.allocate_sector().await?.0),
        };
        if old.is_none() {
            let private = Attributes::new().mode(0o700);
            self.write_new_node(index, MimeType::INDEX, NewNode::Directory, &private).await?;
        }
        self.set_field(index, field::ACCESSED, STALE).await?;
        self.commit_anchored(Anchor::SearchIndex, index).await?;
        self.header.has_search_index = true;
        let failure = if on { self.refresh_index(index, true).await? } else { None };
        if !on || (failure.is_some() && old.is_none()) {
            self.remove_lists(index).await?;
            let node = self.node(index).await?;
            self.doom(node.inode, node.sectors).await?;
            self.commit_anchored(Anchor::SearchIndex, InodeNumber(0)).await?;
            self.header.has_search_index = false;
        }
        failure.map_or(Ok(()), Err)
    }

    /// Says that a name leads to `new` in place of `old`. Either may be 0.
    pub(crate) async fn tell_index_of_entry(
        &mut self,
        directory: InodeNumber,
        &name: &Name,
        old: InodeNumber,
        new: InodeNumber,
    ) -> Outcome {
        if old.0 != 0 {
            self.tell_index(IndexChange::Unnamed { inode: old, directory, name }).await?;
        }
        if new.0 != 0 {
            self.tell_index(IndexChange::Named { inode: new, directory, name }).await?;
        }
        Ok(())
    }

    /// Marks the index stale in the open transaction, which makes `change`.
    pub(crate) async fn tell_index(&mut self, change: IndexChange) -> Outcome {
        if !self.header.has_search_index {
            return Ok(());
        }
        let Some((index, is_stale)) = self.search_index().await? else { return Ok(()) };
        let indexing = &mut self.indexing;
        match change {
            IndexChange::Named { directory, .. } | IndexChange::Unnamed { directory, .. }
                if directory == index => {}
            _ if is_stale && indexing.changes.is_empty() => {
                indexing.wants_rebuild = !indexing.has_given_up;
            }
            _ => {
                indexing.wants_rebuild |= indexing.changes.push(change).is_err();
                self.set_field(index, field::ACCESSED, STALE).await?;
            }
        }
        Ok(())
    }

    /// Brings the index up to date with a call that has been committed. One that failed has
    /// either undone the mark too, or left the index stale.
    pub(crate) async fn update_index(&mut self, has_succeeded: bool) -> Outcome {
        let rebuild = core::mem::take(&mut self.indexing.wants_rebuild) && has_succeeded;
        if !has_succeeded {
            self.indexing.changes.clear();
        }
        if rebuild || !self.indexing.changes.is_empty() {
            // If the changes are dropped, the next one finds the index stale and rebuilds it.
            let index = self.anchored(Anchor::SearchIndex).await;
            if let Some(index) = index.inspect_err(|_| self.indexing.changes.clear())? {
                self.refresh_index(index, rebuild).await?;
            }
        }
        Ok(())
    }

    /// Rebuilds an index that is stale, if that can be done.
    pub(crate) async fn mend_index(&mut self) -> Outcome {
        if !self.header.has_search_index {
            return Ok(());
        }
        match self.search_index().await {
            Ok(Some((index, true))) => self.refresh_index(index, true).await.map(drop),
            Err(Fault::Device) => Err(Fault::Device),
            _ => Ok(()),
        }
    }

    /// Updates a stale index. Returns why it stays stale, if the volume is usable all the same.
    #[inline(never)]
    async fn refresh_index(&mut self, index: InodeNumber, rebuild: bool) -> Outcome<Option<Fault>> {
        let mut buffer = [0; MAX_PATH_LEN + 1];
        let outcome = self.apply_changes(index, rebuild, &mut PathBuffer::new(&mut buffer)).await;
        self.indexing.changes.clear();
        self.indexing.has_given_up = rebuild && outcome.is_err_and(|fault| fault != Fault::Device);
        match outcome {
            Ok(()) => {}
            // These stop the work between two of its steps.
            Err(Fault::NoSpace | Fault::PathTooLong) => self.commit().await?,
            Err(kind) if kind == Fault::Device || !self.roll_back() => return Err(kind),
            Err(_) => warn!("the search index cannot be updated"),
        }
        Ok(outcome.err())
    }
}
