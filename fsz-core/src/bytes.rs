//! Conversions and slice operations that cannot panic.

use zerocopy::native_endian::U128;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, transmute_mut, transmute_ref};

use crate::error::{ErrorCode, Result};
use crate::units::Exact;

/// A length as a 64-bit count.
#[allow(clippy::as_conversions, reason = "no target has a usize above 64 bits")]
pub(crate) const fn wide(length: usize) -> u64 {
    length as u64
}

/// A count as a length, saturating.
#[inline]
pub(crate) fn narrow(count: u64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}

/// The low bits of `value` that lie below `1 << shift`.
#[allow(clippy::as_conversions, reason = "the dropped bits are masked off anyway")]
pub(crate) const fn low_bits(value: u64, shift: u32) -> usize {
    value as usize & !usize::MAX.wrapping_shl(shift)
}

/// The size of `T` as a 64-bit count.
pub(crate) const fn size<T>() -> u64 {
    wide(size_of::<T>())
}

/// At most the first `length` items.
pub(crate) fn head<T>(items: &[T], length: usize) -> &[T] {
    items.get(..length).unwrap_or(items)
}

/// At most the first `length` items.
pub(crate) fn head_mut<T>(items: &mut [T], length: usize) -> &mut [T] {
    let length = length.min(items.len());
    items.get_mut(..length).unwrap_or_default()
}

/// What follows the first `skip` items.
pub(crate) fn tail<T>(items: &[T], skip: usize) -> &[T] {
    items.get(skip..).unwrap_or_default()
}

/// What follows the first `skip` items.
pub(crate) fn tail_mut<T>(items: &mut [T], skip: usize) -> &mut [T] {
    items.get_mut(skip..).unwrap_or_default()
}

/// As many whole units as `buffer` holds from its first aligned byte. Both are powers of two.
pub(crate) fn aligned_units(buffer: &mut [u8], alignment: usize, unit: usize) -> &mut [u8] {
    let buffer =
        tail_mut(buffer, buffer.as_ptr().addr().wrapping_neg() & alignment.wrapping_sub(1));
    head_mut(buffer, buffer.len() & unit.wrapping_neg())
}

/// Copies as much as both slices hold, and returns how much that is.
/// It is the one caller of `copy_from_slice`, whose panic firmware would otherwise link.
#[cfg_attr(target_pointer_width = "64", inline)]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let length = to.len().min(from.len());
    // From the Cortex-M3 on, words need no alignment. `memcpy` does not know, and takes far longer.
    if cfg!(all(target_arch = "arm", target_has_atomic = "32")) {
        let ((to, to_rest), (from, from_rest)) =
            (head_mut(to, length).as_chunks_mut::<32>(), head(from, length).as_chunks::<32>());
        for (to, from) in to.iter_mut().zip(from) {
            let ([low, high], from): (&mut [U128; 2], &[U128; 2]) =
                (transmute_mut!(to), transmute_ref!(from));
            low.set(from[0].get());
            high.set(from[1].get());
        }
        let ((to, to_rest), (from, from_rest)) =
            (to_rest.as_chunks_mut::<4>(), from_rest.as_chunks());
        to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
        to_rest.iter_mut().zip(from_rest).for_each(|(to, from)| *to = *from);
        return length;
    }
    if let (Some(to), Some(from)) = (to.get_mut(..length), from.get(..length)) {
        to.copy_from_slice(from);
    }
    length
}

/// Has two slices trade their bytes, as far as both have whole chunks of 16.
pub(crate) fn swap(left: &mut [u8], right: &mut [u8]) {
    // As numbers they stay in registers, even in a build for size.
    for (a, b) in left.as_chunks_mut().0.iter_mut().zip(right.as_chunks_mut().0) {
        let words = (u128::from_ne_bytes(*b), u128::from_ne_bytes(*a));
        (*a, *b) = (words.0.to_ne_bytes(), words.1.to_ne_bytes());
    }
}

