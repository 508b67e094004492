//! A device error at every call, and a future dropped at every await.

use std::cell::Cell;
use std::rc::Rc;

use fsz_blockdev::testing::{
    Calls, Cut, Faults, Faulty, Recorder, Recording, Survivors, Yielding, block_on, poll_then_drop,
};
use fsz_core::{Error, ErrorKind};
use fsz_tests::Operation;

use crate::cuts::cuts;
use crate::recover::{Verdict, during, judge};
use crate::trial::{Trial, attempt, is_selected};
use crate::{asynch, blocking};

/// A script that was stopped, and then mounted again and unmounted with the power on.
struct Interrupted {
    recording: Recording,
    /// The steps of the script that had returned.
    done: usize,
    /// The steps of the recording before the new mount.
    stopped_at: usize,
}

fn later() -> Operation {
    Operation::CreateDir("/later".into())
}

fn require_refusal<E>(outcome: Result<usize, Error<E>>) -> Verdict {
    match outcome.map_err(|error| error.kind()) {
        Err(ErrorKind::NeedsRemount) => Ok(()),
        other => Err(format!("a change after the fault gave {other:?}")),
    }
}

impl Trial {
    /// Fails one call. `None` if the script makes no more than `after`.
    fn fail_call(&self, after: usize) -> Verdict<Option<Interrupted>> {
        let (faults, recorder) = (Rc::new(Faults::new()), Recorder::new(self.start.clone()));
        let (progress, mut player) = (recorder.progress(), blocking::Player::default());
        let (mut memory, mut device) =
            (self.config.memory(), Faulty::new(recorder, faults.clone()));
        let mut volume = memory.subject(self.config.writer, &mut device);
        faults.fail_once(Calls::All, after);
        let (mut outcome, mut done) = (volume.remount(), 0);
        for step in self.script.steps.iter().take_while(|_| faults.injected() == 0) {
            outcome = player.play(&mut volume, step).map(drop);
            done += usize::from(faults.injected() == 0);
        }
        let mut stopped_at = progress.steps();
        if faults.injected() == 0 {
            outcome = volume.unmount();
            stopped_at = progress.steps();
            volume = memory.subject(self.config.writer, &mut device);
        }
        match outcome {
            Ok(()) if faults.injected() == 0 => return Ok(None),
            Err(error) if error.kind() == ErrorKind::Device && error.device_error().is_some() => {}
            other => return Err(format!("the device's error became {other:?}")),
        }
        require_refusal(volume.apply(&later()))?;
        if progress.steps() != stopped_at {
            return Err("it went on writing".into());
        }
        volume.remount().and_then(|()| volume.unmount()).map_err(during("mounting again"))?;
        Ok(Some(Interrupted { recording: device.into_inner().finish(), done, stopped_at }))
    }

    /// Drops the script's future at one await. `None` if it has no more than `after`.
    fn drop_future(&self, after: usize) -> Verdict<Option<Interrupted>> {
        let (mut memory, mut recorder) = (self.config.memory(), Recorder::new(self.start.clone()));
        let (progress, done) = (recorder.progress(), Cell::new(0));
        let device = Yielding::before_and_after(&mut recorder);
        let mut volume = Some(asynch::Subject::new(self.config.writer, device, memory.lend()));
        let script = async {
            let (mounted, mut player) = (volume.as_mut().unwrap(), asynch::Player::default());
            mounted.remount().await.unwrap();
            for step in &self.script.steps {
                // A step may be refused, as it was when the model followed it.
                player.play(mounted, step).await.ok();
                done.set(done.get() + 1);
            }
            volume.take().unwrap().unmount().await.unwrap();
        };
        if poll_then_drop(script, after + 1).is_some() {
            return Ok(None);
        }
        let (done, stopped_at) = (done.get(), progress.steps());
        if let Some(mut volume) = volume {
            // A call that only reads leaves the volume usable, and right.
            match block_on(volume.snapshot()) {
                Ok(found) => self.window(done, done + 1).judge(&found)?,
                Err(_) => {
                    require_refusal(block_on(volume.apply(&later())))?;
                    block_on(volume.remount()).map_err(during("mounting again"))?;
                }
            }
            block_on(volume.unmount()).map_err(during("unmounting"))?;
        }
        Ok(Some(Interrupted { recording: recorder.finish(), done, stopped_at }))
    }

    /// The power may go at the fault, or later while the device still holds unflushed writes.
    fn judge_interrupted(&self, run: &Interrupted, is_new: bool) -> Verdict {
        let Interrupted { recording, done, stopped_at } = run;
        let is_unflushed =
            |&step: &usize| recording.torn_block(Cut::new(step, Survivors::All).torn()).is_some();
        let flushed_at = (*stopped_at..=recording.steps()).find(|step| !is_unflushed(step));
        let risky = cuts(recording, *stopped_at..=flushed_at.unwrap_or(*stopped_at), 0, |_| false);
        for cut in risky.filter(|_| is_new).chain([Cut::new(recording.steps(), Survivors::None)]) {
            judge(&self.config, recording.crash(cut), self.window(*done, done + 1))
                .map_err(during(&format!("cut {cut}")))?;
        }
        Ok(())
    }

    /// Fails one call in `every`, and drops the future at one await in `every`. Returns how often.
    pub fn interrupt_everywhere(&self, every: usize) -> [usize; 2] {
        [
            self.interrupt("error", Self::fail_call, every),
            self.interrupt("drop", Self::drop_future, every),
        ]
    }

    fn interrupt(
        &self,
        kind: &str,
        run: fn(&Self, usize) -> Verdict<Option<Interrupted>>,
        every: usize,
    ) -> usize {
        if !is_selected(&format!("{}/{kind}", self.name)) {
            return 0;
        }
        let (mut last_stop, mut count) = (None, 0);
        loop {
            let id = format!("{}/{kind}/{}", self.name, count * every);
            let test = || {
                let Some(run) = run(self, count * every)? else { return Ok(false) };
                let is_new = last_stop.replace(run.stopped_at) != Some(run.stopped_at);
                if is_selected(&id) {
                    self.judge_interrupted(&run, is_new)?;
                }
                Ok(true)
            };
            if !attempt(test).unwrap_or_else(|why| panic!("FSZ_CUT={id}:\n{why}")) {
                assert!(count * every > self.recording.flushes(), "the script was hardly run");
                return count;
            }
            count += 1;
        }
    }
}
