//! Partitioning a medium.

use super::{WriteDevice, bisync};
use crate::medium::layout::Layout;
use crate::transfer::aligned_block;
use crate::{GptError, GptIds, Partition};

/// Replaces the medium's partition table with a protective MBR and a GPT, flushes, and returns
/// the one FS/Z partition, ready to be formatted.
///
/// The partition starts at 1 MiB and takes all but [`gpt_overhead`](crate::gpt_overhead) bytes.
/// `scratch` must hold one block at the device's alignment.
#[bisync]
pub async fn write_gpt<D: WriteDevice>(
    mut device: D,
    scratch: &mut [u8],
    ids: GptIds,
) -> Result<Partition<D>, GptError<D::Error>> {
    let block = aligned_block(&device, scratch).ok_or(GptError::ScratchTooSmall)?;
    let layout = Layout::new(device.block_size(), device.block_count(), ids)
        .ok_or(GptError::MediumTooSmall)?;
    for at in layout.blocks() {
        layout.render(at, block);
        device.write(at, block).await.map_err(GptError::Device)?;
    }
    device.flush().await.map_err(GptError::Device)?;
    Ok(Partition::new(device, layout.partition))
}
