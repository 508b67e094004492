//! Repairs that can be tried out, taken back, or kept aside.

use serde_json::{Value, json};

use crate::support::Scratch;

/// An image in which the i-node of `/dir/gone` is destroyed.
fn damaged(options: &str) -> Scratch {
    let scratch = sample(options);
    let inode = scratch.inspect("/dir/gone").0.inode.0 as usize;
    scratch.edit(|image| image[inode * 4096..][..4096].fill(0));
    scratch
}

fn sample(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/dir/gone", "gone");
    scratch.write("src/dir/large", fsz_tests::pattern(1, 50_000));
    scratch.write("src/good", "good");
    scratch.write("key", "secret");
    scratch.ok(&format!("mkfs img --from src --size 1M {options}"));
    scratch
}

#[test]
fn a_dry_run_says_what_the_repair_then_does() {
    let scratch = damaged("");
    let before = scratch.read("img");
    let (status, text) = scratch.run("check --repair --dry-run img");
    assert!(status == 4 && text.contains("\nwould remove /dir/gone\n"), "{text}");
    let report = |line| serde_json::from_str::<Value>(&scratch.run(line).1).unwrap();
    let mut foreseen = report("check --repair --dry-run --json img");
    assert!(scratch.read("img") == before);

    let foreseen = foreseen.as_object_mut().unwrap();
    assert_eq!(foreseen.remove("would_remove"), Some(json!(["/dir/gone"])));
    let written = foreseen.remove("would_write_bytes").unwrap().as_u64().unwrap() as usize;
    assert_eq!(foreseen.insert("state".into(), json!("repaired")), Some(json!("damaged")));
    assert_eq!(report("check --repair --json img").as_object().unwrap(), foreseen);
    let after = scratch.read("img");
    let changed = before.chunks(512).zip(after.chunks(512)).filter(|(old, new)| old != new).count();
    assert!((1..=written / 512).contains(&changed), "{changed} blocks, {written} bytes");
    assert_eq!(scratch.run("check --repair --dry-run img").0, 0);
}

#[test]
fn undo_puts_every_byte_back() {
    let scratch = damaged("");
    let before = scratch.read("img");
    assert_eq!(scratch.run("check --repair --undo-file undo img").0, 1);
    let (repaired, undo) = (scratch.read("img"), scratch.read("undo"));
    for _ in 0..2 {
        scratch.ok("undo img undo");
        assert!(scratch.read("img") == before && before != repaired);
    }
    // It may be the only way back from an earlier repair.
    let (status, text) = scratch.run("check --repair --undo-file undo img");
    assert!(status == 8 && text.contains("exists"), "{text}");
    assert!(scratch.read("img") == before && scratch.read("undo") == undo);
}

#[test]
fn undo_refuses_another_medium_later_changes_and_a_damaged_file() {
    let scratch = damaged("");
    scratch.run("check --repair --undo-file undo img");
    let (repaired, mut undo) = (scratch.read("img"), scratch.read("undo"));
    scratch.refuses("undo img key", &["key: not an undo file"]);
    undo[100] ^= 1;
    scratch.write("bent", undo);
    scratch.refuses("undo img bent", &["bent: it is damaged at byte 20"]);
    scratch.ok("mkdir img /later");
    scratch.refuses("undo img undo", &["has changed since the repair", "--force"]);
    scratch.ok("undo --force img undo");
    scratch.write("img", [repaired, vec![0; 512]].concat());
    scratch.refuses("undo img undo", &["another size"]);
}

#[test]
fn a_repair_that_was_cut_short_can_be_undone() {
    let scratch = damaged("--dialect 2021");
    let before = scratch.read("img");
    // The limit lets the superblock be written, but no sector past 32 KiB.
    let limited =
        "trap '' XFSZ; ulimit -f 64; $FSZ check --repair --undo-file undo img 2>&1 || true";
    let text = scratch.shell(limited);
    assert!(text.contains("File too large") && scratch.read("img") != before, "{text}");
    // As if the host had gone down while the last block was being saved.
    scratch.shell("truncate -s -100 undo");
    scratch.ok("undo img undo");
    assert!(scratch.read("img") == before);
}

#[test]
fn a_refused_repair_leaves_no_undo_file() {
    let scratch = Scratch::new();
    scratch.write("img", [7; 8192]);
    assert_eq!(scratch.run("check --repair --undo-file undo img").0, 8);
    assert!(!scratch.path("undo").exists());
}

#[test]
fn get_works_without_superblocks_or_a_root_inode_and_only_reads() {
    let (superblock, backup, root) = (512..1024, (1 << 20) - 4096..1 << 20, 4096..4608);
    let cases = [
        ("", vec![superblock.clone()]),
        ("", vec![superblock.clone(), backup]),
        ("", vec![root]),
        ("--password-file key", vec![superblock]),
    ];
    for (options, lost) in cases {
        let scratch = sample(options);
        scratch.edit(|image| lost.iter().for_each(|bytes| image[bytes.clone()].fill(0)));
        let before = scratch.read("img");
        let (status, text) = scratch.run(&format!("get img / out {options}"));
        assert!(status == 0 && text.contains("a repair that is kept aside"), "{lost:?}: {text}");
        scratch.shell("diff -r src out");
        assert!(scratch.read("img") == before);
    }
}

#[test]
fn get_with_a_repair_names_what_was_damaged() {
    let scratch = damaged("");
    let before = scratch.read("img");
    let (status, text) = scratch.run("get --repair img / out");
    assert!(status == 1 && text.contains("fsz: /dir/gone: it was damaged"), "{text}");
    scratch.shell("rm src/dir/gone; diff -r src out");
    scratch.ok("get --repair img /good copy");
    assert!(scratch.read("img") == before);
}
