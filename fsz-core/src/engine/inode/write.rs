//! Making and changing i-nodes.

use zerocopy::little_endian::U32;

use super::*;

#[bisync]
impl<D: WriteDevice, C: Config> Inodes<'_, D, C> {
    /// Writes an empty i-node with one link, with `cleared` zero bytes of inline area after it.
    pub async fn write_new(
        &mut self,
        number: C::Inode,
        mime: MimeType<'_>,
        posix: Posix,
        scheme: Scheme,
        cleared: usize,
    ) -> Result {
        let (at, store) = (self.offset(number), &mut self.store);
        let (layout, now) = (store.layout(), store.now());
        // The i-node goes last, so that a small cache still holds it when it is filled in.
        store
            .write(store.inline_offset(number), Source::Zeros(cleared), Change::Atomic, true)
            .await?;
        store.write(at, Source::Zeros(layout.inode_size()), Change::Atomic, true).await?;
        let head: &mut InodeHead = view_mut(store.edit(at, Change::Atomic).await?)?;
        head.init(mime, now.unwrap_or_default());
        head.created.set(head.created.get().max(self.next_generation.0));
        Mapping::inline(scheme, number.widen()).store(
            &mut head.current,
            layout.dialect,
            number.widen(),
        );
        store.write_metadata(at + wide(field::OWNER), posix.to_access().as_bytes()).await?;
        self.seal(number).await
    }

    /// Writes one of the volume's own files, with an empty extent list.
    #[forward]
    pub async fn write_internal(&mut self, number: C::Inode, mime: MimeType<'_>) -> Result {
        self.write_new(number, mime, Posix::PRIVATE, Scheme::Extents, self.store.inline_capacity())
            .await
    }

    /// Makes an i-node's checksum right.
    pub async fn seal(&mut self, number: C::Inode) -> Result {
        self.forget(number);
        let checksum = self.checksum(number).await?.to_le_bytes();
        self.store.write_metadata(self.offset(number) + wide(field::CHECKSUM), &checksum).await
    }

    /// Changes a field of a verified i-node, and patches its checksum to match.
    /// No field crosses the end of a block.
    #[forward]
    pub async fn patch(
        &mut self,
        number: C::Inode,
        field: usize,
        bytes: &[u8],
        change: Change,
    ) -> Result {
        self.forget(number);
        self.patch_cached(number, field, bytes, change).await
    }

    /// Like [`Self::patch`], for a change that does not outdate the cached i-node.
    pub(super) async fn patch_cached(
        &mut self,
        number: C::Inode,
        field: usize,
        bytes: &[u8],
        change: Change,
    ) -> Result {
        let (start, store) = (self.offset(number), &mut self.store);
        if store.bytes_at(start + wide(field), 1).await?.starts_with(bytes) {
            return Ok(());
        }
        let difference = store.crc().replace(store.edit(start + wide(field), change).await?, bytes);
        let after = store.layout().inode_size().minus(field).minus(bytes.len());
        let checksum: &mut U32 =
            view_mut(store.edit(start + wide(field::CHECKSUM), change).await?)?;
        *checksum ^= Crc32c::append_zeros(difference, wide(after));
        Ok(())
    }

    /// Sets a 64-bit field, or the lower half of a wider one, in the open transaction.
    pub async fn set_field(&mut self, number: C::Inode, field: usize, value: u64) -> Result {
        self.patch(number, field, &value.to_le_bytes(), Change::Atomic).await
    }

    /// Sets a date to the present, if there is a clock. That needs no transaction: the date and
    /// the checksum share a block.
    pub async fn stamp(&mut self, number: C::Inode, field: usize) -> Result {
        let Some(now) = self.store.now() else { return Ok(()) };
        self.patch_cached(number, field, &now.0.to_le_bytes(), Change::Lazy).await
    }

    /// Dates a change to the content, which is a change to the i-node too, if there is a clock.
    pub async fn stamp_content(&mut self, number: C::Inode) -> Result {
        let Some(now) = self.store.now() else { return Ok(()) };
        self.date_content(number, now).await
    }

    pub(super) async fn date_content(&mut self, number: C::Inode, date: Timestamp) -> Result {
        self.patch_cached(number, field::MODIFIED, &date.0.to_le_bytes(), Change::Lazy).await?;
        self.patch_cached(number, field::CHANGED, &date.0.to_le_bytes(), Change::Lazy).await
    }

    pub async fn set_links(&mut self, number: C::Inode, links: u64) -> Result {
        self.set_field(number, field::LINKS, links).await?;
        self.stamp(number, field::CHANGED).await
    }

    pub async fn set_dates(&mut self, number: C::Inode, attributes: &Attributes) -> Result {
        for (field, date) in
            [(field::MODIFIED, attributes.modified), (field::ACCESSED, attributes.accessed)]
        {
            if let Some(date) = date {
                self.set_field(number, field, date.0).await?;
            }
        }
        Ok(())
    }

    pub async fn set_type(&mut self, number: C::Inode, mime: &Mime) -> Result {
        self.patch(number, field::TYPE, &mime.main, Change::Atomic).await?;
        self.patch(number, field::TYPE.plus(mime.main.len()), &mime.sub, Change::Atomic).await
    }

    /// Stores the size and dates the change, once the content that they cover is durable.
    pub async fn save_size(&mut self, inode: &Inode<C>) -> Result {
        self.patch(inode.number(), field::SIZE, &inode.size.to_le_bytes(), Change::Lazy).await?;
        self.stamp_content(inode.number()).await
    }

    /// Stores the size, the mapping and the count of sectors, in the open transaction.
    pub async fn save(&mut self, inode: &Inode<C>) -> Result {
        const _: () = assert!(wide(field::SIZE - field::ROOT) == size::<Wide>());
        let (number, mapping) = (inode.number(), inode.extents.mapping());
        let age = if C::KEEPS_VERSIONS { inode.age } else { 0 };
        let root_and_size = [Wide::new(mapping.root.0), Wide::new(inode.size)];
        self.patch(number, field::aged(field::ROOT, age), root_and_size.as_bytes(), Change::Atomic)
            .await?;
        let flags = mapping.encode(self.store.layout().dialect, number.widen());
        self.set_field(number, field::aged(field::FLAGS, age), flags).await?;
        self.set_field(number, field::SECTORS, inode.extents.sectors().into()).await
    }

    /// Removes an i-node's magic, so that a scan of the volume cannot bring it back.
    #[forward]
    pub async fn wipe(&mut self, number: C::Inode, change: Change) -> Result {
        self.forget(number);
        // A whole block need not be read first.
        let length = if change == Change::Direct {
            self.store.medium().block_bytes()
        } else {
            InodeHead::MAGIC.len()
        };
        self.store.write(self.offset(number), Source::Zeros(length), change, false).await
    }
}

