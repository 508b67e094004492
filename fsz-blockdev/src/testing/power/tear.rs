//! What a cut does to the blocks that were being written.

use core::fmt;
use core::str::FromStr;

use super::ParseCutError;

/// Which blocks a [`Cut`](super::Cut) destroys, and what it leaves in them.
///
/// It prints as part of the cut's id, such as `command-ones` or `some7-garbage`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tear {
    /// The blocks.
    pub reach: Reach,
    /// What they then hold.
    pub fill: Fill,
}

/// A choice among the blocks of the write commands since the last flush.
///
/// The command under way counts whole, since a card may erase all its blocks before it writes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Reach {
    /// The block that was being written.
    Block,
    /// Every block of the command under way.
    Command,
    /// About half of the blocks, picked by this seed.
    Some(u32),
    /// Every block of every command.
    Every,
}

/// What a torn block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fill {
    /// Random bytes, which differ from block to block.
    Garbage,
    /// Bytes of 0x00.
    Zeros,
    /// Bytes of 0xFF.
    Ones,
}

impl Tear {
    /// Garbage in the block that was being written.
    pub const BLOCK: Self = Self { reach: Reach::Block, fill: Fill::Garbage };
}

impl Fill {
    pub(super) const ALL: [Self; 3] = [Self::Garbage, Self::Zeros, Self::Ones];

    const fn name(self) -> &'static str {
        match self {
            Self::Garbage => "garbage",
            Self::Zeros => "zeros",
            Self::Ones => "ones",
        }
    }
}

impl fmt::Display for Tear {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fill = self.fill.name();
        match self.reach {
            _ if *self == Self::BLOCK => f.write_str("torn"),
            Reach::Block => write!(f, "block-{fill}"),
            Reach::Command => write!(f, "command-{fill}"),
            Reach::Some(seed) => write!(f, "some{seed}-{fill}"),
            Reach::Every => write!(f, "every-{fill}"),
        }
    }
}

impl FromStr for Tear {
    type Err = ParseCutError;

    fn from_str(id: &str) -> Result<Self, ParseCutError> {
        if id == "torn" {
            return Ok(Self::BLOCK);
        }
        let (reach, fill) = id.split_once('-').ok_or(ParseCutError)?;
        let reach = match reach {
            "block" => Reach::Block,
            "command" => Reach::Command,
            "every" => Reach::Every,
            _ => {
                let seed = reach.strip_prefix("some").and_then(|seed| seed.parse().ok());
                Reach::Some(seed.ok_or(ParseCutError)?)
            }
        };
        let fill = Fill::ALL.into_iter().find(|it| it.name() == fill).ok_or(ParseCutError)?;
        Ok(Self { reach, fill })
    }
}
