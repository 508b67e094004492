//! The fs-verity digest: a Merkle tree of SHA-256 over 4,096-byte blocks, without salt.

use std::io;

use sha2::{Digest as _, Sha256};

use crate::host::sparse::expand;
use crate::{Chunk, ChunkSink};

pub type Digest = [u8; 32];

const BLOCK: usize = 4096;

/// Passes what `source` streams on to `sink`, and returns its digest.
pub fn digest(
    source: impl FnOnce(ChunkSink<'_>) -> io::Result<()>,
    sink: ChunkSink<'_>,
) -> io::Result<Digest> {
    let (mut tree, mut size) = (MerkleTree::default(), 0);
    source(&mut |chunk: Chunk<'_>| {
        sink(chunk)?;
        size += chunk.size();
        expand(chunk, |bytes| {
            tree.append(0, bytes);
            Ok(())
        })
    })?;
    // The kernel's `fsverity_descriptor`: version 1, algorithm 1, log2 of the block size.
    let mut descriptor = [0; 256];
    descriptor[..3].copy_from_slice(&[1, 1, BLOCK.ilog2() as u8]);
    descriptor[8..16].copy_from_slice(&size.to_le_bytes());
    descriptor[16..48].copy_from_slice(&tree.root());
    Ok(Sha256::digest(descriptor).into())
}

/// The last block of each level, with the content at level 0.
#[derive(Default)]
struct MerkleTree(Vec<Vec<u8>>);

impl MerkleTree {
    fn append(&mut self, level: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if level == self.0.len() {
                self.0.push(Vec::with_capacity(BLOCK));
            }
            // A full block waits for more to follow, since the only block of a level is the root.
            if self.0[level].len() == BLOCK {
                let hash = self.close(level);
                self.append(level + 1, &hash);
            }
            let (now, later) = bytes.split_at(bytes.len().min(BLOCK - self.0[level].len()));
            self.0[level].extend_from_slice(now);
            bytes = later;
        }
    }

    fn close(&mut self, level: usize) -> Digest {
        let block = &mut self.0[level];
        block.resize(BLOCK, 0);
        let hash = Sha256::digest(&block).into();
        block.clear();
        hash
    }

    fn root(mut self) -> Digest {
        let (mut hash, mut level) = (Digest::default(), 0);
        while level < self.0.len() {
            hash = self.close(level);
            level += 1;
            if level < self.0.len() {
                self.append(level, &hash);
            }
        }
        hash
    }
}
