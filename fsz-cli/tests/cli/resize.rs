//! `fsz resize` and `fsz defrag`.

use std::fs::File;
use std::os::unix::fs::FileExt;

use fsz_tests::{pattern, reference};

use crate::support::Scratch;

/// `img` holds `src`, behind a gap of 1 MB.
fn with_gap(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/a-gap", pattern(1, 1_000_000));
    scratch.write("src/b/file", pattern(2, 100_000));
    scratch.shell("ln src/b/file src/link");
    scratch.ok(&format!("mkfs img --from src --size 4M {options}"));
    scratch.shell("rm src/a-gap; $FSZ rm img /a-gap");
    scratch
}

/// Each of the two tables must lead to the volume by itself.
fn assert_both_tables(scratch: &Scratch) {
    let (image, info) = (scratch.read("img"), scratch.info("img"));
    for header in [512, image.len() - 512] {
        let mut damaged = image.clone();
        damaged[header..][..512].fill(0);
        scratch.write("damaged", damaged);
        assert_eq!(scratch.info("damaged"), info);
    }
    assert_eq!(info["truncated"], false);
}

#[test]
fn an_image_file_gets_the_size_and_keeps_its_files() {
    for options in ["", "--dialect 2021 --no-journal", "--gpt"] {
        let scratch = with_gap(options);
        let overhead = if options == "--gpt" { 2 << 20 } else { 0 };
        for size in [8 << 20, (8 << 20) - 4096, overhead + (512 << 10)] {
            scratch.ok(&format!("resize img {size}"));
            let total = scratch.info("img")["total_bytes"].as_u64().unwrap();
            assert_eq!(scratch.size("img"), size);
            assert!([0, 4096].contains(&(size - overhead - total)), "{options}");
            scratch.assert_sound("src");
            if overhead != 0 {
                assert_both_tables(&scratch);
            }
        }
        scratch.ok("resize img min");
        assert_eq!(scratch.info("img")["free_bytes"], 0);
        let least = scratch.size("img");
        for size in [least - 1, 0] {
            scratch
                .refuses(&format!("resize img {size}"), &["img", "too full", &least.to_string()]);
        }
        scratch.assert_sound("src");
        scratch.ok("check img");
    }
}

#[test]
fn a_plus_asks_for_that_much_free_room() {
    for options in ["", "--gpt", "--dialect 2021 --no-journal"] {
        let scratch = with_gap(options);
        for (line, free) in [
            ("resize img +10M".to_owned(), 10 << 20),
            ("resize img +0.5MB".to_owned(), 1 << 19),
            (format!("mkfs img --force --size +100M {options}"), 100 << 20),
            (format!("mkfs img --force --from src --size +1.5M {options}"), 3 << 19),
        ] {
            scratch.ok(&line);
            assert_eq!(scratch.info("img")["free_bytes"], free, "{line}");
        }
        scratch.assert_sound("src");
        scratch.refuses("resize img +16777215.999999999999T", &["img", "too large"]);
        scratch.refuses("mkfs img --force --size +16777215.999999999999T", &["img", "too large"]);
    }
}

#[test]
fn a_named_partition_keeps_its_table() {
    let scratch = with_gap("--gpt");
    let before = scratch.read("img");
    scratch.refuses("resize img 3M --partition 1", &["too large", "2097152"]);
    for (size, total) in [("512K", (512 << 10) - 4096), ("max", (2 << 20) - 4096)] {
        scratch.ok(&format!("resize img {size} --partition 1"));
        assert_eq!(scratch.info("img")["total_bytes"], total);
        scratch.assert_sound("src");
    }
    let after = scratch.read("img");
    assert!(after[..1 << 20] == before[..1 << 20] && after[3 << 20..] == before[3 << 20..]);
}

/// Puts `img` into the first partition of an MBR image of 16 MiB. Each is its first MiB and its MiBs.
fn flash(scratch: &Scratch, partitions: &[(u32, u32)]) {
    scratch.edit(|image| {
        image.splice(0..0, vec![0; (partitions[0].0 as usize) << 20]);
        image.resize(16 << 20, 0);
        for (entry, (start, length)) in image[446..].chunks_mut(16).zip(partitions) {
            entry[4] = 0x83;
            entry[8..]
                .copy_from_slice([start, length].map(|it| (it << 11).to_le_bytes()).as_flattened());
        }
        image[510..512].copy_from_slice(&[0x55, 0xAA]);
    });
}

