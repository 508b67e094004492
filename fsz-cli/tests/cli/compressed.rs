//! Compressed images and archives, against the usual programs.

use fsz_tests::pattern;

use crate::support::Scratch;

/// Each program, and its extension.
const PROGRAMS: [(&str, &str); 3] = [("gzip", "gz"), ("xz", "xz"), ("zstd", "zst")];

/// `plain` holds `src`.
fn with_image() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/a-text", "some text\n".repeat(20_000));
    scratch.write("src/b-noise", pattern(1, 200_000));
    scratch.shell("$FSZ mkfs plain --from src --size 1M; tar -C src --format=pax -cf tar .");
    scratch
}

#[test]
fn what_the_programs_pack_is_read_also_in_several_streams() {
    let scratch = with_image();
    for (program, _) in PROGRAMS {
        scratch.shell(&format!(
            "pack() {{ head -c 9000 $1 | {program} -1; tail -c +9001 $1 | {program} -1; }}
             rm -rf out piped unpacked made; pack plain > img; pack tar > packed
             $FSZ get img / out; $FSZ get - / piped < img
             $FSZ import made --tar packed; $FSZ get made / unpacked"
        ));
        ["out", "piped", "unpacked"].iter().for_each(|copy| scratch.assert_same("src", copy));
        scratch.refuses("mkdir img /new", &[program, "can only be read"]);
    }
}

#[test]
fn a_zstd_frame_that_is_to_be_skipped_is_skipped() {
    let scratch = with_image();
    scratch.write("img", b"\x50\x2a\x4d\x18\x03\0\0\0abc");
    scratch.shell("zstd < plain >> img");
    assert_eq!(scratch.ok("ls img"), "a-text\nb-noise\n");
}

#[test]
fn a_damaged_or_short_stream_is_noticed() {
    let scratch = with_image();
    for (program, _) in PROGRAMS {
        // The second stream is cut, so that the first has given its files.
        scratch.shell(&format!(
            "{program} -1 < plain > img; {program} -1 < tar | head -c 100000 > cut.tar
             {{ head -c 300000 plain | {program} -1; tail -c +300001 plain | {program} -1; }} > whole
             head -c -9000 whole > cut"
        ));
        scratch.fails("import made --tar cut.tar", &["cut.tar", program, "truncated"]);
        let (status, text) = scratch.run("ls cut");
        assert!(status == 0 && text.contains(&format!("{program}: truncated after")), "{text}");
        scratch.edit(|image| image[100_000] ^= 1);
        scratch.fails("ls img", &["img", program]);
    }
    scratch.write("img", b"BZh91AY&SY");
    scratch.fails("ls img", &["bzip2 -dc"]);
    scratch.fails("import made --tar img", &["bzip2 -dc"]);
}

#[test]
fn an_exported_archive_is_what_its_name_says() {
    let scratch = with_image();
    // More than one zstd frame holds.
    scratch.write("src/long", "more text\n".repeat(450_000));
    scratch.shell("$FSZ mkfs img --from src; $FSZ export img --tar expected");
    for (program, extension) in PROGRAMS {
        scratch.ok(&format!("export img --tar tree.tar.{extension}"));
        scratch.shell(&format!("{program} -d < tree.tar.{extension} > unpacked"));
        assert!(scratch.read("unpacked") == scratch.read("expected"), "{program}");
    }
}

#[test]
fn a_new_image_is_what_its_name_says() {
    let scratch = with_image();
    for ((program, extension), options) in PROGRAMS.iter().zip(["", "--stream", "--size 5M --gpt"])
    {
        scratch.shell(&format!(
            "export SOURCE_DATE_EPOCH=2000000000; rm -f img
             for name in img img.{extension}; do $FSZ mkfs $name --from src {options}; done
             {program} -d < img.{extension} | cmp - img"
        ));
    }
    scratch.shell("$FSZ import new.gz --tar tar; gzip -t new.gz; $FSZ get new.gz / out");
    scratch.assert_same("src", "out");
}

#[test]
fn a_compressed_image_is_replaced_only_by_force_and_by_a_whole_one() {
    let scratch = with_image();
    scratch.write("old/img.gz", "old");
    scratch.fails("mkfs old/img.gz", &["img.gz", "--force"]);
    scratch.fails("mkfs old/img.gz --force --from src --size 200K", &["img.gz", "no space"]);
    scratch.fails("mkfs old/img.bz2", &["bzip2 is not built in"]);
    assert_eq!(scratch.run("mkfs old/img.gz --force --offset 0").0, 2);
    assert_eq!(scratch.shell("ls -A old; cat old/img.gz"), "img.gz\nold");
    scratch.shell("$FSZ mkfs old/img.gz --force --size 1M; gzip -t old/img.gz");
}
