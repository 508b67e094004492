//! Sectors that are free, but that a power cut could give back to their owners.
//!
//! A driver that does not read the log sees the volume as of the last checkpoint. Until the next,
//! what was in use then must not be written in place.

use super::*;

/// With more runs than this, the nearest are joined, and what lies between them is withheld too.
const MAX_RUNS: usize = 3;

#[derive(Default)]
pub(crate) struct Withheld<C: Config> {
    runs: [Run<C::Sector>; MAX_RUNS],
    /// No state that a cut can leave uses a sector from this one on.
    top: C::Sector,
    /// The last few runs below that which no other driver can reach either, the latest first.
    hidden: [Run<C::Sector>; 3],
}

impl<C: Config> Withheld<C> {
    /// Nothing is withheld, on a volume whose first free sector is `top`.
    pub fn new(top: C::Sector) -> Self {
        Self { top, ..Self::default() }
    }

    /// Notes that a cut can leave the sectors below `top` in use.
    pub fn raise(&mut self, top: C::Sector) {
        self.top = self.top.max(top);
    }

    /// Whether no state that a cut can leave to another driver uses `sector`.
    pub fn is_unseen(&self, sector: C::Sector) -> bool {
        sector >= self.top
    }

    /// Notes that other drivers find nothing of value in `run` until the next checkpoint, unless
    /// it is withheld.
    pub fn hide(&mut self, run: Run<C::Sector>) {
        if run.is_empty() || self.overlaps(run) {
            return;
        }
        match self.hidden.iter_mut().find(|old| old.start <= run.end() && run.start <= old.end()) {
            Some(old) => *old = old.span(run),
            None => self.hidden = [run, self.hidden[0], self.hidden[1]],
        }
    }

    pub fn is_hidden(&self, sector: C::Sector) -> bool {
        self.is_unseen(sector) || self.hidden.iter().any(|run| run.contains(sector))
    }

    pub fn insert(&mut self, run: Run<C::Sector>) {
        let run = Run::between(run.start, run.end().min(self.top));
        let joined = |old: Run<_>| if old.is_empty() { run } else { old.span(run) };
        // Joining runs that touch adds nothing, and keeps a place free.
        let cost = |old: &&mut Run<_>| match old.is_empty() {
            true => run.count.next(),
            false => old.span(run).count.minus(old.count),
        };
        if let Some(old) = self.runs.iter_mut().min_by_key(cost).filter(|_| !run.is_empty()) {
            *old = joined(*old);
        }
    }

    pub fn overlaps(&self, run: Run<C::Sector>) -> bool {
        self.runs.iter().any(|withheld| !withheld.overlap(run).is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(start: u64, count: u64) -> Run {
        Run::new(SectorNumber(start), count)
    }

    #[test]
    fn no_run_is_forgotten_when_there_are_too_many() {
        let mut withheld = Withheld::<Full>::new(SectorNumber(1000));
        let starts = [500, 20, 900, 40, 700, 21, 300];
        starts.iter().for_each(|&start| withheld.insert(run(start, 2)));
        assert!(starts.iter().all(|&start| withheld.overlaps(run(start + 1, 1))));
        assert!(!withheld.overlaps(run(1, 19)) && !withheld.overlaps(run(902, 50)));
    }

    #[test]
    fn runs_that_touch_share_a_place() {
        let mut withheld = Withheld::<Full>::new(SectorNumber(1000));
        [10, 11, 12, 13, 50, 90].iter().for_each(|&start| withheld.insert(run(start, 1)));
        assert!(!withheld.overlaps(run(14, 36)) && !withheld.overlaps(run(51, 39)));
    }

    #[test]
    fn what_no_cut_can_leave_in_use_is_not_withheld() {
        let mut withheld = Withheld::<Full>::new(SectorNumber(100));
        withheld.insert(run(98, 10));
        assert!(withheld.overlaps(run(99, 1)) && !withheld.overlaps(run(100, 8)));
        withheld.raise(SectorNumber(108));
        withheld.insert(run(104, 10));
        assert!(withheld.overlaps(run(107, 1)) && !withheld.overlaps(run(108, 8)));
    }
}
