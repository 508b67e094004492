//! Loading an old version, by its number or by a path's suffix.

use super::super::super::{Driver, ReadDevice, bisync};
use super::OLD_AGES;
use crate::disk::{FileKind, InodeNumber, Mapping, Name, Run, SectorNumber};
use crate::error::{Fault, Outcome};
use crate::state::{Found, Node, Place};
use crate::{Structure, Unsupported};

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// Looks at the old version that `number` stands for.
    pub(crate) async fn numbered_version(&mut self, number: InodeNumber) -> Outcome<&Node> {
        if !self.recent.turn_to(number) {
            let file = self.node(number.current()).await?;
            let version = self.old_version(&file, number.age()).await?;
            self.recent.put(&version.ok_or(Fault::NoSuchVersion)?);
        }
        Ok(&self.recent.latest().node)
    }

    /// The old version of this age, if the file has one.
    pub(super) async fn old_version(&mut self, file: &Node, age: u8) -> Outcome<Option<Node>> {
        if !OLD_AGES.contains(&age)
            || file.kind != FileKind::File
            || self.inode_head(file.inode).await?.version_aged(age).is_void()
        {
            return Ok(None);
        }
        self.recorded(file, age).await.map(Some)
    }

    /// What the i-node's record of this age maps, whether or not it is void.
    pub(crate) async fn recorded(&mut self, file: &Node, age: u8) -> Outcome<Node> {
        let (inode, dialect) = (file.inode, self.layout.dialect);
        let record = self.inode_head(inode).await?.version_aged(age);
        let size = record.size.get().ok_or(Unsupported::WideNumber)?;
        let (place, unshared) = (Place::default(), Run::default());
        let node = Mapping::decode(record, dialect, inode, FileKind::File).map(|mapping| Node {
            size,
            mapping,
            place,
            bookmark: 0,
            age,
            unshared,
            ..*file
        });
        // The inline area belongs to the current version.
        match node.filter(|node| self.is_sound(node) && (age == 0 || !node.has_inline_root())) {
            Some(node) => Ok(node),
            None => Err(self.corrupt(Structure::Mapping, inode.sector())),
        }
    }

    /// Like [`Self::recorded`], if that is not `node` itself and holds any sector.
    pub(super) async fn sibling(&mut self, node: &Node, age: u8) -> Outcome<Option<Node>> {
        let other = self.recorded(node, age).await?;
        let is_bare = other.has_inline_data() || other.mapping.root == SectorNumber::HOLE;
        Ok((age != node.age && !is_bare).then_some(other))
    }

    /// Takes `;0` or `;-N` off a name, unless another driver has stored it with that ending.
    pub(crate) async fn split_version<'n>(
        &mut self,
        directory: InodeNumber,
        name: &'n [u8],
    ) -> Outcome<(&'n [u8], u8)> {
        let split = match name {
            [base @ .., b';', b'0'] => (base, 0),
            [base @ .., b';', b'-', digit @ b'1'..=b'9'] => (base, digit & 0x0F),
            _ => return Ok((name, 0)),
        };
        let is_stored = name.len() <= Name::MAX_LEN
            && self.inspect(directory).await?.kind == FileKind::Directory
            && self.lookup(directory, name, false).await?.is_some();
        Ok(if is_stored { (name, 0) } else { split })
    }

    /// The version of this age of what a lookup found.
    pub(crate) async fn found_version(
        &mut self,
        found: Option<Found>,
        age: u8,
    ) -> Outcome<Option<Found>> {
        if age == 0 {
            return Ok(found);
        }
        let inode = found.ok_or(Fault::NotFound)?.inode.aged(age);
        self.numbered_version(inode).await?;
        Ok(Some(Found { inode, has_slash: false }))
    }
}
