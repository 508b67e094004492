use std::io::{self, BufWriter, Write};

use fsz_core::{FileKind, InodeNumber};
use fsz_tree::Escaped;

use crate::clock;
use crate::copy::from_volume::{device, require_whole, short_content};
use crate::error::{Context, Failure, Result};
use crate::image::{Image, Reader};
use crate::path::VolumePath;
use crate::size::abbreviate;
use crate::terminal::STDOUT;
use crate::walk::Walk;

/// List a directory
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  fsz ls card.img
  fsz ls -lhR card.img /logs")]
#[command(disable_help_flag = true)]
pub struct Args {
    /// List names that start with a dot too, which is the default
    #[arg(short = 'a', short_alias = 'A')]
    _all: bool,
    /// With -l, show sizes such as 1.5K and 64M
    #[arg(short = 'h')]
    human_sizes: bool,
    /// Show the mode, links, owner, group, size and time of modification (UTC)
    #[arg(short)]
    long: bool,
    /// List everything below too, as whole paths
    #[arg(short = 'R')]
    recursive: bool,
    #[command(flatten)]
    image: Image,
    /// A directory or a file in the volume
    #[arg(default_value = "/")]
    path: VolumePath,
    /// Print help
    #[arg(long, action = clap::ArgAction::Help)]
    help: Option<bool>,
}

impl Args {
    pub fn run(self) -> Result {
        let mut out = BufWriter::new(io::stdout().lock());
        let outcome = self.image.read(|volume| self.list(volume, &mut out));
        out.flush().at(STDOUT)?;
        outcome
    }

    fn list(&self, volume: &mut Reader<'_>, out: &mut impl Write) -> Result {
        let path = &*self.path;
        let mut top = volume.symlink_metadata(path).at(path)?;
        if !self.long {
            top = volume.metadata(path).unwrap_or(top);
        }
        // Like a symbolic link, a union is itself the subject of `-l`, unless a slash follows.
        let is_entered = top.kind == FileKind::Union && (!self.long || path.ends_with(b"/"));
        if !top.is_dir() && !is_entered {
            let line = self.line(volume, top.inode, path).at(path)?;
            return Ok(writeln!(out, "{line}").at(STDOUT)?);
        }
        let (mut walk, mut failures) = (Walk::new(path), Vec::new());
        walk.enter(volume, top.inode, ()).at(path)?;
        let names_losses = (self.long || self.recursive) && volume.info().at(path)?.truncated;
        while let Some(((), entry)) = walk.next() {
            let shown = if self.recursive { walk.path() } else { entry.name.as_bytes() };
            let mut outcome = self.line(volume, entry.inode, shown);
            if let Ok(line) = &outcome {
                writeln!(out, "{line}").at(STDOUT)?;
                if self.recursive && entry.name.has_slash() {
                    outcome = descend(volume, &mut walk, entry.inode).and(outcome);
                } else if names_losses {
                    let stat = volume.stat(entry.inode);
                    outcome = stat.and_then(|stat| require_whole(volume, &stat)).io().and(outcome);
                }
            }
            failures.extend(outcome.at(walk.path()).err());
        }
        Failure::unless_empty(failures)
    }

    fn line(&self, volume: &mut Reader<'_>, inode: InodeNumber, name: &[u8]) -> io::Result<String> {
        let name = Escaped(name);
        if !self.long {
            return Ok(name.to_string());
        }
        let stat = volume.stat(inode).io()?;
        let mut size = if self.human_sizes { abbreviate(stat.len) } else { stat.len.to_string() };
        let mut target = String::new();
        let letter = match stat.kind {
            FileKind::File => '-',
            FileKind::Directory => 'd',
            FileKind::Pipe => 'p',
            FileKind::Socket => 's',
            FileKind::Symlink | FileKind::Union => {
                for member in short_content(volume, &stat)?.split(|&byte| byte == 0) {
                    if !member.is_empty() {
                        let joint = if target.is_empty() { " ->" } else { "," };
                        target += &format!("{joint} {}", Escaped(member));
                    }
                }
                if stat.kind == FileKind::Union { 'u' } else { 'l' }
            }
            FileKind::Device => {
                let (major, minor, is_block) = device(volume, &stat)?;
                size = format!("{major}, {minor}");
                if is_block { 'b' } else { 'c' }
            }
            _ => '?',
        };
        let (mode, time) = (permissions(stat.mode), clock::show(stat.modified));
        let (links, uid, gid) = (stat.links, stat.uid, stat.gid);
        Ok(format!("{letter}{mode} {links:>2} {uid:>5} {gid:>5} {size:>10} {time} {name}{target}"))
    }
}

/// A union's name has a slash too, but like a symbolic link it is not followed.
fn descend(volume: &mut Reader<'_>, walk: &mut Walk<()>, inode: InodeNumber) -> io::Result<()> {
    if volume.stat(inode).io()?.is_dir() { walk.enter(volume, inode, ()) } else { Ok(()) }
}

fn permissions(mode: u16) -> String {
    let digit = |shift: u16, special: u16, letters: [char; 4]| {
        let has = |bit: u16| mode >> shift & bit != 0;
        let last = letters[usize::from(has(1)) + 2 * usize::from(mode & special != 0)];
        [if has(4) { 'r' } else { '-' }, if has(2) { 'w' } else { '-' }, last]
    };
    let (set_id, sticky) = (['-', 'x', 'S', 's'], ['-', 'x', 'T', 't']);
    let digits = [digit(6, 0o4000, set_id), digit(3, 0o2000, set_id), digit(0, 0o1000, sticky)];
    digits.as_flattened().iter().collect()
}