/// Each edit of the mapping, followed by saving it.
#[bisync]
impl<C: Config> Inode<C> {
    /// Maps file sectors from `index` on to `run`. They lie in the entry at the cursor, or right
    /// after the mapping's end.
    pub async fn remap(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        index: C::Count,
        run: Run<C::Sector>,
    ) -> Result {
        self.splice(inodes, index, run.count, run).await.map(drop)
    }

    /// Like [`Self::remap`], but `removed` file sectors make way for `run`. Returns whether the
    /// leaf is worth pruning.
    pub async fn splice(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        index: C::Count,
        removed: C::Count,
        run: Run<C::Sector>,
    ) -> Result<bool> {
        let kept = index.minus(self.extents.base());
        let has_shrunk = self.extents.rewrite(&mut inodes.store, kept, removed, run).await?;
        inodes.save(self).await.map(|()| has_shrunk)
    }

    pub async fn grow(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        spare: C::Sector,
    ) -> Result {
        self.extents.grow(&mut inodes.store, spare).await?;
        inodes.save(self).await
    }

    /// Takes out a table above `leaf` that is no longer needed, and returns it to be freed.
    pub async fn prune(
        &mut self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        leaf: C::Count,
    ) -> Result<Option<Run<C::Sector>>> {
        // A root that only just fits in the i-node would soon move out again.
        let inline = if self.age == 0 { inodes.store.inline_capacity() / 4 } else { 0 };
        let Some(table) = self.extents.prune(&mut inodes.store, leaf, inline).await? else {
            return Ok(None);
        };
        inodes.save(self).await.map(|()| Some(Run::single(table)))
    }
}
