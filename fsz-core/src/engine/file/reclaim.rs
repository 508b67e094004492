//! When orphans are freed: a step at a time as they pile up, or all at once.

use super::destroy::free_inode;
use super::*;

/// Commits, and then deals with all the orphans whose action is `last` or comes before it.
#[bisync]
pub(crate) async fn drain<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    last: OrphanFate,
) -> Result {
    fs.commit().await?;
    // For a batch, one checkpoint costs less than a journal slot for each i-node.
    if fs.orphans.to_free().minus(fs.orphans.ripe(&fs.inodes.store)) > 2 {
        fs.checkpoint().await?;
    }
    work_off(fs, Which::UpTo(last)).await
}

/// Takes one short step, if a call that has just been committed has time for it and one is due.
#[bisync]
pub(crate) async fn reclaim_some<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
    let (orphans, store) = (&mut fs.orphans, &mut fs.inodes.store);
    let share = Orphans::capacity(store) / 3;
    let is_crowded = orphans.listed() >= share.times(5) / 2 && orphans.to_free() >= share / 2;
    let can_wait = !is_crowded && orphans.to_trim() <= share.plus(share / 4);
    let which = if share == 0 || (store.medium().has_worked_enough() && can_wait) {
        return Ok(());
    } else if let Some(index) = orphans.short_lived(store).await? {
        Which::At(index)
    } else if is_crowded && orphans.ripe(store) == 0 {
        return store.start_early_checkpoint().await;
    } else if is_crowded {
        any_ripe(orphans, store)
    } else if orphans.has_batch() && orphans.ripe(store) != 0 {
        Which::Ripe(0)
    } else if orphans.to_trim() >= share {
        // Always the oldest would hit every one of many files that grow in turn.
        Which::At(by_chance(store, orphans.listed()))
    } else {
        return Ok(());
    };
    take_step(fs, which).await
}

/// Frees just enough that a call's removals fit in the orphan list.
#[bisync]
pub(crate) async fn unclog<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result {
    while fs.orphans.is_clogged(&fs.inodes.store) {
        let (orphans, store) = (&mut fs.orphans, &mut fs.inodes.store);
        match orphans.ripe(store) {
            0 => fs.checkpoint().await?,
            _ => {
                let which = any_ripe(orphans, store);
                work_off(fs, which).await?
            }
        }
    }
    Ok(())
}

/// Some ripe orphans. Always the lowest would let a file in many pieces hold up all the others.
fn any_ripe<C: Config>(orphans: &mut Orphans<C>, store: &Store<'_, impl Device, C>) -> Which {
    Which::Ripe(by_chance(store, orphans.ripe(store)))
}

/// A number below `count`, which changes with each transaction.
fn by_chance(store: &Store<'_, impl Device, impl Config>, count: u16) -> u16 {
    let chance = store.epoch().wrapping_mul(0x9E37_79B9) >> 16;
    u16::try_from(chance.times(count.into()) >> 16).unwrap_or(0)
}

/// Works on orphans, unless a checkpoint must come first. Both would be too long for one call.
#[bisync]
async fn take_step<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>, which: Which) -> Result {
    let store = fs.store();
    if store.is_checkpoint_due() || !store.has_room_for_step() {
        store.start_early_checkpoint().await
    } else {
        work_off(fs, which).await
    }
}

/// Takes one short step, if anything waits to be freed. Returns whether something did.
#[bisync]
pub(crate) async fn reclaim<C: Hooks>(fs: &mut Fs<'_, impl WriteDevice, C>) -> Result<bool> {
    let inherited = fs.inherited_trims();
    let (orphans, store) = (&mut fs.orphans, &mut fs.inodes.store);
    let before = orphans.to_trim();
    if orphans.ripe(store) != 0 {
        take_step(fs, Which::Ripe(0)).await?;
    } else if orphans.to_free() != 0 {
        store.start_early_checkpoint().await?;
    } else if let Some(index) = orphans.unfinished_cut(store).await? {
        take_step(fs, Which::At(index)).await?;
    } else if inherited != 0
        && let Some(index) = orphans.first_to_trim(store).await?
    {
        take_step(fs, Which::At(index)).await?;
        fs.set_inherited_trims(fs.inherited_trims().minus((fs.orphans.to_trim() < before).into()));
    } else {
        fs.set_inherited_trims(0);
        return Ok(false);
    }
    Ok(true)
}

