//! Conversions and slice operations that cannot panic.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::error::{Fault, Outcome};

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

/// Copies as much as both slices hold, and returns how much that is.
/// It is the one caller of `copy_from_slice`, whose panic firmware would otherwise link.
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let length = to.len().min(from.len());
    if let (Some(to), Some(from)) = (to.get_mut(..length), from.get(..length)) {
        to.copy_from_slice(from);
    }
    length
}

#[inline]
pub(crate) fn is_zero(bytes: &[u8]) -> bool {
    // Whole chunks, so that the compiler can test many bytes at a time.
    bytes.chunks(64).all(|chunk| chunk.iter().fold(0, |bits, byte| bits | byte) == 0)
}

/// The bytes before the first NUL.
#[inline]
pub(crate) fn until_nul(bytes: &[u8]) -> &[u8] {
    head(bytes, bytes.iter().position(|&byte| byte == 0).unwrap_or(usize::MAX))
}

/// Views the start of `bytes` as a `T`.
pub(crate) fn view<T: FromBytes + KnownLayout + Immutable>(bytes: &[u8]) -> Outcome<&T> {
    T::ref_from_prefix(bytes).map(|(view, _)| view).map_err(|_| Fault::BufferTooSmall)
}

/// Views the start of `bytes` as a `T` that can be changed.
pub(crate) fn view_mut<T: FromBytes + IntoBytes + KnownLayout>(
    bytes: &mut [u8],
) -> Outcome<&mut T> {
    T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| Fault::BufferTooSmall)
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
