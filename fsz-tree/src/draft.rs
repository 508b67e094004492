//! Files that get their real name only once they are complete.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::NamedTempFile;

use crate::error::invalid;
use crate::interrupt::{self, Undo};

/// The umask applies, as it does to any new file.
const USUAL_MODE: u32 = 0o666;

/// A file with a temporary name. It goes when it is dropped, or on an [interruption](interrupt).
pub struct Draft {
    pub(crate) file: NamedTempFile,
    _undo: Undo,
}

impl Draft {
    /// One in `TMPDIR` that only its owner can read.
    pub fn private() -> io::Result<Self> {
        Self::with_mode(&std::env::temp_dir(), 0o600)
    }

    #[cfg(any(feature = "composefs", feature = "fungilist"))]
    pub(crate) fn within(directory: &Path) -> io::Result<Self> {
        Self::with_mode(directory, USUAL_MODE)
    }

    fn with_mode(directory: &Path, mode: u32) -> io::Result<Self> {
        let (held, mode) = (interrupt::hold(), fs::Permissions::from_mode(mode));
        let file =
            tempfile::Builder::new().prefix(".fsz-").permissions(mode).tempfile_in(directory)?;
        let path = file.path().to_owned();
        Ok(Self { file, _undo: held.on_interrupt(move || _ = fs::remove_file(path)) })
    }

    /// The open file.
    pub fn as_file(&self) -> &fs::File {
        self.file.as_file()
    }

    /// Its temporary name.
    pub fn path(&self) -> &Path {
        self.file.path()
    }
}

/// A file that takes the place of another once it is complete.
pub struct Replacement {
    /// What to fill.
    pub draft: Draft,
    path: PathBuf,
}

impl Replacement {
    /// `path` is missing, or leads to a regular file, whose mode it takes.
    pub fn new(path: &Path) -> io::Result<Self> {
        let mode = match fs::metadata(path) {
            Ok(stat) if !stat.is_file() => return Err(invalid("not a regular file")),
            Ok(stat) => stat.permissions().mode(),
            Err(_) => USUAL_MODE,
        };
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        // SQLite opens its draft by name.
        let draft = Draft::with_mode(path.parent().unwrap_or(&path), mode | 0o600)?;
        Ok(Self { draft, path })
    }

    /// Syncs the draft, and gives it the name.
    pub fn finish(self) -> io::Result<()> {
        self.draft.as_file().sync_all()?;
        Ok(self.draft.file.persist(self.path).map(drop)?)
    }
}
