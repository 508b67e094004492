//! A medium that is only read. What is written to it is kept in a temporary file.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, BlockSize, Device};
use fsz_tree::os::FileExt;

use super::Medium;
use super::spool::Source;

pub struct Aside<M = Source> {
    medium: M,
    /// The blocks that were written, each with its offset in `store`.
    changed: BTreeMap<u64, u64>,
    store: Option<File>,
    /// While it is there, a block that cannot be read is noted in it and counts as zeros.
    unreadable: Option<BTreeSet<u64>>,
}

impl<M: Medium> Aside<M> {
    pub fn new(medium: M) -> Self {
        Self { medium, changed: BTreeMap::new(), store: None, unreadable: None }
    }

    pub fn changed_bytes(&self) -> u64 {
        (self.changed.len() * self.block_size().bytes()) as u64
    }

    /// Has a repair take a block that cannot be read for a destroyed one, and go on.
    pub fn pass_over_errors(&mut self) {
        self.unreadable = Some(BTreeSet::new());
    }

    /// Ends that, so that no zeros pass for content. Returns how many blocks could not be read.
    pub fn report_errors(&mut self) -> usize {
        self.unreadable.take().map_or(0, |blocks| blocks.len())
    }

    fn read_block(&mut self, at: u64, block: &mut [u8]) -> io::Result<()> {
        if let (Some(&offset), Some(store)) = (self.changed.get(&at), &self.store) {
            return store.read_exact_at(block, offset).map_err(in_store);
        }
        let Some(unreadable) = &mut self.unreadable else {
            return self.medium.read(BlockNumber(at), block);
        };
        // Each new try costs a failing card seconds, and wears it further.
        if unreadable.contains(&at) || self.medium.read(BlockNumber(at), block).is_err() {
            unreadable.insert(at);
            block.fill(0);
        }
        Ok(())
    }
}

fn in_store(cause: io::Error) -> io::Error {
    io::Error::other(format!("temporary file: {cause}"))
}

impl<M: Medium> Device for Aside<M> {
    type Error = io::Error;

    fn block_size(&self) -> BlockSize {
        self.medium.block_size()
    }

    fn block_count(&self) -> u64 {
        self.medium.block_count()
    }
}

impl<M: Medium> ReadDevice for Aside<M> {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> io::Result<()> {
        let size = self.block_size().bytes();
        let blocks = first.0..first.0.saturating_add((buffer.len() / size) as u64);
        let is_plain = self.changed.range(blocks.clone()).next().is_none()
            && self.unreadable.as_ref().is_none_or(|it| it.range(blocks.clone()).next().is_none());
        if is_plain {
            let outcome = self.medium.read(first, buffer);
            if outcome.is_ok() || self.unreadable.is_none() {
                return outcome;
            }
        }
        blocks.zip(buffer.chunks_mut(size)).try_for_each(|(at, block)| self.read_block(at, block))
    }
}

impl<M: Medium> WriteDevice for Aside<M> {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> io::Result<()> {
        let size = self.block_size().bytes();
        let store = match &self.store {
            Some(store) => store,
            None => self.store.insert(tempfile::tempfile().map_err(in_store)?),
        };
        for (at, block) in (first.0..).zip(data.chunks(size)) {
            let end = (self.changed.len() * size) as u64;
            store.write_all_at(block, *self.changed.entry(at).or_insert(end)).map_err(in_store)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Eight blocks, each full of its number. Block 2 cannot be read.
    struct Failing {
        failures: usize,
    }

    impl Device for Failing {
        type Error = io::Error;

        fn block_size(&self) -> BlockSize {
            BlockSize::MIN
        }

        fn block_count(&self) -> u64 {
            8
        }
    }

    impl ReadDevice for Failing {
        fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> io::Result<()> {
            for (at, block) in (first.0..).zip(buffer.chunks_mut(512)) {
                if at == 2 {
                    self.failures += 1;
                    return Err(io::Error::other("medium error"));
                }
                block.fill(at as u8);
            }
            Ok(())
        }
    }

    fn blocks_1_to_4(aside: &mut Aside<Failing>) -> io::Result<Vec<u8>> {
        let mut buffer = [0xAA; 4 * 512];
        aside.read(BlockNumber(1), &mut buffer)?;
        Ok(buffer.into_iter().step_by(512).collect())
    }

    #[test]
    fn an_unreadable_block_is_zeros_only_on_request_and_until_it_is_written() {
        let mut aside = Aside::new(Failing { failures: 0 });
        aside.pass_over_errors();
        assert_eq!(blocks_1_to_4(&mut aside).unwrap(), [1, 0, 3, 4]);
        let failures = aside.medium.failures;
        assert_eq!(blocks_1_to_4(&mut aside).unwrap(), [1, 0, 3, 4]);
        assert_eq!((aside.medium.failures, aside.report_errors()), (failures, 1));
        assert!(blocks_1_to_4(&mut aside).is_err());
        for value in [7, 9] {
            aside.write(BlockNumber(2), &[value; 1024]).unwrap();
        }
        assert_eq!(blocks_1_to_4(&mut aside).unwrap(), [1, 9, 9, 4]);
        assert_eq!(aside.changed_bytes(), 1024);
    }
}
