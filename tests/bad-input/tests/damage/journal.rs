//! Journal records that aim where they must not.

use fsz_core::disk::zerocopy::FromBytes;
use fsz_core::disk::{Crc32c, Extent, Run, SectorNumber, TransactionHeader};
use fsz_core::{ErrorKind, Structure};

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
        assert_refused(|_, header, _| header.extents.set(count));
    }
    assert_refused(|_, _, extent| extent.count_high.set(1));
}
