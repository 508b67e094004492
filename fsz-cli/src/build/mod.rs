//! Making a new volume from a tree, in one pass and without transactions.
//!
//! The order on the disk is: superblock, the root's i-node, kernel, journal, label keys,
//! directories, files, free space, backup superblock. Each i-node is followed by its labels and its
//! content, so an image that loses its tail keeps the way to every file that is left.
//! An empty volume is that of an empty tree.

mod content;
mod initrd;
mod labels;
mod options;
mod output;
mod packed;
mod sink;
mod stream;
mod volume;

use std::fs;

use fsz_blockdev::{BlockSize, GptIds, Guid, WipeMark, gpt_overhead};
use fsz_core::disk::zerocopy::{FromZeros, IntoBytes};
use fsz_core::disk::{Crc32c, SectorNumber, Superblock, Wide};
use fsz_core::{Clock as _, FormatOptions, Timestamp};
use fsz_tree::Tree;
pub use options::Options;
use output::Output;
use sha2::{Digest, Sha256};
use sink::{Secrets, Sink, Store};
use volume::{Plan, Written};

use crate::clock::Clock;
use crate::error::{Cause, Context, Result};
use crate::image::{Image, Target};

/// For a new file with neither a size nor a tree.
const DEFAULT_SIZE: u64 = 64 << 20;

/// What to do without `--size`, where the target does not decide it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sizing {
    FitTree,
    KeepFile,
}

/// Gives `image` a new volume that holds a tree which has passed
/// [`check`](crate::copy::fit::check). Errors show paths below `origin`.
pub fn make(
    image: &Image,
    options: &Options,
    tree: &Tree<'_>,
    origin: &[u8],
    sizing: Sizing,
) -> Result {
    let make = |image: &Image| make_plain(image, options, tree, origin, sizing);
    if packed::is_promised(image) { packed::make(image, options.force, make) } else { make(image) }
}

fn make_plain(
    image: &Image,
    options: &Options,
    tree: &Tree<'_>,
    origin: &[u8],
    sizing: Sizing,
) -> Result {
    if options.stream {
        return stream::make(image, options, tree, origin);
    }
    let cipher = options.cipher(image);
    let mut plan = Plan::new(tree, origin, options, cipher)?;
    let exists = image.file().symlink_metadata().is_ok() || !image.place.is_open();
    let size = match options.spare_room() {
        Some(spare) => Some(size_with(spare, &mut plan, options)?),
        None => options.total_size(),
    };
    let open = || Target::open(image, options.force, size);
    let existing = exists.then(open).transpose()?;
    let space = Space::new(options, size, existing.as_ref(), sizing).on(&image.path)?;
    if options.spare_room().is_none() {
        space.lengthen_journal(&mut plan);
    }
    // A rehearsal counts the sectors of zeros, and finds a file that cannot be read while what
    // the target holds is still there.
    if existing.is_some() || space.check(&plan, plan.most_sectors()).is_err() {
        let rehearsed = plan.write(&mut Output::discarding(plan.layout.sector_size), "checking")?;
        space.check(&plan, rehearsed.end.0).on(&image.path)?;
    }
    let secrets = cipher.map(|cipher| Secrets::gather(cipher, image)).transpose()?;
    let mut target = existing.map_or_else(open, Ok)?;
    let outcome = write(image, &mut target, &plan, &space, secrets.as_ref());
    // Windows removes no file that is locked.
    drop(target);
    if outcome.is_err() && !exists {
        let _ = fs::remove_file(image.file());
    }
    outcome
}

/// The size that leaves `spare` bytes free, beside the journal that formatting would give it.
fn size_with(spare: u64, plan: &mut Plan<'_>, options: &Options) -> Result<u64> {
    let sizes = plan.layout.sector_size;
    let used = plan.write(&mut Output::discarding(sizes), "measuring")?.end.0;
    let mut sectors = used.saturating_add(sizes.sectors_for(spare));
    if plan.journal_sectors != 0 {
        let longer = FormatOptions::default_journal_sectors(sectors).max(plan.journal_sectors);
        sectors = sectors.saturating_add(longer - plan.journal_sectors);
        plan.journal_sectors = longer;
    }
    let table = if options.gpt { gpt_overhead(BlockSize::MIN) } else { 0 };
    Ok(Space { size: None, limit: None, table }.needed(plan, sectors))
}

/// The room that the volume has in the target.
struct Space {
    /// The bytes to use, unless they are to fit the tree.
    size: Option<u64>,
    /// The most bytes that there can be.
    limit: Option<u64>,
    /// The bytes that a GPT takes, half at each end.
    table: u64,
}

impl Space {
    fn new(
        options: &Options,
        wanted: Option<u64>,
        target: Option<&Target>,
        sizing: Sizing,
    ) -> Result<Self, String> {
        let block = target.map_or(BlockSize::MIN, Target::block_size);
        if options.sector_size.bytes() < block.bytes() {
            return Err(format!("its blocks need a --sector-size of {} or more", block.bytes()));
        }
        let fixed = target.filter(|target| !target.is_resizable).map(Target::size);
        let size = match (wanted, fixed) {
            (Some(size), Some(fixed)) if size > fixed => {
                return Err(format!("--size is more than the {fixed} bytes that it has"));
            }
            (Some(size), Some(fixed)) if size < fixed && options.gpt => {
                return Err("a GPT spans the whole device: leave --size out".into());
            }
            (Some(size), _) => Some(size),
            (None, Some(fixed)) => (options.gpt || !options.initrd).then_some(fixed),
            (None, None) if sizing == Sizing::FitTree => None,
            (None, None) => {
                Some(target.map(Target::size).filter(|&size| size != 0).unwrap_or(DEFAULT_SIZE))
            }
        };
        let table = if options.gpt { gpt_overhead(block) } else { 0 };
        Ok(Self { size, limit: size.or(fixed), table })
    }

