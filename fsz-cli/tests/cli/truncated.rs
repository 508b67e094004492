//! Images that have lost their tail.

use std::collections::BTreeSet;
use std::fs;

use fsz_tests::pattern;

use crate::support::{Scratch, manifest};

/// With a tree `src` of 763 files, inline and not, in directories that are inline and not.
fn with_files() -> (Scratch, Vec<(String, Vec<u8>)>) {
    let file = |index: usize| {
        let directory =
            if index.is_multiple_of(2) { "z".into() } else { format!("d{}/sub", index % 21) };
        let content = pattern(index as u64, [100, 3000, 5000, 9000, 700][index % 5]);
        (format!("/{directory}/{index}"), content)
    };
    let (scratch, files) = (Scratch::new(), (0..763).map(file).collect::<Vec<_>>());
    files.iter().for_each(|(path, content)| scratch.write(&format!("src{path}"), content));
    (scratch, files)
}

/// The command must fail, and warn that the volume is truncated. Returns the files that it names,
/// and what it printed.
#[track_caller]
fn losses(scratch: &Scratch, line: &str) -> (BTreeSet<String>, String) {
    let output = scratch.command(line).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && said.contains("truncated"), "{line}: {said}");
    let paths = said.lines().filter_map(|line| line.split(": ").nth(1));
    let paths = paths.filter(|path| path.starts_with('/')).map(str::to_owned);
    (paths.collect(), String::from_utf8(output.stdout).unwrap())
}

/// `out` must hold all of `src` but the files that are `lost`.
#[track_caller]
fn assert_rest(scratch: &Scratch, lost: &BTreeSet<String>) {
    let all = manifest(&scratch.path("src"));
    let is_kept = |line: &&str| !lost.contains(line.rsplit(' ').next().unwrap());
    assert!(manifest(&scratch.path("out")).lines().eq(all.lines().filter(is_kept)));
    fs::remove_dir_all(scratch.path("out")).unwrap();
}

#[test]
fn every_file_that_is_still_there_is_read() {
    let (scratch, files) = with_files();
    scratch.shell("tar -C src -cf src.tar .");
    for (make, cut) in [
        ("mkfs img --from src", 256 << 10),
        ("import img --tar src.tar --gpt --sector-size 2K", (3 << 20) + 512),
        ("mkfs img --from src --initrd --kernel /d3/sub/3", 256 << 10),
    ] {
        scratch.ok(&format!("{make} --force"));
        let mut image = scratch.read("img");
        image.truncate(image.len() - cut);
        scratch.write("img", &image);
        // Content starts at a sector, or 1 KiB into one.
        let is_gone = |content: &[u8]| {
            !(0..image.len()).step_by(1024).any(|at| image[at..].starts_with(content))
        };
        let gone = files.iter().filter(|(_, content)| is_gone(content));
        let gone: BTreeSet<_> = gone.map(|(path, _)| path.clone()).collect();
        assert!((10..400).contains(&gone.len()), "{make}: {}", gone.len());

        assert_eq!(losses(&scratch, "get img / out").0, gone, "{make}");
        assert_rest(&scratch, &gone);
        let (named, listing) = losses(&scratch, "ls -R img");
        assert_eq!(named, gone, "{make}");
        assert!(files.iter().all(|(path, _)| listing.contains(&format!("{path}\n"))));
    }
}

#[test]
fn a_file_that_is_cut_costs_an_export_only_that_file() {
    let scratch = Scratch::new();
    scratch.write("src/a/large", pattern(1, 300_000));
    scratch.write("src/0", "whole");
    scratch.shell("mkdir src/z; $FSZ mkfs whole --from src --size 1M");
    scratch.shell("$FSZ label set whole /0 user.key value; $FSZ export whole --tar all.tar");
    scratch.shell("$FSZ import img --tar all.tar; truncate -s -100001 img");
    let lost = BTreeSet::from(["/a/large".to_owned()]);
    for format in ["--tar t", "--composefs c --store objects", "--fungilist f --store blobs"] {
        assert_eq!(losses(&scratch, &format!("export img {format}")).0, lost);
        scratch.shell(&format!("$FSZ import rest --force {format}; $FSZ get rest / out"));
        assert_rest(&scratch, &lost);
    }
    assert_eq!(losses(&scratch, "ls -lR img").0, lost);
    assert_eq!(losses(&scratch, "get img /a/large copy").0, lost);
    assert!(!scratch.path("copy").exists());
    let printed = scratch.command("cat img /a/large").output().unwrap();
    assert!(!printed.status.success() && pattern(1, 300_000).starts_with(&printed.stdout));
    let image = scratch.read("img");
    let last_whole_block = image.chunks_exact(512).next_back().unwrap();
    assert!(printed.stdout.ends_with(last_whole_block));
    assert_eq!(scratch.ok("label get img /0 user.key").trim_end(), "value");
}

#[test]
fn an_initrd_loses_its_kernel_last() {
    let (scratch, files) = with_files();
    let (kernel, content) = files.iter().find(|(path, _)| path == "/z/758").unwrap();
    scratch.shell(&format!("mkdir src/sys; mv src{kernel} src/sys/core"));
    scratch.ok("mkfs img --from src --initrd");
    // The kernel and the directories leave room for few other files in this.
    scratch.shell("truncate -s 320K img");
    let (lost, _) = losses(&scratch, "get img / out");
    assert!(lost.len() > 700, "{}", lost.len());
    assert!(scratch.read("out/sys/core") == *content);
    assert_rest(&scratch, &lost);
}

#[test]
fn a_cut_gzip_or_pipe_yields_what_is_there() {
    let scratch = Scratch::new();
    for index in 0..20 {
        scratch.write(&format!("src/dir/{index:02}"), pattern(index, 20_000));
    }
    scratch.shell("$FSZ mkfs img --from src; gzip -1 < img > img.gz; truncate -s -50000 img.gz");
    scratch.shell("gzip -dc < img.gz > cut || true");
    let (lost, _) = losses(&scratch, "get cut / out");
    assert!((1..10).contains(&lost.len()), "{lost:?}");
    assert_rest(&scratch, &lost);
    assert_eq!(losses(&scratch, "get img.gz / out").0, lost);
    assert_rest(&scratch, &lost);
    for source in ["cut", "img.gz"] {
        let said = scratch.shell(&format!("! cat {source} | $FSZ get - / out 2>&1"));
        assert_eq!(said.contains("gzip: truncated"), source == "img.gz", "{said}");
        assert_rest(&scratch, &lost);
    }
}
