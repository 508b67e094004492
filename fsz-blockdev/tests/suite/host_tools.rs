//! Agreement with what other programs write and read.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

use fsz_blockdev::blocking::{locate_volume, write_gpt};
use fsz_blockdev::testing::SparseDisk;
use fsz_blockdev::{BlockSize, FileDevice, FileSystem, FindError, Select};
use fsz_skip::{reference_file, skip};
use tempfile::NamedTempFile;

use crate::media::{IDS, found, put_superblock, search};
use crate::support::{MIB, patch};

/// The output of a program that must succeed, or `None` if it is not installed.
fn run(program: &str, arguments: &[&str], image: &Path) -> Option<Vec<u8>> {
    match Command::new(program).args(arguments).arg(image).env("LC_ALL", "C").output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            skip(&format!("{program} is not installed"));
            None
        }
        output => {
            let output = output.unwrap();
            assert!(output.status.success(), "{program}: {output:?}");
            Some([output.stdout, output.stderr].concat())
        }
    }
}

fn image(bytes: u64) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    file.as_file().set_len(bytes).unwrap();
    file
}

fn load(image: &NamedTempFile) -> SparseDisk {
    SparseDisk::from_bytes(BlockSize::MIN, &std::fs::read(image).unwrap())
}

#[test]
fn sgdisk_and_sfdisk_accept_our_table() {
    // The second is too large for the size field of a protective MBR.
    for bytes in [16 * MIB, 3 << 40] {
        let image = image(bytes);
        write_gpt(FileDevice::open(&image).unwrap(), &mut [0; 512], IDS).unwrap();
        let Some(report) = run("sgdisk", &["--verify"], image.path()) else { return };
        let report = String::from_utf8(report).unwrap();
        assert!(report.trim_start().starts_with("No problems found"), "{report}");
        let Some(dump) = run("sfdisk", &["--dump"], image.path()) else { return };
        let dump = String::from_utf8(dump).unwrap().replace(' ', "");
        let entry = format!(
            "start=2048,size={},type=5A2F534F-0000-5346-2F5A-000000000000,uuid={},name=\"FS/Z\"\n",
            bytes / 512 - 4096,
            IDS.partition
        );
        assert!(dump.ends_with(&entry) && dump.contains(&IDS.disk.to_string()), "{dump}");
    }
}

#[test]
fn tables_of_sfdisk_are_read() {
    let scripts = [
        ("label: dos\n,1M\n,,E\n,1M\n,1M\nstart=16384,size=1M\n", 7),
        ("label: gpt\n,1M\nx77: start=16384,size=1M\n", 77),
    ];
    for (script, number) in scripts {
        let image = image(16 * MIB);
        let Some(_) = run("sfdisk", &["--version"], image.path()) else { return };
        run("sh", &["-c", r#"printf %s "$0" | sfdisk "$1""#, script], image.path()).unwrap();
        let mut disk = load(&image);
        put_superblock(&mut disk, 8 * MIB);
        assert_eq!(found(&disk), (Some(number), 16384));
    }
}

#[test]
fn other_file_systems_are_named() {
    let formatters: [(&str, &[&str], FileSystem); 5] = [
        ("mkfs.fat", &["-F", "12"], FileSystem::Fat),
        ("mkfs.fat", &["-F", "16", "--mbr=y"], FileSystem::Fat),
        ("mkfs.fat", &["-F", "32"], FileSystem::Fat),
        ("mkfs.exfat", &[], FileSystem::ExFat),
        ("mkfs.ext4", &["-q"], FileSystem::Ext),
    ];
    for (program, arguments, expected) in formatters {
        let image = image(40 * MIB);
        let Some(_) = run(program, arguments, image.path()) else { continue };
        let mut device = FileDevice::open_read_only(&image).unwrap();
        let error = locate_volume(&mut device, &mut [0; 512], Select::Auto).unwrap_err();
        assert!(
            matches!(error, FindError::Foreign { file_system, partition: None } if file_system == expected)
        );
        assert_eq!(error.to_string(), format!("no FS/Z volume: it holds {expected}"));
    }
}

#[test]
fn disks_of_mkbootimg_are_read_through_either_table() {
    for year in [2021, 2023] {
        let name = format!("images/mkbootimg-{year}-disk.img.xz");
        let Some(path) = reference_file(&name) else { return };
        let Some(image) = run("xz", &["-dc"], &path) else { return };
        let mut disk = SparseDisk::from_bytes(BlockSize::MIN, &image);
        let location = search(&disk, Select::Auto).unwrap();
        assert_eq!((location.number, location.start.0 * 512), (Some(2), 16_842_752));
        assert_eq!(location.uuid.unwrap().to_string(), "11111113-2222-3333-4444-555555555555");
        patch(&mut disk, 512, b"spoilt");
        assert_eq!(search(&disk, Select::Auto), Ok(location));
    }
}