    /// The bytes of the target, if the volume is to end after `used` sectors and its backup.
    fn needed(&self, plan: &Plan<'_>, used: u64) -> u64 {
        let sectors = used.saturating_add(plan.layout.dialect.has_backup().into());
        plan.layout.sector_size.bytes_in(sectors).saturating_add(self.table)
    }

    /// Gives a large volume the journal that formatting would, if the tree is sure to leave room.
    fn lengthen_journal(&self, plan: &mut Plan<'_>) {
        let sectors = plan.layout.sector_size.whole_sectors(self.size.unwrap_or(0));
        let longer = FormatOptions::default_journal_sectors(sectors);
        let used = plan.most_sectors().saturating_add(longer.saturating_sub(plan.journal_sectors));
        if plan.journal_sectors != 0 && self.check(plan, used).is_ok() {
            plan.journal_sectors = longer;
        }
    }

    fn check(&self, plan: &Plan<'_>, used: u64) -> Result<(), String> {
        match (self.needed(plan, used), self.limit) {
            (needed, Some(limit)) if needed > limit => {
                Err(format!("no space: the volume needs {needed} bytes, and has {limit}"))
            }
            _ => Ok(()),
        }
    }
}

fn write(
    image: &Image,
    target: &mut Target,
    plan: &Plan<'_>,
    space: &Space,
    secrets: Option<&Secrets>,
) -> Result {
    let (path, sizes, start) = (&image.path, plan.layout.sector_size, space.table / 2);
    // A size that the host refuses must show before anything is erased.
    if let Some(size) = space.size.filter(|&size| size > target.size()) {
        target.resize(size).on(path)?;
    }
    target.erase().on(path)?;
    let fill = |store: Store<'_>| -> Result<_> {
        let mut output = Output::new(store, path, sizes);
        Ok((plan.write(&mut output, "writing")?, output.finish().on(path)?))
    };
    let (written, fingerprint) =
        Sink { target, start, sizes }.lend(&plan.layout, secrets, fill).on(path)??;
    // A file may have lost its zeros since the rehearsal.
    space.check(plan, written.end.0).on(path)?;

    let size = space.size.unwrap_or(space.needed(plan, written.end.0));
    let sectors = sizes.whole_sectors(size - space.table);
    let id = |purpose| new_id(plan.clock, purpose, fingerprint, size).map_err(|it| it.on(path));
    let uuid = target.uuid.map_or_else(|| id("volume"), Ok)?;
    target.resize(size).on(path)?;
    if space.table != 0 {
        target.write_gpt(GptIds { disk: id("disk")?, partition: uuid }).on(path)?;
    }
    let spare = start + sizes.bytes_in(written.end.0)..start + sizes.bytes_in(sectors);
    target.wipe_usual_starts(start, spare).on(path)?;
    // The superblocks come last, so that an unfinished volume is not taken for one.
    target.barrier().on(path)?;
    let sector = superblock_sector(plan, &written, sectors, uuid);
    let backup = plan.layout.dialect.has_backup().then_some(sectors - 1);
    let seal = |store: Store<'_>| {
        backup.into_iter().chain([0]).try_for_each(|at| store(SectorNumber(at), &sector))
    };
    Sink { target, start, sizes }.lend(&plan.layout, secrets, seal).on(path)?.on(path)?;
    Ok(target.sync().on(path)?)
}

fn superblock_sector(plan: &Plan<'_>, written: &Written, sectors: u64, uuid: Guid) -> Vec<u8> {
    let mut superblock = Superblock::new_zeroed();
    superblock.init(&plan.layout, sectors, uuid.0, plan.clock.now());
    superblock.first_free = Wide::new(written.end.0);
    superblock.root = Wide::new(written.root.0);
    superblock.journal = Wide::new(written.journal.map_or(0, |inode| inode.0));
    superblock.label_keys = Wide::new(written.label_keys.map_or(0, |inode| inode.0));
    superblock.journal_sectors.set(plan.journal_sectors);
    superblock.seal(Crc32c::DEFAULT);
    let mut sector = vec![0; Superblock::OFFSET as usize];
    sector.extend(superblock.as_bytes());
    sector.resize(WipeMark::OFFSET as usize, 0);
    sector.extend(WipeMark { bytes: plan.layout.sector_size.bytes_in(sectors) }.to_bytes());
    sector.resize(plan.layout.sector_size.bytes(), 0);
    sector
}

/// A random UUID, or in a reproducible build one that follows from the volume's content.
fn new_id(clock: Clock, purpose: &str, fingerprint: u32, size: u64) -> Result<Guid, String> {
    let mut id = [0; 16];
    let version = match clock {
        Clock::System => {
            getrandom::fill(&mut id).map_err(|cause| format!("no randomness: {cause}"))?;
            4
        }
        Clock::Fixed(Timestamp(date)) => {
            id.copy_from_slice(
                &Sha256::digest(format!("{purpose} {date} {fingerprint} {size}"))[..16],
            );
            8
        }
    };
    id[7] = id[7] & 0x0f | version << 4;
    id[8] = id[8] & 0x3f | 0x80;
    Ok(Guid(id))
}
