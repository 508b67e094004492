//! The command line. Each command is a module with an `Args` that can `run`.

mod archive;
mod subject;

use std::collections::HashMap;

use self::subject::Subject;
use clap::{CommandFactory, FromArgMatches};

use crate::error::{Cause, Failure, Result};
use crate::image::Writer;
use crate::path;

/// Declares each command, in the order of `--help`.
macro_rules! commands {
    ($($(#[$condition:meta])? $variant:ident => $module:ident,)*) => {
        #[derive(Debug, clap::Subcommand)]
        enum Command {
            $($(#[$condition])? $variant($module::Args),)*
        }

        impl Cli {
            pub fn run(self) -> Result {
                match self.command {
                    $($(#[$condition])? Command::$variant(args) => args.run(),)*
                }
            }
        }
    };
}

mod acl;
mod attr;
mod bad;
mod cat;
mod check;
mod completions;
mod defrag;
mod export;
mod find;
mod get;
mod import;
mod info;
mod label;
mod ln;
mod ls;
mod mkdir;
mod mkfs;
mod mknod;
#[cfg(target_os = "linux")]
mod mount;
mod mv;
mod passwd;
mod put;
mod resize;
mod rm;
mod tune;
mod undo;
mod union;
mod versions;

commands! {
    Mkfs => mkfs,
    Info => info,
    Check => check,
    Undo => undo,
    Ls => ls,
    Find => find,
    Cat => cat,
    Get => get,
    Put => put,
    Mkdir => mkdir,
    Rm => rm,
    Mv => mv,
    Ln => ln,
    Mknod => mknod,
    Union => union,
    #[cfg(target_os = "linux")]
    Mount => mount,
    Attr => attr,
    Label => label,
    Acl => acl,
    Versions => versions,
    Import => import,
    Export => export,
    Bad => bad,
    Tune => tune,
    Resize => resize,
    Defrag => defrag,
    Passwd => passwd,
    Completions => completions,
}

/// Make, inspect and change FS/Z images and cards
#[derive(Debug, clap::Parser)]
#[command(
    name = "fsz",
    version,
    after_help = "Examples:
  fsz mkfs card.img --size 64M
  fsz put card.img notes.txt /
  fsz ls -l card.img
  fsz get card.img / copy

The exit status is 0, 1 after an error, or 2 after wrong usage. `check` has its own."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

impl Cli {
    /// Parses the arguments. The help of an action, such as `label set`, has its command's examples.
    pub fn from_arguments() -> Self {
        let parser = Self::command().mut_subcommands(|command| {
            let examples = command.get_after_help().cloned().unwrap_or_default();
            command.mut_subcommands(|action| action.after_help(examples.clone()))
        });
        Self::from_arg_matches(&parser.get_matches()).unwrap_or_else(|error| error.exit())
    }
}

/// As `cp`, `mv` and `ln` read their last argument: a directory stands for `source`'s name in it.
fn destination(volume: &mut Writer<'_>, source: &[u8], path: &[u8]) -> Vec<u8> {
    match (path::last_name(source), volume.metadata(path)) {
        (Some(name), Ok(found)) if found.kind.has_slash() => path::join(path, name),
        _ => path.to_vec(),
    }
}

const SEVERAL_NEED_DIRECTORY: &str = "several sources need a directory that exists";

/// Drops a source that is named twice, and fails if one's copy would replace another's.
fn keep_distinct<S>(sources: &mut Vec<S>, path_of: impl Fn(&S) -> &[u8]) -> Result {
    let (mut seen, mut clashes) = (HashMap::new(), Vec::new());
    sources.retain(|source| {
        let path = path_of(source);
        let earlier = path::last_name(path).and_then(|it| seen.insert(it.to_vec(), path.to_vec()));
        let clash = earlier.as_ref().filter(|&earlier| earlier != path);
        clashes.extend(clash.map(|_| "an earlier source has the same name".at(path)));
        earlier.is_none()
    });
    Failure::unless_empty(clashes)
}

#[cfg(test)]
#[test]
fn the_arguments_are_consistent() {
    Cli::command().debug_assert();
}
