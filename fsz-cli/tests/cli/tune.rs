//! `fsz tune`.

use fsz_tests::reference;

use crate::support::Scratch;

#[test]
fn a_foreign_volume_gets_a_journal() {
    let (scratch, name) = (Scratch::new(), "mkbootimg-2023-disk.img");
    let Some(image) = reference::image(name) else { return };
    scratch.write("img", image);
    for (options, sectors) in [("--journal", 32), ("--journal-sectors 40", 40), ("--journal", 40)] {
        scratch.ok(&format!("tune img {options}"));
        assert_eq!(scratch.info("img")["journal_sectors"], sectors);
    }
    scratch.ok("check img");
    let arguments = ["--foreign", "--offset", "16842752"];
    reference::assert_accepted(
        &scratch.read("img"),
        &arguments,
        &reference::manifest(name).unwrap(),
    );
}

#[test]
fn each_option_shows_in_info() {
    const UUID: &str = "01234567-89AB-CDEF-0123-456789ABCDEF";
    let scratch = Scratch::new();
    scratch.write("src/a", "a");
    scratch.ok("mkfs img --size 1M --from src");
    scratch.refuses("tune img --max-mounts 5 --journal-sectors 300", &["img", "no space"]);
    scratch.ok(&format!("tune img --no-journal --max-mounts 1 --uuid {}", UUID.to_lowercase()));
    scratch.ok("put img src/a /a");
    let info = scratch.info("img");
    assert_eq!((&info["uuid"], &info["journal_sectors"]), (&UUID.into(), &0.into()));
    assert_eq!((&info["max_mounts"], &info["check_due"]), (&1.into(), &true.into()));
    scratch.assert_sound("src");
    for wrong in ["", "--journal-sectors 16", "--max-mounts 65536", "--uuid 0123"] {
        let status = scratch.command(&format!("tune img {wrong}")).output().unwrap().status;
        assert_eq!(status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn data_journaling_without_a_journal_changes_nothing() {
    let scratch = Scratch::new();
    scratch.ok("mkfs img --size 1M --no-journal");
    scratch.refuses("tune img --search-index on --data-journal on", &["img", "needs a journal"]);
    scratch.ok("tune img --journal --data-journal on");
}
