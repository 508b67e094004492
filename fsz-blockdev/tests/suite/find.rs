//! Finding the volume on bare and MBR media.

use fsz_blockdev::blocking::{WriteDevice, locate_partition, locate_volume};
use fsz_blockdev::testing::{Aligned, Calls, FaultError, Faults, Faulty, SparseDisk};
use fsz_blockdev::{BlockNumber, FileSystem, FindError, Location, Select};

use crate::media::*;
use crate::support::{MIB, disk, noise, patch, skewed};

/// Partitions of 1 MiB at 1, 2 and 3 MiB, with the types of FAT, Linux and NTFS.
fn mbr_disk() -> SparseDisk {
    let mut disk = disk(512, 4 * MIB);
    put_boot_record(&mut disk, 0, &[(0x0C, 2048, 2048), (0x83, 4096, 2048), (7, 6144, 2048)]);
    disk
}

fn fat_in(partition: Option<u32>) -> Outcome {
    Err(FindError::Foreign { file_system: FileSystem::Fat, partition })
}

#[test]
fn a_bare_volume_costs_the_reads_of_its_first_kilobyte() {
    for block_bytes in [512, 1024, 4096, 65536] {
        let mut disk = disk(block_bytes, MIB);
        put_superblock(&mut disk, 0);
        let expected = (Ok(Location::whole(&disk)), 1024u64.div_ceil(block_bytes as u64));
        assert_eq!(search_counting(&disk, Select::Auto), expected);
        assert_eq!(search_counting(&disk, Select::Bare), expected);
        assert_eq!(search(&disk, Select::Number(1)), Err(FindError::NoTable));
    }
    assert_eq!(search(&gpt_disk(512), Select::Bare), Err(FindError::NoVolume));
}

#[test]
fn partitions_are_known_by_their_magic_and_can_be_selected() {
    let mut disk = mbr_disk();
    assert_eq!(search(&disk, Select::Auto), Err(FindError::NoVolume));
    put_fat(&mut disk, MIB);
    assert_eq!(search(&disk, Select::Auto), fat_in(Some(1)));
    put_superblock(&mut disk, 3 * MIB);
    assert_eq!(found(&disk), (Some(3), 6144));
    assert_eq!(search(&disk, Select::Number(1)), fat_in(Some(1)));
    assert_eq!(search(&disk, Select::Number(2)), Err(FindError::Blank));
    assert_eq!(locate_partition(&mut disk, &mut [0; 512], 2).unwrap().start, BlockNumber(4096));
    put_superblock(&mut disk, 2 * MIB);
    assert_eq!(found(&disk), (Some(2), 4096));
    assert_eq!(search(&disk, Select::Number(3)).unwrap().start, BlockNumber(6144));
    for number in [0, 4, 5, u32::MAX] {
        assert_eq!(search(&disk, Select::Number(number)), Err(FindError::NoSuchPartition(number)));
    }
}

#[test]
fn a_backup_superblock_is_found_for_every_sector_size() {
    for (block_bytes, shift) in [512, 4096].into_iter().flat_map(|b| (11..=16).map(move |s| (b, s)))
    {
        let bytes = MIB + 3 * block_bytes as u64;
        let mut bare = disk(block_bytes, bytes);
        put_backup(&mut bare, 0, bytes, shift);
        assert_eq!(found(&bare), (None, 0), "{block_bytes} {shift}");
    }
}

#[test]
fn a_backup_yields_to_a_superblock_and_to_another_file_system() {
    let mut disk = mbr_disk();
    put_backup(&mut disk, MIB, MIB, 12);
    assert_eq!(found(&disk), (Some(1), 2048));
    let mut reformatted = disk.fork();
    put_fat(&mut reformatted, MIB);
    assert_eq!(search(&reformatted, Select::Auto), fat_in(Some(1)));
    assert_eq!(search(&reformatted, Select::Number(1)), fat_in(Some(1)));
    put_superblock(&mut disk, 2 * MIB);
    assert_eq!(found(&disk), (Some(2), 4096));
}

