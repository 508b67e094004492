//! Taking names away: removing and renaming.

use super::*;

/// What a removal may remove.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expect {
    Anything,
    Directory,
    NoDirectory,
}

impl Expect {
    fn check(self, is_directory: bool) -> Result {
        match (is_directory, self) {
            (true, Self::NoDirectory) => Err(ErrorCode::IsADirectory),
            (false, Self::Directory) => Err(ErrorCode::NotADirectory),
            _ => Ok(()),
        }
    }
}

/// What a sound i-node says before it loses a name.
#[derive(Clone, Copy)]
pub(super) struct Counts<N> {
    links: N,
    sectors: N,
}

#[bisync]
impl<D: WriteDevice, C: Hooks> Namespace<'_, '_, D, C> {
    #[inline(never)]
    pub async fn remove(
        &mut self,
        (parent, name): Entry<'_, C>,
        expect: Expect,
        removal: Removal,
    ) -> Result<C::Inode> {
        let mut directory = Directory::unread(self.fs.inodes.take(parent).await?);
        let found = self.find(&mut directory, name).await?.ok_or(ErrorCode::NotFound)?;
        let counts = self.require_removable(found, expect).await?;
        // First, because a full orphan list must leave the name alone.
        self.drop_link(found.inode, counts, removal).await?;
        self.repoint(&mut directory, name, found, Ino::NONE).await?;
        self.finish_removal(found.inode, counts, removal).await?;
        directory.shrink(self.fs, found).await.map(|()| found.inode)
    }

    /// `None` for a file whose i-node is damaged. Only its name can go.
    async fn require_removable(
        &mut self,
        found: Found<C>,
        expect: Expect,
    ) -> Result<Option<Counts<C::Count>>> {
        let (number, sizes, inodes) = (found.inode, self.fs.sizes(), &mut self.fs.inodes);
        // What is inline is not wanted.
        let links = inodes.head_with(number, 0).await.map(|head| head.links.get());
        let (inode, links) = match match links {
            Ok(links) => inodes.take(number).await.map(|inode| (inode, links)),
            Err(code) => Err(code),
        } {
            Err(code) if code.is_corrupt() && !found.has_slash => {
                return expect.check(false).map(|()| None);
            }
            result => result?,
        };
        let counts = Counts { links: Count::clamped(links), sectors: inode.extents.sectors() };
        let (kind, can_be_freed) = (inode.kind, inode.require_editable(sizes));
        if kind == FileKind::Internal || number == inodes.root() {
            return Err(inodes.store.corrupt(Structure::Directory, number.sector()));
        }
        expect.check(kind == FileKind::Directory)?;
        if kind == FileKind::Directory && !Directory::is_empty(inodes, number).await? {
            return Err(ErrorCode::DirectoryNotEmpty);
        }
        if links <= 1 { can_be_freed.map(|()| Some(counts)) } else { Ok(Some(counts)) }
    }

    async fn drop_link(
        &mut self,
        number: C::Inode,
        counts: Option<Counts<C::Count>>,
        removal: Removal,
    ) -> Result {
        activate(self.fs).await?;
        let (orphans, inodes) = (&mut self.fs.orphans, &mut self.fs.inodes);
        let Some(Counts { links, sectors }) = counts else { return Ok(()) };
        match removal {
            _ if links > Count::ONE => {}
            Removal::Hold => orphans.hold(&mut inodes.store, number).await?,
            Removal::Free => return orphans.add(&mut inodes.store, number, sectors).await,
        }
        inodes.set_links(number, links.previous().into()).await
    }

    pub(super) async fn finish_removal(
        &mut self,
        number: C::Inode,
        counts: Option<Counts<C::Count>>,
        removal: Removal,
    ) -> Result {
        // What a damaged i-node held waits for a repair.
        if counts.is_none() {
            self.fs.set_needs_check(true);
        }
        if counts.is_none_or(|counts| counts.links <= Count::ONE && removal == Removal::Free) {
            self.fs.inodes.handles.revoke_on_commit(number);
        }
        self.fs.commit().await
    }

    /// Moves a name. `ancestors` lie above the destination's directory.
    /// Returns the i-node that lost the new name, if one had it.
    pub async fn rename(
        &mut self,
        from: Entry<'_, C>,
        to: Entry<'_, C>,
        ancestors: &[C::Inode],
        removal: Removal,
    ) -> Result<Option<C::Inode>> {
        let mut directory = Directory::unread(self.fs.inodes.take(from.0).await?);
        let moved = self.find(&mut directory, from.1).await?.ok_or(ErrorCode::NotFound)?;
        let is_directory = self.fs.inodes.get(moved.inode).await?.kind == FileKind::Directory;
        if is_directory && (moved.inode == to.0 || ancestors.contains(&moved.inode)) {
            return Err(ErrorCode::MoveIntoItself);
        }
        directory = Directory::unread(self.fs.inodes.take(to.0).await?);
        let (replaced, mut counts) = (self.find(&mut directory, to.1).await?, None);
        if let Some(old) = replaced {
            if old.inode == moved.inode {
                return Ok(None);
            }
            let expect =
                |has_slash| if has_slash { Expect::Directory } else { Expect::NoDirectory };
            counts = self.require_removable(old, expect(is_directory)).await?;
            // The entry keeps its name, so a union cannot take a file's, nor a file a union's.
            expect(moved.has_slash).check(old.has_slash)?;
            self.drop_link(old.inode, counts, removal).await?;
            self.repoint(&mut directory, to.1, old, moved.inode).await?;
        } else {
            let entry = DirectoryEntry::new(moved.inode.widen(), Name::new(to.1, moved.has_slash)?);
            activate(self.fs).await?;
            let vacancy = directory.vacancy(self.fs, &entry.name, Count::ZERO).await?;
            self.insert(&mut directory, vacancy, &entry).await?;
        }
        // The new name may have moved the old one.
        directory = Directory::unread(self.fs.inodes.take(from.0).await?);
        let found = self.find(&mut directory, from.1).await?.filter(|it| it.inode == moved.inode);
        let found =
            found.ok_or_else(|| self.fs.store().corrupt(Structure::Directory, from.0.sector()))?;
        self.repoint(&mut directory, from.1, found, Ino::NONE).await?;
        self.fs.inodes.stamp(moved.inode, field::CHANGED).await?;
        match replaced {
            Some(old) => self.finish_removal(old.inode, counts, removal).await?,
            None => self.fs.commit().await?,
        }
        directory.shrink(self.fs, found).await.map(|()| replaced.map(|old| old.inode))
    }
}
