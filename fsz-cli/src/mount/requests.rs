//! Queues each request of the kernel for the [`Server`], with the way to send its answer back.
//!
//! The kernel checks permissions and keeps locks itself.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::mpsc::Sender;
use std::time::{Duration, SystemTime};

use fsz_core::NewNode;
use fuser::{
    BsdFileFlags, FileHandle, Filesystem, INodeNo, KernelConfig, LockOwner, OpenFlags, Owner,
    RenameFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory, ReplyEmpty, ReplyEntry,
    ReplyLseek, ReplyOpen, ReplyStatfs, ReplyStatx, ReplyWrite, ReplyXattr, Request, StatxMask,
    TimeOrNow, WriteFlags,
};

use super::refusal::Answer;
use super::reply::{NO_HANDLE, Reply};
use super::server::{Changes, Place, Server, special_node};

type Job = Box<dyn FnOnce(&mut Server<'_, '_>) + Send>;

pub enum Event {
    Request(Job),
    /// The mount is gone.
    End(io::Result<()>),
}

pub struct Requests(pub Sender<Event>);

impl Requests {
    fn queue(&self, job: impl FnOnce(&mut Server<'_, '_>) + Send + 'static) {
        // With the server gone, dropping the job's reply fails the request.
        self.0.send(Event::Request(Box::new(job))).ok();
    }

    fn ask<R: Reply>(
        &self,
        reply: R,
        request: impl FnMut(&mut Server<'_, '_>) -> Answer<R::Value> + Send + 'static,
    ) {
        self.queue(|server| reply.send(server.serve(request)));
    }
}

