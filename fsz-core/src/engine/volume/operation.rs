//! What happens before and after every call.

use super::*;

/// A checkpoint that copies fewer sectors fits in any call.
const FEW_COPIES: u8 = 10;

/// What a change needs before it starts.
#[derive(Clone, Copy)]
pub(super) enum Needs<'n> {
    Nothing,
    /// None of the i-nodes that the caller names may be waiting to be freed.
    Live(&'n [InodeNumber]),
    /// Likewise for a file that is written. Sizes can go on waiting in memory.
    Write(InodeNumber),
    /// A file is closed, whose size can go on waiting too.
    Close(InodeNumber),
    /// Like `Live`, for the directory from which a file is opened to be written.
    Open(InodeNumber),
    /// All that was removed must be freed, for work on the whole volume.
    NoOrphans,
}

/// How things stood when the change under way began.
#[derive(Clone, Copy, Default)]
pub(super) struct Call {
    epoch: u32,
    has_orphans: bool,
    turn: Turn,
}

/// When a call starts a checkpoint that is due, instead of leaving it to a later one.
#[derive(Clone, Copy, Default)]
enum Turn {
    #[default]
    Always,
    /// A write into mapped space pays only for one that it has made longer than so many sectors.
    IfLonger(u8),
    /// After a short one, the next would have to copy the i-node of the file that was just opened.
    IfLong,
}

impl Call {
    fn at(fs: &Fs<'_, impl Device, impl Config>, needs: Needs<'_>) -> Self {
        let turn = match needs {
            Needs::Write(_) => Turn::IfLonger(fs.inodes.store.backlog().sectors()),
            Needs::Open(_) => Turn::IfLong,
            _ => Turn::Always,
        };
        Self { epoch: fs.inodes.store.epoch(), has_orphans: fs.orphans.to_free() != 0, turn }
    }
}

/// As wide as an `ErrorCode`, so that a result with it comes back in registers.
#[repr(u32)]
pub(super) enum Next {
    Return,
    /// The call ran out of space, and some has been found since.
    Retry,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// It is not mounted, or a change cannot be undone. Nothing half-made is used or written.
    Closed,
    /// A call that finds it so follows one whose future was dropped.
    Changing,
    Ready,
}

impl<'a, D: Device, C: Hooks> Volume<'a, D, C> {
    /// Makes the volume usable after a dropped future.
    #[inline]
    pub(super) fn take_up(&mut self) {
        if ASYNC && self.state == State::Changing {
            C::abandon_call(&mut self.fs.features);
            self.state = if self.fs.abandon_call() { State::Ready } else { State::Closed };
        }
    }

    pub(super) fn start_call(&mut self) -> Result<&mut Fs<'a, D, C>> {
        self.fs.inodes.close_window();
        self.fs.store().start_call();
        self.take_up();
        if self.state == State::Ready { Ok(&mut self.fs) } else { Err(ErrorCode::NeedsRemount) }
    }

    pub(super) fn start_change(&mut self) -> Result {
        self.start_call()?;
        self.read_only.map_or(Ok(()), |reason| Err(ErrorCode::from(reason)))?;
        self.state = State::Changing;
        Ok(())
    }

    /// Joins an error with its details.
    pub(super) fn explain(&mut self, code: ErrorCode) -> Error<D::Error> {
        self.fs.store().explain(code)
    }
}

#[bisync]
impl<D: WriteDevice, C: Hooks> Volume<'_, D, C> {
    /// Does what earlier calls have left, now that the change holds no i-node which that could outdate.
    pub(super) async fn catch_up(&mut self, needs: Needs<'_>) -> Result {
        let fs = &mut self.fs;
        self.call = Call { has_orphans: false, ..Call::at(fs, needs) };
        if fs.store().medium().is_suspect() {
            // They may have been read from another card.
            fs.inodes.forget_all();
        }
        fs.store().prepare().await?;
        fs.wipes.finish(&mut fs.inodes).await?;
        if needs_recovery(fs) {
            activate(fs).await?;
        }
        if ASYNC {
            undo_growth(fs).await?;
        }
        let numbers = match &needs {
            Needs::Write(number) | Needs::Open(number) => core::slice::from_ref(number),
            Needs::Live(numbers) => numbers,
            Needs::Nothing | Needs::Close(_) | Needs::NoOrphans => &[][..],
        };
        for &number in numbers {
            if fs.is_removed(Ino::narrow(number)).await? {
                return Err(ErrorCode::StaleHandle);
            }
        }
        match needs {
            Needs::Write(number) | Needs::Close(number) => {
                fs.inodes.expect_write(Ino::narrow(number)).await?
            }
            _ => fs.inodes.save_sizes().await?,
        }
        if matches!(needs, Needs::NoOrphans) {
            fs.inodes.last_path.forget();
        }
        match needs {
            Needs::Write(_) | Needs::Close(_) => {}
            Needs::NoOrphans if fs.orphans.to_free() != 0 => drain(fs, OrphanFate::Doomed).await?,
            _ => unclog(fs).await?,
        }
        if fs.orphans.has_overflowed() {
            work_off(fs, Which::Unlisted).await?;
        }
        self.call = Call::at(fs, needs);
        Ok(())
    }

    /// Commits a call, or undoes one that failed, and opens the volume again if that is safe.
    pub(super) async fn end_change(&mut self, failure: Option<ErrorCode>) -> Result<Next> {
        let verdict = commit_or_undo(&mut self.fs, self.call, failure).await;
        self.state = if verdict.is_ok() { State::Ready } else { State::Closed };
        verdict?
    }
}