#[test]
fn a_leftover_backup_does_not_claim_the_whole_medium() {
    let mut partitioned = mbr_disk();
    put_backup(&mut partitioned, 0, 4 * MIB, 12);
    assert_eq!(search(&partitioned, Select::Auto), Err(FindError::NoVolume));

    let mut table_wiped = disk(512, 4 * MIB);
    put_backup(&mut table_wiped, 3 * MIB, MIB, 12);
    assert!(search(&table_wiped, Select::Auto).is_err());

    let mut reformatted = disk(512, MIB);
    put_backup(&mut reformatted, 0, MIB, 12);
    put_fat(&mut reformatted, 0);
    assert_eq!(search(&reformatted, Select::Auto), fat_in(None));
}

#[test]
fn ntfs_is_named() {
    let mut disk = mbr_disk();
    patch(&mut disk, 3 * MIB, b"\xEB\x52\x90NTFS    ");
    let Err(FindError::Foreign { file_system, partition }) = search(&disk, Select::Auto) else {
        panic!()
    };
    assert_eq!((file_system, partition), (FileSystem::Ntfs, Some(3)));
}

#[test]
fn blank_media_are_told_from_unknown_ones() {
    for blocks in [0, 1, 2, 3, 2048] {
        assert_eq!(search(&disk(512, blocks * 512), Select::Auto), Err(FindError::Blank));
    }
    let mut disk = disk(512, MIB);
    disk.write(BlockNumber(0), &vec![0xFF; MIB as usize]).unwrap();
    assert_eq!(search(&disk, Select::Auto), Err(FindError::Blank));
    patch(&mut disk, 65600, b"_BHRfS_M");
    assert_eq!(search(&disk, Select::Auto), Err(FindError::NoVolume));
    disk.write(BlockNumber(0), &noise(1, MIB as usize)).unwrap();
    assert_eq!(search(&disk, Select::Auto), Err(FindError::NoVolume));
}

#[test]
fn a_truncated_partition_is_cut_short() {
    let mut disk = disk(512, 2 * MIB);
    put_boot_record(&mut disk, 0, &[(0x83, u32::MAX, u32::MAX), (0x83, 2048, u32::MAX)]);
    put_superblock(&mut disk, MIB);
    assert_eq!(search(&disk, Select::Auto).unwrap().block_count, 2048);
}

#[test]
fn a_loop_of_logical_partitions_is_a_quick_error() {
    for logical in [(0x83, 8, 8), (0, 0, 0)] {
        let mut disk = disk(512, MIB);
        put_boot_record(&mut disk, 0, &[(5, 100, 1000)]);
        put_boot_record(&mut disk, 100, &[logical, (5, 50, 50)]);
        put_boot_record(&mut disk, 150, &[logical, (5, 50, 50)]);
        let (outcome, reads) = search_counting(&disk, Select::Auto);
        assert_eq!(outcome, Err(FindError::DamagedTable));
        assert!(reads < 300, "{reads}");
    }
}

#[test]
fn scratch_must_hold_an_aligned_block() {
    let mut device = Aligned::new(mbr_disk(), 32);
    let outcome = locate_volume(&mut device, skewed(&mut [0; 1024], 1, 542), Select::Auto);
    assert_eq!(outcome, Err(FindError::ScratchTooSmall));
}

#[test]
fn a_failed_read_is_never_taken_for_an_answer() {
    for disk in [mbr_disk(), gpt_disk(512), disk(512, MIB)] {
        let faults = Faults::new();
        let reads = search_counting(&disk, Select::Auto).1;
        let mut device = Faulty::new(disk, &faults);
        for after in 0..reads as usize {
            faults.fail_once(Calls::Reads, after);
            let outcome = locate_volume(&mut device, &mut [0; 512], Select::Auto);
            assert_eq!(outcome, Err(FindError::Device(FaultError::Injected)));
        }
    }
}
