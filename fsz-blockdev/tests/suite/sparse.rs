//! The sparse disk against a plain one.

use fsz_blockdev::blocking::WriteDevice;
use fsz_blockdev::testing::SparseDisk;
use fsz_blockdev::{BlockNumber, BlockSize, RamDisk};

use crate::support::{Random, noise};

#[test]
fn forks_agree_with_plain_copies() {
    let mut random = Random::new(1);
    let image = noise(0, 64 * 512);
    let mut pairs = vec![(SparseDisk::from_bytes(BlockSize::MIN, &image), RamDisk::new(image))];
    for seed in 1..3000 {
        let index = pairs.len().saturating_sub(1 + random.below(3) as usize);
        let (sparse, plain) = &mut pairs[index];
        let (first, len) = (BlockNumber(random.below(66)), 512 * (1 + random.below(3) as usize));
        let data = if random.below(4) == 0 { vec![0; len] } else { noise(seed, len) };
        assert_eq!(sparse.write(first, &data), plain.write(first, &data));
        if random.below(8) == 0 {
            let pair = (sparse.fork(), plain.clone());
            pairs.push(pair);
        }
    }
    for (sparse, plain) in pairs {
        assert_eq!(sparse.to_vec().unwrap(), plain.as_bytes());
        let blocks = (0..).map(BlockNumber).zip(plain.as_bytes().chunks(512));
        assert!(sparse.blocks().eq(blocks.filter(|(_, block)| *block != [0; 512])));
    }
}
