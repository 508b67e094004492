//! The writes that end a commit or a checkpoint.
//!
//! Memory takes the new state first, and notes which writes it owes the device. Each can be made
//! twice, and nothing else is written before them. So if a future is dropped among them, the next
//! change goes on from there.

use super::*;

/// The next write that is owed. A record leads to a flush, and each copy of the superblock to the
/// one before it here.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Owed {
    #[default]
    Nothing,
    Flush,
    Record,
    Superblock,
    Backup,
    Anchor,
}

impl<D: Device, C: Config> Store<'_, D, C> {
    /// Makes the store fit to be read after a future was dropped, and returns whether it can be.
    pub fn abandon_call(&mut self) -> bool {
        if self.backlog.bypasses_log() || self.flags.edits_superblock {
            return false;
        }
        if self.flags.owed >= Owed::Superblock {
            return self.superblocks.hold(&mut self.medium, Status::HELD).is_ok();
        }
        true
    }
}

#[bisync]
impl<D: WriteDevice, C: Config> Store<'_, D, C> {
    /// Makes the write `first`, and those that follow it.
    pub(super) async fn settle(&mut self, first: Owed) -> Result {
        self.flags.owed = first;
        while self.flags.owed != Owed::Nothing {
            match self.write_owed().await {
                Ok(next) => self.flags.owed = next,
                Err(code) => {
                    self.medium.trust(false);
                    return Err(code);
                }
            }
        }
        Ok(())
    }

    async fn write_owed(&mut self) -> Result<Owed> {
        let backup = self.backup_offset();
        let (medium, superblocks) = (&mut self.medium, &mut self.superblocks);
        if ASYNC && self.flags.owed >= Owed::Superblock {
            superblocks.hold(medium, Status::CLEAN)?;
        }
        Ok(match self.flags.owed {
            Owed::Anchor => {
                let (checksum, is_open) =
                    (superblocks.write_anchor(medium, true).await?, self.flags.is_active);
                self.backlog.start_log(
                    &medium.geometry,
                    medium.cache.block_shift(),
                    checksum,
                    is_open,
                );
                if superblocks.has_backup() { Owed::Backup } else { Owed::Superblock }
            }
            // It goes first, so that another driver finds a sound volume through it if the
            // superblock is torn.
            Owed::Backup => Superblocks::write(medium, backup).await.map(|()| Owed::Superblock)?,
            Owed::Superblock => {
                Superblocks::write(medium, SuperblockCopy::PRIMARY).await.map(|()| Owed::Nothing)?
            }
            Owed::Record => {
                if medium.has_unflushed_content() {
                    medium.flush().await?;
                }
                self.backlog.append_commit(medium, self.allocation).await?;
                Owed::Flush
            }
            Owed::Flush | Owed::Nothing => medium.flush().await.map(|()| Owed::Nothing)?,
        })
    }
}
