//! Import and export.

use std::fs;

use fsz_tests::reference;

use crate::support::{Scratch, manifest};

#[test]
fn both_samples_import_to_their_manifest() {
    let Some(samples) = reference::path("convert") else { return };
    let expected = fs::read_to_string(samples.join("tree.manifest")).unwrap();
    for source in [
        "--composefs samples/composefs/tree.cfs --store samples/composefs/objects",
        "--fungilist samples/fungilist/tree.fl --store samples/fungilist/store",
    ] {
        for prepare in ["", "$FSZ mkfs img --size 4M"] {
            let scratch = Scratch::new();
            std::os::unix::fs::symlink(&samples, scratch.path("samples")).unwrap();
            scratch.shell(prepare);
            scratch.ok(&format!("import img {source}"));
            reference::assert_accepted(&scratch.read("img"), &[], &expected);
            // Objects are named by their digests.
            scratch.ok("export img --composefs tree.cfs --store objects");
            let theirs = manifest(&samples.join("composefs/objects"));
            assert_eq!(manifest(&scratch.path("objects")), theirs);
        }
    }
}

#[test]
fn every_format_survives_a_round_trip() {
    let scratch = Scratch::with_tree();
    scratch.ok("mkfs first --from src");
    for format in [
        "--tar tree.tar",
        "--tar tree.tar.gz",
        "--composefs tree.cfs --store objects",
        "--fungilist tree.fl --store 00-7f=low --store 80-ff=high",
    ] {
        scratch.shell("rm -rf img out");
        scratch.ok(&format!("export first {format}"));
        scratch.ok(&format!("import img {format}"));
        scratch.ok("get img / out");
        if format.starts_with("--fungilist") {
            assert_eq!(manifest(&scratch.path("src")), manifest(&scratch.path("out")));
        } else {
            scratch.assert_same("src", "out");
        }
    }
    scratch.shell("gzip -t tree.tar.gz");
    let notes = scratch.shell("$FSZ export first --fungilist tree.fl --store all 2>&1");
    assert!(notes.contains("not kept: ") && notes.contains("hard links"), "{notes}");
}

#[test]
fn the_hosts_tar_works_through_pipes() {
    let scratch = Scratch::with_tree();
    scratch.shell("tar -C src --format=pax -cz . | $FSZ import img --tar -");
    scratch.shell("mkdir out; $FSZ export img --tar - | tar -C out -xp");
    scratch.assert_same("src", "out");
}

#[test]
fn import_merges_unless_a_new_volume_is_asked_for() {
    let scratch = Scratch::new();
    scratch.write("new", "new");
    scratch.shell("tar -cf new.tar new; $FSZ mkfs img --size 1M; $FSZ mkdir img /old");
    scratch.ok("import img --tar new.tar");
    assert_eq!(scratch.ok("ls img"), "new\nold\n");
    scratch.refuses("import img --tar new.tar --size 2M", &["--force"]);
    scratch.ok("import img --tar new.tar --force");
    assert_eq!(scratch.ok("ls img"), "new\n");
}

#[test]
fn content_that_fails_its_digest_is_never_committed() {
    let scratch = Scratch::new();
    scratch.write("src/file", "content");
    scratch.shell("$FSZ mkfs first --from src; $FSZ export first --composefs cfs --store objects");
    scratch.shell("chmod u+w objects/*/*; printf CONTENT | tee objects/*/*");
    let import = "import img --composefs cfs --store objects";
    scratch.refuses(import, &["/file", "digest"]);

    scratch.write("src/file", "older");
    scratch.ok("mkfs img --from src --size 1M");
    scratch.refuses(&format!("{import} --force"), &["/file", "digest"]);
    scratch.fails(import, &["/file", "digest"]);
    scratch.assert_sound("src");
}

#[test]
fn bad_input_is_named_and_makes_no_image() {
    let scratch = Scratch::new();
    scratch.write("a;b", [1; 2000]);
    scratch.shell("tar -cf name.tar 'a;b'; head -c 1000 name.tar > cut.tar");
    scratch.refuses("import img --tar name.tar", &["a;b", "invalid name"]);
    scratch.refuses("import img --tar cut.tar", &["cut.tar", "truncated"]);
    scratch.refuses("import img --fungilist list --store zdb://store", &["zdb", "not supported"]);
}

#[test]
fn an_import_says_what_it_drops_and_what_it_does_not_apply() {
    type Records = &'static [(&'static str, &'static [u8])];
    let members: [(&str, Records); 8] = [
        ("acl", &[("SCHILY.acl.access", b"user::rw-,user:1:r--,group::r--,mask::r--,other::r--")]),
        ("both", &[("LIBARCHIVE.xattr.user.a", b"Yg"), ("SCHILY.xattr.user.a", b"b")]),
        ("old", &[("LIBARCHIVE.xattr.user.a", b"Yg")]),
        ("flags", &[("SCHILY.fflags", b"nodump")]),
        ("label", &[("SCHILY.xattr.system.posix_acl_access", b"x")]),
        ("d/.wh.gone", &[]),
        ("d/.wh..wh..opq", &[]),
        ("._old", &[]),
    ];
    let (scratch, mut archive) = (Scratch::new(), tar::Builder::new(Vec::new()));
    for (path, records) in members {
        let mut header = tar::Header::new_ustar();
        header.set_mode(0o644);
        header.set_size(0);
        archive.append_pax_extensions(records.iter().copied()).unwrap();
        archive.append_data(&mut header, path, &[][..]).unwrap();
    }
    scratch.write("tar", archive.into_inner().unwrap());
    let expected = "\
fsz: not kept: extended attributes (1); access lists (1); file flags (1)
fsz: kept as files, and not applied: OCI whiteouts, .wh.* (2)
fsz: kept as files, and not applied: macOS attributes, ._* (1)
fsz: kept as labels, and not enforced: POSIX ACLs (1)
";
    for options in ["--size 1M", ""] {
        assert_eq!(scratch.run(&format!("import img --tar tar {options}")), (0, expected.into()));
    }
    assert_eq!(scratch.ok("ls img /d"), ".wh..wh..opq\n.wh.gone\n");
    let others = "import img --tar tar --exclude .* --exclude [aofl]*";
    assert_eq!(scratch.run(others), (0, String::new()));
}
