//! The format's checksum: CRC32C that starts at zero and has no final inversion.
//!
//! That makes it linear: the checksum of a message is the XOR of what each piece contributes,
//! and a piece contributes its own checksum, moved past the bytes that follow it.

use super::*;

const POLYNOMIAL: u32 = 0x82F6_3B78;

/// Moving a checksum past this many bytes leaves it as it was.
const PERIOD: u64 = (1 << 31) - 1;

/// Builds a table at compile time.
macro_rules! table {
    ($len:literal, |$index:ident, $previous:ident| $entry:expr) => {{
        let mut table = [0; $len];
        let mut rest: &mut [u32] = &mut table;
        let (mut $index, mut $previous) = (0u32, 0u32);
        while let [entry, later @ ..] = rest {
            $previous = $entry;
            *entry = $previous;
            (rest, $index) = (later, $index.wrapping_add(1));
        }
        table
    }};
}

/// An implementation of the format's checksum, so that firmware can plug in its CRC unit.
///
/// ```
/// assert_eq!(fsz_core::disk::Crc32c::DEFAULT.of(b"123456789"), 0x58e3_fa20);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Crc32c(fn(u32, &[u8]) -> u32);

defmt_as!(Crc32c, |_| "Crc32c");

impl Crc32c {
    /// Software with 1,280 bytes of tables, or the processor's instructions with the `crc32c` feature.
    pub const DEFAULT: Self = Self(default_update);

    /// Software that takes 1 KiB more flash than the default, and is faster on bytes that are not zero.
    pub const LARGE_TABLE: Self = Self(|state, bytes| in_chunks(state, bytes, by_large_table));

    /// Uses `update(state, bytes)`: reflected CRC32C with no inversion on the way in or out.
    pub const fn new(update: fn(u32, &[u8]) -> u32) -> Self {
        Self(update)
    }

    /// The checksum of `bytes`.
    #[inline]
    pub fn of(self, bytes: &[u8]) -> u32 {
        self.update(0, bytes)
    }

    /// The checksum of a message that had the checksum `state` before `bytes` were added.
    #[inline]
    pub fn update(self, state: u32, bytes: &[u8]) -> u32 {
        (self.0)(state, bytes)
    }

    /// Copies `new` over the start of `old`, and returns how that changes those bytes' checksum.
    #[inline]
    pub(crate) fn replace(self, old: &mut [u8], new: &[u8]) -> u32 {
        let old = head_mut(old, new.len());
        old.iter_mut().zip(new).for_each(|(old, new)| *old ^= new);
        let change = self.of(old);
        copy(old, new);
        change
    }

    /// What `state` becomes after `count` zero bytes, in time logarithmic in `count`.
    pub fn append_zeros(mut state: u32, mut count: u64) -> u32 {
        while count != 0 {
            state = shift(state, count.trailing_zeros() % 31);
            count &= count.wrapping_sub(1);
        }
        state
    }

    /// Undoes [`Self::append_zeros`], for a `count` below 2 GiB.
    pub(crate) fn remove_zeros(state: u32, count: u64) -> u32 {
        Self::append_zeros(state, PERIOD.minus(count))
    }
}

#[cfg(feature = "crc32c")]
fn default_update(state: u32, bytes: &[u8]) -> u32 {
    !crc32c::crc32c_append(!state, bytes)
}

#[cfg(not(feature = "crc32c"))]
fn default_update(state: u32, bytes: &[u8]) -> u32 {
    in_chunks(state, bytes, by_small_table)
}

#[inline(always)]
fn entry<const LEN: usize>(table: &[u32; LEN], index: u32) -> u32 {
    table.get(low_bits(index.into(), LEN.trailing_zeros())).copied().unwrap_or(0)
}

/// Takes the bits of `state` from `at` on that one lookup covers, up to `end`. The state stays in
/// place and the entry is rotated to meet it, so that a build for size finds no steps to share.
#[inline(always)]
fn step<const LEN: usize>(table: &[u32; LEN], state: u32, at: u32, end: u32) -> u32 {
    let bits = LEN.ilog2().min(end.wrapping_sub(at));
    let index = state >> at << LEN.ilog2().wrapping_sub(bits);
    state ^ entry(table, index).rotate_left(at.wrapping_add(bits))
}

/// A checksum with a table for `$bits` bits. The steps of a word and of a byte are written out,
/// because a build for size unrolls no loop.
macro_rules! by_table {
    ($name:ident, $len:literal, $bits:literal, [$($in_word:literal)*], [$($in_byte:literal)*]) => {
        fn $name(mut state: u32, bytes: &[u8]) -> u32 {
            // An entry also clears the bits that chose it.
            static TABLE: [u32; $len] =
                table!($len, |index, _previous| multiply(index, 1 << (31 - $bits)) ^ index.rotate_right($bits));
            let (words, rest) = bytes.as_chunks();
            for &word in words {
                state ^= u32::from_le_bytes(word);
                $(state = step(&TABLE, state, $in_word, 32);)*
            }
            for &byte in rest {
                state ^= u32::from(byte);
                $(state = step(&TABLE, state, $in_byte, 8);)*
                state = state.rotate_right(8);
            }
            state
        }
    };
}

// The CRC crates offer a table of 1 KiB or none: too large for the flash, or too slow.
#[cfg(any(test, not(feature = "crc32c")))]
by_table!(by_small_table, 64, 6, [0 6 12 18 24 30], [0 6]);
by_table!(by_large_table, 256, 8, [0 8 16 24], [0]);

