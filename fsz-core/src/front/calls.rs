//! Which calls a volume answers.

use fsz_blockdev::Device;

use super::super::Driver;
use crate::error::{Fault, Outcome};
use crate::state::Health;

impl<D: Device> Driver<'_, D> {
    pub(crate) fn require_mounted(&mut self) -> Outcome {
        self.start_call();
        if self.health == Health::Closed { Err(Fault::NeedsRemount) } else { Ok(()) }
    }

    /// Closes the volume to other calls, in case this one never finishes.
    pub(crate) fn enter(&mut self) -> Outcome {
        self.start_call();
        match (self.health, self.read_only) {
            (Health::Ready, None) => self.health = Health::Closed,
            (Health::Ready, Some(reason)) => return Err(reason.into()),
            _ => return Err(Fault::NeedsRemount),
        }
        Ok(())
    }
}