/// Frees or trims orphans, and commits. Those that can wait, it deals with for one step only.
#[bisync]
pub(crate) async fn work_off<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    which: Which,
) -> Result {
    let pauses = matches!(which, Which::Ripe(_) | Which::At(_));
    // Each turn takes one off the list, and a failure may put the others back. It takes more
    // turns than that allows only if damage lets freeing write over the list.
    for _ in 0..=fs.orphans.most().saturating_mul(fs.orphans.most()) {
        let Some(due) = fs.orphans.next(&mut fs.inodes.store, which).await? else { return Ok(()) };
        match deal_with(fs, due, which, pauses).await {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            // One damaged file must not stop every later change. Its space waits for a repair.
            Err(code) if (code.is_corrupt() || code.is_unsupported()) && fs.roll_back() => {
                log!(warn, "cannot free i-node {}", due.inode.widen());
                fs.set_needs_check(true);
                fs.remove_orphan(due.inode).await?;
                fs.commit().await?;
            }
            Err(code) => return Err(code),
        }
    }
    let journal = fs.store().journal_inode();
    Err(fs.store().corrupt(Structure::Journal, journal.sector()))
}

/// Returns whether to go on with the next. If not, it commits.
#[bisync]
async fn deal_with<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    due: Due<C::Inode>,
    which: Which,
    pauses: bool,
) -> Result<bool> {
    match due.action {
        OrphanFate::Trim => trim_orphan(fs, due.inode, pauses).await?,
        action => {
            let is_hidden = due.is_ripe && action == OrphanFate::Doomed;
            free_inode(fs, due.inode, Trimming { pauses, is_hidden }).await?
        }
    }
    let goes_on = !(matches!(which, Which::At(_)) || (pauses && fs.should_pause()))
        && fs.orphans.next(&mut fs.inodes.store, which).await?.is_some();
    if goes_on && !fs.wipes.is_full() { fs.commit_if_full().await } else { fs.commit().await }
        .map(|()| goes_on)
}

#[bisync]
#[inline(never)]
async fn trim_orphan<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    number: C::Inode,
    pauses: bool,
) -> Result {
    let inode = &mut Inode { is_unlinked: false, ..*fs.inodes.take(number).await? };
    Content { fs, inode, trimming: Trimming { pauses, is_hidden: false } }.trim_to_size().await
}

/// The sectors that growing files have mapped past their ends, and give back when space runs out.
#[bisync]
pub(crate) async fn speculative_sectors<C: Config>(
    fs: &mut Fs<'_, impl ReadDevice, C>,
) -> Result<C::Count> {
    let mut total = C::Count::ZERO;
    for index in (0..fs.orphans.listed()).filter(|_| fs.orphans.to_trim() != 0) {
        let orphan = *Orphans::entry(&mut fs.inodes.store, index).await?;
        if orphan.fate() == OrphanFate::Trim {
            let sectors = match fs.inodes.get(Ino::narrow(orphan.inode())).await.copied() {
                Ok(inode) => sectors_past_end(&mut fs.inodes.store, &inode).await,
                Err(code) => Err(code),
            };
            match sectors {
                // A damaged file gives nothing back.
                Err(code) if code.is_corrupt() => {}
                sectors => total = total.saturating_add(sectors?),
            }
        }
    }
    Ok(total)
}

#[bisync]
async fn sectors_past_end<C: Config>(
    store: &mut Store<'_, impl ReadDevice, C>,
    &Inode { size, mut extents, .. }: &Inode<C>,
) -> Result<C::Count> {
    let (mut total, mut next) = (C::Count::ZERO, store.sectors_for(size));
    while extents.scheme() == Scheme::Extents
        && let Some(run) = extents.seek(store, next).await?
    {
        (total, next) = (total.saturating_add(run.allocated()), next.saturating_add(run.count));
    }
    Ok(total)
}
