//! The error that the driver's layers pass up.

use core::fmt;
use core::num::NonZeroU32;

use super::{ErrorKind, ReadOnly, Structure, Unsupported};
use crate::units::Exact;

/// The result of the driver's inner layers. The details of an error wait in the driver.
pub(crate) type Result<T = (), E = ErrorCode> = core::result::Result<T, E>;

/// An [`ErrorKind`] as one number. A result with it comes back in registers, and `?` is a test for
/// zero, which saves flash. Each kind without a detail is a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ErrorCode(NonZeroU32);

impl ErrorCode {
    pub const JOURNAL_TOO_SMALL: Self =
        Self::of(ErrorKind::Unsupported(Unsupported::JournalTooSmall));
    /// What opening a union as a directory fails with.
    pub const IS_UNION: Self = Self::of(ErrorKind::Unsupported(Unsupported::Union));

    #[inline(always)]
    pub const fn of(kind: ErrorKind) -> Self {
        Self(NonZeroU32::MIN.saturating_add(kind.number()))
    }

    pub fn kind(self) -> ErrorKind {
        ErrorKind::numbered(self.0.get().minus(1)).unwrap_or(ErrorKind::InvalidInput)
    }

    pub fn is_corrupt(self) -> bool {
        self.is_like(Structure::Inode.into())
    }

    pub fn is_unsupported(self) -> bool {
        self.is_like(Unsupported::Version.into())
    }

    pub fn is_lack_of_space(self) -> bool {
        self == Self::NoSpace || self == Self::NoContiguousSpace
    }

    /// Whether the two differ in their detail at most.
    fn is_like(self, other: Self) -> bool {
        (self.0.get() ^ other.0.get()) & 0xFF == 0
    }
}

/// Turns damage into `None`. Other errors stay errors.
pub(crate) fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(code) if code.is_corrupt() || code == Unsupported::WideNumber.into() => Ok(None),
        result => result.map(Some),
    }
}

macro_rules! code_from {
    ($($type:ty => $kind:expr,)*) => {$(
        impl From<$type> for ErrorCode {
            #[inline(always)]
            fn from(cause: $type) -> Self {
                Self::of($kind(cause))
            }
        }
    )*};
}

code_from! {
    ErrorKind => core::convert::identity,
    Structure => ErrorKind::Corrupt,
    Unsupported => ErrorKind::Unsupported,
    ReadOnly => ErrorKind::ReadOnly,
}

impl From<ErrorCode> for ErrorKind {
    fn from(code: ErrorCode) -> Self {
        code.kind()
    }
}

impl fmt::Debug for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind().fmt(f)
    }
}

/// Declares a described enum, and numbers its values: the variant in the low byte, and any detail
/// above it.
macro_rules! numbered {
    (
        $(#[$meta:meta])*
        pub enum $name:ident {
            $(#[doc = $text:literal] $variant:ident $(($detail:ident: $type:ty))?,)*
        }
    ) => {
        described! {
            $(#[$meta])*
            pub enum $name {
                $(#[doc = $text] $variant $(($detail: $type))?,)*
            }
        }

        $(numbered!(constant $name $variant $($detail)?);)*

        #[allow(clippy::as_conversions, reason = "nothing else numbers a variant")]
        const _: () = {
            enum Variant {
                $($variant,)*
            }

            impl $name {
                #[inline(always)]
                pub(super) const fn number(self) -> u32 {
                    match self {
                        $(Self::$variant $(($detail))? => {
                            Variant::$variant as u32 $(| $detail.number() << 8)?
                        })*
                    }
                }

                pub(super) fn numbered(number: u32) -> Option<Self> {
                    $(if number & 0xFF == Variant::$variant as u32 {
                        return Some(Self::$variant $((<$type>::numbered(number >> 8)?))?);
                    })*
                    None
                }
            }
        };
    };
    (constant ErrorKind $variant:ident) => {
        #[allow(non_upper_case_globals, dead_code, reason = "they mirror the variants")]
        impl ErrorCode {
            pub(crate) const $variant: Self = Self::of(ErrorKind::$variant);
        }
    };
    (constant $($other:ident)*) => {};
}

pub(super) use numbered;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_survives_as_a_code() {
        let mut seen = 0;
        for kind in (0..0x10000).filter_map(ErrorKind::numbered) {
            let code = ErrorCode::of(kind);
            assert_eq!(code.kind(), kind);
            assert_eq!(code.is_corrupt(), matches!(kind, ErrorKind::Corrupt(_)));
            assert_eq!(code.is_unsupported(), matches!(kind, ErrorKind::Unsupported(_)));
            seen += u32::from(kind == Unsupported::JournalTooSmall.into());
        }
        assert_eq!(seen, 1);
        assert_eq!(ErrorCode::NoSpace.kind(), ErrorKind::NoSpace);
    }
}
