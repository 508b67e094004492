//! Reading and verifying i-nodes.

use core::num::NonZeroU32;

use zerocopy::little_endian::U32;

use super::*;

/// The file and the age that a number stands for.
fn split_age<C: Config>(number: C::Inode) -> (C::Inode, u8) {
    let wide = number.widen();
    if C::KEEPS_VERSIONS { (Ino::narrow(wide.current()), wide.age()) } else { (number, 0) }
}

#[bisync]
impl<D: ReadDevice, C: Config> Inodes<'_, D, C> {
    pub fn offset(&self, number: C::Inode) -> ByteOffset {
        self.store.offset_of(number.sector())
    }

    /// The first block of an i-node, unverified.
    #[forward]
    pub async fn head(&mut self, number: C::Inode) -> Result<&InodeHead> {
        // What is inline is nearly always wanted next.
        self.head_with(number, 1).await
    }

    /// Like [`Self::head`]. On a miss, `inline` bytes of the inline area are read too.
    pub async fn head_with(&mut self, number: C::Inode, inline: usize) -> Result<&InodeHead> {
        if split_age::<C>(number).1 != 0 {
            return Err(ErrorCode::OldVersion);
        }
        if number == Ino::NONE || number.sector() >= self.store.end() {
            return Err(self.store.corrupt(Structure::Inode, number.sector()));
        }
        let ahead = self.store.layout().inode_size().plus(inline);
        view(self.store.bytes_at(self.offset(number), ahead).await?)
    }

    /// The checksum that an i-node must have.
    #[forward]
    pub async fn checksum(&mut self, number: C::Inode) -> Result<u32> {
        let skip = InodeHead::CHECKED_FROM;
        let length = self.store.layout().inode_size().minus(skip);
        self.store.checksum(0, self.offset(number) + wide(skip), wide(length)).await
    }

    /// A verified i-node, which is read unless it was in use just now.
    #[inline]
    pub async fn get(&mut self, number: C::Inode) -> Result<&Inode<C>> {
        if !self.cache.turn_to(number, 0) {
            self.load(number, false).await?;
        }
        Ok(self.cache.latest())
    }

    /// Like [`Self::get`], for a caller that copies it to change it or seek in it.
    pub async fn take(&mut self, number: C::Inode) -> Result<&Inode<C>> {
        self.get(number).await?;
        Ok(self.cache.take_latest())
    }

    /// Like [`Self::get`], but the number may be an old version's. That is only to be read.
    #[inline]
    pub async fn get_version(&mut self, number: C::Inode) -> Result<&Inode<C>> {
        let (file, age @ 1..) = split_age::<C>(number) else { return self.get(number).await };
        if !self.cache.turn_to(file, age) {
            C::if_full(self.load_version(file, age)).await?;
        }
        Ok(self.cache.latest())
    }

    async fn load_version(&mut self, file: C::Inode, age: u8) -> Result {
        let file = *self.take(file).await?;
        let version = self.old_version(&file, age).await?;
        self.cache.put(&version.ok_or(ErrorCode::NoSuchVersion)?);
        Ok(())
    }

    /// A regular file, or an old version of one.
    pub async fn get_file(&mut self, number: C::Inode) -> Result<&Inode<C>> {
        let file = self.get_version(number).await?;
        file.kind.require_file().map(|()| file)
    }

    /// Takes a regular file whose content may be changed, to reach `end` bytes.
    pub async fn take_writable(&mut self, number: C::Inode, end: u64) -> Result<&Inode<C>> {
        let sizes = self.store.sizes();
        let file = self.get_file(number).await?;
        file.require_editable(sizes)?;
        if file.age != 0 {
            Err(ErrorCode::OldVersion)
        } else if end > C::MAX_BYTES.min(MAX_FILE_BYTES) {
            Err(ErrorCode::FileTooLarge)
        } else {
            Ok(self.cache.take_latest())
        }
    }

    /// Has an i-node at hand that has only just got its checksum, which need not be verified.
    #[forward]
    pub async fn load_new(&mut self, number: C::Inode) -> Result {
        self.load(number, true).await
    }

    #[inline(never)]
    async fn load(&mut self, number: C::Inode, is_new: bool) -> Result {
        let (dialect, is_root) = (self.store.layout().dialect, number == self.root());
        let old_size = self.growth.to_undo().filter(|&(file, _)| file == number);
        let unsaved_size = self.unsaved.of(number).map_or(0, |unsaved| unsaved.size);
        let head = self.head(number).await?;
        let (kind, stored, is_inode) =
            (head.kind(), head.checksum.get(), head.magic == InodeHead::MAGIC);
        let is_narrow = head.current.size.get().and(head.current.sector.get()).is_some();
        let decoded = Mapping::decode(&head.current, dialect, number.widen(), kind);
        let mapping = decoded.unwrap_or(Mapping::inline(Scheme::Data, InodeNumber(u64::MAX)));
        let inode = Inode {
            kind,
            size: old_size.map_or(head.current.size.low.get().max(unsaved_size), |(_, size)| size),
            generation: NonZeroU32::MIN | view::<U32>(head.created.as_bytes())?.get() << 1,
            is_pinned: C::EDITS_ANY_FILE && head.is_pinned(),
            is_versioned: mapping.history || !is_zero(head.history.as_bytes()),
            is_unlinked: head.links.get() == 0,
            ..Inode::new(Extents::new(number, mapping, Count::clamped(head.sectors.get())))
        };
        // mkbootimg leaves the checksum of an empty root stale. Its header has one of its own.
        let is_excused = is_root && is_narrow && inode.size == size::<DirectoryHeader>();
        if !is_inode || !(is_new || is_excused || stored == self.checksum(number).await?) {
            return Err(self.store.corrupt(Structure::Inode, number.sector()));
        }
        if !is_narrow {
            return Err(Unsupported::WideNumber.into());
        }
        if inode.size > C::MAX_BYTES {
            return Err(Unsupported::TooLarge.into());
        }
        self.require_sound(&inode)?;
        self.cache.put(&inode);
        Ok(())
    }

    fn require_sound(&mut self, Inode { extents, size, age, .. }: &Inode<C>) -> Result {
        let room = match extents.has_inline_root() {
            // The inline area belongs to the current version.
            true if *age != 0 => None,
            true => Some(self.store.inline_capacity()),
            false => Some(self.store.sizes().bytes()),
        };
        let needed = if extents.scheme() == Scheme::Data { *size } else { 1 };
        if extents.root() < self.store.end() && room.is_some_and(|room| needed <= wide(room)) {
            return Ok(());
        }
        Err(self.store.corrupt(Structure::Mapping, extents.owner().sector()))
    }

    /// The old version of this age, if the file has one.
    pub async fn old_version(&mut self, file: &Inode<C>, age: u8) -> Result<Option<Inode<C>>> {
        if !(1..=MAX_VERSIONS).contains(&age.into())
            || file.kind != FileKind::File
            || self.head(file.number()).await?.version_aged(age).is_void()
        {
            return Ok(None);
        }
        self.recorded(file, age).await.map(Some)
    }

    /// What the i-node's record of this age maps, whether or not it is void.
    pub async fn recorded(&mut self, file: &Inode<C>, age: u8) -> Result<Inode<C>> {
        let (number, dialect) = (file.number(), self.store.layout().dialect);
        let record = self.head(number).await?.version_aged(age);
        let size = record.size.get().ok_or(Unsupported::WideNumber)?;
        let mapping = Mapping::decode(record, dialect, number.widen(), FileKind::File)
            .ok_or_else(|| self.store.corrupt(Structure::Mapping, number.sector()))?;
        let Inode { is_pinned, is_versioned, is_unlinked, .. } = *file;
        let blank = Inode::new(Extents::new(number, mapping, file.extents.sectors()));
        let version = Inode { size, age, is_pinned, is_versioned, is_unlinked, ..blank };
        self.require_sound(&version).map(|()| version)
    }

    /// The sectors of an i-node's labels.
    pub async fn label_run(&mut self, number: C::Inode) -> Result<Run<C::Sector>> {
        let start = self.head(number).await?.labels.get().unwrap_or(u64::MAX);
        let (start, store) = (C::Sector::narrow(SectorNumber(start)), &mut self.store);
        if start == Sector::HOLE {
            return Ok(Run::EMPTY);
        } else if start >= store.end() {
            return Err(store.corrupt(Structure::Labels, number.sector()));
        }
        let at = store.offset_of(start);
        let header: LabelHeader = *view(store.bytes_at(at, 1).await?)?;
        let (skip, length) = (wide(LabelHeader::CHECKED_FROM), u64::from(header.size.get()));
        let checksum = store.checksum(0, at + skip, length.saturating_sub(skip)).await?;
        let found = (header.magic, header.inode.get(), header.checksum.get());
        if found != (LabelHeader::MAGIC, Some(number.widen().0), checksum) {
            return Err(store.corrupt(Structure::Labels, start));
        }
        Ok(Run::new(start, store.sectors_for(length.max(1))))
    }

    /// The first 32 entries of the access list, where the POSIX group and mode are looked for.
    pub async fn access_list(&mut self, number: C::Inode) -> Result<&[AccessEntry; 32]> {
        view(self.store.bytes_at(self.offset(number) + size::<InodeHead>(), 1).await?)
    }

    pub async fn metadata(&mut self, number: C::Inode) -> Result<Metadata> {
        let (len, (file, age)) = (self.get_version(number).await?.size, split_age::<C>(number));
        let owner = self.head(file).await?.version_aged(age).owner;
        let posix = Posix::from_access(&owner, self.access_list(file).await?);
        let mut metadata = Metadata::new(number.widen(), self.head(file).await?, posix, len);
        if let Some(unsaved) = self.unsaved.of(number).filter(|unsaved| unsaved.modified.0 != 0) {
            (metadata.modified, metadata.changed) = (unsaved.modified, unsaved.modified);
        }
        Ok(metadata)
    }

    /// A number that no other i-node of this or another mount has had with the same i-node number.
    pub async fn generation(&mut self, number: C::Inode) -> Result<u64> {
        let own = self.get(split_age::<C>(number).0).await?.generation;
        Ok(u64::from(self.handles.mount()) << 32 | u64::from(own.get()))
    }

    pub async fn mime_type(&mut self, number: C::Inode) -> Result<Mime> {
        self.take(number).await?;
        Ok(self.head(number).await?.mime_type().into())
    }

    /// Reads from anything but a directory.
    #[inline(never)]
    pub async fn read_at(
        &mut self,
        number: C::Inode,
        offset: u64,
        out: &mut [u8],
    ) -> Result<usize> {
        if self.get_version(number).await?.kind == FileKind::Directory {
            return Err(ErrorCode::IsADirectory);
        }
        self.cache.latest_mut().read(&mut self.store, offset, out).await
    }

    /// The longest stretch of anything but a directory, from `offset`, that is in one piece.
    pub async fn extent_at(&mut self, number: C::Inode, offset: u64) -> Result<Option<FileExtent>> {
        if self.get_version(number).await?.kind == FileKind::Directory {
            return Err(ErrorCode::IsADirectory);
        }
        let (file, store) = (self.cache.latest_mut(), &mut self.store);
        let (mut extent, rest) =
            (FileExtent { offset, len: 0, location: None }, file.size.saturating_sub(offset));
        while extent.len < rest {
            let (mut at, mut length) = file.extents.locate(store, offset.plus(extent.len)).await?;
            if let Some(home) = at {
                let (place, reach) = store.lend_place(home, narrow(length)).await?;
                (at, length) = (Some(place), wide(reach));
            }
            if extent.len == 0 {
                extent.location = at;
            } else if at != extent.location.map(|start| start + extent.len) {
                break;
            }
            extent.len = extent.len.saturating_add(length).min(rest);
        }
        Ok((rest != 0).then_some(extent))
    }
}

#[bisync]
impl<D: ReadDevice> Inodes<'_, D> {
    /// Starts on the mapping of a version, counting from the oldest. The i-node need not be sound.
    pub async fn walk(&mut self, number: InodeNumber, version: usize) -> Result<Walk> {
        let (dialect, end) = (self.store.layout().dialect, self.store.readable_end());
        let head = self.head(number).await?;
        let old = head.history.get(version);
        let (version, kind) = old.map_or((&head.current, head.kind()), |old| (old, FileKind::File));
        let (is_unused, size) = (is_zero(version.as_bytes()), version.size);
        let mapping = Mapping::decode(version, dialect, number, kind)
            .filter(|mapping| mapping.root < end && !is_unused)
            // The inline area belongs to the current version.
            .filter(|mapping| old.is_none() || mapping.root != number.sector());
        let unmapped = Mapping::inline(Scheme::Data, InodeNumber::NONE);
        let walk = Walk::new(&self.store, number, mapping.unwrap_or(unmapped), size.low.get());
        let is_invalid = !is_unused && (mapping.is_none() || size.get().is_none());
        Ok(walk.with_fault(is_invalid.then_some(number.sector())))
    }
}
