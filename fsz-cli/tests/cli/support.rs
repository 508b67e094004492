//! A scratch directory to run `fsz` in, and trees to copy.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use fsz_blockdev::FileDevice;
use fsz_core::blocking::Volume;
pub use fsz_skip::skip;
use fsz_tests::{pattern, reference};
use sha2::{Digest, Sha256};

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a tree `src` of every kind of entry, and the sizes at which the storage changes.
    pub fn with_tree() -> Self {
        let scratch = Self::new();
        let sizes = [0, 1, 1024, 1025, 3072, 3073, 4096, 4097, 65_536, 1_500_000];
        for size in sizes {
            scratch.write(&format!("src/sizes/{size}"), pattern(size as u64, size));
        }
        for name in ["a-b", "a.txt", "a/inner", "a0", "grüße", &"n".repeat(111)] {
            scratch.write(&format!("src/{name}"), name);
        }
        (0..70).for_each(|index| scratch.write(&format!("src/many/{index}"), index.to_string()));
        scratch.write("src/zeros", [0; 200_000]);
        let sparse = fs::File::create(scratch.path("src/sparse")).unwrap();
        sparse.write_all_at(&pattern(1, 5000), 1_000_001).unwrap();
        sparse.set_len(3_000_000).unwrap();
        scratch.shell("mkdir src/empty; mkfifo src/pipe; ln src/sizes/4097 src/a/hard");
        scratch.shell("touch -d @1000000000.123456 src/a0 src/empty");
        symlink("../nowhere", scratch.path("src/dangling")).unwrap();
        symlink("x/".repeat(2000), scratch.path("src/long-link")).unwrap();
        for (path, mode) in [("src/a0", 0o4751), ("src/empty", 0o1777), ("src/a", 0o750)] {
            fs::set_permissions(scratch.path(path), fs::Permissions::from_mode(mode)).unwrap();
        }
        scratch
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(relative)
    }

    pub fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, relative: &str) -> Vec<u8> {
        fs::read(self.path(relative)).unwrap()
    }

    pub fn size(&self, relative: &str) -> u64 {
        fs::metadata(self.path(relative)).unwrap().len()
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("SOURCE_DATE_EPOCH");
        command
    }

    /// `fsz` with the words of `line`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_fsz"));
        command.args(line.split_whitespace());
        command
    }

    /// Runs `fsz`, which must succeed, and returns what it printed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        succeeded(line, self.command(line).output().unwrap())
    }

    /// Runs `fsz`, and returns its exit status and what it printed on both streams.
    pub fn run(&self, line: &str) -> (i32, String) {
        let output = self.command(line).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        (output.status.code().unwrap(), text)
    }

    /// Changes the bytes of the file `img`.
    pub fn edit(&self, change: impl FnOnce(&mut Vec<u8>)) {
        let mut image = self.read("img");
        change(&mut image);
        self.write("img", image);
    }

    /// Runs `fsz`, which must fail with one line that holds each of `words`.
    #[track_caller]
    pub fn fails(&self, line: &str, words: &[&str]) {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
    }

    /// As [`Self::fails`], and the file `img` must stay as it was.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let before = fs::read(self.path("img")).ok();
        self.fails(line, words);
        assert!(fs::read(self.path("img")).ok() == before, "{line} changed the image");
    }

    /// Runs a script in which `$FSZ` is the program.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let mut shell = self.program("sh");
        shell.env("FSZ", env!("CARGO_BIN_EXE_fsz")).args(["-ec", script]);
        succeeded(script, shell.output().unwrap())
    }

    pub fn info(&self, image: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("info --json {image}"))).unwrap()
    }

    /// What the driver says about a path in `img`, and where its bytes lie.
    pub fn inspect(&self, path: &str) -> (fsz_core::Metadata, fsz_core::FileExtent) {
        let (device, mut buffer) = (FileDevice::open_read_only(self.path("img")), [0; 4096]);
        let mut volume = Volume::mount_read_only(device.unwrap(), &mut buffer).unwrap();
        let stat = volume.metadata(path).unwrap();
        (stat, volume.extent_at(stat.inode, 0).unwrap().unwrap())
    }

    /// The second checker must accept `img`, and find the tree `expected` in it.
    #[track_caller]
    pub fn assert_sound(&self, expected: &str) {
        let offset = self.info("img")["offset"].to_string();
        let manifest = manifest(&self.path(expected));
        reference::assert_accepted(&self.read("img"), &["--offset", &offset], &manifest);
    }

    /// Both trees must have the same content, modes, owners, times and link counts.
    #[track_caller]
    pub fn assert_same(&self, left: &str, right: &str) {
        let (left, right) = (self.path(left), self.path(right));
        assert_eq!(manifest(&left), manifest(&right));
        let describe = |root: &Path| {
            let line = |(path, stat): (String, fs::Metadata)| {
                let time = (stat.mtime(), stat.mtime_nsec() / 1000);
                let links = if stat.is_dir() { 1 } else { stat.nlink() };
                (path, stat.mode(), stat.uid(), stat.gid(), time, links)
            };
            entries(root).into_iter().map(line).collect::<Vec<_>>()
        };
        describe(&left).iter().zip(&describe(&right)).for_each(|(a, b)| assert_eq!(a, b));
    }
}

#[track_caller]
pub fn succeeded(what: &str, output: Output) -> String {
    assert!(output.status.success(), "{what}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn entries(root: &Path) -> Vec<(String, fs::Metadata)> {
    let (mut found, mut pending) = (Vec::new(), vec![String::new()]);
    while let Some(directory) = pending.pop() {
        for entry in fs::read_dir(root.join(format!(".{directory}"))).unwrap().map(Result::unwrap) {
            let path = format!("{directory}/{}", entry.file_name().to_str().unwrap());
            let stat = entry.metadata().unwrap();
            pending.extend(stat.is_dir().then(|| path.clone()));
            found.push((path, stat));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found
}

/// One `KIND SIZE SHA256 PATH` line for each entry below `root`.
pub fn manifest(root: &Path) -> String {
    let line = |(path, stat): (String, fs::Metadata)| {
        let full = root.join(&path[1..]);
        let (kind, content) = match stat.file_type() {
            kind if kind.is_dir() => return format!("dir 0 - {path}\n"),
            kind if kind.is_fifo() => ("pipe", Vec::new()),
            kind if kind.is_symlink() => {
                ("link", OsStr::as_encoded_bytes(full.read_link().unwrap().as_ref()).to_vec())
            }
            _ => ("file", fs::read(full).unwrap()),
        };
        let digest: String =
            Sha256::digest(&content).iter().map(|it| format!("{it:02x}")).collect();
        format!("{kind} {} {digest} {path}\n", content.len())
    };
    entries(root).into_iter().map(line).collect()
}
