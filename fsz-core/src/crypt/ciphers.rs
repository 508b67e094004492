//! The two ciphers. Each works on whole sectors, of which the last may be cut short at a block.

use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use aes::{Aes256Dec, Aes256Enc, Block};
use zeroize::Zeroizing;

use super::Key;
use super::key::{hash, xor};
use crate::Cipher;
use crate::bytes::{copy, tail};
use crate::disk::{SectorNumber, SectorSize};

#[derive(Clone, Copy)]
enum Direction {
    Encipher,
    Decipher,
}

impl Key {
    pub fn encipher(&self, first: SectorNumber, size: SectorSize, bytes: &mut [u8]) {
        self.apply(Direction::Encipher, first, size, bytes);
    }

    pub fn decipher(&self, first: SectorNumber, size: SectorSize, bytes: &mut [u8]) {
        self.apply(Direction::Decipher, first, size, bytes);
    }

    fn apply(&self, direction: Direction, first: SectorNumber, size: SectorSize, bytes: &mut [u8]) {
        let (key, mut number) = (self.bytes(), first);
        for sector in bytes.chunks_mut(size.bytes()) {
            match self.lock.cipher {
                Cipher::Sha256 => sha_chain(&key, number, sector),
                Cipher::Aes256 => aes_cbc(&key, direction, sector),
            }
            number += 1;
        }
    }
}

fn sha_chain(key: &[u8; 32], number: SectorNumber, sector: &mut [u8]) {
    let [low @ .., _, _, _, _] = number.0.to_le_bytes();
    let mut chain = Zeroizing::new(*key);
    for part in sector.chunks_mut(key.len()) {
        chain = hash(chain.as_slice(), &low);
        xor(part, &chain);
        xor(part, key);
    }
}

fn aes_cbc(key: &[u8; 32], direction: Direction, sector: &mut [u8]) {
    let mut vector = Zeroizing::new([0; 16]);
    copy(vector.as_mut_slice(), tail(key, usize::from(key[0] & 15)));
    let (key, vector) = (key.into(), (&*vector).into());
    let (blocks, _) = Block::slice_as_chunks_mut(sector);
    match direction {
        Direction::Encipher => cbc::Encryptor::<Aes256Enc>::new(key, vector).encrypt_blocks(blocks),
        Direction::Decipher => cbc::Decryptor::<Aes256Dec>::new(key, vector).decrypt_blocks(blocks),
    }
}
