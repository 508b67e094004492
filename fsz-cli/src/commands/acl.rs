use fsz_core::disk::{AccessEntry, Principal};
use fsz_core::{Action as Deed, Identity};

use super::Subject;
use crate::access::{Who, parse_entry, parse_principal, parse_who, show_entry};
use crate::error::{Cause, Context, Result};
use crate::path::{join, split};
use crate::terminal::print;

/// Read, change and test a file's owner and access list
#[derive(Debug, clap::Args)]
#[command(after_help = "\
An entry is user:ID:RIGHTS, group:ID:RIGHTS or everyone:RIGHTS. An ID is a POSIX id, or the 30 hex
digits of a principal. RIGHTS are letters: r read, w write, x execute or list, a append only,
d delete, u hand down the owner, g hand down the list.

Examples:
  fsz acl list card.img /log
  fsz acl set card.img /log group:100:ra everyone: --owner user:1000:rwd
  fsz acl rm card.img /log group:100
  fsz acl test card.img /log --user 7 --group 100")]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Print the owner's entry, and then the list
    List(Subject),
    /// Add entries, or replace those for the same user or group, in one atomic step
    Set {
        #[command(flatten)]
        subject: Subject,
        /// Such as user:1000:rw
        #[arg(value_name = "ENTRY", value_parser = parse_entry, required_unless_present = "owner")]
        entries: Vec<AccessEntry>,
        /// Replace the owner's entry
        #[arg(long, value_name = "ENTRY", value_parser = parse_entry)]
        owner: Option<AccessEntry>,
    },
    /// Take an entry out of the list
    Rm {
        #[command(flatten)]
        subject: Subject,
        /// user:ID, group:ID or everyone
        #[arg(value_parser = parse_who)]
        who: Who,
    },
    /// Print what a user may do, one action a line
    Test {
        #[command(flatten)]
        subject: Subject,
        /// The user
        #[arg(long, value_name = "ID", value_parser = parse_principal)]
        user: Principal,
        /// A group that the user is in. Repeat it for more
        #[arg(long, value_name = "ID", value_parser = parse_principal)]
        group: Vec<Principal>,
    },
}

const DEEDS: [(Deed, &str); 5] = [
    (Deed::Read, "read\n"),
    (Deed::Write, "write\n"),
    (Deed::Append, "append\n"),
    (Deed::Execute, "execute\n"),
    (Deed::EditAccess, "edit-access\n"),
];

impl Args {
    pub fn run(self) -> Result {
        match self.action {
            Action::List(subject) => {
                let access = subject.read(|volume, inode| volume.access(inode))?;
                let list = access.entries().iter().map(|entry| show_entry(entry) + "\n");
                print(format!("owner {}\n{}", show_entry(&access.owner), list.collect::<String>()))
            }
            Action::Set { subject, entries, owner } => subject.change(|volume, inode| {
                let mut access = volume.access(inode)?;
                access.owner = owner.unwrap_or(access.owner);
                entries.into_iter().try_for_each(|entry| access.insert(entry))?;
                volume.set_access(inode, &access)
            }),
            Action::Rm { subject: Subject { image, path }, who } => image.change(|volume| {
                let inode = volume.metadata(&path).at(&path)?.inode;
                let mut access = volume.access(inode).at(&path)?;
                if !access.remove(who.principal, who.is_group) {
                    return Err("the access list has no such entry".at(&path).into());
                }
                Ok(volume.set_access(inode, &access).at(&path)?)
            }),
            Action::Test { subject, user, group } => {
                print(allowed(&subject, &Identity { user, groups: &group })?)
            }
        }
    }
}

fn allowed(subject: &Subject, who: &Identity<'_>) -> Result<String> {
    subject.read(|volume, inode| {
        let access = volume.access(inode)?;
        let deeds = DEEDS.iter().filter(|(deed, _)| access.allows(who, *deed));
        let mut text: String = deeds.map(|(_, line)| *line).collect();
        if let Some((directory, name)) = split(&subject.path) {
            // Removing a symbolic link does not follow it.
            let named = volume.symlink_metadata(join(directory, name))?.inode;
            let directory = volume.metadata(directory)?.inode;
            if volume.access(named)?.allows_removal(who, &volume.access(directory)?) {
                text += "remove\n";
            }
        }
        Ok(text)
    })
}
