//! Verifying one i-node, and what it holds.

use super::*;

#[bisync]
impl<R: Report> Checker<'_, '_, R> {
    pub(super) async fn inspect_inode(
        &mut self,
        fs: &mut Fs<'_, impl ReadDevice>,
        record: &Record,
    ) -> Result {
        let (inode, own, earlier) =
            (record.inode, record.inode.sector(), self.verdict.summary.damage);
        if record.role == Role::Root {
            let CheckSummary { directories, files, .. } = &mut self.verdict.summary;
            let count = if record.is_directory() { directories } else { files };
            *count = count.plus(1);
        }
        if !Probe::of(fs).is_sealed(inode).await? {
            let is_excused = inode == fs.inodes.root() && record.size == SLOT_BYTES;
            let problem =
                if is_excused { Problem::StaleRootChecksum } else { Problem::InodeChecksum };
            self.found_here(fs, Some((own, problem))).await?;
        }
        if Probe::of(fs).misleads_mounts(inode).await? {
            self.found_here(fs, Some((own, Problem::Dialect))).await?;
        }
        let mut is_countable = true;
        for version in record.versions() {
            let flaw = Probe::of(fs).version_flaw(record, version).await?;
            is_countable &= !matches!(flaw, Some((_, Problem::Mapping)));
            self.found_here(fs, flaw).await?;
        }
        let is_counted =
            is_countable && Probe::of(fs).sectors_held(record).await? == record.sectors;
        if !Probe::of(fs).has_sound_labels(record).await? {
            self.found_here(fs, Some((own, Problem::Labels))).await?;
        } else if is_countable && !is_counted {
            self.found_here(fs, Some((own, Problem::SectorCount))).await?;
        }
        if record.is_directory() {
            let problem = Probe::of(fs).directory_problem(inode).await?;
            self.found_here(fs, problem.map(|problem| (own, problem))).await?;
        }
        if self.verdict.summary.damage != earlier {
            self.verdict.leads.note_damaged(inode, record.is_directory(), !is_counted);
        }
        Ok(())
    }
}
