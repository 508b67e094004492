//! How each kind of answer goes back to the kernel.

use std::time::Duration;

use fsz_core::{Name, Space};
use fuser::{
    Errno, FileAttr, FileHandle, FopenFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory,
    ReplyEmpty, ReplyEntry, ReplyLseek, ReplyOpen, ReplyStatfs, ReplyStatx, ReplyWrite, ReplyXattr,
    StatxAttr,
};

use super::server::{Entry, Fitted};

/// How long the kernel may keep names and attributes.
const CACHE_TIME: Duration = Duration::from_secs(1);

/// An open file needs no state of its own.
pub const NO_HANDLE: FileHandle = FileHandle(0);

pub trait Reply: Send + 'static {
    type Value;

    fn send(self, answer: Result<Self::Value, Errno>);
}

macro_rules! replies {
    ($($kind:ty: |$reply:ident, $value:ident: $type:ty| $success:expr;)*) => {$(
        impl Reply for $kind {
            type Value = $type;

            fn send(self, answer: Result<$type, Errno>) {
                match (self, answer) {
                    ($reply, Ok($value)) => $success,
                    (reply, Err(errno)) => reply.error(errno),
                }
            }
        }
    )*};
}

replies! {
    ReplyEmpty: |reply, _done: ()| reply.ok();
    ReplyDirectory: |reply, _done: ()| reply.ok();
    ReplyData: |reply, data: Vec<u8>| reply.data(&data);
    ReplyWrite: |reply, count: usize| reply.written(count as u32);
    ReplyLseek: |reply, offset: i64| reply.offset(offset);
    ReplyOpen: |reply, handle: FileHandle| reply.opened(handle, FopenFlags::empty());
    ReplyAttr: |reply, attributes: FileAttr| reply.attr(&CACHE_TIME, &attributes);
    ReplyStatx: |reply, attributes: FileAttr| {
        reply.statx(&CACHE_TIME, &StatxAttr { btime: Some(attributes.crtime), ..attributes.into() })
    };
    ReplyEntry: |reply, entry: Entry| reply.entry(&CACHE_TIME, &entry.attributes, entry.generation);
    ReplyCreate: |reply, entry: Entry| {
        let Entry { attributes, generation } = entry;
        reply.created(&CACHE_TIME, &attributes, generation, NO_HANDLE, FopenFlags::empty())
    };
    ReplyXattr: |reply, fitted: Fitted| match fitted {
        Fitted::Len(len) => reply.size(len),
        Fitted::Bytes(bytes) => reply.data(&bytes),
    };
    ReplyStatfs: |reply, usage: (Space, u32)| {
        // Any free sector can become an i-node.
        let (Space { total, free, .. }, sector) = usage;
        reply.statfs(total, free, free, total, free, sector, Name::MAX_LEN as u32, sector)
    };
}
