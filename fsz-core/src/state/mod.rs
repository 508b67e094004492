//! What a mounted volume keeps in memory. Nothing here does I/O, so both APIs share it.

mod call;
#[cfg(feature = "versions")]
mod edits;
mod handles;
#[cfg(feature = "search-index")]
mod indexing;
mod node;
mod path;
mod place;
mod recent;
mod source;
pub(crate) mod store;
mod survey;
mod target;
pub(crate) mod tiny;
mod trail;
mod verified;
mod volume;

pub(crate) use call::{Backlog, Expect, Found, Next};
#[cfg(feature = "versions")]
pub(crate) use edits::Edits;
pub(crate) use handles::Handles;
#[cfg(feature = "search-index")]
pub(crate) use indexing::{IndexChange, Indexing};
pub(crate) use node::Node;
pub(crate) use path::PathBuffer;
pub(crate) use place::{Place, Table};
pub(crate) use recent::{RecentNodes, Summary};
pub(crate) use source::Source;
pub(crate) use store::{Change, SuperblockCopy};
pub(crate) use survey::{Census, Descent, Leads, NameOrder, Owner, Repeats, Scratch, Sighting};
pub(crate) use target::{LastLink, Target, check_path_length};
pub(crate) use trail::{MAX_LINKS, MAX_NESTED_LINKS, Trail};
pub(crate) use verified::Verified;
pub(crate) use volume::{Header, Health, Ledger, Transaction};