#[rustfmt::skip] // One line for each unused argument would hide what the methods do.
impl Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let granularity = config.set_time_granularity(Duration::from_micros(1));
        granularity.map(drop).map_err(|_| io::ErrorKind::Unsupported.into())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let place = Place::new(parent, name);
        self.ask(reply, move |server| server.lookup(&place));
    }

    fn forget(&self, _: &Request, id: INodeNo, lookups: u64) {
        self.queue(move |server| server.forget(id, lookups));
    }

    fn getattr(&self, _: &Request, id: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.ask(reply, move |server| server.attributes(id));
    }

    fn statx(
        &self, _: &Request, id: INodeNo, _: Option<FileHandle>, _: u32, _: StatxMask,
        reply: ReplyStatx,
    ) {
        self.ask(reply, move |server| server.attributes(id));
    }

    fn setattr(
        &self, _: &Request, id: INodeNo, mode: Option<u32>, uid: Option<u32>, gid: Option<u32>,
        len: Option<u64>, accessed: Option<TimeOrNow>, modified: Option<TimeOrNow>,
        _: Option<SystemTime>, _: Option<FileHandle>, _: Option<SystemTime>, _: Option<SystemTime>,
        _: Option<SystemTime>, _: Option<BsdFileFlags>, _: bool, reply: ReplyAttr,
    ) {
        let changes = Changes { mode, uid, gid, len, accessed, modified };
        self.ask(reply, move |server| server.change(id, changes));
    }

    fn readlink(&self, _: &Request, id: INodeNo, reply: ReplyData) {
        self.ask(reply, move |server| server.read_link(id));
    }

    fn mknod(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, _: u32, rdev: u32,
        owner: Owner, reply: ReplyEntry,
    ) {
        let place = Place::new(parent, name);
        let new = special_node(mode, rdev);
        self.ask(reply, move |server| server.create(&place, new?, mode, owner));
    }

    fn mkdir(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, _: u32, owner: Owner,
        reply: ReplyEntry,
    ) {
        let place = Place::new(parent, name);
        self.ask(reply, move |server| server.create(&place, NewNode::Directory, mode, owner));
    }

    fn symlink(
        &self, _: &Request, parent: INodeNo, name: &OsStr, target: &Path, owner: Owner,
        reply: ReplyEntry,
    ) {
        let (place, target) = (Place::new(parent, name), target.as_os_str().as_bytes().to_vec());
        self.ask(reply, move |server| {
            server.create(&place, NewNode::Symlink(&target), 0o777, owner)
        });
    }

    fn create(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, _: u32, _: i32, _: bool,
        owner: Owner, reply: ReplyCreate,
    ) {
        let place = Place::new(parent, name);
        self.ask(reply, move |server| {
            let entry = server.create(&place, NewNode::File, mode, owner)?;
            server.open(entry.attributes.ino).map(|()| entry)
        });
    }

    fn tmpfile(
        &self, _: &Request, parent: INodeNo, mode: u32, _: u32, _: i32, _: bool, owner: Owner,
        reply: ReplyCreate,
    ) {
        self.ask(reply, move |server| server.open_unlinked(parent, mode, owner));
    }

    fn link(&self, _: &Request, id: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let place = Place::new(parent, name);
        self.ask(reply, move |server| server.link(id, &place));
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let place = Place::new(parent, name);
        self.ask(reply, move |server| server.remove(&place));
    }

    fn rmdir(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.unlink(request, parent, name, reply);
    }

    fn rename(
        &self, _: &Request, parent: INodeNo, name: &OsStr, new_parent: INodeNo, new_name: &OsStr,
        flags: RenameFlags, _: Option<Owner>, reply: ReplyEmpty,
    ) {
        let (from, to) = (Place::new(parent, name), Place::new(new_parent, new_name));
        self.ask(reply, move |server| server.rename(&from, &to, flags));
    }

    fn open(&self, _: &Request, id: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        self.ask(reply, move |server| server.open(id).map(|()| NO_HANDLE));
    }

    fn read(
        &self, _: &Request, id: INodeNo, _: FileHandle, offset: u64, len: u32, _: OpenFlags,
        _: Option<LockOwner>, reply: ReplyData,
    ) {
        self.ask(reply, move |server| server.read(id, offset, len as usize));
    }

    fn write(
        &self, _: &Request, id: INodeNo, _: FileHandle, offset: u64, data: &[u8], _: WriteFlags,
        _: OpenFlags, _: Option<LockOwner>, reply: ReplyWrite,
    ) {
        let data = data.to_vec();
        self.ask(reply, move |server| server.write(id, offset, &data));
    }

    fn fallocate(
        &self, _: &Request, id: INodeNo, _: FileHandle, offset: u64, len: u64, mode: i32,
        reply: ReplyEmpty,
    ) {
        let end = offset.saturating_add(len);
        self.ask(reply, move |server| server.allocate(id, offset..end, mode));
    }

    fn lseek(
        &self, _: &Request, id: INodeNo, _: FileHandle, offset: i64, whence: i32,
        reply: ReplyLseek,
    ) {
        self.ask(reply, move |server| server.seek(id, offset, whence));
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.ask(reply, |server| server.flush());
    }

    fn release(
        &self, _: &Request, id: INodeNo, _: FileHandle, _: OpenFlags, _: Option<LockOwner>,
        _: bool, reply: ReplyEmpty,
    ) {
        self.ask(reply, move |server| server.close(id));
    }

    fn opendir(&self, _: &Request, id: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.ask(reply, move |server| server.open_directory(id));
    }

    fn readdir(
        &self, _: &Request, id: INodeNo, handle: FileHandle, offset: u64,
        mut reply: ReplyDirectory,
    ) {
        self.queue(move |server| {
            let listed = server.serve(|server| server.list(id, handle, offset, &mut reply));
            reply.send(listed);
        });
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.ask(reply, |server| server.flush());
    }

    fn releasedir(
        &self, _: &Request, id: INodeNo, handle: FileHandle, _: OpenFlags, reply: ReplyEmpty,
    ) {
        self.ask(reply, move |server| server.close_directory(id, handle));
    }

    fn getxattr(&self, _: &Request, id: INodeNo, key: &OsStr, room: u32, reply: ReplyXattr) {
        let key = key.as_bytes().to_vec();
        self.ask(reply, move |server| server.label(id, &key, room));
    }

    fn listxattr(&self, _: &Request, id: INodeNo, room: u32, reply: ReplyXattr) {
        self.ask(reply, move |server| server.label_keys(id, room));
    }

    fn setxattr(
        &self, _: &Request, id: INodeNo, key: &OsStr, value: &[u8], flags: i32, _: u32,
        reply: ReplyEmpty,
    ) {
        let (key, value) = (key.as_bytes().to_vec(), value.to_vec());
        self.ask(reply, move |server| server.set_label(id, &key, &value, flags));
    }

    fn removexattr(&self, _: &Request, id: INodeNo, key: &OsStr, reply: ReplyEmpty) {
        let key = key.as_bytes().to_vec();
        self.ask(reply, move |server| server.remove_label(id, &key));
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        self.ask(reply, |server| server.space());
    }
}
