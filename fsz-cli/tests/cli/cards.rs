//! Giving a card a past, with the tools that people use.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use fsz_tests::pattern;

use crate::support::{Scratch, skip};

pub const MIB: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Table {
    Bare,
    /// With the byte at which its one partition starts.
    Mbr(u64),
    Gpt(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum System {
    /// With options for `mkfs`.
    Fsz(&'static str),
    Fat,
    Ext4,
}

/// A file in a scratch directory, that stands for a card.
pub struct Card<'a> {
    scratch: &'a Scratch,
    name: &'static str,
    size: u64,
}

/// A scratch directory with the trees `old` and `new`, unless a tool is missing.
pub fn workshop() -> Option<Scratch> {
    let scratch = Scratch::new();
    let missing = scratch.shell(
        "for it in sfdisk mkfs.vfat mcopy mke2fs; do command -v $it >/dev/null || echo $it; done",
    );
    if !missing.is_empty() {
        skip(&format!("not installed: {missing}"));
        return None;
    }
    for (tree, seed) in [("old", 100), ("new", 200)] {
        for (index, size) in [10, 3000, 5000, 70_000, 1_300_000].into_iter().enumerate() {
            let name = format!("{tree}/{tree}{}/file{index}", index % 2);
            scratch.write(&name, pattern(seed + index as u64, size));
        }
    }
    scratch.write("big", pattern(1, 2 << 20));
    Some(scratch)
}

impl<'a> Card<'a> {
    pub fn blank(scratch: &'a Scratch, name: &'static str, size: u64) -> Self {
        File::create(scratch.path(name)).unwrap().set_len(size).unwrap();
        Self { scratch, name, size }
    }

    fn file(&self) -> File {
        File::options().read(true).write(true).open(self.scratch.path(self.name)).unwrap()
    }

    /// Returns the bytes of the partition. Nothing but the table is written.
    pub fn partition(&self, table: Table) -> Range<u64> {
        let (label, area) = match table {
            Table::Bare => return 0..self.size,
            Table::Mbr(start) => ("dos", start..self.size),
            Table::Gpt(start) => ("gpt", start..self.size - MIB),
        };
        let (name, first, count) = (self.name, area.start / 512, (area.end - area.start) / 512);
        let sfdisk =
            format!("sfdisk -q -f --no-reread --no-tell-kernel -w never -X {label} {name}");
        self.scratch.shell(&format!("echo {first},{count} | {sfdisk}"));
        area
    }

    /// Gives it a table and a file system that holds `tree`. Returns the bytes of that system.
    pub fn format(&self, table: Table, system: System, tree: &str) -> Range<u64> {
        let (name, area) = (self.name, self.partition(table));
        let (start, kib) = (area.start, (area.end - area.start) / 1024);
        let place = if table == Table::Bare { "--offset 0" } else { "--partition 1" };
        self.scratch.shell(&match system {
            System::Fsz(options) => {
                format!("$FSZ mkfs {name} {place} --force --from {tree} {options}")
            }
            System::Fat => format!(
                "mkfs.vfat --offset {} {name} {kib}; mcopy -s -i {name}@@{start} {tree}/* ::",
                start / 512
            ),
            System::Ext4 => {
                format!("mke2fs -qF -t ext4 -E nodiscard,offset={start} -d {tree} {name} {kib}k")
            }
        });
        area
    }

    pub fn read(&self, bytes: Range<u64>) -> Vec<u8> {
        let mut content = vec![0; (bytes.end - bytes.start) as usize];
        self.file().read_exact_at(&mut content, bytes.start).unwrap();
        content
    }

    pub fn write(&self, at: u64, bytes: &[u8]) {
        self.file().write_all_at(bytes, at).unwrap();
    }

    pub fn zero(&self, bytes: Range<u64>) {
        self.write(bytes.start, &vec![0; (bytes.end - bytes.start) as usize]);
    }

    /// As `dd` does.
    pub fn flash(&self, image: &Card<'_>) {
        self.write(0, &image.read(0..image.size));
    }
}
