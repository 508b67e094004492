//! The changes that both the model and a volume can make.

use std::fmt;

/// One call, or one open-change-close, by path.
#[derive(Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is named after the method that it calls")]
pub enum Operation {
    CreateNew(String),
    CreateDir(String),
    Symlink {
        target: String,
        path: String,
    },
    HardLink {
        original: String,
        path: String,
    },
    RemoveFile(String),
    RemoveDir(String),
    Rename {
        from: String,
        to: String,
    },
    Write {
        path: String,
        offset: u64,
        data: Vec<u8>,
    },
    Append {
        path: String,
        data: Vec<u8>,
    },
    /// Replaces the whole content atomically, creating the file if need be.
    Replace {
        path: String,
        data: Vec<u8>,
    },
    SetLen {
        path: String,
        len: u64,
    },
    Preallocate {
        path: String,
        len: u64,
    },
    SetMode {
        path: String,
        mode: u16,
    },
}

impl Operation {
    /// Whether the tiny configuration has no call for it.
    pub fn needs_full_config(&self) -> bool {
        matches!(self, Self::Symlink { .. } | Self::Preallocate { .. } | Self::SetMode { .. })
    }
}

impl fmt::Debug for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CreateNew(path) => write!(f, "create {path:?}"),
            Self::CreateDir(path) => write!(f, "mkdir {path:?}"),
            Self::Symlink { target, path } => write!(f, "symlink {path:?} to {target:.80}"),
            Self::HardLink { original, path } => write!(f, "link {original:?} as {path:?}"),
            Self::RemoveFile(path) => write!(f, "remove {path:?}"),
            Self::RemoveDir(path) => write!(f, "rmdir {path:?}"),
            Self::Rename { from, to } => write!(f, "rename {from:?} to {to:?}"),
            Self::Write { path, offset, data } => {
                write!(f, "write {} at {offset} of {path:?}", data.len())
            }
            Self::Append { path, data } => write!(f, "append {} to {path:?}", data.len()),
            Self::Replace { path, data } => write!(f, "replace {path:?} with {}", data.len()),
            Self::SetLen { path, len } => write!(f, "set the length of {path:?} to {len}"),
            Self::Preallocate { path, len } => write!(f, "preallocate {len} for {path:?}"),
            Self::SetMode { path, mode } => write!(f, "chmod {mode:o} {path:?}"),
        }
    }
}
