//! Finding files by their type.

use super::*;

/// # Searching
#[bisync]
impl<D: ReadDevice> Volume<'_, D> {
    /// Calls `visit` with the i-node and the path of each name of a file of this type, in no
    /// particular order. Without a search index, it reads every i-node.
    ///
    /// Paths are put together in `buffer`. A longer one is
    /// [`PathTooLong`](crate::ErrorKind::PathTooLong), also if it was only on the way.
    pub async fn find(
        &mut self,
        mime: &Mime,
        buffer: &mut [u8],
        mut visit: impl FnMut(InodeNumber, &[u8]),
    ) -> Reply<(), D> {
        let path = &mut PathBuffer::new(buffer);
        query!(self, fs => Index::of(fs).find_by_type(mime, path, &mut visit).await)
    }

    /// Whether the volume has a search index.
    pub fn has_search_index(&self) -> bool {
        self.fs.inodes.special.has_search_index
    }
}

#[cfg(feature = "search-index")]
#[bisync]
impl<D: WriteDevice> Volume<'_, D> {
    /// Builds the search index, anew if there is one, or removes it.
    ///
    /// Every change to a name or a type then updates it, with 4 KiB more stack. If that finds no
    /// space, the change stands, and [`find`](Self::find) reads the tree until a later one does.
    pub async fn set_search_index(&mut self, on: bool) -> Reply<(), D> {
        change!(self, Needs::NoOrphans, fs => Index::of(fs).set_search_index(on).await)
    }
}
