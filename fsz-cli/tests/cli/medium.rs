//! What the commands take a card to hold, when it shows signs of several things.

use std::fs::File;
use std::time::Duration;

use crate::cards::{Card, MIB, System, Table, workshop};
use crate::support::Scratch;

const FSZ: System = System::Fsz("");

/// `line` must end with `status`, print each of `words`, and leave `img` as it is.
#[track_caller]
fn only_says(scratch: &Scratch, line: &str, status: i32, words: &[&str]) {
    let before = scratch.read("img");
    let (found, text) = scratch.run(line);
    assert!(found == status && words.iter().all(|word| text.contains(word)), "{line}: {text}");
    assert!(scratch.read("img") == before, "{line} changed the image");
}

#[track_caller]
fn assert_holds_new(scratch: &Scratch, place: &str) {
    scratch.ok(&format!("get img / out {place}"));
    scratch.shell("diff -r new out; rm -r out");
}

#[test]
fn fat_in_a_partition_outranks_the_bare_volume_that_it_replaced() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    card.format(Table::Bare, FSZ, "old");
    card.format(Table::Mbr(MIB), System::Fat, "new");
    scratch.refuses("put img big /", &["partition 1 holds FAT"]);
    scratch.fails("ls img", &["partition 1 holds FAT"]);
    only_says(&scratch, "check --repair img", 8, &["partition 1 holds FAT"]);

    card.zero(0..512);
    let both = ["an FS/Z volume and FAT at byte 1048576", "--offset 0"];
    scratch.refuses("put img big /", &both);
    scratch.shell("tar cf new.tar new");
    scratch.refuses("import img --tar new.tar", &both);
    only_says(&scratch, "check --repair img", 8, &both);
    only_says(&scratch, "ls img", 0, &["old0", both[0]]);
}

#[test]
fn a_partition_that_replaced_a_bare_volume_is_formatted_and_used() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    card.format(Table::Bare, FSZ, "old");
    card.partition(Table::Mbr(4 * MIB));
    scratch.refuses("put img big /", &["an FS/Z volume and a partition table", "--offset 0"]);
    scratch.ok("mkdir --offset 0 img /chosen");
    let outside = card.read(0..4 * MIB);
    scratch.ok("mkfs img --partition 1 --force --from new");
    assert_holds_new(&scratch, "");
    scratch.ok("put img big /");
    assert!(card.read(0..4 * MIB) == outside);
}

#[test]
fn a_conflict_says_how_to_choose_the_newer_volume_too() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    card.format(Table::Bare, FSZ, "old");
    card.partition(Table::Mbr(4 * MIB));
    scratch.refuses("put img big /", &["pass --offset 0", "pass --partition"]);
    card.format(Table::Mbr(4 * MIB), FSZ, "new");
    card.zero(0..512);
    scratch.refuses("put img big /", &["pass --offset 0", "pass --offset 4194304"]);
}

#[test]
fn a_volume_that_lost_its_table_is_pointed_out_and_not_overwritten() {
    let Some(scratch) = workshop() else { return };
    (0..763).for_each(|index| scratch.write(&format!("new/many/{index}"), index.to_string()));
    for start in [63 * 512, 4 * MIB, 5 * MIB + 512, 37 * MIB] {
        let card = Card::blank(&scratch, "img", 48 * MIB);
        card.format(Table::Mbr(start), FSZ, "new");
        card.zero(0..512);
        let advice = format!("lie at byte {start}: run fsz check --offset {start} img");
        only_says(&scratch, "check --repair img", 8, &[&advice]);
        scratch.refuses("put img big /", &[&advice]);
        assert!(!scratch.run("ls img").1.contains("it is blank"));
        scratch.refuses("mkfs img", &[&advice]);
        scratch.fails("get img / out", &[&advice]);
        only_says(&scratch, &format!("check --repair --offset {start} img"), 0, &["files: 768"]);
        assert_holds_new(&scratch, &format!("--offset {start}"));
    }
}

