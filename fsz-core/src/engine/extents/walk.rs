//! Every table and run of a mapping, in file order. It trusts nothing, goes on past damage, and
//! always ends.

use super::*;

/// Sectors that a mapping points at.
#[derive(Clone, Copy, Default)]
pub(crate) struct Piece {
    pub run: Run,
    /// The file sector that it starts at, or `None` for a table.
    pub index: Option<u64>,
    pub checksum: Option<u32>,
    /// The entry that points at it, or `None` if the i-node does.
    pub entry: Option<ByteOffset>,
}

#[bisync]
impl Piece {
    /// Whether its checksum is right, if it has one.
    pub async fn is_intact(self, store: &mut Store<'_, impl ReadDevice>) -> Result<bool> {
        let Some(checksum) = self.checksum else { return Ok(true) };
        Ok(store.checksum_run(self.run).await? == checksum)
    }

    /// Makes the checksum of a table right. Returns whether it was wrong.
    pub async fn seal_table(self, store: &mut Store<'_, impl WriteDevice>) -> Result<bool> {
        match self.entry.filter(|_| self.index.is_none()) {
            Some(entry) if !self.is_intact(store).await? => {
                Table::new(entry, false).seal(store).await.map(|()| true)
            }
            _ => Ok(false),
        }
    }
}

/// It leaves out holes and invalid entries.
pub(crate) struct Walk {
    mapping: Mapping,
    size: u64,
    reach: u64,
    fault: Option<SectorNumber>,
    has_hole: bool,
    inode: InodeNumber,
    root: Option<Piece>,
    /// For each open table, its sector and its next entry.
    tables: heapless::Vec<(SectorNumber, ByteOffset), 16>,
    repeats: Repeats,
    /// No file holds more sectors than the volume has.
    allowance: u64,
}

#[bisync]
impl Walk {
    /// Starts on a mapping, whatever the i-node says.
    pub fn new(
        store: &Store<'_, impl Device>,
        inode: InodeNumber,
        mapping: Mapping,
        size: u64,
    ) -> Self {
        let (Mapping { scheme, root, .. }, is_inline) = (mapping, mapping.root == inode.sector());
        let room = if is_inline { store.inline_capacity() } else { store.sizes().bytes() };
        let fits = if scheme == Scheme::Data { size <= wide(room) } else { room > 0 };
        let index = (scheme == Scheme::Data).then_some(0);
        let piece = Piece { run: Run::single(root), index, checksum: None, entry: None };
        let mut walk = Self {
            mapping,
            size,
            reach: 0,
            fault: (!fits).then_some(inode.sector()),
            has_hole: false,
            inode,
            root: (root != SectorNumber::HOLE && !is_inline).then_some(piece),
            tables: heapless::Vec::new(),
            repeats: Repeats::default(),
            allowance: store.readable_end().0,
        };
        if scheme == Scheme::Data {
            (walk.reach, walk.size) = (1, size.min(wide(room)));
        } else if root == SectorNumber::HOLE {
            walk.reach = u64::MAX;
        } else {
            let start = if is_inline { store.inline_offset(inode) } else { store.offset_of(root) };
            _ = walk.tables.push((root, start));
        }
        walk
    }

