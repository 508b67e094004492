use fsz_core::ErrorKind;
use fsz_core::disk::SectorSize;

use super::defrag::{explain, scratch_for};
use crate::error::{Cause, Context, Result};
use crate::image::{Frame, Image, Writer};
use crate::size::{Wanted, parse_wanted};
use crate::terminal::{Bar, print};

const UNLISTED_DATA: &str =
    "there is data after the volume, and no partition table says whose it is";

/// Grow or shrink a volume
#[derive(Debug, clap::Args)]
#[command(after_help = "\
An image file gets SIZE bytes. If it has a GPT, its last partition changes with it. On a device, in
any other partition, and with --partition or --offset, SIZE is the volume's and no table is touched:
grow the partition first, and shrink it afterwards. But `max` grows the last partition of a whole card
or image, in a GPT or an MBR. It is safe to interrupt; run it again to finish.

Examples:
  fsz resize card.img 1G
  fsz resize card.img min
  fsz resize card.img +10M
  fsz resize /dev/sdX max")]
pub struct Args {
    #[command(flatten)]
    image: Image,
    /// Bytes, or with K, M, G or T (powers of 1024). `min` leaves nothing free, `+10M` leaves that
    /// much free, and `max` fills IMAGE
    #[arg(value_parser = parse)]
    size: Size,
    /// Destroy what lies after a volume that is in no partition, if it is in the way
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, Debug)]
enum Size {
    Max,
    Wanted(Wanted),
}

/// The size of the frame, and of the volume in it.
struct Plan {
    size: u64,
    sectors: u64,
    /// What the volume has now.
    old_sectors: u64,
    sizes: SectorSize,
}

impl Plan {
    fn report(&self, frame: &Frame) -> String {
        let line = |what: &str, old, new| format!("{what}: {old} bytes before, {new} now\n");
        let [old, new] = [self.old_sectors, self.sectors].map(|count| self.sizes.bytes_in(count));
        let mut text = line("volume", old, new);
        if let Some(number) = frame.partition() {
            text += &line(&format!("partition {number}"), frame.room, new);
        }
        if !frame.is_fixed() && self.size != frame.size {
            text += &line("image", frame.size, self.size);
        } else if frame.is_fixed() && new < old {
            text += &format!("its partition needs {new} bytes, or {} sectors of 512\n", new / 512);
        } else if frame.is_fixed() && new == old {
            text += &format!("its device or partition has {} bytes\n", frame.room);
        }
        text
    }
}

impl Args {
    pub fn run(self) -> Result {
        let (image, mut password) = (&self.image, None);
        let mut medium = image.open_to_change()?;
        let mut frame = Frame::of(image, &mut medium.medium, matches!(self.size, Size::Max))?;
        // A volume shrinks before its frame does, and grows after it.
        let (plan, mut medium) = image.change_medium(medium, &mut password, |volume| {
            let plan = self.plan(volume, &frame)?;
            if plan.sectors <= plan.old_sectors {
                self.resize(volume, &plan)?;
            }
            Ok(plan)
        })?;
        let room = plan.sizes.bytes_in(plan.sectors);
        frame.resize(&mut medium.medium, plan.size, room).on(&image.path)?;
        let old = plan.sizes.bytes_in(plan.old_sectors);
        frame.move_mark(&mut medium.medium, old, room).on(&image.path)?;
        if room > old {
            image.change_medium(medium, &mut password, |volume| self.resize(volume, &plan))?;
        }
        print(plan.report(&frame))
    }

    fn plan(&self, volume: &mut Writer<'_>, frame: &Frame) -> Result<Plan> {
        let (path, sizes) = (&self.image.path, volume.layout().sector_size);
        if let Some(reason) = volume.info().on(path)?.read_only {
            return Err(ErrorKind::ReadOnly(reason).on(path).into());
        }
        let size = match self.size {
            Size::Max => frame.size,
            Size::Wanted(Wanted::Total(size)) => size,
            Size::Wanted(Wanted::Spare(spare)) => {
                self.least(volume, frame)?.saturating_add(sizes.bytes_in(sizes.sectors_for(spare)))
            }
        };
        if frame.is_fixed() && size > frame.size {
            let limit = frame.size;
            return Err(format!("too large: its device or partition has {limit} bytes")
                .on(path)
                .into());
        }
        let sectors = sizes.whole_sectors(size.saturating_sub(frame.overhead));
        let total = volume.space().on(path)?.total;
        let end = total + u64::from(volume.layout().dialect.has_backup());
        let growth = sizes.bytes_in(end)..sizes.bytes_in(sectors);
        let obstacle = match frame.casualty(size) {
            _ if self.force => None,
            Some(rival) => Some(format!("{rival} lies after the volume, and may be the newer")),
            None if frame.can_spare(&volume.device().get_ref().medium, growth).on(path)? => None,
            None => Some(UNLISTED_DATA.to_owned()),
        };
        if let Some(cause) = obstacle {
            return Err(format!("{cause}: pass --force to destroy it").on(path).into());
        }
        if sectors <= total
            && let least = self.least(volume, frame)?
            && size < least
        {
            let cause = ErrorKind::TooFullToShrink;
            return Err(format!("{cause}; the minimum is {least} bytes").on(path).into());
        }
        // A volume that lacks its backup may end with its room.
        Ok(Plan { size, sectors, old_sectors: end.min(sizes.whole_sectors(frame.room)), sizes })
    }

    fn least(&self, volume: &mut Writer<'_>, frame: &Frame) -> Result<u64> {
        let mut scratch = scratch_for(volume).on(&self.image.path)?;
        let sectors = volume.min_sectors(&mut scratch).map_err(explain).on(&self.image.path)?;
        Ok(volume.layout().sector_size.bytes_in(sectors) + frame.overhead)
    }

    fn resize(&self, volume: &mut Writer<'_>, plan: &Plan) -> Result {
        let _bar = Bar::open_ended("resizing");
        let mut scratch = scratch_for(volume).on(&self.image.path)?;
        Ok(volume.resize(plan.sectors, &mut scratch).map_err(explain).on(&self.image.path)?)
    }
}

fn parse(text: &str) -> Result<Size, &'static str> {
    match text {
        "min" => Ok(Size::Wanted(Wanted::Spare(0))),
        "max" => Ok(Size::Max),
        _ => parse_wanted(text).map(Size::Wanted),
    }
}
