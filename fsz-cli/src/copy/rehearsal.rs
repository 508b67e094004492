//! Trying a plan without writing, to find content that cannot be read and a lack of room.

use std::io;

use fsz_core::disk::Layout;
use fsz_tree::{Chunk, File};

use super::overlay::Id;
use super::plan::{Action, Plan, Rules, Step};
use crate::error::{Cause, Context, Failure, Result};
use crate::image::{Writer, is_zero};
use crate::terminal::Bar;

/// Refuses a plan that certainly cannot fit, and an import whose content cannot be read.
pub fn check(volume: &mut Writer<'_>, plan: &Plan<'_>) -> Result {
    let layout = volume.layout();
    // `put` skips a file that it cannot read, so it reads twice only if room is in doubt.
    if plan.rules == Rules::Cp {
        let whole = |file: &File<'_>| layout.sector_size.sectors_for(file.size());
        let most = plan.steps.iter().map(|step| inodes(step) + step.file().map_or(0, whole));
        if check_room(volume, plan, &most.collect::<Vec<_>>()).is_ok() {
            return Ok(());
        }
    }
    let (bar, mut failures) = (Bar::bytes("checking", plan.bytes()), Vec::new());
    let least = plan.steps.iter().map(|step| {
        match step.file().map_or(Ok(0), |file| data_sectors(file, &layout, &bar)) {
            Ok(data) => inodes(step) + data,
            Err(cause) => {
                failures.extend((plan.rules == Rules::Tar).then(|| cause.at(step.origin.path())));
                0
            }
        }
    });
    let least: Vec<_> = least.collect();
    failures.extend(check_room(volume, plan, &least).err());
    Failure::unless_empty(failures)
}

fn inodes(step: &Step<'_>) -> u64 {
    u64::from(!matches!(step.action, Action::Link(_)))
}

/// Reads a file through, and counts the sectors that are neither inline nor holes.
fn data_sectors(file: &File<'_>, layout: &Layout, bar: &Bar) -> io::Result<u64> {
    let sector = layout.sector_size.bytes();
    let (mut offset, mut count, mut last) = (0, 0, None);
    file.stream(&mut |chunk| {
        bar.advance(chunk.size());
        let Chunk::Data(mut bytes) = chunk else {
            offset += chunk.size();
            return Ok(());
        };
        while !bytes.is_empty() {
            let (index, within) = (offset / sector as u64, (offset % sector as u64) as usize);
            let (part, rest) = bytes.split_at(bytes.len().min(sector - within));
            if !is_zero(part) && last.replace(index) != Some(index) {
                count += 1;
            }
            (offset, bytes) = (offset + part.len() as u64, rest);
        }
        Ok(())
    })?;
    Ok(if file.size() <= layout.inline_capacity() as u64 { 0 } else { count })
}

/// Follows the free space through steps that take `needs`. What a step replaces is freed after it.
fn check_room(
    volume: &mut Writer<'_>,
    plan: &Plan<'_>,
    needs: &[u64],
) -> Result<(), fsz_tree::Error> {
    // After a power cut, the first change may give space back.
    if !volume.info().at("/")?.was_clean {
        return Ok(());
    }
    let free = volume.space().at("/")?.free;
    let (mut taken, mut room, mut short, mut first) = (0u64, free, 0, None);
    for (step, &need) in plan.steps.iter().zip(needs) {
        taken = taken.saturating_add(need);
        short = short.max(taken.saturating_sub(room));
        first = first.or((short != 0).then_some(step));
        room = room.saturating_add(match step.frees {
            Some(Id::Old(inode)) => {
                let stat = volume.stat(inode).map_err(|cause| cause.at(step.origin.path()))?;
                stat.sectors.saturating_add(1)
            }
            Some(Id::New(made_by)) => needs[made_by],
            None => 0,
        });
    }
    let Some(step) = first else { return Ok(()) };
    let bytes = volume.layout().sector_size.bytes_in(short);
    Err(format!("no space: the copy needs at least {bytes} bytes more").at(step.origin.path()))
}