#[test]
fn max_grows_the_last_partition_of_an_mbr_and_a_size_leaves_it_alone() {
    let scratch = with_gap("");
    flash(&scratch, &[(2, 4), (1, 1)]);
    assert_eq!(
        scratch.ok("resize img max"),
        "volume: 4194304 bytes before, 14680064 now\npartition 1: 4194304 bytes before, 14680064 now\n"
    );
    assert_eq!(scratch.info("img")["total_bytes"], (14 << 20) - 4096);
    scratch.assert_sound("src");
    let table = scratch.read("img")[..512].to_vec();
    assert_eq!(table[458..462], (14u32 << 11).to_le_bytes());
    let report = scratch.ok("resize img 1M");
    assert!(report.ends_with("needs 1048576 bytes, or 2048 sectors of 512\n"), "{report}");
    assert_eq!((scratch.size("img"), &scratch.read("img")[..512]), (16 << 20, &table[..]));
}

#[test]
fn max_says_so_when_another_partition_is_in_the_way() {
    let scratch = with_gap("");
    flash(&scratch, &[(1, 4), (8, 1)]);
    let table = scratch.read("img")[..512].to_vec();
    assert_eq!(
        scratch.ok("resize img max"),
        "volume: 4194304 bytes before, 4194304 now\nits device or partition has 4194304 bytes\n"
    );
    assert_eq!(scratch.read("img")[..512], table);
}

#[test]
fn mkfs_names_each_partition_and_suggests_choosing_one() {
    let scratch = with_gap("");
    flash(&scratch, &[(2, 4), (1, 1)]);
    let found = "an FS/Z volume in partition 1, no known file system in partition 2";
    scratch.refuses("mkfs img", &[found, "--partition, or pass --force"]);
    scratch.edit(|image| image[512..].fill(0));
    scratch.refuses("mkfs img", &["partition 2", "--partition, or pass --force"]);
}

#[test]
fn a_resize_that_stopped_in_the_table_is_finished() {
    // After the file has its new length, and then between the first table's array and its header.
    for has_backup in [false, true] {
        let scratch = with_gap("--gpt");
        let file = File::options().write(true).open(scratch.path("img")).unwrap();
        match has_backup {
            false => file.set_len(6 << 20).unwrap(),
            true => file.write_all_at(&[0xFF; 8], 1024 + 40).unwrap(),
        }
        scratch.ok("resize img 6M");
        assert_eq!(scratch.info("img")["total_bytes"], (4 << 20) - 4096);
        assert_both_tables(&scratch);
        scratch.assert_sound("src");
    }
}

#[test]
fn a_foreign_disk_keeps_its_other_partition() {
    const START: usize = 16_842_752;
    let (scratch, name) = (Scratch::new(), "mkbootimg-2021-disk.img");
    let Some(before) = reference::image(name) else { return };
    scratch.write("img", &before);
    for size in ["64M", "min"] {
        scratch.ok(&format!("resize img {size}"));
        assert_both_tables(&scratch);
        let (after, manifest) = (scratch.read("img"), reference::manifest(name).unwrap());
        assert!(
            after[1024..1152] == before[1024..1152] && after[65536..START] == before[65536..START]
        );
        reference::assert_accepted(&after, &["--foreign", "--offset", "16842752"], &manifest);
    }
    assert!(scratch.size("img") < before.len() as u64);
}

#[test]
fn an_encrypted_volume_is_resized() {
    let scratch = Scratch::new();
    scratch.write("pw", "secret");
    scratch.write("file", pattern(1, 100_000));
    let lines = ["mkfs img --size 1M", "put img file /a", "put img file /b", "rm img /a"];
    for line in lines.into_iter().chain(["resize img 2M", "resize img min", "get img /b copy"]) {
        scratch.ok(&format!("{line} --password-file pw"));
    }
    assert_eq!(scratch.read("copy"), scratch.read("file"));
    assert!(scratch.ok("check img --password-file pw").starts_with("clean"));
    scratch.refuses("resize img 4M", &["encrypted"]);
}

#[test]
fn defrag_closes_the_gap_once_and_refuses_damage() {
    let scratch = with_gap("");
    let before = scratch.inspect("/link").1;
    assert!(!scratch.ok("defrag img").contains("moved: 0"));
    assert_ne!(scratch.inspect("/link").1, before);
    scratch.assert_sound("src");
    let packed = scratch.read("img");
    assert_eq!(scratch.ok("defrag img"), "files in pieces: 0 before, 0 now; bytes moved: 0\n");
    assert!(scratch.read("img") == packed);

    let scratch = with_gap("");
    let file = File::options().write(true).open(scratch.path("img")).unwrap();
    file.write_all_at(&[0xFF], scratch.inspect("/link").0.inode.0 * 4096 + 700).unwrap();
    for line in ["defrag img", "resize img 512K"] {
        scratch.refuses(line, &["img", "check --repair"]);
    }
}
