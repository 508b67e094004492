//! The commands for the format's optional features.

use fsz_core::MAX_LABEL_VALUE_LEN;
use fsz_tests::pattern;

use crate::support::Scratch;

/// An image made of `src`, which holds `photo.JPG`, `notes.txt` and `plain`.
fn prepared() -> Scratch {
    let scratch = Scratch::new();
    for name in ["photo.JPG", "notes.txt", "plain"] {
        scratch.write(&format!("src/{name}"), pattern(name.len() as u64, 9000));
    }
    scratch.ok("mkfs img --size 4M --from src");
    scratch
}

#[test]
fn labels_are_set_listed_read_and_removed() {
    let scratch = prepared();
    scratch.write("value", pattern(1, 20_000));
    scratch.ok("label set img /plain user.b -1");
    scratch.shell("$FSZ label set img /plain \"$(printf 'a\\033')\" < value");
    scratch.shell("$FSZ label get img /plain \"$(printf 'a\\033')\" | cmp - value");
    assert_eq!(scratch.ok("label get img /plain user.b"), "-1");
    assert_eq!(scratch.ok("label list img /plain"), "a\\u{1b}\nuser.b\n");
    scratch.ok("label rm img /plain user.b");
    scratch.refuses("label rm img /plain user.b", &["/plain", "no such label"]);
    scratch.refuses("label get img /notes.txt user.b", &["no such label"]);
    let too_long = "v".repeat(MAX_LABEL_VALUE_LEN + 1);
    scratch.refuses(&format!("label set img /notes.txt key {too_long}"), &["limit is 65503"]);
    scratch.assert_sound("src");
}

#[test]
fn an_access_list_is_edited_and_tested() {
    let scratch = prepared();
    let guest = "00112233445566778899aabbccddee";
    scratch.ok("acl set img / everyone:rx --owner user:1:rwx");
    let entries = format!("group:77:ra everyone: user:{guest}:d");
    scratch.ok(&format!("acl set img /plain {entries} --owner user:5:rw"));
    let list = scratch.ok("acl list img /plain");
    assert!(list.starts_with("owner user:5:rw\n"), "{list}");
    assert!(list.ends_with(&format!("everyone:\ngroup:77:ra\nuser:{guest}:d\n")), "{list}");
    for (who, expected) in [
        ("5", "read\nwrite\nappend\nedit-access\n"),
        ("6 --group 77", "read\nappend\n"),
        ("6", ""),
        (guest, "remove\n"),
    ] {
        assert_eq!(scratch.ok(&format!("acl test img /plain --user {who}")), expected);
    }
    scratch.ok("acl rm img /plain group:77");
    scratch.refuses("acl rm img /plain group:77", &["no such entry"]);
    scratch.refuses("acl set img /plain user:9:wa", &["both write and append"]);
    let many: String = (1..=32).map(|id| format!(" user:{id}:r")).collect();
    scratch.refuses(&format!("acl set img /plain{many}"), &["limit is 32"]);
    scratch.assert_sound("src");
}

#[test]
fn mkfs_and_put_set_the_type() {
    let scratch = prepared();
    scratch.ok("put img src /copy");
    scratch.ok("put img src/photo.JPG /nameless");
    scratch.ok("put img src/plain /page.html");
    scratch.ok("put img src/plain /kernel.txt --type boot/octet-stream");
    scratch.ok("put img src/notes.txt /kernel.txt");
    for (path, expected) in [
        ("/photo.JPG", "image/jpeg"),
        ("/plain", "application/octet-stream"),
        ("/copy/notes.txt", "text/plain"),
        ("/nameless", "image/jpeg"),
        ("/page.html", "text/html"),
        ("/kernel.txt", "boot/octet-stream"),
    ] {
        let shown = scratch.ok(&format!("attr img {path}"));
        assert!(shown.starts_with(&format!("type       {expected}\n")), "{path}: {shown}");
    }
    scratch.refuses("attr img /copy --type text/plain", &["is a directory"]);
    scratch.refuses("attr img /plain --accessed", &["does not record access dates"]);
}

#[test]
fn checksums_catch_a_changed_bit() {
    let scratch = prepared();
    scratch.ok("attr img /plain --checksums on");
    scratch.ok("put img src/plain /plain");
    scratch.ok("put img src/notes.txt /notes.txt --checksums");
    scratch.assert_sound("src");
    for path in ["/plain", "/notes.txt"] {
        assert!(scratch.ok(&format!("attr img {path}")).contains("checksums  on"));
        let mut image = scratch.read("img");
        image[scratch.inspect(path).1.location.unwrap().0 as usize] ^= 1;
        scratch.write("img", image);
        scratch.fails(&format!("cat img {path}"), &[path, "corrupt: file content"]);
    }
}

