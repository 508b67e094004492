//! Writing GPTs, and reading damaged and hostile ones.

use crc::{CRC_32_ISO_HDLC, Crc};
use fsz_blockdev::blocking::{WriteDevice, inspect_gpt, write_gpt};
use fsz_blockdev::testing::{SparseDisk, block_on};
use fsz_blockdev::{
    BlockNumber, BlockSize, Device, FileSystem, FindError, GptError, Guid, Select, asynch,
    gpt_overhead,
};

use crate::media::*;
use crate::support::{MIB, Random, disk, patch, read};

const BACKUP: u64 = 8 * MIB - 512;

/// Changes the primary table, makes its checksums right again, and spoils the backup.
fn forged(changes: &[(u64, &[u8])]) -> SparseDisk {
    const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
    let mut disk = gpt_disk(512);
    patch(&mut disk, BACKUP, b"spoilt");
    for (offset, bytes) in changes {
        patch(&mut disk, *offset, bytes);
    }
    let header = read(&mut disk, 1, 1);
    let field = |at: usize| u32::from_le_bytes(header[at..at + 4].try_into().unwrap()) as usize;
    let array = read(&mut disk, 2, 32);
    let array_bytes = field(80).saturating_mul(field(84)).min(array.len());
    patch(&mut disk, 512 + 88, &CRC.checksum(&array[..array_bytes]).to_le_bytes());
    patch(&mut disk, 512 + 16, &[0; 4]);
    let checksum = CRC.checksum(&read(&mut disk, 1, 1)[..92]);
    patch(&mut disk, 512 + 16, &checksum.to_le_bytes());
    disk
}

#[test]
fn a_written_table_is_found_at_every_block_size() {
    for block_bytes in [512, 4096, 65536, 262_144] {
        let disk = gpt_disk(block_bytes);
        let location = search(&disk, Select::Auto).unwrap();
        assert_eq!((location.number, location.uuid), (Some(1), Some(IDS.partition)));
        assert_eq!(location.start.0 * block_bytes as u64, MIB);
        assert_eq!(
            location.block_count * block_bytes as u64,
            8 * MIB - gpt_overhead(disk.block_size())
        );
    }
}

#[test]
fn both_apis_write_the_same_table_over_a_bare_volume() {
    let mut disk = disk(512, 8 * MIB);
    put_superblock(&mut disk, 0);
    block_on(asynch::write_gpt(&mut disk, &mut [0; 512], IDS)).unwrap();
    put_superblock(&mut disk, MIB);
    assert!(disk.blocks().eq(gpt_disk(512).blocks()));
}

#[test]
fn a_medium_that_is_too_small_is_left_alone() {
    let mut small = disk(512, 2 * MIB);
    assert_eq!(write_gpt(&mut small, &mut [0; 512], IDS).unwrap_err(), GptError::MediumTooSmall);
    assert_eq!(small.blocks().count(), 0);
    assert_eq!(write_gpt(disk(512, 2 * MIB + 512), &mut [0; 512], IDS).unwrap().block_count(), 1);
}

#[test]
fn the_type_guid_is_that_of_the_specification() {
    assert_eq!(Guid::FSZ_PARTITION_TYPE.to_string(), "5A2F534F-0000-5346-2F5A-000000000000");
}

#[test]
fn the_backup_table_stands_in() {
    let intact = search(&gpt_disk(512), Select::Auto);
    // The signature, the disk's GUID, the partition's start, and the last unused entry.
    for offset in [512, 512 + 60, 1024 + 33, 34 * 512 - 1] {
        let mut disk = gpt_disk(512);
        patch(&mut disk, offset, &[0x99]);
        assert_eq!(search(&disk, Select::Auto), intact);
        patch(&mut disk, BACKUP - 1, &[0x99]);
        assert_eq!(search(&disk, Select::Auto), Err(FindError::DamagedTable));
    }
    let mut disk = gpt_disk(512);
    disk.write(BlockNumber(0), &[0; 34 * 512]).unwrap();
    assert_eq!(search(&disk, Select::Auto), intact);
}

#[test]
fn a_leftover_table_does_not_hide_what_replaced_it() {
    let mut disk = gpt_disk(512);
    disk.write(BlockNumber(0), &[0; 1024]).unwrap();

    let mut fat = disk.fork();
    put_fat(&mut fat, 0);
    let named = FindError::Foreign { file_system: FileSystem::Fat, partition: None };
    assert_eq!(search(&fat, Select::Auto), Err(named));

    let mut mbr = disk.fork();
    put_boot_record(&mut mbr, 0, &[(0x83, 4096, 2048)]);
    put_superblock(&mut mbr, 2 * MIB);
    assert_eq!(found(&mbr), (Some(1), 4096));

    patch(&mut disk, MIB + 512, &[0; 4]);
    put_backup(&mut disk, 0, 8 * MIB, 16);
    assert_eq!(found(&disk), (None, 0));
}

