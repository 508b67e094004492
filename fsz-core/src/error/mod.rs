//! What can go wrong.

mod code;
mod described;
mod kind;

use core::fmt;

pub(crate) use code::{ErrorCode, Result, unless_damaged};
pub(crate) use described::described;
pub use kind::{ErrorKind, ReadOnly, Structure, Unsupported};

use crate::disk::SectorNumber;

/// A failed operation, on a device whose own errors are `E`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error<E> {
    pub(crate) kind: ErrorCode,
    pub(crate) sector: SectorNumber,
    pub(crate) device: Option<E>,
}

impl<E> Error<E> {
    pub(crate) fn of_device(error: E) -> Self {
        Self { device: Some(error), ..ErrorCode::Device.into() }
    }

    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind.kind()
    }

    /// Where the damage is, for [`ErrorKind::Corrupt`].
    pub fn sector(&self) -> Option<SectorNumber> {
        matches!(self.kind(), ErrorKind::Corrupt(_)).then_some(self.sector)
    }

    /// What the device reported, for [`ErrorKind::Device`].
    pub fn device_error(&self) -> Option<&E> {
        self.device.as_ref()
    }
}

impl<E> From<ErrorKind> for Error<E> {
    fn from(kind: ErrorKind) -> Self {
        ErrorCode::from(kind).into()
    }
}

impl<E> From<ErrorCode> for Error<E> {
    fn from(kind: ErrorCode) -> Self {
        Self { kind, sector: SectorNumber(0), device: None }
    }
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.device, self.sector()) {
            (Some(error), _) => write!(f, "{}: {error:?}", self.kind()),
            (None, Some(sector)) => write!(f, "{} at sector {sector}", self.kind()),
            (None, None) => self.kind().fmt(f),
        }
    }
}

#[cfg(feature = "defmt")]
impl<E: defmt::Format> defmt::Format for Error<E> {
    fn format(&self, f: defmt::Formatter<'_>) {
        match (&self.device, self.sector()) {
            (Some(error), _) => defmt::write!(f, "{}: {}", self.kind(), error),
            (None, Some(sector)) => defmt::write!(f, "{} at sector {=u64}", self.kind(), sector.0),
            (None, None) => self.kind().format(f),
        }
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

impl<E: fmt::Debug> embedded_io::Error for Error<E> {
    fn kind(&self) -> embedded_io::ErrorKind {
        use ErrorKind::*;
        use embedded_io::ErrorKind as Io;
        match self.kind.kind() {
            NotFound | NoSuchLabel | NoSuchVersion | StaleHandle => Io::NotFound,
            AlreadyExists => Io::AlreadyExists,
            ReadOnly(_) | WrongMode | Pinned | OldVersion | WrongPassword => Io::PermissionDenied,
            Corrupt(_) | NotFsz | Disputed | NeedsRepair => Io::InvalidData,
            NoContiguousSpace | TooFullToShrink | DeviceTooSmall => Io::OutOfMemory,
            Unsupported(_) => Io::Unsupported,
            NeedsRemount => Io::NotConnected,
            NoSpace | TooManyOpenFiles | AccessListFull | TooManyLabelKeys => Io::OutOfMemory,
            Device | DirectoryNotEmpty | NotContiguous => Io::Other,
            BufferTooSmall | NotADirectory | IsADirectory | NotAFile | NotASymlink
            | MoveIntoItself | InvalidName | NameTooLong | PathTooLong | TooManyLinks
            | FileTooLarge | InvalidAccessEntry | InvalidMimeType | InvalidSector
            | InvalidLabelKey | LabelsTooLarge | WrongLength | UnionLoop | UnionTooLong
            | InvalidPassword | NotEncrypted | InvalidInput => Io::InvalidInput,
        }
    }
}
