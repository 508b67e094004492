//! Changing the entries of a leaf.

use super::*;

#[bisync]
impl<C: Config> Extents<C> {
    /// The extents in the cursor's leaf.
    pub(super) async fn used_in_leaf(
        &mut self,
        store: &mut Store<'_, impl ReadDevice, C>,
        table: Table,
    ) -> Result<usize> {
        if self.cursor.used == 0 {
            let used = table.count_from(store, self.cursor.entry, false).await?;
            self.cursor.used = used.try_into().unwrap_or(0);
        }
        Ok(self.cursor.used.into())
    }

    /// In the entry at the cursor, replaces `removed` sectors after the first `kept` with `new`.
    /// The leaf must not be cramped if this can add entries.
    ///
    /// In an extent list, a difference in length moves what follows. Sector directories cannot do
    /// that, and get a hole. Returns whether the leaf has shrunk enough to be worth pruning.
    #[inline(never)]
    pub async fn rewrite(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        kept: C::Count,
        removed: C::Count,
        new: Run<C::Sector>,
    ) -> Result<bool> {
        let table = self.cursor.table.ok_or_else(|| self.corrupt(store))?;
        let (old, mut has_shrunk) = (self.cursor.run.skip(kept).take(removed), false);
        if self.edits_pointers() {
            let first = self.cursor.entry.plus(kept.to_usize());
            for offset in 0..removed.to_usize() {
                let run = new.skip(Count::from_usize(offset)).take(Count::ONE);
                table.write(store, first.plus(offset), run, self.checksums.exist()).await?;
            }
        } else {
            if self.keeps_checksums() && old.count < self.cursor.run.count {
                // The part that stays gets a new checksum, which must not cover up damage.
                self.verify_run(store).await?;
            }
            let run = self.cursor.run;
            let parts = [run.take(kept), new, run.skip(kept.saturating_add(removed))];
            has_shrunk = self.replace_extent(store, table, parts).await?;
        }
        self.cursor.run = Run::EMPTY;
        self.recount(new.allocated(), old.allocated());
        self.seal_path(store, self.cursor.leaf, 0).await.map(|()| has_shrunk)
    }

    async fn replace_extent(
        &mut self,
        store: &mut Store<'_, impl WriteDevice, C>,
        table: Table,
        [start, middle, rest]: [Run<C::Sector>; 3],
    ) -> Result<bool> {
        let Cursor { entry, run, .. } = self.cursor;
        let used = self.used_in_leaf(store, table).await?;
        let (mut first, mut end) = (entry, entry.plus((!run.is_empty()).into()));
        // Reading one sector of a checksummed extent verifies all of it, so those stay short.
        let joins = !self.keeps_checksums();
        let (mut before, mut after) = (Run::EMPTY, Run::EMPTY);
        if joins {
            (before, first) = (self.extent_before(store).await?, first.saturating_sub(1));
        }
        if joins && end < used {
            (after, end) = (self.entry_of(store, table, end).await?, end.plus(1));
        }
        let parts = &mut [before, start, middle, rest, after];
        let (mut runs, mut changed) = (pack(parts, joins), first);
        // A neighbour that stays as it is need not be written.
        if let [same, rest @ ..] = runs
            && *same == before
        {
            (runs, changed) = (rest, first.plus(1));
        }
        if let [rest @ .., same] = runs
            && *same == after
        {
            (runs, end) = (rest, end.minus(1));
        }
        let now_used = table.shift(store, end, changed.plus(runs.len()), used).await?;
        for (index, &run) in runs.iter().enumerate() {
            table.write(store, changed.plus(index), run, self.checksums.exist()).await?;
        }
        let cursor = &mut self.cursor;
        (cursor.entry, cursor.base) = (first, cursor.base.saturating_sub(before.count));
        cursor.used = now_used.try_into().unwrap_or(0);
        Ok(now_used < used && now_used <= table.capacity(store.sizes()) / 4)
    }

    /// Brings the checksums up to date after a change to the run at the cursor.
    pub async fn seal_run(&mut self, store: &mut Store<'_, impl WriteDevice, C>) -> Result {
        if let Some(table) = self.cursor.table
            && self.keeps_checksums()
            && self.scheme != Scheme::Data
        {
            table.write(store, self.cursor.entry, self.cursor.run, true).await?;
            self.seal_path(store, self.cursor.leaf, 0).await?;
            self.read_entry(store).await?;
            self.cursor.is_verified = true;
        }
        Ok(())
    }
}

#[bisync]
impl Extents {
    /// Joins the next extent to the one at the cursor, or if it `fills`, brings it into the same
    /// leaf. Returns the leaf that it came from, if it did either.
    pub async fn pull_next(
        &mut self,
        store: &mut Store<'_, impl WriteDevice>,
        joins: bool,
        fills: bool,
    ) -> Result<Option<u64>> {
        let own = self.cursor;
        if !self.next_extent(store).await? {
            return Ok(None);
        }
        let Cursor { leaf, run: next, .. } = self.cursor;
        let joined = own.run.joined(next).filter(|_| joins);
        let has_room = own.table.is_some_and(|it| own.entry.plus(1) < it.capacity(store.sizes()));
        if joined.is_none() && (leaf == own.leaf || !(fills && has_room)) {
            return Ok(None);
        }
        // Within a leaf, any edit joins the extents around it, unless they have checksums.
        let is_taken_out = leaf != own.leaf || self.checksums.exist();
        if is_taken_out {
            self.rewrite(store, 0, next.count, Run::EMPTY).await?;
        }
        self.cursor = Cursor { used: 0, ..own };
        match joined {
            _ if !is_taken_out => self.rewrite(store, 0, 0, Run::EMPTY).await?,
            Some(run) => self.rewrite(store, 0, own.run.count, run).await?,
            None => {
                self.pass_extent(store)?;
                self.rewrite(store, 0, 0, next).await?
            }
        };
        Ok(Some(leaf))
    }
}

/// Drops the empty runs, and with `joins` makes one of those that touch.
#[inline(never)]
fn pack<S: Sector>(runs: &mut [Run<S>], joins: bool) -> &[Run<S>] {
    let mut count = 0usize;
    for index in 0..runs.len() {
        let Some(&run) = runs.get(index).filter(|run| !run.is_empty()) else { continue };
        let last = head(runs, count).last().filter(|_| joins);
        let joined = last.and_then(|last| last.joined(run));
        count = count.plus(joined.is_none().into());
        if let Some(place) = head_mut(runs, count).last_mut() {
            *place = joined.unwrap_or(run);
        }
    }
    head(runs, count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_joins_what_touches_across_empty_runs() {
        let run = |start, count| Run::new(SectorNumber(start), count);
        let runs = [run(5, 2), run(9, 0), run(7, 1), Run::hole(3), Run::hole(1)];
        assert_eq!(pack(&mut { runs }, true), [run(5, 3), Run::hole(4)]);
        assert_eq!(pack(&mut { runs }, false).len(), 4);
    }
}
