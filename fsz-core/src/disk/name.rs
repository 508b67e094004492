//! Names, as directories store and order them.

use core::cmp::Ordering;
use core::fmt::{self, Write};

use super::*;

/// The name of a directory entry.
///
/// Names compare as directories order them: bytewise, with the slash that follows a directory's
/// name. `Display` escapes control characters and bytes that are not UTF-8.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
pub struct Name([u8; Name::MAX_LEN + 1]);

impl Name {
    /// The most bytes in a name. A directory's has one less, for its slash.
    pub const MAX_LEN: usize = 111;

    /// Sorts before every other name.
    pub(crate) const EMPTY: Self = Self([0; Self::MAX_LEN + 1]);

    /// Checks that a new entry can have this name. `slash` is true for a directory or a union.
    ///
    /// A name is UTF-8 without `/`, `;` and NUL, and is not empty, `.` or `..`.
    pub fn new(name: &[u8], slash: bool) -> Result<Self, ErrorKind> {
        let mut stored = Self::EMPTY;
        stored.set_new(name, slash)?;
        Ok(stored)
    }

    /// Like [`Self::new`], in the place of an empty name.
    pub(crate) fn set_new(&mut self, name: &[u8], slash: bool) -> Result {
        self.set(name, slash)?;
        if has_byte(name, b';') || matches!(name, b"." | b"..") || !is_utf8(name) {
            return Err(ErrorCode::InvalidName);
        }
        Ok(())
    }

    /// A name to look for. Other drivers may have stored one that [`Self::new`] refuses.
    pub(crate) fn unchecked(name: &[u8], slash: bool) -> Result<Self> {
        let mut stored = Self::EMPTY;
        stored.set(name, slash).map(|()| stored)
    }

    /// Like [`Self::unchecked`], in the place of an empty name.
    #[inline]
    pub(crate) fn set(&mut self, name: &[u8], slash: bool) -> Result {
        if name.is_empty() || name.iter().any(|&byte| byte == 0 || byte == b'/') {
            return Err(ErrorCode::InvalidName);
        }
        copy(&mut self.0, name);
        let fits = name.len() <= Self::MAX_LEN && (!slash || self.push(b'/'));
        if fits { Ok(()) } else { Err(ErrorCode::NameTooLong) }
    }

    /// Adds a byte, unless the name is full.
    pub(crate) fn push(&mut self, byte: u8) -> bool {
        let length = self.stored().len();
        head_mut(&mut self.0, Self::MAX_LEN).get_mut(length).map(|end| *end = byte).is_some()
    }

    /// The name as stored, with a directory's slash.
    pub fn stored(&self) -> &[u8] {
        until_nul(&self.0)
    }

    /// Compares the stored names, whatever follows their ends.
    #[inline]
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        for (ours, theirs) in self.0.as_chunks::<WORD>().0.iter().zip(other.0.as_chunks().0) {
            let (ours, theirs) = (usize::from_le_bytes(*ours), usize::from_le_bytes(*theirs));
            // The lowest bit that is set lies in the first byte that differs, or is a NUL.
            let decisive = ours ^ theirs | zero_bytes(ours);
            if decisive != 0 {
                let byte = |word: usize| word.wrapping_shr(decisive.trailing_zeros() & !7) & 0xFF;
                return byte(ours).cmp(&byte(theirs));
            }
        }
        Ordering::Equal
    }

    /// Whether it starts with `prefix`, which holds no NUL.
    #[inline]
    pub(crate) fn starts_with(&self, prefix: &[u8]) -> bool {
        self.0.starts_with(prefix)
    }

    /// The name without a directory's slash.
    pub fn as_bytes(&self) -> &[u8] {
        match self.stored() {
            [name @ .., b'/'] | name => name,
        }
    }

    /// The name without a directory's slash, if it is UTF-8.
    pub fn to_str(&self) -> Option<&str> {
        str::from_utf8(self.as_bytes()).ok()
    }

    /// Whether it names a directory or a union.
    pub fn has_slash(&self) -> bool {
        matches!(self.stored(), [.., b'/'])
    }

    /// Makes this the name of a deleted entry that sorts strictly between it and `next`.
    /// Returns false if there is none, and is then of no use.
    pub(crate) fn raise_below(&mut self, next: &Self) -> bool {
        if !self.push(1) {
            // Raise the first byte that differs. Not the last: that would be a likely name.
            let shared = self.0.iter().zip(&next.0).take_while(|(a, b)| a == b).count();
            match self.0.get_mut(shared..Self::MAX_LEN) {
                Some([raised @ ..=0xFE, rest @ ..]) if !rest.is_empty() => {
                    *raised = raised.plus(1);
                    rest.fill(0);
                }
                _ => return false,
            }
        }
        self.order(next).is_lt()
    }
}

impl AsRef<[u8]> for Name {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.as_bytes().utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_control() || character == '\\' {
                    character.escape_default().try_for_each(|part| f.write_char(part))?;
                } else {
                    f.write_char(character)?;
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}{}\"", if self.has_slash() { "/" } else { "" })
    }
}

defmt_as!(Name, |name| "{=[u8]:a}", name.as_bytes());

#[cfg(test)]
mod tests {
    use super::*;

    fn file(name: &[u8]) -> Name {
        Name::new(name, false).unwrap()
    }

    #[test]
    fn the_slash_takes_part_in_the_order() {
        assert!(
            [file(b"a-b"), file(b"a.txt"), Name::new(b"a", true).unwrap(), file(b"a0")].is_sorted()
        );
    }

    #[test]
    fn order_is_that_of_the_bytes_before_the_end() {
        let bytes = [0, 1, 0x7F, 0x80, 0xFF];
        let pairs = || bytes.into_iter().flat_map(|first| bytes.map(|second| [first, second]));
        for at in 0..Name::MAX_LEN {
            let with = |pair: [u8; 2], filler| {
                let mut name = Name([b'n'; Name::MAX_LEN + 1]);
                name.0[at..].fill(filler);
                name.0[at..][..2].copy_from_slice(&pair);
                name
            };
            for (ours, theirs) in pairs().flat_map(|ours| pairs().map(move |theirs| (ours, theirs)))
            {
                let (ours, theirs) = (with(ours, 1), with(theirs, 2));
                assert_eq!(ours.order(&theirs), ours.stored().cmp(theirs.stored()));
            }
        }
    }

    #[test]
    fn bad_names_are_refused_by_cause() {
        for name in [&b""[..], b".", b"..", b"a/b", b"a;0", b"a\0", b"\xff"] {
            assert_eq!(Name::new(name, false), Err(ErrorKind::InvalidName));
        }
        assert_eq!(file(&[b'n'; 111]).as_bytes().len(), 111);
        assert_eq!(Name::new(&[b'n'; 111], true), Err(ErrorKind::NameTooLong));
        assert_eq!(Name::new(&[b'n'; 112], false), Err(ErrorKind::NameTooLong));
    }

    #[test]
    fn a_gap_fits_only_where_there_is_room() {
        let gap = |mut name: Name, next| name.raise_below(&next).then_some(name);
        assert_eq!(gap(file(b"a"), file(b"b")), Some(file(b"a\x01")));
        assert_eq!(gap(file(b"a"), file(b"a\x01")), None);
        let long = |end: &[u8; 2]| file(&[&[b'n'; 109][..], end].concat());
        assert_eq!(gap(long(b"13"), long(b"17")), None);
        assert_eq!(gap(long(b"19"), long(b"20")).unwrap().stored().len(), 110);
    }
}
