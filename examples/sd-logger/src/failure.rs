//! Why the logger stops.

use defmt::{Format, Formatter, write};
use fsz_blockdev::{FindError, SdError, TransferError};
use fsz_core::ErrorKind;

use crate::CONFIG_PATH;
use crate::board::CardError;

/// A partition adds its own range check to the card's errors.
type VolumeError<E> = fsz_core::Error<TransferError<E>>;

/// None of these is a reason to format: a loose contact looks just like a ruined card.
pub enum Failure<E = CardError> {
    NoCard(SdError),
    NoVolume(FindError<E>),
    Volume(VolumeError<E>),
    BadConfig,
}

impl<E> From<FindError<E>> for Failure<E> {
    fn from(error: FindError<E>) -> Self {
        Self::NoVolume(error)
    }
}

impl<E> From<VolumeError<E>> for Failure<E> {
    fn from(error: VolumeError<E>) -> Self {
        Self::Volume(error)
    }
}

impl<E: Format> Format for Failure<E> {
    fn format(&self, f: Formatter<'_>) {
        match self {
            Self::NoCard(error) => write!(f, "no card answers: insert one ({})", error),
            Self::NoVolume(FindError::Device(error)) => {
                write!(f, "cannot read the card ({})", error)
            }
            Self::NoVolume(FindError::Blank) => {
                write!(f, "the card is blank: run `fsz mkfs` on it")
            }
            Self::NoVolume(error) => write!(f, "the card has no FS/Z volume ({})", error),
            Self::Volume(error) if error.kind() == ErrorKind::NotFound => {
                write!(f, "the card has no {=str}", CONFIG_PATH)
            }
            Self::Volume(error) => write!(f, "the volume reports {}", error),
            Self::BadConfig => write!(f, "{=str} must set `records` and `boots`", CONFIG_PATH),
        }
    }
}
