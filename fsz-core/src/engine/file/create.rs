//! Making i-nodes with their content.

use super::*;

/// What an i-node is to be.
#[derive(Clone, Copy)]
pub(crate) struct NewInode<'n> {
    pub node: NewNode<'n>,
    pub attributes: &'n Attributes,
    /// Of a regular file or a symbolic link.
    pub content: &'n [u8],
    pub has_checksums: bool,
}

#[bisync]
impl<'n> NewInode<'n> {
    pub const FILE: Self = Self::empty(NewNode::File, &Attributes::NONE);

    pub const fn empty(node: NewNode<'n>, attributes: &'n Attributes) -> Self {
        Self { node, attributes, content: &[], has_checksums: false }
    }

    /// Allocates it, with one link. If that takes several transactions, it is an orphan until the
    /// last, which is left open for the caller to give it a name.
    pub async fn create<C: Hooks>(&self, fs: &mut Fs<'_, impl WriteDevice, C>) -> Result<C::Inode> {
        let number = Ino::at(fs.allocate_sector().await?);
        if self.content.is_empty() {
            fs.store().log_new(number).await?;
        }
        self.write(&mut fs.inodes, number, MimeType::of(self.node.kind())).await?;
        if matches!(self.node, NewNode::File) {
            fs.inodes.load_new(number).await?;
        }
        if self.has_checksums || !self.content.is_empty() {
            self.fill(fs, number).await?;
            fs.inodes.set_dates(number, self.attributes).await?;
        }
        Ok(number)
    }

    #[inline(never)]
    async fn fill<C: Hooks>(
        &self,
        fs: &mut Fs<'_, impl WriteDevice, C>,
        number: C::Inode,
    ) -> Result {
        let mut inode = *fs.inodes.take(number).await?;
        if C::EDITS_ANY_FILE && self.has_checksums {
            inode.extents.set_mapping(Mapping { checksums: true, ..inode.extents.mapping() });
            fs.inodes.save(&inode).await?;
        }
        inode.is_unlinked = self.content.len() > fs.store().inline_capacity();
        if inode.is_unlinked {
            fs.add_orphan(&inode).await?;
        }
        Content::of(fs, &mut inode).write_all(0, self.content).await?;
        if inode.is_unlinked {
            fs.commit_if_full().await?;
            fs.remove_orphan(number).await?;
        }
        Ok(())
    }

    /// Writes all of it but `content` into a sector that is allocated already.
    #[inline(never)]
    pub async fn write<C: Config>(
        &self,
        inodes: &mut Inodes<'_, impl WriteDevice, C>,
        number: C::Inode,
        mime: MimeType<'_>,
    ) -> Result {
        let store = &inodes.store;
        // The first content, or the first extents, then find their block in the cache.
        let cleared = store.inline_capacity().min(store.medium().block_bytes());
        let (posix, start) =
            (self.attributes.for_new(self.node.kind()), store.inline_offset(number));
        inodes.write_new(number, mime, posix, Scheme::Data, cleared).await?;
        let (mut end, mut device) = (start, DeviceNode::new_zeroed());
        for piece in self.node.fixed_content(&mut device) {
            inodes.store.write_metadata(end, piece).await?;
            end += wide(piece.len());
        }
        if matches!(self.node, NewNode::Directory) {
            let (crc, zeros) = (inodes.store.crc(), inodes.store.edit(end, Change::Atomic).await?);
            view_mut::<DirectoryHeader>(zeros)?.init(number.widen(), &[], crc);
            inodes.verified().insert(number.widen(), Findings::default());
            end += size::<DirectoryHeader>();
        }
        inodes.set_field(number, field::SIZE, end - start).await?;
        inodes.set_dates(number, self.attributes).await
    }
}

/// Copies a file's verified content, holes kept, into a new i-node that is no orphan and has no
/// name. The last transaction is left open for the caller to change that.
#[bisync]
pub(crate) async fn stage_content<C: Hooks>(
    fs: &mut Fs<'_, impl WriteDevice, C>,
    source: &mut Inode<C>,
    has_checksums: bool,
) -> Result<Inode<C>> {
    let number = NewInode { has_checksums, ..NewInode::FILE }.create(fs).await?;
    let mut copy = *fs.inodes.take(number).await?;
    fs.add_orphan(&copy).await?;
    let (is_inline, mut offset) = (Content::of(fs, &mut copy).fits_inline(source.size), 0);
    while offset < source.size {
        let store = fs.store();
        let (at, reach) = source.extents.locate(store, offset).await?;
        source.extents.verify_run(store).await?;
        let length = narrow(source.size.minus(offset)).min(store.sizes().bytes());
        let (inline, index) = (store.inline_offset(number), store.whole_sectors(offset));
        match (at, is_inline) {
            (Some(at), true) => store.move_bytes(at, inline, length, Change::Atomic).await?,
            (None, true) => store.zero_metadata(inline, length).await?,
            (Some(at), false) => Content::of(fs, &mut copy).map_copy(index, at, length).await?,
            (None, false) => {}
        }
        offset = offset.saturating_add(if at.is_some() { wide(length) } else { reach });
    }
    if !is_inline {
        Content::of(fs, &mut copy).ensure_tables(Count::ONE).await?;
        Content::of(fs, &mut copy).cover(source.size).await?;
    }
    copy.size = source.size;
    fs.inodes.save(&copy).await?;
    fs.commit_if_full().await?;
    fs.remove_orphan(number).await.map(|()| copy)
}

/// Writes the i-node that maps the journal, in the sector before it.
#[bisync]
pub(crate) async fn write_journal_file(inodes: &mut Inodes<'_, impl WriteDevice>) -> Result {
    let (journal, inode) = (inodes.store.journal(), inodes.store.journal_inode());
    inodes.write_internal(inode, inodes.store.layout().journal_type()).await?;
    let mut file = *inodes.take(inode).await?;
    file.size = inodes.store.bytes_in(journal.count);
    file.extents.seek(&mut inodes.store, 0).await?;
    file.remap(inodes, 0, journal).await
}
