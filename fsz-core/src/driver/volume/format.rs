//! Making an empty volume.

use fsz_blockdev::{USUAL_STARTS, WipeMark};

use super::super::super::store::USUAL_JOURNAL;
use super::super::{Driver, WriteDevice, bisync};
use super::Result;
use crate::bytes::{narrow, view_mut};
use crate::disk::{
    ByteOffset, Features, InodeNumber, MimeType, Run, SectorNumber, SectorSize, Superblock, Wide,
};
use crate::error::{Fault, Outcome};
use crate::state::{Change, Source};
use crate::{Attributes, FormatOptions, MountOptions, NewNode, Unsupported};

const ROOT: InodeNumber = InodeNumber(1);
const JOURNAL: InodeNumber = InodeNumber(USUAL_JOURNAL.0);

/// An earlier volume's backup superblock, or a backup GPT header, lies this close to the end.
const TAIL_BYTES: u64 = 128 << 10;

/// Makes an empty volume that fills `device`, whatever it held. `buffer` is as for a mount.
///
/// It writes a few sectors at the start, at the end, and where an earlier partition is likely to
/// have started. It does not erase the rest.
#[bisync]
pub async fn format<D: WriteDevice>(
    device: &mut D,
    buffer: &mut [u8],
    options: &FormatOptions,
) -> Result<(), D> {
    let clock = || options.created;
    let mut driver = Driver::new(device, buffer, MountOptions::new().clock(&clock));
    driver.format(options).await.map_err(|kind| driver.explain(kind))
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    async fn format(&mut self, options: &FormatOptions) -> Outcome {
        self.reset(2)?;
        self.layout = options.layout;
        let (sizes, has_backup) = (self.sector_size(), self.layout.dialect.has_backup());
        let sectors = self.sector_of(self.store.device_end()).0;
        let journal = Run::new(JOURNAL.sector() + 1, options.journal_for(sectors));
        let used = if journal.count == 0 {
            JOURNAL.0
        } else {
            journal.start.0.saturating_add(journal.count)
        };
        self.check_format(journal.count)?;
        let end = SectorNumber(sectors.saturating_sub(has_backup.into()));
        if used > end.0 {
            return Err(Fault::NoSpace);
        }
        self.store.start_blank(sizes, end);
        self.close_old_logs().await?;
        let tail = ByteOffset(self.store.device_end().0.saturating_sub(TAIL_BYTES));
        self.write(
            tail,
            Source::Zeros(narrow(self.store.device_end() - tail)),
            Change::Direct,
            true,
        )
        .await?;
        self.write(ByteOffset(0), Source::Zeros(narrow(sizes.bytes_in(2))), Change::Direct, true)
            .await?;
        for start in USUAL_STARTS.map(ByteOffset) {
            let length = narrow(tail.0.saturating_sub(start.0)).min(WipeMark::WIPED_BYTES);
            self.write(start, Source::Zeros(length), Change::Direct, true).await?;
        }
        self.store.flush().await?;
        let mark = WipeMark { bytes: self.store.device_end().0 }.to_bytes();
        self.write(ByteOffset(WipeMark::OFFSET), Source::Bytes(&mark), Change::Direct, true)
            .await?;
        self.write_new_node(ROOT, MimeType::ROOT, NewNode::Directory, &Attributes::new()).await?;
        if journal.count != 0 {
            self.write_journal_file(journal).await?;
        }
        self.commit_blocks().await?;

        let (layout, crc) = (self.layout, self.crc());
        let backup = has_backup.then_some(self.offset_of(self.store.end()));
        for at in [ByteOffset(0)].into_iter().chain(backup) {
            let superblock: &mut Superblock =
                view_mut(self.edit_metadata(at + Superblock::OFFSET).await?)?;
            superblock.init(&layout, sectors, options.uuid, options.created);
            superblock.first_free = Wide::new(used);
            superblock.journal = Wide::new(if journal.count == 0 { 0 } else { JOURNAL.0 });
            superblock.journal_sectors.set(journal.count);
            superblock.seal(crc);
            self.commit_blocks().await?;
        }
        Ok(())
    }

    /// An earlier volume's log must not bring its superblock back, whatever its sector size was.
    async fn close_old_logs(&mut self) -> Outcome {
        for size in SectorSize::all() {
            let (at, anchor) = (size.offset_of(USUAL_JOURNAL + 1), size_of::<Superblock>());
            if at < self.store.device_end() {
                self.write(at, Source::Zeros(anchor), Change::Direct, true).await?;
            }
        }
        self.store.flush().await
    }

    fn check_format(&self, journal_sectors: u64) -> Outcome {
        let features = self.layout.features;
        if self.sector_size().bytes() < self.store.block_bytes() {
            Err(Unsupported::SectorSize.into())
        } else if features.contains(Features::SOFTWARE_RAID) {
            Err(Unsupported::SoftwareRaid.into())
        } else if !Features::all().contains(features) {
            Err(Unsupported::UnknownFeature.into())
        } else if self.layout.inline_capacity() == 0 {
            Err(crate::ReadOnly::NoInlineSpace.into())
        } else if journal_sectors < FormatOptions::MIN_JOURNAL_SECTORS
            && (journal_sectors != 0 || features.contains(Features::JOURNAL_DATA))
        {
            Err(Unsupported::JournalTooSmall.into())
        } else {
            Ok(())
        }
    }

    /// Writes the i-node that maps the journal, in the sector before it.
    pub(crate) async fn write_journal_file(&mut self, journal: Run) -> Outcome {
        let journals_data = self.layout.features.contains(Features::JOURNAL_DATA);
        let mime = if journals_data { MimeType::DATA_JOURNAL } else { MimeType::JOURNAL };
        let inode = InodeNumber((journal.start - 1).0);
        self.write_internal_inode(inode, mime).await?;
        let mut node = self.node(inode).await?;
        node.size = self.sector_size().bytes_in(journal.count);
        self.seek(&mut node, 0).await?;
        self.remap(&mut node, 0, journal).await
    }
}
