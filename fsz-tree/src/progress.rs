//! Telling the caller how far a long copy has come.

use std::io;

use crate::{Chunk, ChunkSink, File};

/// Work done so far. [`Tree::total`](crate::Tree::total) is where a writer ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Entries, the root included.
    pub entries: u64,
    /// Bytes of file content, holes included.
    pub bytes: u64,
}

/// Called after every entry and every chunk. `&mut |_| {}` ignores them.
pub type OnProgress<'a> = &'a mut dyn FnMut(Progress);

pub(crate) struct Meter<'a> {
    done: Progress,
    report: OnProgress<'a>,
}

impl<'a> Meter<'a> {
    pub fn new(report: OnProgress<'a>) -> Self {
        Self { done: Progress::default(), report }
    }

    pub fn count_entry(&mut self) {
        self.done.entries += 1;
        (self.report)(self.done);
    }

    pub fn count_bytes(&mut self, bytes: u64) {
        self.done.bytes = self.done.bytes.saturating_add(bytes);
        (self.report)(self.done);
    }

    /// Streams a file and counts its bytes.
    pub fn stream(&mut self, file: &File<'_>, sink: ChunkSink<'_>) -> io::Result<()> {
        file.stream(&mut |chunk: Chunk<'_>| {
            sink(chunk)?;
            self.count_bytes(chunk.size());
            Ok(())
        })
    }
}
