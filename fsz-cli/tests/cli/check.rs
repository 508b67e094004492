//! `fsz check`.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::Scratch;

fn sample(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/dir/fi\x1ble", "payload");
    scratch.write("src/good", "good");
    scratch.ok(&format!("mkfs img --from src {options}"));
    scratch
}

#[test]
fn what_mkfs_makes_is_clean_and_stays_as_it_is() {
    let scratch = Scratch::with_tree();
    for options in ["", "--gpt --size 16M", "--dialect 2021 --no-journal --sector-size 2K"] {
        scratch.ok(&format!("mkfs img --force --from src {options}"));
        let before = scratch.read("img");
        for line in ["check img", "check --repair img"] {
            assert_eq!(scratch.run(line), (0, "clean; files: 91, directories: 5\n".to_owned()));
        }
        assert!(scratch.read("img") == before);
    }
}

#[test]
fn damage_gives_4_then_1_with_a_repair_and_then_0() {
    let scratch = sample("");
    let inode = scratch.inspect("/dir/fi\x1ble").0.inode.0;
    scratch.edit(|image| image[inode as usize * 4096 + 72] ^= 1);
    let (damaged, problem) = (scratch.read("img"), "the i-node's checksum is wrong");
    let line = format!("damage: /dir/fi\\u{{1b}}le, sector {inode}: {problem}\n");
    let totals = "files: 2, directories: 2\n";
    assert_eq!(scratch.run("check img"), (4, format!("{line}damaged; {totals}")));
    let (status, text) = scratch.run("check --json img");
    let finding = json!({
        "severity": "damage", "problem": "InodeChecksum", "message": problem,
        "path": "/dir/fi\\u{1b}le", "sector": inode, "sectors": 1,
    });
    let report = json!({
        "state": "damaged", "files": 2, "directories": 2, "recovered": 0,
        "findings": [finding], "remaining": [],
    });
    assert_eq!((status, serde_json::from_str::<Value>(&text).unwrap()), (4, report));
    assert!(scratch.read("img") == damaged);
    assert_eq!(scratch.run("check --repair img"), (1, format!("{line}repaired; {totals}")));
    assert_eq!(scratch.run("check img").0, 0);
    assert!(scratch.info("img")["checked"].is_string());
    scratch.assert_sound("src");
}

#[test]
fn a_lost_root_leaves_its_files_in_lost_and_found() {
    let scratch = sample("--size 1M");
    let inode = scratch.inspect("/good").0.inode;
    scratch.edit(|image| image[4096..8192].fill(0));
    let (status, text) = scratch.run("check --repair img");
    assert!(status == 1 && text.ends_with("put in /lost+found: 2\n"), "{text}");
    assert_eq!(scratch.ok(&format!("cat img /lost+found/#{inode}")), "good");
}

#[test]
fn both_superblocks_are_rebuilt() {
    for (options, choice) in [("--size 1M", ""), ("", ""), ("--gpt --size 4M", "--partition 1")] {
        let scratch = sample(options);
        let info = scratch.info("img");
        let start = info["offset"].as_u64().unwrap() as usize;
        let backup = start + info["total_bytes"].as_u64().unwrap() as usize;
        scratch.edit(|image| [start, backup].iter().for_each(|&at| image[at..][..1024].fill(0)));
        if !choice.is_empty() {
            let (status, text) = scratch.run("check --repair img");
            assert!(status == 8 && text.contains("--partition"), "{text}");
        }
        assert_eq!(scratch.run(&format!("check img {choice}")).0, 4);
        assert_eq!(scratch.run(&format!("check --repair img {choice}")).0, 1);
        scratch.assert_sound("src");
    }
}

#[test]
fn what_cannot_be_repaired_gives_4_and_stays_as_it_is() {
    let scratch = sample("--size 1M");
    scratch.edit(|image| image.truncate(1 << 19));
    let before = scratch.read("img");
    let (status, text) = scratch.run("check --repair img");
    assert!(status == 4 && text.contains("sectors 128 to 254: the volume is larger"), "{text}");
    assert!(text.contains("cannot be repaired") && scratch.read("img") == before, "{text}");
}

#[test]
fn what_cannot_be_checked_gives_8() {
    let scratch = Scratch::new();
    assert_eq!(scratch.run("check img").0, 8);
    let noise = fsz_tests::pattern(1, 1 << 20);
    for content in [&[][..], &[0; 4096], &noise] {
        scratch.write("img", content);
        let refusal = (8, "fsz: img: not an FS/Z volume\n".to_owned());
        assert_eq!(scratch.run("check --repair img"), refusal);
        assert!(scratch.read("img") == content);
    }
}

#[test]
fn a_closed_pipe_does_not_hide_damage() {
    let scratch = sample("");
    scratch.edit(|image| image[600] ^= 1);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = scratch.command("check img").stdout(Stdio::from(writer)).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(4), Vec::new()));
}

#[test]
fn an_encrypted_volume_is_repaired_with_its_password() {
    let scratch = sample("");
    scratch.write("key", "secret");
    scratch.ok("mkfs img --force --from src --size 1M --password-file key");
    scratch.edit(|image| [600, 4096].into_iter().for_each(|at| image[at] ^= 1));
    let lines = ["check", "check --repair", "check"];
    let statuses = lines.map(|line| scratch.run(&format!("{line} img --password-file key")).0);
    assert_eq!(statuses, [4, 1, 0]);
    assert_eq!(scratch.ok("cat img /good --password-file key"), "good");
    assert_eq!(scratch.run("check --repair img --password-file src/good").0, 8);
}
