//! Journal records that aim where they must not.

use fsz_bad_input::{Fenced, Volume};
use fsz_core::blocking::format;
use fsz_core::disk::zerocopy::FromBytes;
use fsz_core::disk::{Crc32c, Extent, Run, SectorNumber, SectorSize, TransactionHeader};
use fsz_core::{ErrorKind, FormatOptions, Structure};

use crate::support::{SECTOR, Victim};

/// Leaves two transactions pending. The first is sound, and the second is changed by `edit`.
fn pending(victim: &mut Victim, edit: impl Fn(&mut TransactionHeader, &mut Extent)) {
    let write = vec![(Run::new(victim.file.sector() + 1, 2), vec![7; 2 * SECTOR])];
    victim.image.set_pending(0, &[write.clone(), write]);
    let second = SectorNumber(victim.image.superblock().journal.low.get() + 4);
    let record = &mut victim.image.sector(second)[..2 * size_of::<Extent>()];
    let (header, extent) = TransactionHeader::mut_from_prefix(record).unwrap();
    edit(header, Extent::mut_from_bytes(extent).unwrap());
    let checksum = Crc32c::DEFAULT.of(&record[TransactionHeader::CHECKED_FROM..]);
    TransactionHeader::mut_from_prefix(record).unwrap().0.checksum.set(checksum);
}

#[track_caller]
fn assert_refused(edit: impl Fn(&Victim, &mut TransactionHeader, &mut Extent)) {
    for (sound, mut victim) in Victim::both().into_iter().zip(Victim::both()) {
        pending(&mut victim, |header, extent| edit(&sound, header, extent));
        let (outcome, has_written) = victim.run(|_| Ok(()));
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Corrupt(Structure::Journal));
        assert!(!has_written, "part of the journal was replayed");
    }
}

#[test]
fn a_sound_record_is_replayed() {
    for mut victim in Victim::both() {
        pending(&mut victim, |_, _| {});
        let (outcome, has_written) = victim.run(|_| Ok(()));
        assert!(outcome.is_ok() && has_written);
    }
}

#[test]
fn a_record_that_aims_past_the_end() {
    for past in [0, 1, 2, 1 << 53, u64::MAX] {
        assert_refused(|sound, _, extent| {
            extent.start.low.set((sound.image.superblock().end.low.get() - 1).saturating_add(past))
        });
    }
    assert_refused(|_, _, extent| extent.start.high.set(1));
}

#[test]
fn a_record_that_aims_at_the_superblock_or_the_journal() {
    assert_refused(|_, _, extent| extent.start.low.set(0));
    assert_refused(|sound, _, extent| extent.start = sound.image.superblock().journal);
}

#[test]
fn a_record_that_is_longer_than_the_journal() {
    for count in [3, 1 << 40, u64::MAX] {
        assert_refused(|_, _, extent| extent.count.set(count));
    }
    assert_refused(|_, _, extent| extent.count_high.set(1));
}

#[test]
fn a_header_that_lacks_its_extents_ends_the_journal() {
    for count in [3, 1 << 40, u64::MAX] {
        for mut victim in Victim::both() {
            pending(&mut victim, |header, _| header.extents.set(count));
            let (outcome, has_written) = victim.run(|_| Ok(()));
            assert!(outcome.is_ok() && has_written, "the first transaction counts");
        }
    }
}

/// A log may name no more sectors than the journal has slots for, or they would lie outside it.
#[test]
fn a_log_that_changes_more_sectors_than_the_journal_holds() {
    let (mut device, mut buffer) = (Fenced::blank(256 * SECTOR), [0; 8192]);
    let options = FormatOptions::new().sector_size(SectorSize::new(SECTOR).unwrap());
    format(&mut &mut device, &mut buffer, &options.journal_sectors(32)).unwrap();
    let mut volume = Volume::mount(&mut device, &mut buffer).unwrap();
    volume.create_dir("/d").and_then(|()| volume.checkpoint()).unwrap();

    let anchor = 3 * SECTOR;
    let previous = u32::from_le_bytes(device.bytes[anchor + 508..][..4].try_into().unwrap());
    for (sectors, is_accepted) in [(22u8, true), (23, false)] {
        let first_free = &device.bytes[512 + 32..][..8];
        let mut checked = [&[2, sectors, 0, 0, 0, 0, 0, 0], first_free, &[0; 8]].concat();
        let homes = (0..u64::from(sectors)).map(|index| (100 + index) * SECTOR as u64);
        checked.extend(homes.flat_map(u64::to_le_bytes));
        let blocks = vec![0; usize::from(sectors) * 512];
        let checksum = Crc32c::DEFAULT.update(previous, &[&checked[..], &blocks].concat());
        let mut record = [&b"FSLR"[..], &checksum.to_le_bytes(), &checked].concat();
        record.resize(512 + blocks.len(), 0);

        let mut bytes = device.bytes.clone();
        bytes[anchor + 512..][..record.len()].copy_from_slice(&record);
        let mut device = Fenced::new(bytes, Crc32c::DEFAULT);
        let refusal = Volume::mount(&mut device, &mut buffer).err().map(|error| error.kind());
        assert_eq!(refusal, (!is_accepted).then_some(ErrorKind::Corrupt(Structure::Journal)));
    }
}