/// The bytes of `image` at the start of `card`.
fn copied(image: &SparseDisk, mut card: SparseDisk) -> SparseDisk {
    card.write(BlockNumber(0), &image.to_vec().unwrap()).unwrap();
    card
}

/// Where the volume starts and how long it is, in bytes.
fn extent(disk: &SparseDisk) -> (u64, u64) {
    let (location, shift) = (search(disk, Select::Auto).unwrap(), disk.block_size().shift());
    (location.start.0 << shift, location.block_count << shift)
}

#[test]
fn a_table_made_for_other_blocks_is_read() {
    for (theirs, ours) in [(4096, 512), (512, 4096)] {
        let mut disk = copied(&gpt_disk(theirs), disk(ours, 8 * MIB));
        assert_eq!(extent(&disk), (MIB, 6 * MIB));
        patch(&mut disk, theirs as u64, b"spoilt");
        assert_eq!(extent(&disk), (MIB, 6 * MIB));
        let state = inspect_gpt(&mut disk, &mut [0; 4096]).unwrap().unwrap();
        assert_eq!(state.block_size, BlockSize::new(theirs).unwrap());
    }
}

#[test]
fn the_backup_of_a_small_image_beats_the_one_at_the_end_of_its_card() {
    let mut used = disk(512, 32 * MIB);
    write_gpt(&mut used, &mut [0; 512], IDS).unwrap();
    for card in [disk(512, 32 * MIB), used] {
        for (theirs, damaged) in [(512, 512), (512, 1024), (4096, 4096), (4096, 8192)] {
            let mut card = copied(&gpt_disk(theirs), card.clone());
            patch(&mut card, damaged, b"spoilt");
            assert_eq!(extent(&card), (MIB, 6 * MIB), "{theirs} {damaged}");
        }
    }
}

#[test]
fn the_state_of_each_copy_is_told() {
    let state = |damaged: u64| {
        let mut disk = gpt_disk(512);
        patch(&mut disk, damaged, &[0x99]);
        let state = inspect_gpt(&mut disk, &mut [0; 512]).unwrap().unwrap();
        (state.is_announced, state.primary, state.backup)
    };
    assert_eq!(state(2 * MIB), (true, Some(512), Some(BACKUP)));
    assert_eq!(state(510), (false, Some(512), Some(BACKUP)));
    assert_eq!(state(1024), (true, None, Some(BACKUP)));
    assert_eq!(state(BACKUP), (true, Some(512), None));
    assert_eq!(inspect_gpt(&mut disk(512, MIB), &mut [0; 512]), Ok(None));
}

#[test]
fn unusual_arrays_are_read() {
    for (count, entry_bytes) in [(1u32, 128u32), (5, 128), (64, 256), (16, 1024)] {
        let disk =
            forged(&[(512 + 80, &count.to_le_bytes()), (512 + 84, &entry_bytes.to_le_bytes())]);
        assert_eq!(found(&disk), (Some(1), 2048));
    }
}

#[test]
fn hostile_fields_are_a_quick_error() {
    let hostile: [(u64, &[u8]); 12] = [
        (512 + 12, &[0xFF; 4]), // header size
        (512 + 12, &[0; 4]),
        (512 + 24, &[2]),       // the header's own block
        (512 + 40, &[0]),       // first usable block
        (512 + 72, &[0xFF; 8]), // start of the array
        (512 + 80, &[0xFF; 4]), // entry count
        (512 + 80, &[0, 0x80]),
        (512 + 84, &[0; 4]), // entry size
        (512 + 84, &[129]),
        (1024 + 32, &[0; 8]),    // first block
        (1024 + 40, &[0xFF; 8]), // last block
        (1024 + 40, &[0; 8]),
    ];
    for change in hostile {
        let (outcome, reads) = search_counting(&forged(&[change]), Select::Auto);
        assert_eq!(outcome, Err(FindError::DamagedTable), "{change:?}");
        assert!(reads < 40, "{change:?}: {reads}");
    }
}

#[test]
fn random_tables_never_lead_off_the_medium() {
    let mut random = Random::new(1);
    let mut volumes = 0;
    for _ in 0..1000 {
        let mut change = || {
            let (start, len) = [(446, 62), (512, 92), (1024, 48)][random.below(3) as usize];
            (
                start + random.below(len),
                [[0, 1, 0xFF, random.below(256) as u8][random.below(4) as usize]],
            )
        };
        let changes = [change(), change(), change()];
        let disk = forged(&changes.each_ref().map(|(at, byte)| (*at, &byte[..])));
        match search(&disk, Select::Auto) {
            Ok(location) => {
                assert!(location.start.0 + location.block_count <= disk.block_count());
                volumes += 1;
            }
            Err(error) => assert!(!matches!(error, FindError::Device(_)), "{changes:?}"),
        }
    }
    assert!((100..900).contains(&volumes), "{volumes}");
}
