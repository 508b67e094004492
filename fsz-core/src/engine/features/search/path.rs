//! A path that is put together in a lent buffer.

use super::prelude::*;

/// Each name has a slash before it, so the root is empty.
pub(crate) struct PathBuffer<'b> {
    bytes: &'b mut [u8],
    length: usize,
}

impl<'b> PathBuffer<'b> {
    pub fn new(bytes: &'b mut [u8]) -> Self {
        Self { bytes, length: 0 }
    }

    pub fn get(&self) -> &[u8] {
        head(self.bytes, self.length)
    }

    /// Without the first slash, as the search index stores it.
    #[cfg(feature = "search-index")]
    pub fn relative(&self) -> &[u8] {
        tail(self.get(), 1)
    }

    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    pub fn extend(&mut self, bytes: &[u8]) -> Result {
        let end = self.length.saturating_add(bytes.len());
        copy(self.bytes.get_mut(self.length..end).ok_or(ErrorCode::PathTooLong)?, bytes);
        self.length = end;
        Ok(())
    }

    pub fn push(&mut self, name: &[u8]) -> Result {
        self.extend(b"/").and_then(|()| self.extend(name))
    }
}
