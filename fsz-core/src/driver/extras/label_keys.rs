//! The volume's list of label keys. Each ends in a NUL, an empty one ends the list, and a key's
//! number is its position.

use super::super::{Driver, ReadDevice, WriteDevice, bisync};
use super::anchor::Anchor;
use crate::bytes::{head, until_nul, wide};
use crate::disk::{FileKind, InodeNumber, MimeType};
use crate::error::{Fault, Outcome};
use crate::state::Node;
use crate::{Attributes, MAX_LABEL_KEY_LEN, NewNode, Structure};

/// Holds a key and its NUL.
pub(super) type KeyBuffer = [u8; MAX_LABEL_KEY_LEN + 1];

/// A position in the list.
pub(super) struct Keys {
    node: Node,
    offset: u64,
    /// The number of the key at `offset`.
    number: u16,
}

fn check(key: &[u8]) -> Outcome {
    let is_valid = (1..=MAX_LABEL_KEY_LEN).contains(&key.len()) && !key.contains(&0);
    if is_valid { Ok(()) } else { Err(Fault::InvalidLabelKey) }
}

#[bisync]
impl<D: ReadDevice> Driver<'_, D> {
    /// The start of the list, if the volume has one.
    pub(super) async fn label_keys(&mut self) -> Outcome<Option<Keys>> {
        let Some(inode) = self.anchored(Anchor::LabelKeys).await? else { return Ok(None) };
        let node = self.node(inode).await?;
        if node.kind != FileKind::Internal {
            return Err(self.corrupt(Structure::Labels, inode.sector()));
        }
        Ok(Some(Keys { node, offset: 0, number: 0 }))
    }

    /// Reads the next key into `buffer`, and returns its length: 0 at the end.
    async fn next_key(&mut self, keys: &mut Keys, buffer: &mut KeyBuffer) -> Outcome<usize> {
        let count = self.read_node(&mut keys.node, keys.offset, buffer).await?;
        let length = until_nul(head(buffer, count)).len();
        if length != 0 {
            match keys.number.checked_add(1).filter(|_| length < count) {
                Some(number) => keys.number = number,
                None => return Err(self.corrupt(Structure::Labels, keys.node.inode.sector())),
            }
            keys.offset = keys.offset.wrapping_add(wide(length)).wrapping_add(1);
        }
        Ok(length)
    }

    /// The key that has this number.
    pub(super) async fn key_numbered<'b>(
        &mut self,
        keys: &mut Keys,
        number: u16,
        buffer: &'b mut KeyBuffer,
    ) -> Outcome<&'b [u8]> {
        if number < keys.number {
            (keys.offset, keys.number) = (0, 0);
        }
        loop {
            match self.next_key(keys, buffer).await? {
                0 => return Err(self.corrupt(Structure::Labels, keys.node.inode.sector())),
                length if keys.number > number => return Ok(head(buffer, length)),
                _ => {}
            }
        }
    }

    /// The number of `key`. Failing that, `keys` is left at the end of the list.
    pub(super) async fn key_number(
        &mut self,
        keys: Option<&mut Keys>,
        key: &[u8],
    ) -> Outcome<Option<u16>> {
        check(key)?;
        let Some(keys) = keys else { return Ok(None) };
        let mut buffer = [0; size_of::<KeyBuffer>()];
        loop {
            let number = keys.number;
            match self.next_key(keys, &mut buffer).await? {
                0 => return Ok(None),
                length if head(&buffer, length) == key => return Ok(Some(number)),
                _ => {}
            }
        }
    }
}

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Durably adds a key at `end`, which is the end of the list, and returns its number.
    pub(super) async fn add_key(&mut self, end: Option<Keys>, key: &[u8]) -> Outcome<u16> {
        let (Ok(_), [first, rest @ ..]) = (str::from_utf8(key), key) else {
            return Err(Fault::InvalidLabelKey);
        };
        if end.as_ref().is_some_and(|end| end.number == u16::MAX) {
            return Err(Fault::TooManyLabelKeys);
        }
        self.activate().await?;
        let Keys { mut node, offset, number } = match end {
            Some(end) => end,
            None => Keys { node: self.create_label_keys().await?, offset: 0, number: 0 },
        };
        // The old terminator hides the key until its first byte, written last, replaces that.
        self.write_whole(&mut node, offset.wrapping_add(1), rest).await?;
        self.pace().await?;
        self.write_whole(&mut node, offset.wrapping_add(wide(key.len())), &[0, 0]).await?;
        self.pace().await?;
        self.trim_surplus(&mut node).await?;
        self.commit().await?;
        self.store.flush().await?;
        self.write_whole(&mut node, offset, &[*first]).await?;
        self.commit().await?;
        self.store.flush().await.map(|()| number)
    }

    async fn create_label_keys(&mut self) -> Outcome<Node> {
        let inode = InodeNumber(self.allocate_sector().await?.0);
        let private = Attributes::new().mode(0o600);
        self.write_new_node(inode, MimeType::LABEL_KEYS, NewNode::File, &private).await?;
        let mut node = self.node(inode).await?;
        self.write_whole(&mut node, 0, &[0]).await?;
        self.commit_anchored(Anchor::LabelKeys, inode).await.map(|()| node)
    }
}
