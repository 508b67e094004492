//! Media with a past, whose signs disagree.

use fsz_blockdev::blocking::{WriteDevice, confirm_volume, file_system_after, locate_area};
use fsz_blockdev::testing::SparseDisk;
use fsz_blockdev::{
    BlockNumber, FileSystem, FindError, Location, Rival, Select, USUAL_STARTS, WipeMark,
};

use crate::media::*;
use crate::support::{MIB, disk, noise, patch};

const CARD: u64 = 64 * MIB;

fn fat_at(offset: u64) -> Rival {
    Rival::FileSystem { file_system: FileSystem::Fat, offset }
}

fn rival<T: std::fmt::Debug, E: std::fmt::Debug>(found: Result<T, FindError<E>>) -> Option<Rival> {
    match found {
        Err(FindError::Conflict { rival, .. }) => Some(rival),
        found => found.map(|_| None).unwrap(),
    }
}

/// What is found inside the volume that the search leads to.
fn inner_rival(disk: &SparseDisk) -> Option<Rival> {
    let volume = search(disk, Select::Auto).unwrap_or(Location::whole(disk));
    rival(confirm_volume(&mut disk.clone(), &mut [0; 512], volume))
}

/// A bare volume of 4 KiB sectors that uses its first `used` bytes.
fn bare(used: u64) -> SparseDisk {
    let mut disk = disk(512, CARD);
    put_superblock(&mut disk, 0);
    patch(&mut disk, 518, &[1]);
    patch(&mut disk, 544, &(used / 4096).to_le_bytes());
    disk
}

fn partitioned() -> SparseDisk {
    let mut disk = bare(MIB);
    put_boot_record(&mut disk, 0, &[(0x83, 2048, 8192), (0x83, 16384, 8192)]);
    disk
}

#[test]
fn a_table_over_a_bare_volume_is_newer_if_a_partition_holds_something() {
    let mut disk = partitioned();
    let conflict =
        FindError::Conflict { volume: Location::whole(&disk), rival: Rival::PartitionTable };
    assert_eq!(search(&disk, Select::Auto), Err(conflict));
    assert_eq!(
        conflict.to_string(),
        "it holds both an FS/Z volume and a partition table, and either may be the newer"
    );
    assert_eq!(search(&disk, Select::Number(1)), Err(FindError::Blank));
    put_fat(&mut disk, MIB);
    let fat = FindError::Foreign { file_system: FileSystem::Fat, partition: Some(1) };
    assert_eq!(search(&disk, Select::Auto), Err(fat));
    put_superblock(&mut disk, 8 * MIB);
    assert_eq!(found(&disk), (Some(2), 16384));
    assert_eq!(search(&disk, Select::Bare), Err(conflict));
}

#[test]
fn a_table_hides_the_backup_of_a_bare_volume() {
    let mut disk = partitioned();
    patch(&mut disk, 512, &[0; 4]);
    put_backup(&mut disk, 0, CARD, 12);
    assert_eq!(search(&disk, Select::Bare), Err(FindError::NoVolume));
}

#[test]
fn a_superblock_in_place_of_the_first_gpt_is_a_conflict() {
    let mut disk = gpt_disk(512);
    put_superblock(&mut disk, 0);
    assert_eq!(rival(search(&disk, Select::Auto)), Some(Rival::PartitionTable));
    patch(&mut disk, 8 * MIB - 512, b"spoilt");
    assert_eq!(rival(search(&disk, Select::Auto)), Some(Rival::PartitionTable));
}

#[test]
fn a_boot_sector_beside_a_superblock_is_a_conflict() {
    for (mut disk, offset) in [(bare(MIB), 0), (gpt_disk(512), MIB)] {
        put_fat(&mut disk, offset);
        assert_eq!(rival(search(&disk, Select::Auto)), Some(fat_at(offset)));
        let start = BlockNumber(offset / 512);
        assert_eq!(search(&disk, Select::At(start)).unwrap().start, start);
    }
}

