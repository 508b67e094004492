//! A block as it is stored: compressed with Snappy, then encrypted under its own hash.

use std::io;

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};

use crate::error::invalid;

pub const BLOCK_SIZE: usize = 512 * 1024;
/// Well above what a block grows to when it does not compress.
pub const MAX_BLOB_SIZE: u64 = 2 * BLOCK_SIZE as u64;

/// A block's hash is its key, and a blob's hash is its id.
pub type Hash = [u8; 32];

pub fn hash(bytes: &[u8]) -> Hash {
    let digest = blake2b_simd::Params::new().hash_length(size_of::<Hash>()).hash(bytes);
    std::array::from_fn(|index| digest.as_bytes()[index])
}

pub fn seal(block: &[u8], key: &Hash) -> io::Result<Vec<u8>> {
    let compressed = snap::raw::Encoder::new().compress_vec(block)?;
    let blob = Aes256Gcm::new(key.into()).encrypt(&nonce(key).into(), &compressed[..]);
    blob.map_err(|_| invalid("a block cannot be encrypted"))
}

pub fn open(blob: &[u8], key: &Hash) -> io::Result<Vec<u8>> {
    let compressed = Aes256Gcm::new(key.into()).decrypt(&nonce(key).into(), blob);
    let compressed = compressed.map_err(|_| invalid("the key does not decrypt the blob"))?;
    if snap::raw::decompress_len(&compressed)? > BLOCK_SIZE {
        return Err(invalid("the block is larger than 512 KiB"));
    }
    Ok(snap::raw::Decoder::new().decompress_vec(&compressed)?)
}

fn nonce(key: &Hash) -> [u8; 12] {
    std::array::from_fn(|index| key[index])
}
