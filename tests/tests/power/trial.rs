//! A script that has run once, and what the model says of each step.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use fsz_blockdev::testing::{Recording, SparseDisk};
use fsz_core::disk::Features;
use fsz_core::{Error, ErrorKind, MAX_ATOMIC_SECTORS};
use fsz_tests::blocking::{self as full, tiny};
use fsz_tests::{Model, Operation, RawImage};

use crate::blocking::Player;
use crate::config::{Config, Driver, device};
use crate::judge::{Moment, Window};
use crate::recover::Verdict;
use crate::script::{Script, Step};

pub struct Trial {
    pub name: String,
    pub config: Config,
    pub script: Script,
    pub start: SparseDisk,
    pub recording: Recording,
    /// The start, and then one for each step.
    pub moments: Vec<Moment>,
}

impl Trial {
    pub fn new(script: &Script, config: Config) -> Self {
        let mut model = Model::default();
        let full = Config { writer: Driver::Full, ..config };
        let prepared = run(&full, config.format(script.space), &mut model, &script.before).0;
        let mut image =
            RawImage { bytes: prepared.end().to_vec().unwrap(), layout: config.layout() };
        script.tweak.inspect(|tweak| tweak(&mut image));
        let start = config.disk(&image.bytes).fork();
        let (recording, moments) = run(&config, start.clone(), &mut model, &script.steps);
        let name = format!("{}/{}", script.name, config.name);
        Self { name, config, script: script.clone(), start, recording, moments }
    }

    /// What may be found if the steps up to `done` have returned, and those up to `begun` begun.
    pub fn window(&self, done: usize, begun: usize) -> Window<'_> {
        let first = self.moments[..=done].iter().rposition(|moment| moment.is_durable).unwrap();
        let moments = &self.moments[first..=begun.min(self.moments.len() - 1)];
        Window { moments, block: self.config.block, garbage: None }
    }

    /// What may be found once the device has been given `steps` blocks and flushes.
    pub fn window_at(&self, steps: usize) -> Window<'_> {
        let done = self.moments.partition_point(|moment| moment.at <= steps) - 1;
        self.window(done, done + usize::from(self.moments[done].at < steps))
    }

    /// The step that was under way then.
    pub fn describe(&self, steps: usize) -> String {
        let index = self.moments[1..].partition_point(|moment| moment.at < steps);
        self.script
            .steps
            .get(index)
            .map_or("unmount".into(), |step| format!("step {index}, {step:?}"))
    }
}

static WANTED: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("FSZ_CUT").ok());

pub fn is_replaying() -> bool {
    WANTED.is_some()
}

/// Whether `FSZ_CUT` is unset, or names this or something within it.
pub fn is_selected(id: &str) -> bool {
    WANTED.as_ref().is_none_or(|wanted| wanted.split('/').zip(id.split('/')).all(|(a, b)| a == b))
}

/// Turns a panic into a failure, so that it gets an id too.
pub fn attempt<T>(test: impl FnOnce() -> Verdict<T>) -> Verdict<T> {
    catch_unwind(AssertUnwindSafe(test)).unwrap_or(Err("it panicked".into()))
}

fn run(
    config: &Config,
    disk: SparseDisk,
    model: &mut Model,
    steps: &[Step],
) -> (Recording, Vec<Moment>) {
    let (mut memory, mut device, mut player) = (config.memory(), device(disk), Player::default());
    let progress = device.get_ref().progress();
    let mut volume = memory.subject(config.writer, &mut device);
    volume.remount().unwrap();
    let mut moments = vec![Moment {
        state: model.snapshot(),
        at: 0,
        is_durable: true,
        is_divisible: false,
        is_exposed: false,
        ran_out_of_space: false,
    }];
    for step in steps {
        let outcome = player.play(&mut volume, step).as_ref().copied().map_err(Error::kind);
        let written = follow(model, config.writer, step, outcome);
        let state = model.snapshot();
        let has_changed = state != moments[moments.len() - 1].state;
        let is_atomic = config.features.contains(Features::JOURNAL_DATA)
            && written
                .is_some_and(|length| length <= (MAX_ATOMIC_SECTORS as usize - 1) * config.sector);
        let resizes = matches!(step.operation(), Some(Operation::SetLen { .. }));
        moments.push(Moment {
            at: progress.steps(),
            is_durable: match step {
                Step::Flush | Step::Close => true,
                Step::Do(_) | Step::ByNumber(_) => has_changed,
                Step::Buffer(_) => false,
            },
            is_divisible: !has_changed || (written.is_some() && !is_atomic),
            is_exposed: written.is_some() || resizes,
            ran_out_of_space: outcome == Err(ErrorKind::NoSpace),
            state,
        });
    }
    volume.unmount().unwrap();
    let last = &moments[moments.len() - 1];
    let (state, at) = (last.state.clone(), progress.steps());
    moments.push(Moment {
        state,
        at,
        is_durable: true,
        is_divisible: true,
        is_exposed: false,
        ..*last
    });
    (device.into_inner().finish(), moments)
}

/// Does to the model what the volume did. Returns the length of a write or an append.
fn follow(
    model: &mut Model,
    writer: Driver,
    step: &Step,
    outcome: Result<usize, ErrorKind>,
) -> Option<usize> {
    let Some(mut operation) = step.operation().cloned() else {
        outcome.unwrap();
        return None;
    };
    let mut written = None;
    if let Operation::Write { data, .. } | Operation::Append { data, .. } = &mut operation {
        data.truncate(outcome.unwrap_or(usize::MAX));
        written = Some(data.len());
    }
    let is_lack_of_room = match writer {
        Driver::Full => full::is_lack_of_room,
        Driver::Tiny(_) => tiny::is_lack_of_room,
    };
    if !outcome.is_err_and(is_lack_of_room) {
        assert_eq!(outcome.map(drop), model.apply(&operation), "{step:?}");
    }
    written
}