#[test]
fn a_backup_table_is_not_believed_over_unknown_data() {
    let mut disk = gpt_disk(512);
    let intact = search(&disk, Select::Auto);
    disk.write(BlockNumber(0), &[0; 1024]).unwrap();
    assert_eq!(search(&disk, Select::Auto), intact);
    disk.write(BlockNumber(4), &noise(1, 512)).unwrap();
    assert_eq!(rival(search(&disk, Select::Auto)), Some(Rival::UnknownData));
    assert_eq!(search(&disk, Select::Number(1)), intact);
}

#[test]
fn a_place_that_is_named_by_its_block_stays_clear_of_partitions() {
    let area = |disk: &mut SparseDisk, block| {
        let area = locate_area(disk, &mut [0; 512], Select::At(BlockNumber(block))).unwrap();
        (area.number, area.block_count)
    };
    let disk = &mut partitioned();
    let blocks = CARD / 512;
    assert_eq!(area(disk, 0), (None, blocks));
    assert_eq!(area(disk, 48), (None, 2000));
    assert_eq!(area(disk, 2048), (Some(1), 8192));
    assert_eq!(area(disk, 10_000), (None, 240));
    assert_eq!(area(disk, 30_000), (None, blocks - 30_000));
    assert_eq!(area(disk, u64::MAX), (None, 0));
    put_boot_record(disk, 0, &[(0xEE, 1, 1000)]);
    assert_eq!(area(disk, 2048), (None, blocks - 2048));
}

#[test]
fn a_file_system_where_a_format_had_wiped_is_newer() {
    for start in USUAL_STARTS {
        let mut disk = bare(8192);
        put_fat(&mut disk, start);
        assert_eq!(inner_rival(&disk), None, "without the mark it may be a leftover");
        patch(&mut disk, WipeMark::OFFSET, &WipeMark { bytes: start }.to_bytes());
        assert_eq!(inner_rival(&disk), None, "so it may past the end of a small image");
        patch(&mut disk, WipeMark::OFFSET, &WipeMark { bytes: CARD }.to_bytes());
        assert_eq!(inner_rival(&disk), Some(fat_at(start)));
    }
}

#[test]
fn an_image_that_ends_among_the_used_sectors_is_no_rival() {
    let mut disk = bare(9 * MIB);
    patch(&mut disk, WipeMark::OFFSET, &WipeMark { bytes: CARD }.to_bytes());
    put_fat(&mut disk, MIB);
    for (sectors, expected) in [(16384u16, None), (16385, Some(fat_at(MIB)))] {
        patch(&mut disk, MIB + 19, &sectors.to_le_bytes());
        assert_eq!(inner_rival(&disk), expected);
    }
}

#[test]
fn only_a_file_system_past_the_volume_is_in_the_way_of_its_growth() {
    let mut disk = bare(8192);
    put_fat(&mut disk, 4 * MIB);
    for (size, expected) in [(4 * MIB, Some(fat_at(4 * MIB))), (4 * MIB + 4096, None)] {
        patch(&mut disk, 528, &(size / 4096).to_le_bytes());
        let whole = Location::whole(&disk);
        assert_eq!(file_system_after(&mut disk, &mut [0; 512], whole).unwrap(), expected);
    }
}

#[test]
fn without_a_superblock_anything_at_a_usual_start_is_a_rival() {
    let mut lost = disk(512, CARD);
    put_backup(&mut lost, 0, CARD, 12);
    put_backup(&mut lost, 0, MIB + 4096, 12);
    assert_eq!(inner_rival(&lost), None);
    put_superblock(&mut lost, 4 * MIB);
    assert_eq!(inner_rival(&lost), Some(Rival::Volume { offset: 4 * MIB }));
    patch(&mut lost, 32_769, b"CD001");
    let iso = Rival::FileSystem { file_system: FileSystem::Iso9660, offset: 0 };
    assert_eq!(inner_rival(&lost), Some(iso));
}

#[test]
fn a_table_without_its_boot_record_yields_to_what_starts_inside_its_partition() {
    let mut disk = gpt_disk(512);
    put_fat(&mut disk, 4 * MIB);
    assert_eq!(inner_rival(&disk), None);
    disk.write(BlockNumber(0), &[0; 512]).unwrap();
    assert_eq!(inner_rival(&disk), Some(fat_at(4 * MIB)));
}
