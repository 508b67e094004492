//! Runs the steps of a script. Compiled twice: blocking and async.

use fsz_core::embedded_io::SeekFrom;
use fsz_core::{Attributes, Error, ErrorKind, FileHandle, InodeNumber, OpenOptions, Removal};
use fsz_tests::Operation;

use super::io::{Seek, Write};
use super::{Volume, WriteDevice, apply, bisync};
use crate::script::Step;

type Result<T, D> = std::result::Result<T, Error<<D as fsz_blockdev::Device>::Error>>;

/// What a program keeps between steps.
#[derive(Default)]
pub struct Player {
    open: Vec<FileHandle>,
    held: Vec<InodeNumber>,
}

#[bisync]
impl Player {
    /// Returns how much of the step's data was written, if it is a write or an append.
    pub async fn play<D: WriteDevice>(
        &mut self,
        volume: &mut Volume<'_, D>,
        step: &Step,
    ) -> Result<usize, D> {
        let write = OpenOptions::new().write(true);
        match step {
            Step::Buffer(Operation::Write { path, offset, data }) => {
                return self.write(volume, (path, write), *offset, data).await;
            }
            Step::Buffer(Operation::Append { path, data }) => {
                return self.write(volume, (path, write.append(true)), 0, data).await;
            }
            Step::ByNumber(Operation::RemoveFile(path)) if is_file(volume, path).await? => {
                let (parent, name) = locate(volume, path).await?;
                let inode = volume.remove_at(parent, name, Removal::Hold).await?;
                if volume.stat(inode).await?.links == 0 {
                    self.held.push(inode);
                }
            }
            Step::ByNumber(Operation::Replace { path, data }) => {
                replace(volume, path, data).await?
            }
            Step::Do(operation) | Step::Buffer(operation) | Step::ByNumber(operation) => {
                return apply(volume, operation).await;
            }
            Step::Flush => volume.flush().await?,
            Step::Close => {
                for handle in self.open.drain(..) {
                    match volume.attach(handle).close().await {
                        Err(error) if error.kind() == ErrorKind::StaleHandle => {}
                        outcome => outcome?,
                    }
                }
                for inode in self.held.drain(..) {
                    volume.release(inode).await?;
                }
                volume.flush().await?;
            }
        }
        Ok(0)
    }

    async fn write<D: WriteDevice>(
        &mut self,
        volume: &mut Volume<'_, D>,
        (path, options): (&str, OpenOptions),
        offset: u64,
        data: &[u8],
    ) -> Result<usize, D> {
        if self.open.len() == 4 {
            drop(volume.attach(self.open.remove(0)));
        }
        let mut file = volume.open_with(path, options).await?;
        file.seek(SeekFrom::Start(offset)).await?;
        let count = file.write(data).await?;
        self.open.push(file.detach());
        Ok(count)
    }
}

#[bisync]
async fn is_file<D: WriteDevice>(volume: &mut Volume<'_, D>, path: &str) -> Result<bool, D> {
    Ok(volume.symlink_metadata(path).await?.is_file())
}

#[bisync]
async fn locate<'p, D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    path: &'p str,
) -> Result<(InodeNumber, &'p str), D> {
    let (parent, name) = path.split_at(path.rfind('/').expect("an absolute path") + 1);
    Ok((volume.metadata(parent).await?.inode, name))
}

#[bisync]
async fn replace<D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    path: &str,
    data: &[u8],
) -> Result<(), D> {
    let (parent, name) = locate(volume, path).await?;
    let target = match volume.symlink_metadata(path).await {
        Ok(found) if found.is_file() => Some(found.inode),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
        Ok(_) => return volume.write(path, data).await,
    };
    let staged = volume.create_unlinked(&Attributes::new()).await?;
    let outcome = match (volume.write_at(staged, 0, data).await, target) {
        (Err(error), _) => Err(error),
        (Ok(count), _) if count < data.len() => Err(ErrorKind::NoSpace.into()),
        (Ok(_), Some(target)) => volume.replace_content(target, staged).await,
        (Ok(_), None) => volume.link_at(staged, parent, name).await,
    };
    if outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::Device) {
        volume.release(staged).await?;
    }
    outcome
}
