//! The formats that `import` and `export` share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use fsz_tree::fungilist::Route;

use crate::error::{Context, Failure, Result};

/// A FungiList's tags are kept as labels of the root directory, with this before their keys.
pub const TAG_PREFIX: &str = "user.fungilist.";

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("format").required(true))]
pub struct ArchiveArgs {
    /// A tar archive, plain or compressed with gzip, xz or zstd; `-` is a pipe
    #[arg(long, value_name = "FILE", group = "format")]
    tar: Option<PathBuf>,
    /// A composefs descriptor
    #[arg(long, value_name = "FILE", group = "format", requires = "store")]
    composefs: Option<PathBuf>,
    /// A FungiList
    #[arg(long, value_name = "FILE", group = "format")]
    fungilist: Option<PathBuf>,
    /// The directory of objects or blobs. A FungiList takes several, each as `[START-END=]DIR`
    #[arg(long, value_name = "DIR", conflicts_with = "tar")]
    store: Vec<OsString>,
}

pub enum Format<'a> {
    Tar,
    Composefs { store: &'a Path },
    Fungilist { stores: Vec<Route> },
}

impl ArchiveArgs {
    /// The file, and its format.
    pub fn resolve(&self) -> Result<(&Path, Format<'_>)> {
        match (&self.tar, &self.composefs, &self.fungilist, &self.store[..]) {
            (Some(file), ..) => Ok((file, Format::Tar)),
            (_, Some(file), ..) | (_, _, Some(file), _) if is_pipe(file) => {
                Err(Failure::Usage("only --tar can be a pipe"))
            }
            (_, Some(file), _, [store]) => Ok((file, Format::Composefs { store: store.as_ref() })),
            (_, _, Some(file), stores) => {
                let stores = stores.iter().map(route).collect::<Result<_>>()?;
                Ok((file, Format::Fungilist { stores }))
            }
            _ => Err(Failure::Usage("--composefs takes one --store")),
        }
    }
}

/// An error does not repeat the text: a URL may hold a password.
fn route(text: &OsString) -> Result<Route> {
    Ok(text.to_str().ok_or("it must be UTF-8").at("--store")?.parse::<Route>().at("--store")?)
}

pub fn is_pipe(file: &Path) -> bool {
    file == Path::new("-")
}
