//! Mapping who owns the volume's sectors, without inspecting files.

use super::*;

/// A position among the windows of a volume.
#[derive(Default)]
pub(crate) struct Windows {
    window: Run,
    used_end: SectorNumber,
}

#[bisync]
impl Windows {
    /// Maps the next window, unless the last sector in use has been passed.
    pub async fn next(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        scratch: &mut Scratch<'_>,
    ) -> Result<Option<Verdict>> {
        self.window.start = self.window.end();
        self.again(fs, scratch).await
    }

    /// Maps the same window, after a change to the volume or the map.
    pub async fn again(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        scratch: &mut Scratch<'_>,
    ) -> Result<Option<Verdict>> {
        let mut checker = Checker::without_report(scratch);
        checker.verdict.used_end = self.used_end;
        let is_open = checker.open_window(fs, self.window.start);
        self.window = checker.scratch.owners.window();
        if is_open {
            checker.map_owners(fs, false).await?;
            self.used_end = checker.verdict.used_end;
        }
        Ok(is_open.then_some(checker.verdict))
    }
}