#[test]
fn a_volume_beside_a_boot_partition_is_pointed_out() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    let partition = |lines| scratch.shell(&format!("printf '{lines}' | sfdisk -q -w never img"));
    let (boot, both) = ("2048,8192,c\\n", "2048,8192,c\\n10240,,83\\n");
    partition(both);
    scratch.shell("mkfs.vfat --offset 2048 img 4096; $FSZ mkfs img --partition 2 --from new");
    partition(boot);
    scratch.refuses("put img big /", &["holds FAT", "run fsz check --offset 5242880 img"]);

    partition(both);
    card.zero(5 * MIB + 512..5 * MIB + 1024);
    card.zero(16 * MIB - 4096..16 * MIB);
    let advice = ["holds FAT", "run fsz check --partition 2 img"];
    scratch.refuses("put img big /", &advice);
    only_says(&scratch, "check --repair img", 8, &advice);
    assert_eq!(scratch.run("check --repair --partition 2 img").0, 1);
    assert_holds_new(&scratch, "");
}

#[test]
fn a_volume_that_does_not_mount_says_what_to_run() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    scratch.ok("mkfs small --size 8M --from new");
    card.write(0, &scratch.read("small"));
    // The superblock no longer says where its backup is.
    card.write(530, b"X");
    for line in ["ls img", "put img big /"] {
        scratch.refuses(line, &["corrupt: superblock", "run fsz check --repair"]);
    }
    assert_eq!(scratch.run("check --repair img").0, 1);
    assert_holds_new(&scratch, "");
}

#[test]
fn an_old_gpt_that_shows_again_is_not_believed_over_what_lies_on_its_partition() {
    let Some(scratch) = workshop() else { return };
    for (gpt, mbr) in [(4 * MIB, 63 * 512), (MIB, 4 * MIB)] {
        let card = Card::blank(&scratch, "img", 16 * MIB);
        card.format(Table::Gpt(gpt), FSZ, "old");
        let table = card.read(512..34 * 512);
        card.format(Table::Mbr(mbr), System::Fat, "new");
        card.zero(0..512);
        card.write(512, &table);
        scratch.refuses("put img big /", &[&format!("FAT at byte {mbr}")]);
    }
}

#[test]
fn an_image_that_lost_its_superblock_is_repaired_from_its_own_backup() {
    let Some(scratch) = workshop() else { return };
    scratch.write("key", "secret");
    for (was_used, options) in [(true, ""), (false, ""), (false, "--password-file key")] {
        let card = Card::blank(&scratch, "img", 64 * MIB);
        if was_used {
            card.format(Table::Bare, FSZ, "old");
        }
        let image = Card::blank(&scratch, "small", 8 * MIB);
        image.format(Table::Bare, System::Fsz(options), "new");
        card.flash(&image);
        card.zero(512..1024);
        let cause = if was_used { "may be out of date" } else { "lie at byte 0" };
        only_says(&scratch, &format!("put img big / {options}"), 1, &[cause]);
        assert_eq!(scratch.run(&format!("check --repair img {options}")).0, 1);
        let uuid = |name| scratch.info(&format!("{name} {options}"))["uuid"].clone();
        assert_eq!(uuid("img"), uuid("small"));
        assert_holds_new(&scratch, options);
    }
}

#[test]
fn check_reports_a_destroyed_gpt_and_a_repair_restores_it() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 8 * MIB);
    card.format(Table::Gpt(MIB), FSZ, "new");
    let sound = scratch.shell("sfdisk -d img");
    for lost in [512..1024, 1024..1536, 0..34 * 512] {
        card.zero(lost);
        let words = ["damage: the partition table (GPT) is damaged"];
        only_says(&scratch, "check img", 4, &words);
        only_says(&scratch, "check --repair --dry-run img", 4, &words);
        assert_eq!(scratch.run("check --repair img").0, 1);
        assert_eq!(scratch.ok("check img"), "clean; files: 5, directories: 3\n");
        assert_eq!(scratch.shell("sfdisk -d img 2>&1"), sound);
    }
    card.zero(8 * MIB - 512..8 * MIB);
    only_says(&scratch, "check img", 0, &["note: the partition table (GPT) has no sound backup"]);
}

