//! The life of a mount: attaching it, serving it, and detaching it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{io, thread};

use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};

use super::Volume;
use super::requests::{Event, Requests};
use super::server::Server;
use crate::clock::Clock;
use crate::error::{Cause, Context, Result};
use crate::signals;
use crate::terminal::warn;

/// The kernel does not pass `sync` on to FUSE, so all changes are flushed this often.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

/// A mount that is about to be made.
pub struct Mount {
    directory: PathBuf,
    config: Config,
}

impl Mount {
    pub fn new(image: &Path, directory: &Path, allow_other: bool) -> Result<Self> {
        let resolved = directory.canonicalize().on(directory)?;
        if !resolved.is_dir() {
            return Err("not a directory".on(directory).into());
        }
        let source = image.canonicalize().on(image)?.to_string_lossy().into_owned();
        let mut config = Config::default();
        config.acl = if allow_other { SessionACL::All } else { SessionACL::Owner };
        config.mount_options = vec![
            MountOption::FSName(source),
            MountOption::Subtype("fsz".into()),
            MountOption::DefaultPermissions,
            MountOption::NoAtime,
            MountOption::NoDev,
            MountOption::NoSuid,
        ];
        Ok(Self { directory: resolved, config })
    }

    /// Returns when the directory is unmounted, or after a signal.
    pub fn serve(mut self, volume: Volume<'_, '_>) -> Result {
        if matches!(volume, Volume::ReadOnly(_)) {
            self.config.mount_options.push(MountOption::RO);
        }
        let server = Server::new(volume, Clock::from_environment()?);
        let events = self.attach().map_err(|error| {
            let cause = error.to_string().trim().replace('\n', "; ");
            format!("cannot mount through /dev/fuse and fusermount3: {cause}").on(&self.directory)
        })?;
        warn("mounted; unmount it or press Ctrl-C to end");
        Ok(run(server, &events).on(&self.directory)?)
    }

    fn attach(&self) -> io::Result<Receiver<Event>> {
        // Before there is a mount to leave behind.
        let (listener, signalled) = mpsc::channel();
        signals::divert_to(listener);
        let (queue, events) = mpsc::channel();
        let mut session = Session::new(Requests(queue.clone()), &self.directory, &self.config)?;
        let (unmounter, directory, end) =
            (session.unmount_callable(), self.directory.clone(), queue.clone());
        thread::spawn(move || queue.send(Event::End(session.run())));
        thread::spawn(move || {
            let waited = signalled.recv().map_err(io::Error::other);
            end.send(Event::End(waited.and_then(|()| detach(&directory, unmounter))))
        });
        Ok(events)
    }
}

fn run(mut server: Server<'_, '_>, events: &Receiver<Event>) -> io::Result<()> {
    let mut flushed = Instant::now();
    loop {
        match events.recv_timeout(FLUSH_INTERVAL.saturating_sub(flushed.elapsed())) {
            Ok(Event::Request(job)) => job(&mut server),
            Ok(Event::End(result)) => return result,
            Err(RecvTimeoutError::Timeout) => {}
            Err(error @ RecvTimeoutError::Disconnected) => return Err(io::Error::other(error)),
        }
        if flushed.elapsed() >= FLUSH_INTERVAL {
            // The server logs a failure, and the next `fsync` fails too.
            server.serve(Server::flush).ok();
            flushed = Instant::now();
        }
    }
}

/// Takes the mount away, even from programs that still use it.
fn detach(directory: &Path, mut unmounter: SessionUnmounter) -> io::Result<()> {
    // What they wrote through memory maps is still with the kernel.
    let synced = File::open(directory).map_or(Ok(()), nix::unistd::syncfs);
    unmounter.unmount().and(synced.map_err(io::Error::from))
}
