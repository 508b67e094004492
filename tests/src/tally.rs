//! Counting how operations ended, since a volume that refuses everything agrees with any model.

/// How a volume and the model both answered an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It was done.
    Done,
    /// It was a mistake, such as a name that does not exist.
    Mistake,
    /// The volume had no room for it, or only for part of it.
    Refused,
}

/// Whether a workload is meant to run out of room.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// It never does.
    Ample,
    /// It does, again and again.
    Tight,
    /// That depends on the seed.
    Either,
}

/// How often each [`Answer`] was given.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    done: usize,
    mistakes: usize,
    refused: usize,
}

impl Tally {
    /// Counts one.
    pub fn add(&mut self, answer: Answer) {
        *match answer {
            Answer::Done => &mut self.done,
            Answer::Mistake => &mut self.mistakes,
            Answer::Refused => &mut self.refused,
        } += 1;
    }

    /// Panics unless enough was done, and the refusals are as `fit` says.
    #[track_caller]
    pub fn assert_sane(&self, fit: Fit) {
        let Self { done, mistakes, refused } = *self;
        let all = done + mistakes + refused;
        let is_sane = match fit {
            Fit::Ample => refused == 0 && done > all / 2,
            Fit::Tight => refused > 0 && done > all / 8,
            Fit::Either => done > all / 4,
        };
        assert!(is_sane, "{self:?} on a volume whose room is {fit:?}");
    }
}