/// Returns what the call is to do, or fails if the volume cannot go on.
#[bisync]
async fn commit_or_undo<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    call: Call,
    mut failure: Option<ErrorCode>,
) -> Result<Result<Next>> {
    let mut verdict = Ok(Next::Return);
    if failure.is_none() {
        failure = fs.commit().await.err();
        verdict = failure.map_or(verdict, Err);
    }
    if let Some(code) = failure {
        undo(fs, code).await?;
    }
    match follow_up(fs, call, failure).await {
        Ok(Next::Return) => {}
        Ok(Next::Retry) => verdict = Ok(Next::Retry),
        // A call that is committed has succeeded. A later one catches up.
        Err(ErrorCode::Device) => {
            undo(fs, ErrorCode::Device).await?;
            verdict = failure.map_or(verdict, |_| Err(ErrorCode::Device));
        }
        Err(code) => return Err(code),
    }
    fs.store().end_whole_volume_work();
    Ok(verdict)
}

/// Whether the orphans of an interrupted mount may still be listed.
pub(super) fn needs_recovery(fs: &Fs<'_, impl Device, impl Config>) -> bool {
    !fs.inodes.store.superblocks().was_clean() && fs.inodes.store.has_journal()
}

/// What is left to do once a call is committed or undone.
#[bisync]
async fn follow_up<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    call: Call,
    failure: Option<ErrorCode>,
) -> Result<Next> {
    C::after_call(fs, failure.is_none()).await?;
    // The orphan list may be what is full.
    let lacks_room =
        failure.is_some_and(|code| code.is_lack_of_space() || code == ErrorCode::TooManyOpenFiles);
    if lacks_room && (call.has_orphans || fs.orphans.to_trim() != 0) {
        return drain(fs, OrphanFate::Trim).await.map(|()| Next::Retry);
    }
    if fs.orphans.has_overflowed() {
        work_off(fs, Which::Unlisted).await?;
    }
    if failure.is_none() && fs.store().is_active() {
        work_ahead(fs, call).await?;
    }
    Ok(Next::Return)
}

/// Does some of what later calls would otherwise have to do all at once.
#[bisync]
async fn work_ahead<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>, call: Call) -> Result {
    // A call that needed no transaction, such as a write into mapped space, frees nothing.
    let had_transaction = fs.store().epoch() != call.epoch;
    if had_transaction && !fs.store().is_checkpoint_due() {
        reclaim_some(fs).await?;
    }
    let store = fs.store();
    let is_its_turn = match call.turn {
        Turn::Always => true,
        Turn::IfLonger(sectors) => had_transaction || store.backlog().sectors() > sectors,
        Turn::IfLong => store.backlog().copies() >= FEW_COPIES,
    };
    if is_its_turn && store.is_checkpoint_due() && store.medium().has_time_for_checkpoint() {
        store.start_early_checkpoint().await?;
    }
    Ok(())
}

/// Takes back what a failure has left half done. If it cannot, the volume must stay closed.
#[bisync]
async fn undo(fs: &mut Fs<'_, impl WriteDevice, impl Config>, code: ErrorCode) -> Result {
    // Work on the whole volume has steps that rely on those after them.
    if fs.store().medium().is_lost()
        || (code == ErrorCode::Device && fs.store().backlog().bypasses_log())
    {
        return Err(code);
    }
    // Without a journal it may be too late. But space is allocated only at points where the
    // volume is consistent and lists what it did before.
    match fs.roll_back() {
        true => Ok(()),
        false if code.is_lack_of_space() => fs.commit().await,
        false => Err(code),
    }
}