#[test]
fn a_gpt_for_larger_blocks_or_a_smaller_card_is_read() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 8 * MIB);
    scratch.shell("printf 'g\\nn\\n1\\n256\\n1791\\nw\\n' | fdisk -b 4096 img");
    scratch.ok("mkfs img --partition 1 --from new");
    assert_eq!(scratch.info("img")["offset"], MIB);
    scratch.ok("resize img 12M");
    let listing = scratch.shell("fdisk -b 4096 -l img 2>&1");
    assert!(listing.contains("  2815 ") && !listing.contains("corrupt"), "{listing}");
    assert_holds_new(&scratch, "");

    let image = Card::blank(&scratch, "small", 6 * MIB);
    image.format(Table::Gpt(MIB), FSZ, "new");
    card.flash(&image);
    card.zero(512..34 * 512);
    assert_holds_new(&scratch, "");
}

#[test]
fn an_offset_bounds_a_new_volume_and_its_growth() {
    let Some(scratch) = workshop() else { return };
    let card = Card::blank(&scratch, "img", 16 * MIB);
    card.write(0, b"boot code");
    card.write(12 * MIB, b"someone else's");
    scratch.refuses("mkfs img --offset 2M", &["--force"]);
    scratch.refuses("mkfs img --offset 1000 --force", &["multiple", "512"]);
    scratch.refuses("ls img --offset 16M", &["past"]);
    scratch.ok("mkfs img --offset 2M --size 4M --from new");
    scratch.refuses("resize img --offset 2M max", &["data after the volume"]);
    scratch.ok("resize img --offset 2M 10M");
    assert_holds_new(&scratch, "--offset 2M");
    assert_eq!(
        (card.read(0..9), card.read(12 * MIB..12 * MIB + 7)),
        (b"boot code".into(), b"someone".into())
    );
    assert_eq!(scratch.size("img"), 16 * MIB);
    scratch.ok("resize img --offset 2M max --force");
}

#[test]
fn a_volume_that_was_grown_still_yields_to_a_newer_partition() {
    let Some(scratch) = workshop() else { return };
    scratch.write("key", "secret");
    for options in ["", "--dialect 2021", "--password-file key"] {
        let card = Card::blank(&scratch, "img", 16 * MIB);
        scratch.ok(&format!("mkfs img --from old {options}"));
        let key = if options.contains("key") { options } else { "" };
        scratch.ok(&format!("resize img 16M {key}"));
        card.format(Table::Mbr(4 * MIB), System::Fat, "new");
        card.zero(0..512);
        scratch.refuses(&format!("put img big / {key}"), &["FAT at byte 4194304"]);
    }
}

#[test]
fn a_file_system_after_a_small_image_is_destroyed_only_by_force() {
    let Some(scratch) = workshop() else { return };
    for first_size in [3 * MIB, 16 * MIB] {
        let card = Card::blank(&scratch, "img", 16 * MIB);
        card.format(Table::Mbr(4 * MIB), System::Fat, "old");
        scratch.ok(&format!("mkfs small --force --from new --size {first_size}"));
        scratch.ok("resize small 3M");
        card.write(0, &scratch.read("small"));
        scratch.shell("$FSZ mkdir img /made; $FSZ rm -r img /made");
        for size in ["max", "max --offset 0", "8M", "min"] {
            scratch.refuses(&format!("resize img {size}"), &["FAT at byte 4194304", "--force"]);
        }
        scratch.ok("resize img max --force");
        // Nothing is left that could dispute the volume, even when it has no superblock.
        card.zero(512..1024);
        assert_eq!(scratch.run("check --repair img").0, 1);
        assert_holds_new(&scratch, "");
    }
}

#[test]
fn an_image_that_was_flashed_without_its_zeros_takes_writes() {
    let Some(scratch) = workshop() else { return };
    Card::blank(&scratch, "img", 16 * MIB).format(Table::Mbr(4 * MIB), System::Fat, "old");
    scratch.ok("mkfs small --size 16M --from new");
    scratch.shell("dd if=small of=img bs=4k conv=sparse,notrunc");
    scratch.ok("put img big /");
}

#[test]
fn a_lock_that_is_held_for_a_moment_is_waited_for() {
    let scratch = Scratch::new();
    scratch.ok("mkfs img --size 1M");
    let holder = File::open(scratch.path("img")).unwrap();
    holder.lock_shared().unwrap();
    let mut writer = scratch.command("mkdir img /made").spawn().unwrap();
    std::thread::sleep(Duration::from_millis(300));
    assert_eq!(writer.try_wait().unwrap(), None);
    holder.unlock().unwrap();
    assert!(writer.wait().unwrap().success());
}