    pub fn mapping(&self) -> Mapping {
        self.mapping
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// The file sectors that have been passed.
    pub fn reach(&self) -> u64 {
        self.reach
    }

    /// Where the first invalid entry lies that has been passed.
    pub fn fault(&self) -> Option<SectorNumber> {
        self.fault
    }

    /// Whether an extent has been passed that is a hole.
    pub fn has_hole(&self) -> bool {
        self.has_hole
    }

    /// For a mapping that is known to have a fault from its start.
    pub fn with_fault(self, fault: Option<SectorNumber>) -> Self {
        Self { fault: fault.or(self.fault), ..self }
    }

    /// A [lenient](Extents::lenient) cursor in the same mapping.
    pub fn cursor(&self) -> Extents {
        Extents::lenient(self.inode, self.mapping)
    }

    pub fn is_inline(&self) -> bool {
        self.mapping.root == self.inode.sector()
    }

    pub fn has_inline_data(&self) -> bool {
        self.is_inline() && self.mapping.scheme == Scheme::Data
    }

    /// The levels of sector directories from the innermost open table down.
    fn levels_left(&self) -> u8 {
        let above = self.tables.len().saturating_sub(1);
        self.mapping.levels.saturating_sub(above.try_into().unwrap_or(u8::MAX))
    }

    /// Whether the innermost open table points at tables.
    fn is_at_branch(&self) -> bool {
        self.levels_left() > u8::from(self.mapping.scheme == Scheme::Sectors)
    }

    #[forward]
    pub async fn next(&mut self, store: &mut Store<'_, impl ReadDevice>) -> Result<Option<Piece>> {
        self.advance(store, true).await
    }

    /// The next run that is not a table, and the file sector that it starts at.
    pub async fn next_content(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
    ) -> Result<Option<(u64, Run)>> {
        while let Some(piece) = self.next(store).await? {
            if let Some(index) = piece.index {
                return Ok(Some((index, piece.run)));
            }
        }
        Ok(None)
    }

    /// The next table that has a sector of its own. No leaf is read, and damage is an error.
    #[cfg(feature = "versions")]
    pub async fn next_table(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
    ) -> Result<Option<Piece>> {
        let table = self.advance(store, false).await?.filter(|piece| piece.index.is_none());
        self.fault.map_or(Ok(table), |sector| Err(store.corrupt(Structure::Mapping, sector)))
    }

    async fn advance(
        &mut self,
        store: &mut Store<'_, impl ReadDevice>,
        reads_leaves: bool,
    ) -> Result<Option<Piece>> {
        if let Some(root) = self.root.take() {
            return Ok(Some(root));
        }
        let (Mapping { scheme, checksums, .. }, sizes) = (self.mapping, store.sizes());
        while let Some(&(sector, at)) = self.tables.last() {
            let (levels, is_table) = (self.levels_left(), self.is_at_branch());
            let rest = Table::new(at, levels == 0);
            self.tables.pop();
            if sizes.sector_of(at) != sector || !(is_table || reads_leaves) {
                continue;
            }
            let bytes = store.bytes_at(at, sizes.rest(at)).await?;
            let (run, checksum) = rest.decode(bytes, checksums)?;
            // The file sectors that the entry stands for, if it tells.
            let length = match levels.checked_sub(1) {
                Some(below) => (scheme == Scheme::Sectors).then_some(FanOut::of(sizes).span(below)),
                None => view::<Extent>(bytes)
                    .map(|it| (it.count_high == 0).then_some(it.count.get()))?,
            };
            if length == Some(0) {
                continue;
            }
            _ = self.tables.push((sector, rest.entry(1)));
            let Some(run) = run.filter(|&run| self.may_map(run, store.readable_end())) else {
                self.skip_fault(sector, length);
                continue;
            };
            if (levels == 0 && self.reach.checked_add(run.count).is_none())
                || run.allocated() > self.allowance
                || (is_table && !run.is_hole() && self.repeats.sees_again(run.start.0))
            {
                self.skip_fault(sector, None);
                continue;
            }
            self.allowance = self.allowance.minus(run.allocated());
            let index = (!is_table).then_some(self.reach);
            if is_table && !run.is_hole() {
                _ = self.tables.push((run.start, sizes.offset_of(run.start)));
            } else {
                self.reach = self.reach.saturating_add(length.unwrap_or(0));
            }
            if !run.is_hole() {
                let checksum = checksums.then_some(checksum);
                return Ok(Some(Piece { run, index, checksum, entry: Some(at) }));
            }
            self.has_hole |= levels == 0;
        }
        Ok(None)
    }

    /// Whether `run` lies in the volume, and not on the i-node or a table above it.
    fn may_map(&self, run: Run, end: SectorNumber) -> bool {
        run.is_hole()
            || (run.lies_below(end)
                && !run.contains(self.inode.sector())
                && !self.tables.iter().any(|(table, _)| run.contains(*table)))
    }

    /// Notes an invalid entry. `length` is what it stood for; without that the walk must end.
    fn skip_fault(&mut self, sector: SectorNumber, length: Option<u64>) {
        self.fault.get_or_insert(sector);
        match length {
            Some(length) => self.reach = self.reach.saturating_add(length),
            None => self.tables.clear(),
        }
    }

    /// Puts a copy, or a hole, in the place of the table that was given last, and goes on in that.
    /// If it is the root, the caller saves the mapping.
    #[cfg(feature = "versions")]
    pub async fn replace_table(
        &mut self,
        store: &mut Store<'_, impl WriteDevice>,
        new: SectorNumber,
    ) -> Result {
        self.tables.pop();
        let pointer =
            |&(_, next): &(_, ByteOffset)| Table::new(next - size::<SectorPointer>(), false);
        match self.tables.last().map(pointer) {
            Some(pointer) => {
                pointer.write(store, 0, Run::single(new), self.mapping.checksums).await?
            }
            None => self.mapping.root = new,
        }
        for open in self.tables.iter().rev().skip(1).filter(|_| self.mapping.checksums) {
            pointer(open).seal(store).await?;
        }
        if new != SectorNumber::HOLE {
            _ = self.tables.push((new, store.offset_of(new)));
        }
        Ok(())
    }

    /// Makes two extents of the one at `entry`, of which the first has `kept` sectors. The tables
    /// above it are left to the caller.
    pub async fn split_extent(
        &self,
        store: &mut Store<'_, impl WriteDevice>,
        entry: ByteOffset,
        kept: u64,
    ) -> Result {
        let (rest, checksums) = (Table::new(entry, true), self.mapping.checksums);
        let (run, used) = (rest.read(store, 0, checksums).await?.0, rest.used(store).await?);
        if used == rest.capacity(store.sizes()) {
            return Err(ErrorCode::FileTooLarge);
        }
        rest.shift(store, 1, 2, used).await?;
        rest.write(store, 0, run.take(kept), checksums).await?;
        rest.write(store, 1, run.skip(kept), checksums).await
    }
}

/// Notices, sooner or later, that a sequence repeats itself. It remembers one item, and takes a new
/// one whenever the count has doubled, as Brent's cycle search does.
#[derive(Clone, Copy, Default)]
pub(crate) struct Repeats {
    remembered: u64,
    count: u64,
}

impl Repeats {
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Takes the next item, which is not 0. True means that it has come before.
    pub fn sees_again(&mut self, item: u64) -> bool {
        let is_repeat = item == self.remembered;
        self.count = self.count.plus(1);
        if self.count.is_power_of_two() {
            self.remembered = item;
        }
        is_repeat
    }
}
