//! Reading a fuzzer's bytes as damage to a sample.

use std::ops::Range;
use std::sync::LazyLock;

use crate::fence::BLOCK;

/// The byte that samples fill their files with. Damage is not wasted on it.
pub const FILLER: u8 = 0x55;

/// Helps to understand a finding.
static SHOWS_DAMAGE: LazyLock<bool> =
    LazyLock::new(|| std::env::var_os("FSZ_SHOW_DAMAGE").is_some());

const WORD: usize = size_of::<u64>();

/// One edit or one call. All have the same length, so that a fuzzer can splice inputs.
pub type Record = [u8; 6];

/// The first record of an input, which holds its settings, and the others.
pub fn records(input: &[u8]) -> (Record, &[Record]) {
    input
        .as_chunks()
        .0
        .split_first()
        .map_or((Record::default(), &[]), |(first, rest)| (*first, rest))
}

/// Sound bytes, and where damage to them is likely to matter.
pub struct Sample {
    bytes: Vec<u8>,
    /// The words that say something, and their neighbours.
    spots: Vec<usize>,
}

impl Sample {
    pub fn new(bytes: Vec<u8>) -> Self {
        let (words, _) = bytes.as_chunks::<WORD>();
        let says_something =
            |word: &[u8; WORD]| word.iter().any(|byte| ![0, FILLER].contains(byte));
        let is_spot = |&index: &usize| {
            words[index.saturating_sub(3)..words.len().min(index + 2)].iter().any(says_something)
        };
        let spots = (0..words.len()).filter(is_spot).map(|index| index * WORD).collect();
        Self { bytes, spots }
    }

    /// Aims damage only at these bytes.
    pub fn within(mut self, range: Range<usize>) -> Self {
        self.spots.retain(|spot| range.contains(spot));
        self
    }

    pub fn damaged<'r>(&self, edits: impl IntoIterator<Item = &'r Record>) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        edits.into_iter().for_each(|edit| self.apply(&mut bytes, *edit));
        if *SHOWS_DAMAGE {
            let words = self.bytes.as_chunks::<WORD>().0.iter().zip(bytes.as_chunks().0);
            for (index, (old, new)) in words.enumerate().filter(|(_, (old, new))| old != new) {
                let [old, new] = [*old, *new].map(u64::from_le_bytes);
                eprintln!("byte {:#x}: {old:#x} became {new:#x}", index * WORD);
            }
        }
        bytes
    }

    fn spot(&self, index: [u8; 2]) -> usize {
        self.spots[usize::from(u16::from_le_bytes(index)) % self.spots.len()]
    }

    fn apply(&self, bytes: &mut [u8], [kind, low, high, a, b, c]: Record) {
        let (at, other, length) = (self.spot([low, high]), self.spot([a, b]), bytes.len());
        let old = u64::from_le_bytes(*bytes[at..].first_chunk().unwrap());
        let nudge = i64::from(b.cast_signed());
        let new = match kind % 10 {
            0 | 1 => u64::from(a),
            2 => old.wrapping_add_signed(nudge << (a % 16)),
            3 => 1u64.unbounded_shl((a % 65).into()).wrapping_add_signed(nudge),
            4 | 5 => old ^ u64::from(b) << (a % 8 * 8),
            6 => {
                let count = (WORD << (c % 9)).min(length - at.max(other));
                return bytes.copy_within(other..other + count, at);
            }
            7 => {
                // One entry over and over, which makes a table that unfolds.
                let (width, end) = (16 << (a % 2), (at + 1).next_multiple_of(BLOCK << (b % 3)));
                return (at + width..end.min(length)).for_each(|to| bytes[to] = bytes[to - width]);
            }
            8 => return bytes[at..length.min(at + (WORD << (a % 9)))].fill(b),
            _ => return bytes[u32::from_le_bytes([low, high, a, 0]) as usize % length] = b,
        };
        bytes[at..at + WORD].copy_from_slice(&new.to_le_bytes());
    }
}