/// These move a state past 32 zero bytes, and past 96.
static STRIDES: [[u32; 128]; 2] = {
    let [_, _, _, _, _, past_32, past_64, ..] = POWERS;
    [products(past_32), products(multiply(past_32, past_64))]
};

/// Most of an i-node or a directory is zeros, and 32 or 96 of those take one step.
#[inline(always)]
fn in_chunks(mut state: u32, bytes: &[u8], update: fn(u32, &[u8]) -> u32) -> u32 {
    #[inline(always)]
    fn is_blank(chunk: &[u8; 32]) -> bool {
        let [first, rest @ ..]: [u64; 4] = zerocopy::transmute!(*chunk);
        first == 0 && rest[0] | rest[1] | rest[2] == 0
    }
    let (mut chunks, rest) = bytes.as_chunks();
    while let [chunk, later @ ..] = chunks {
        if !is_blank(chunk) {
            (state, chunks) = (update(state, chunk), later);
            continue;
        }
        let products;
        (products, chunks) = match later {
            [second, third, later @ ..] if is_blank(second) && is_blank(third) => {
                (&STRIDES[1], later)
            }
            _ => (&STRIDES[0], later),
        };
        state = multiply_by_table(state, products);
    }
    update(state, rest)
}

/// The product of `factor` with each value of each nibble.
const fn products(factor: u32) -> [u32; 128] {
    table!(128, |index, _previous| multiply((index & 15) << (index >> 2 & 28), factor))
}

/// Multiplies by the factor whose product with each value of each nibble is in `products`.
#[inline(always)]
fn multiply_by_table(state: u32, products: &[u32; 128]) -> u32 {
    // Written out, because a build for size unrolls no loop.
    macro_rules! sum {
        ($($nibble:literal)*) => { $(entry(products, $nibble << 4 | state >> ($nibble << 2) & 15) ^)* 0 };
    }
    sum!(0 1 2 3 4 5 6 7)
}

/// Moves `state` past `1 << power` zero bytes. Up to 512, strides are quicker than multiplying.
#[cfg(not(feature = "crc32c"))]
fn shift(mut state: u32, power: u32) -> u32 {
    match power {
        ..5 => by_small_table(state, head(&[0; 16], 1 << power)),
        5..10 => {
            let mut chunks = 1u32 << power >> 5;
            while chunks != 0 {
                let (products, passed) =
                    if chunks < 3 { (&STRIDES[0], 1) } else { (&STRIDES[1], 3) };
                (state, chunks) = (multiply_by_table(state, products), chunks.minus(passed));
            }
            state
        }
        _ => POWERS.get(low_bits(power.into(), 5)).map_or(0, |&factor| multiply(state, factor)),
    }
}

/// Moves `state` past `1 << power` zero bytes. A host has room for a table of the products.
#[cfg(feature = "crc32c")]
fn shift(state: u32, power: u32) -> u32 {
    static PRODUCTS: [[u32; 128]; 31] = {
        let mut all = [[0; _]; _];
        let (mut rest, mut powers): (&mut [_], &[_]) = (&mut all, &POWERS);
        while let ([entry, later @ ..], [factor, higher @ ..]) = (rest, powers) {
            (*entry, rest, powers) = (products(*factor), later, higher);
        }
        all
    };
    PRODUCTS.get(low_bits(power.into(), 5)).map_or(0, |products| multiply_by_table(state, products))
}

/// x to the power of 8 << index. The sequence repeats after 31 squarings.
static POWERS: [u32; 31] =
    table!(31, |index, previous| if index == 0 { 1 << 23 } else { multiply(previous, previous) });

/// The product of two reflected polynomials.
const fn multiply(mut left: u32, mut right: u32) -> u32 {
    let mut product = 0;
    while left != 0 {
        product ^= right & (left >> 31).wrapping_neg();
        right = right >> 1 ^ POLYNOMIAL & (right & 1).wrapping_neg();
        left <<= 1;
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_implementation_agrees_wherever_the_zeros_lie() {
        for (one, other) in (0..200).flat_map(|one| [(one, one), (one, 199), (0, one)]) {
            let mut bytes = [0; 200];
            (bytes[one], bytes[other]) = (0x80, 0x35);
            let by_bits = |state, &byte| multiply(state ^ u32::from(byte), 1 << 23);
            let expected = bytes.iter().fold(7, by_bits);
            assert_eq!(by_small_table(by_small_table(7, &bytes[..one]), &bytes[one..]), expected);
            assert_eq!(Crc32c::LARGE_TABLE.update(7, &bytes), expected);
            assert_eq!(Crc32c::DEFAULT.update(7, &bytes), expected);
        }
    }

    #[test]
    fn appending_zeros_equals_checksumming_them() {
        let state = Crc32c::DEFAULT.of(b"123456789");
        assert_eq!(state, 0x58e3_fa20);
        for count in [0, 1, 7, 128, 536, 4096, 5001] {
            let moved = Crc32c::DEFAULT.update(state, &[0; 5001][..count]);
            assert_eq!(Crc32c::append_zeros(state, count as u64), moved);
            assert_eq!(Crc32c::remove_zeros(moved, count as u64), state);
            assert_eq!(Crc32c::append_zeros(state, count as u64 + 1000 * PERIOD), moved);
        }
    }
}
