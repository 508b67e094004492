//! The name of one crash state.

use core::fmt;
use core::str::FromStr;

use super::{Tear, random};
use crate::transfer::widen;

/// One way for the power to go during a [`Recording`](super::Recording).
///
/// It prints as a short id, such as `17-all`, `17-m5-torn` or `17-s3-command-ones`, and parses
/// back from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Cut {
    /// How many steps the device had been given. A step is one written block, or one flush.
    pub step: usize,
    /// Which of the blocks written since the last flush reached the medium.
    pub survivors: Survivors,
    /// Whether some of those blocks, if there are any, are destroyed.
    pub torn: bool,
    /// Which ones and how, if so.
    pub tear: Tear,
}

/// A choice among the block writes since the last flush.
///
/// A block that was written twice holds the last write that survives, so these choices cover
/// reordering as well as loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Survivors {
    /// Every one, as on a device without a write cache.
    All,
    /// Not one.
    None,
    /// Only the newest, which overtook all the others.
    Newest,
    /// Those whose bit is set, the oldest being bit 0.
    Mask(u32),
    /// About an eighth, a half or seven eighths of them, picked by this seed.
    Seed(u32),
}

impl Cut {
    /// A cut that tears nothing.
    pub const fn new(step: usize, survivors: Survivors) -> Self {
        Self { step, survivors, torn: false, tear: Tear::BLOCK }
    }

    /// The same cut, with the block that was being written torn into garbage.
    #[must_use]
    pub const fn torn(self) -> Self {
        self.torn_by(Tear::BLOCK)
    }

    /// The same cut, with this tear.
    #[must_use]
    pub const fn torn_by(self, tear: Tear) -> Self {
        Self { torn: true, tear, ..self }
    }

    /// Whether write `index` of the `unflushed` ones survives.
    pub(super) fn keeps(self, index: usize, unflushed: usize) -> bool {
        match self.survivors {
            Survivors::All => true,
            Survivors::None => false,
            Survivors::Newest => index.checked_add(1) == Some(unflushed),
            Survivors::Mask(mask) => u32::try_from(index)
                .ok()
                .and_then(|bit| mask.checked_shr(bit))
                .is_some_and(|rest| rest & 1 == 1),
            Survivors::Seed(seed) => {
                let eighths = match seed % 4 {
                    1 => 7,
                    3 => 1,
                    _ => 4,
                };
                random(random(seed.into(), widen(self.step)), widen(index)) % 8 < eighths
            }
        }
    }
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-", self.step)?;
        match self.survivors {
            Survivors::All => f.write_str("all"),
            Survivors::None => f.write_str("none"),
            Survivors::Newest => f.write_str("newest"),
            Survivors::Mask(mask) => write!(f, "m{mask}"),
            Survivors::Seed(seed) => write!(f, "s{seed}"),
        }?;
        if self.torn { write!(f, "-{}", self.tear) } else { Ok(()) }
    }
}

/// Text that is not the id of a [`Cut`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ParseCutError;

impl fmt::Display for ParseCutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "a cut is STEP-all, -none, -newest, -mMASK or -sSEED, and then perhaps -torn, \
             or else -block, -command, -someSEED or -every with -garbage, -zeros or -ones",
        )
    }
}

impl core::error::Error for ParseCutError {}

impl FromStr for Cut {
    type Err = ParseCutError;

    fn from_str(id: &str) -> Result<Self, ParseCutError> {
        fn number<T: FromStr>(text: &str) -> Result<T, ParseCutError> {
            text.parse().map_err(|_| ParseCutError)
        }
        let mut parts = id.splitn(3, '-');
        let (step, survivors) = parts.next().zip(parts.next()).ok_or(ParseCutError)?;
        let survivors = match (survivors, survivors.split_at_checked(1)) {
            ("all", _) => Survivors::All,
            ("none", _) => Survivors::None,
            ("newest", _) => Survivors::Newest,
            (_, Some(("m", mask))) => Survivors::Mask(number(mask)?),
            (_, Some(("s", seed))) => Survivors::Seed(number(seed)?),
            _ => return Err(ParseCutError),
        };
        let cut = Self::new(number(step)?, survivors);
        parts.next().map_or(Ok(cut), |tear| Ok(cut.torn_by(tear.parse()?)))
    }
}