#[test]
fn put_makes_versions_that_are_listed_read_restored_and_purged() {
    let scratch = prepared();
    scratch.ok("versions on img /plain");
    for number in 1..=7 {
        scratch.write("new", number.to_string().repeat(number));
        scratch.ok("put img new /plain");
    }
    let sizes = |scratch: &Scratch| {
        let list = scratch.ok("versions list img /plain");
        let line = |line: &str| line.split_whitespace().take(2).collect::<Vec<_>>().join("=");
        list.lines().map(line).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(sizes(&scratch), ";0=7 ;-1=6 ;-2=5 ;-3=4 ;-4=3 ;-5=2");
    assert_eq!(scratch.ok("cat img /plain;-2"), "55555");
    scratch.ok("get img /plain;-5 old");
    assert_eq!(scratch.read("old"), b"22");
    for line in ["put img new /plain;-1", "rm img /plain;-1", "mv img /plain;-1 /other"] {
        scratch.fails(line, &["old version can only be read"]);
    }
    scratch.refuses("rm img /plain;0", &["/plain;0", "all its versions"]);
    scratch.refuses("cat img /plain;-6", &["no such version"]);
    scratch.refuses("versions restore img /plain", &["';-1'"]);
    scratch.ok("versions restore img /plain;-4");
    assert_eq!(sizes(&scratch), ";0=3 ;-1=7 ;-2=6 ;-3=5 ;-4=4 ;-5=3");
    scratch.write("src/plain", "333");
    scratch.assert_sound("src");
    scratch.ok("check img");
    scratch.ok("versions purge img /plain");
    assert_eq!(sizes(&scratch), ";0=3");
    assert!(scratch.ok("attr img /plain").contains("history    on"));
    scratch.ok("versions off img /plain");
    scratch.ok("put img new /plain");
    assert_eq!(sizes(&scratch), ";0=7");
}

#[test]
fn find_prints_the_same_with_and_without_an_index() {
    let scratch = prepared();
    assert_eq!(scratch.ok("find img --type image/jpeg"), "/photo.JPG\n");
    scratch.ok("tune img --search-index on");
    assert_eq!(scratch.info("img")["search_index"], true);
    scratch.shell(
        "$FSZ put img src /copy; $FSZ mv img /copy /a; $FSZ ln img /photo.JPG \"$(printf '/b\\nc')\"
         $FSZ rm img /photo.JPG; $FSZ attr img /plain --type image/jpeg",
    );
    let expected = "/a/photo.JPG\n/b\\nc\n/plain\n";
    assert_eq!(scratch.ok("find img --type image/jpeg"), expected);
    assert_eq!(scratch.ok("find img --type video/mp4"), "");
    assert!(!scratch.ok("check img").contains("index"));
    scratch.ok("tune img --search-index off");
    assert_eq!(scratch.ok("find img --type image/jpeg"), expected);
}

#[test]
fn tune_switches_data_journaling_and_access_dates() {
    let scratch = prepared();
    scratch.ok("tune img --data-journal on --access-dates on");
    assert_eq!(
        scratch.info("img")["features"],
        serde_json::json!(["journal_data", "access_dates"])
    );
    scratch.shell("SOURCE_DATE_EPOCH=86400 $FSZ attr img /plain --accessed");
    assert!(scratch.ok("attr img /plain").ends_with("accessed   1970-01-02T00:00:00Z\n"));
    scratch.assert_sound("src");
}

#[test]
fn a_bad_sector_is_emptied_and_listed() {
    let scratch = prepared();
    let (stat, extent) = scratch.inspect("/plain");
    let sectors = [stat.inode.0, extent.location.unwrap().0 / 4096, 900];
    scratch.ok(&format!("bad mark img {} {} {}", sectors[2], sectors[1], sectors[0]));
    let mut image = scratch.read("img");
    sectors.iter().for_each(|&sector| image[sector as usize * 4096..][..4096].fill(0xBD));
    scratch.write("img", image);
    assert_eq!(scratch.ok("bad list img"), sectors.map(|sector| format!("{sector}\n")).concat());
    scratch.refuses("bad mark img 0", &["sector 0", "superblock"]);
    scratch.ok("check img");
    scratch.assert_sound("src");
}
