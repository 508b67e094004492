//! Running operations on a volume, and reading all of it. Compiled for each API and configuration.

use fsz_core::embedded_io::SeekFrom;
use fsz_core::{DirCursor, Error, ErrorKind, OpenOptions};

use super::io::{Seek, Write};
use super::{IS_TINY, ReadDevice, Volume, WriteDevice, apply_extra, bisync};
use crate::{Answer, Entry, Model, Operation, Room, Snapshot, is_lack_of_room};

/// Makes the change durably. Returns how much of its data was written, if it has any.
#[bisync]
pub async fn apply<D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    operation: &Operation,
) -> Result<usize, Error<D::Error>> {
    let write = OpenOptions::new().write(true);
    match operation {
        Operation::CreateNew(path) => {
            volume.open_with(path, write.create_new(true)).await?.close().await?
        }
        Operation::CreateDir(path) => volume.create_dir(path).await?,
        Operation::HardLink { original, path } => volume.hard_link(original, path).await?,
        Operation::RemoveFile(path) => volume.remove_file(path).await?,
        Operation::RemoveDir(path) => volume.remove_dir(path).await?,
        Operation::Rename { from, to } => volume.rename(from, to).await?,
        Operation::Write { path, offset, data } => {
            // Zeros from the start of a sector are punched, if the file reaches that far.
            let is_hole = !IS_TINY && offset % 2048 == 0 && data.iter().all(|&byte| byte == 0);
            let end = offset.saturating_add(data.len() as u64);
            if is_hole && data.len() >= 2048 && volume.metadata(path).await?.len >= end {
                return apply_extra(volume, operation).await.map(|()| data.len());
            }
            return write_at(volume, path, write, *offset, data).await;
        }
        Operation::Append { path, data } => {
            return write_at(volume, path, write.append(true), 0, data).await;
        }
        Operation::Replace { path, data } => volume.write(path, data).await?,
        Operation::SetLen { path, len } => {
            volume.open_with(path, write).await?.set_len(*len).await?
        }
        Operation::Symlink { .. } | Operation::Preallocate { .. } | Operation::SetMode { .. } => {
            apply_extra(volume, operation).await?
        }
    }
    Ok(0)
}

#[bisync]
async fn write_at<D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    path: &str,
    options: OpenOptions,
    offset: u64,
    data: &[u8],
) -> Result<usize, Error<D::Error>> {
    let mut file = volume.open_with(path, options).await?;
    file.seek(SeekFrom::Start(offset)).await?;
    let count = file.write(data).await?;
    file.close().await.map(|()| count)
}

/// What the volume has left.
#[bisync]
pub async fn room<D: ReadDevice>(volume: &mut Volume<'_, D>) -> Result<Room, Error<D::Error>> {
    Ok(Room { space: volume.space().await?, layout: volume.layout(), is_tiny: IS_TINY })
}

/// Makes the change on both sides, and panics if they answer differently. If the volume
/// [can justify](Room::justify) doing less, the model does as little as it did.
#[bisync]
pub async fn apply_to_both<D: WriteDevice>(
    volume: &mut Volume<'_, D>,
    model: &mut Model,
    operation: &Operation,
) -> Answer {
    let (mut done, outcome) = (operation.clone(), apply(volume, operation).await);
    if let (Ok(count), Operation::Write { data, .. } | Operation::Append { data, .. }) =
        (&outcome, &mut done)
    {
        data.truncate(*count);
    }
    let answer = outcome.as_ref().map(drop).map_err(Error::kind);
    let refusal = answer.err().filter(|&kind| is_lack_of_room(kind));
    let shortfall = refusal.or((done != *operation).then_some(ErrorKind::NoSpace));
    if let Some(kind) = shortfall {
        let room = room(volume).await.expect("the space can be measured");
        room.justify(model, operation, kind).unwrap_or_else(|why| panic!("{why}"));
    }
    if refusal.is_none() {
        assert_eq!(answer, model.apply(&done), "{operation:?}: {outcome:?}");
    }
    match (shortfall, answer) {
        (Some(_), _) => Answer::Refused,
        (None, Ok(())) => Answer::Done,
        (None, Err(_)) => Answer::Mistake,
    }
}

/// Reads every name and every byte.
#[bisync]
pub async fn snapshot<D: ReadDevice>(
    volume: &mut Volume<'_, D>,
) -> Result<Snapshot, Error<D::Error>> {
    let mut snapshot = Snapshot::default();
    let mut pending = vec![(String::new(), DirCursor::new(volume.root()))];
    while let Some((parent, mut cursor)) = pending.pop() {
        while let Some(entry) = volume.next_entry(&mut cursor).await? {
            let path = format!("{parent}/{}", String::from_utf8_lossy(entry.name.as_bytes()));
            assert_eq!(
                volume.lookup(cursor.directory(), entry.name).await?,
                entry.inode,
                "{path:?}"
            );
            let metadata = volume.stat(entry.inode).await?;
            let mut content = Vec::new();
            if metadata.is_dir() {
                pending.push((path.clone(), DirCursor::new(entry.inode)));
            } else {
                // Not zeros, so that a hole that is skipped instead of filled shows.
                content = vec![0xEE; metadata.len as usize];
                assert_eq!(
                    volume.read_at(entry.inode, 0, &mut content).await?,
                    content.len(),
                    "{path:?}"
                );
            }
            let found = Entry {
                inode: entry.inode,
                kind: metadata.kind,
                links: metadata.links,
                mode: metadata.mode,
                content,
            };
            assert!(snapshot.0.insert(path.clone(), found).is_none(), "{path:?} is listed twice");
        }
    }
    Ok(snapshot)
}

/// Panics unless the volume shows what the model does.
#[bisync]
pub async fn assert_matches<D: ReadDevice>(volume: &mut Volume<'_, D>, model: &Model) {
    let found = snapshot(volume).await.expect("the volume is readable");
    if let Some(difference) = found.difference(&model.snapshot()) {
        panic!("{difference}");
    }
}