#[inline]
pub(crate) fn is_zero(bytes: &[u8]) -> bool {
    let (chunks, rest) = bytes.as_chunks();
    chunks.iter().all(|&chunk| u128::from_ne_bytes(chunk) == 0)
        && rest.iter().all(|&byte| byte == 0)
}

/// The bytes before the first NUL.
#[inline]
pub(crate) fn until_nul(bytes: &[u8]) -> &[u8] {
    head(bytes, bytes.iter().position(|&byte| byte == 0).unwrap_or(usize::MAX))
}

/// Like `contains`, which links a search that is tuned for long slices.
#[inline]
pub(crate) fn has_byte(bytes: &[u8], wanted: u8) -> bool {
    bytes.iter().fold(false, |found, &byte| found | (byte == wanted))
}

/// Agrees with `str::from_utf8`, without its table and its path for long strings, to save flash.
pub(crate) fn is_utf8(bytes: &[u8]) -> bool {
    // How many bytes the character still needs, and the range of the next.
    let mut wanted = (0u8, 0x80, 0xBF);
    bytes.iter().all(|&byte| {
        wanted = match (wanted, byte) {
            ((left @ 1.., low, high), _) if (low..=high).contains(&byte) => {
                (left.minus(1), 0x80, 0xBF)
            }
            ((0, ..), ..0x80) => wanted,
            ((0, ..), 0xC2..0xE0) => (1, 0x80, 0xBF),
            ((0, ..), 0xE0) => (2, 0xA0, 0xBF),
            ((0, ..), 0xED) => (2, 0x80, 0x9F),
            ((0, ..), 0xE1..0xF0) => (2, 0x80, 0xBF),
            ((0, ..), 0xF0) => (3, 0x90, 0xBF),
            ((0, ..), 0xF1..0xF4) => (3, 0x80, 0xBF),
            ((0, ..), 0xF4) => (3, 0x80, 0x8F),
            _ => return false,
        };
        true
    }) && wanted.0 == 0
}

/// Views the start of `bytes` as a `T`.
pub(crate) fn view<T: FromBytes + KnownLayout + Immutable>(bytes: &[u8]) -> Result<&T> {
    T::ref_from_prefix(bytes).map(|(view, _)| view).map_err(|_| ErrorCode::BufferTooSmall)
}

/// Views the start of `bytes` as a `T` that can be changed.
pub(crate) fn view_mut<T: FromBytes + IntoBytes + KnownLayout>(bytes: &mut [u8]) -> Result<&mut T> {
    T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| ErrorCode::BufferTooSmall)
}

/// Views as many whole `T`s as `bytes` holds.
#[inline]
pub(crate) fn items<T: FromBytes + Immutable>(bytes: &[u8]) -> &[T] {
    <[T]>::ref_from_prefix(bytes).map_or(&[], |(items, _)| items)
}

/// Views as many whole `T`s as `bytes` holds, to be changed.
#[inline]
pub(crate) fn items_mut<T: FromBytes + IntoBytes>(bytes: &mut [u8]) -> &mut [T] {
    <[T]>::mut_from_prefix(bytes).map(|(items, _)| items).unwrap_or_default()
}

/// The bytes that the processor compares at a time.
pub(crate) const WORD: usize = size_of::<usize>();

/// The top bit of each byte of `word` that is zero. Above the lowest, a byte of 1 may count too.
#[inline]
pub(crate) fn zero_bytes(word: usize) -> usize {
    const ONES: usize = usize::MAX / 0xFF;
    word.wrapping_sub(ONES) & !word & ONES << 7
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf8_is_what_the_standard_library_takes_it_for() {
        let edges = [0, 0x7F, 0x80, 0xBF, 0xC0, 0xC2];
        for [first, second] in (0..=u16::MAX).map(u16::to_be_bytes) {
            for (third, fourth) in edges.iter().flat_map(|&third| edges.map(|last| (third, last))) {
                for length in 0..=4 {
                    let bytes = &[first, second, third, fourth][..length];
                    assert_eq!(is_utf8(bytes), str::from_utf8(bytes).is_ok(), "{bytes:x?}");
                }
            }
        }
    }
}
