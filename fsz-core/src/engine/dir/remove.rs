//! Giving back the sectors that removing an entry has emptied.

use super::*;

#[bisync]
impl<C: Hooks> Directory<C> {
    /// Gives back what a committed removal left unused, in transactions of its own. The removal
    /// stands, so this fails only if the volume cannot go on.
    #[inline(never)]
    pub async fn shrink(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        removed: Found<C>,
    ) -> Result {
        debug_assert!(!fs.store().in_transaction());
        let may_shrink = self.keeps_order() && !self.inode.is_inline();
        match if may_shrink { self.shrink_sorted(fs, removed.slot).await } else { Ok(()) } {
            Ok(()) => self.close(&mut fs.inodes),
            Err(code) if fs.store().medium().is_lost() => return Err(code),
            Err(_) if fs.roll_back() => {}
            Err(ErrorCode::NoSpace) => fs.commit().await?,
            Err(code) => return Err(code),
        }
        Ok(())
    }

    async fn shrink_sorted(&mut self, fs: &mut Fs<'_, impl WriteDevice, C>, slot: usize) -> Result {
        let sector = sector_slots(fs.sizes(), slot);
        let used = sector.start..sector.end.min(self.slots());
        let is_empty = sector.start != 0 && !self.has_live(fs.store(), used.clone()).await?;
        // A later removal can merge it, if this call has had its share of work or would need a checkpoint.
        let has_time = !fs.store().medium().has_worked_enough() && fs.store().has_ample_room();
        let mut filler = DirectoryEntry::new_zeroed();
        let merges = C::COMPACTS
            && sector.start != 0
            && !is_empty
            && has_time
            && C::if_full(self.plan_merge(fs.store(), sector.clone(), &mut filler.name)).await?;
        if is_empty || merges {
            if C::EDITS_ANY_FILE && !self.is_native() {
                return C::if_full(self.rebuild(fs, None)).await;
            }
            let index = fs.store().whole_sectors(bytes_in(slot));
            let run = self.inode.extents.seek(fs.store(), index).await?.unwrap_or_default();
            // Only cutting an extent in two needs room.
            if index != self.inode.extents.base() && run.count > Count::ONE {
                Content::of(fs, &mut self.inode).make_room(index).await?;
            }
            if merges {
                C::if_full(self.merge(fs.store(), sector.clone(), &filler)).await?;
            }
            let (before, length) =
                (self.checksum_before(fs.store(), used.start).await?, bytes_in(used.len()));
            self.toggle_checksum(fs.store(), used).await?;
            self.checksum ^= before ^ Crc32c::remove_zeros(before, length);
            self.inode.size = self.inode.size.minus(length);
            self.unmap_sector(fs, index, run.take(Count::ONE)).await?;
        }
        if C::COMPACTS && self.slots() <= sector.len() {
            C::if_full(self.move_inline(fs)).await?;
        }
        fs.commit().await
    }

    async fn unmap_sector(
        &mut self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        index: C::Count,
        sector: Run<C::Sector>,
    ) -> Result {
        self.inode.extents.seek(fs.store(), index).await?;
        let leaf = self.inode.extents.leaf();
        let has_shrunk = self.inode.splice(&mut fs.inodes, index, Count::ONE, Run::EMPTY).await?;
        self.save(&mut fs.inodes).await?;
        let mut spent = Some(sector);
        while let Some(run) = spent {
            fs.free(run).await?;
            fs.commit_if_full().await?;
            spent = if has_shrunk { self.inode.prune(&mut fs.inodes, leaf).await? } else { None };
        }
        Ok(())
    }

    /// Moves a directory of one sector back into its i-node, once it would half fill it.
    #[inline(never)]
    async fn move_inline(&mut self, fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
        let (mut live, store) = (1usize, fs.store());
        let half = wide(store.inline_capacity() / 2);
        let overflows = &mut |entry: &DirectoryEntry| {
            live = live.plus((!entry.is_gap()).into());
            bytes_in(live) > half
        };
        if self.scan(store, 1..self.slots(), overflows).await?.is_some() {
            return Ok(());
        }
        if !self.is_native() || !self.inode.extents.has_inline_root() {
            return C::if_full(self.rebuild(fs, None)).await;
        }
        let at = self.slot_offset(store, 0).await?;
        let sector = Run::single(store.sector_of(at));
        self.pack_inline(store, at).await?;
        self.inode.extents.map_inline(Scheme::Data);
        self.inode.extents.recount(Count::ZERO, Count::ONE);
        fs.inodes.save(&self.inode).await?;
        self.save(&mut fs.inodes).await?;
        fs.free(sector).await
    }
}
