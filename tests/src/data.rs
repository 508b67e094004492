//! Test content.

/// `length` bytes that differ in every block and for every seed, so that misplaced data shows.
pub fn pattern(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
