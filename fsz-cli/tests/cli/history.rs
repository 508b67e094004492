//! Cards with a random past. No command may harm the file system that was put there last.

use std::ops::Range;

use fastrand::Rng;
use fsz_tests::pattern;

use crate::cards::{Card, MIB, System, Table, workshop};
use crate::support::{Scratch, manifest};

const CARD: u64 = 24 * MIB;
const SEEDS: u64 = 24;

/// Each command that writes. They leave the files of the tree `new` as they are.
const COMMANDS: [&str; 19] = [
    "put img big /big",
    "mkdir img /made",
    "mv img /big /made",
    "ln img /made/big /made/link",
    "mknod img /made/pipe p",
    "union img /made/union /made",
    "attr img /made/big --type text/plain",
    "label set img /made/big key value",
    "acl set img /made/big user:7:r",
    "versions on img /made/big",
    "import img --tar more.tar",
    "rm img /made/link",
    "bad mark img 60",
    "tune img --max-mounts 900",
    "defrag img",
    "resize img 7M",
    "resize img max",
    "passwd img --new-password-file more.tar",
    "mkfs img",
];

#[derive(Debug)]
struct Era {
    table: Table,
    system: System,
    /// The size of an image that is copied over the card, unless the card itself is formatted.
    image: Option<u64>,
    /// Whether a volume in that image is then grown over the card.
    is_grown: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Loss {
    Nothing,
    FirstBlock,
    /// The blocks of a GPT too.
    Table,
    Superblock {
        is_garbled: bool,
    },
}

impl Era {
    fn random(rng: &mut Rng) -> Self {
        let image = (rng.u8(..3) == 0).then(|| rng.u64(10..13) * MIB);
        let start = rng.choice([MIB, MIB, 2 * MIB, 4 * MIB]).unwrap();
        let tables =
            [Table::Bare, Table::Bare, Table::Mbr(start), Table::Mbr(63 * 512), Table::Gpt(start)];
        let options = ["", "", "--sector-size 2K", "--sector-size 8K", "--dialect 2021"];
        let fsz = System::Fsz(rng.choice(options).unwrap());
        let system = rng.choice([fsz, fsz, System::Fat, System::Ext4]).unwrap();
        let table = rng.choice(tables).unwrap();
        // A bare volume may end before a later partition starts.
        let is_bare_volume = (table, system) == (Table::Bare, fsz);
        let image = if is_bare_volume && rng.bool() { Some(4 * MIB) } else { image };
        Self { table, system, image, is_grown: is_bare_volume && image.is_some() && rng.bool() }
    }

    fn begin(&self, scratch: &Scratch, card: &Card<'_>, tree: &str) -> Range<u64> {
        let Some(size) = self.image else { return card.format(self.table, self.system, tree) };
        let image = Card::blank(scratch, "small", size);
        let area = image.format(self.table, self.system, tree);
        card.flash(&image);
        if self.is_grown {
            scratch.ok("resize img max --force");
            return 0..CARD;
        }
        area
    }

    fn suffer(&self, loss: Loss, card: &Card<'_>, start: u64) {
        let superblock = match self.system {
            System::Fat => start..start + 512,
            System::Fsz(_) => start + 512..start + 1024,
            System::Ext4 => start + 1024..start + 2048,
        };
        match (loss, self.table) {
            (Loss::Superblock { is_garbled: true }, _) => {
                card.write(superblock.start, &pattern(start, 512))
            }
            (Loss::Superblock { .. }, _) => card.zero(superblock),
            (Loss::Nothing, _) | (_, Table::Bare) => {}
            (Loss::FirstBlock, _) => card.zero(0..512),
            (Loss::Table, _) => card.zero(0..34 * 512),
        }
    }
}

/// Returns whether a command wrote to a volume.
fn live_through(scratch: &Scratch, seed: u64) -> bool {
    let rng = &mut Rng::with_seed(seed);
    let eras: Vec<_> = (0..rng.u8(2..5)).map(|_| Era::random(rng)).collect();
    let superblock = Loss::Superblock { is_garbled: rng.bool() };
    let loss =
        rng.choice([Loss::Nothing, Loss::FirstBlock, Loss::Table, superblock, superblock]).unwrap();
    let story = format!("FSZ_HISTORY_SEED={seed}: {eras:?}, {loss:?}");

    let (card, (newest, older)) = (Card::blank(scratch, "img", CARD), eras.split_last().unwrap());
    older.iter().for_each(|era| _ = era.begin(scratch, &card, "old"));
    let area = newest.begin(scratch, &card, "new");
    newest.suffer(loss, &card, area.start);
    let before = card.read(area.clone());

    let mut lines = COMMANDS.to_vec();
    lines.insert(rng.usize(..2) * lines.len(), "check --repair img");
    let results: Vec<_> = lines.iter().map(|line| (line, scratch.run(line))).collect();
    let story = results.iter().fold(story, |story, result| format!("{story}\n{result:?}"));
    assert!(results.iter().all(|(_, (status, _))| [0, 1, 4, 8].contains(status)), "{story}");
    let has_written =
        results.iter().any(|(line, (status, _))| line.starts_with("put") && *status == 0);

    if !matches!(newest.system, System::Fsz(_)) {
        assert!(scratch.size("img") >= area.end && card.read(area) == before, "{story}");
        return has_written;
    }
    assert!(has_written || loss != Loss::Nothing, "{story}");
    let (_, text) = scratch.run(&format!("get --offset {} img / out", area.start));
    for folder in ["new0", "new1"] {
        let copy = scratch.path("out").join(folder);
        let is_same =
            copy.exists() && manifest(&copy) == manifest(&scratch.path("new").join(folder));
        assert!(is_same, "{story}\n{text}");
    }
    scratch.shell("rm -r out");
    has_written
}

#[test]
fn the_newest_file_system_survives_every_command() {
    let Some(scratch) = workshop() else { return };
    scratch.shell("mkdir more; echo more >more/note; tar cf more.tar more");
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    if let Some(seed) = number("FSZ_HISTORY_SEED") {
        live_through(&scratch, seed);
        return;
    }
    let seeds = number("FSZ_HISTORY_EFFORT").unwrap_or(1) * SEEDS;
    let written = (0..seeds).filter(|&seed| live_through(&scratch, seed)).count() as u64;
    assert!((seeds / 8..seeds).contains(&written), "{written} cards were written to");
}

#[test]
fn each_of_the_commands_writes_to_a_sound_card() {
    let Some(scratch) = workshop() else { return };
    scratch.shell("mkdir more; echo more >more/note; tar cf more.tar more");
    Card::blank(&scratch, "img", CARD).format(Table::Mbr(MIB), System::Fsz(""), "new");
    let (refused, accepted) = (&COMMANDS[17..], &COMMANDS[..17]);
    accepted.iter().for_each(|line| _ = scratch.ok(line));
    scratch.refuses(refused[0], &["not encrypted"]);
    scratch.refuses(refused[1], &["--force"]);
}
