//! What is left of a path to follow, with the symbolic links that it has led into.

use super::*;

/// How many symbolic links a path can follow, and how many of them inside each other.
const MAX_LINKS: u8 = 40;
pub(crate) const MAX_NESTED_LINKS: usize = 8;

struct Text<N> {
    inode: N,
    offset: usize,
    /// A union's path does. A NUL in a link is damage, and must not lead to a shorter name.
    ends_at_nul: bool,
}

/// The rest of each open text, the innermost first, and then of the path. A text is a link's
/// target, or one path of a union.
pub(crate) struct Rest<'p, C: Config, const DEPTH: usize = MAX_NESTED_LINKS> {
    path: &'p [u8],
    texts: heapless::Vec<Text<C::Inode>, DEPTH>,
    followed: u8,
}

#[bisync]
impl<'p, C: Config, const DEPTH: usize> Rest<'p, C, DEPTH> {
    pub fn new(path: &'p [u8]) -> Self {
        Self { path, texts: heapless::Vec::new(), followed: 0 }
    }

    /// Whether nothing is left but open texts.
    pub fn has_passed_path(&self) -> bool {
        self.path.is_empty()
    }

    pub fn has_followed_link(&self) -> bool {
        self.followed != 0
    }

    /// How many texts are open.
    #[cfg(feature = "unions")]
    pub fn depth(&self) -> usize {
        self.texts.len()
    }

    pub fn advance(&mut self, count: usize) {
        match self.texts.last_mut().filter(|_| C::FOLLOWS_SYMLINKS) {
            Some(text) => text.offset = text.offset.plus(count),
            None => self.path = tail(self.path, count),
        }
    }

    /// Goes on in the text at `offset` of an i-node, which starts at the root or where `trail` is.
    pub async fn open_text(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        trail: &mut Trail<C::Inode>,
        (number, offset): (C::Inode, usize),
    ) -> Result {
        let inode = inodes.get(number).await?;
        let is_union = C::MERGES_UNIONS && inode.kind == FileKind::Union;
        let text = Text { inode: number, offset, ends_at_nul: is_union };
        self.followed = self.followed.plus((!is_union).into());
        if inode.size > wide(MAX_PATH_LEN) {
            return Err(ErrorCode::PathTooLong);
        } else if self.followed > MAX_LINKS || self.texts.push(text).is_err() {
            return Err(ErrorCode::TooManyLinks);
        }
        match self.peek(inodes, &mut [0]).await? {
            [] => return Err(ErrorCode::NotFound),
            [b'/'] => trail.restart(inodes.root()),
            _ => {}
        }
        Ok(())
    }

    /// The next bytes of the innermost open text, or of the path.
    async fn peek<'b>(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8]> {
        let Some(text) = self.texts.last().filter(|_| C::FOLLOWS_SYMLINKS) else {
            let count = copy(buffer, self.path);
            return Ok(head(buffer, count));
        };
        let count = inodes.read_at(text.inode, wide(text.offset), buffer).await?;
        let bytes = head(buffer, count);
        Ok(if text.ends_at_nul { until_nul(bytes) } else { bytes })
    }

    /// The name that [`Self::skip_slashes`] has come to, as far as `buffer` holds it.
    pub async fn peek_name<'b>(
        &self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8]> {
        let next = self.peek(inodes, buffer).await?;
        Ok(head(next, next.iter().position(|&byte| byte == b'/').unwrap_or(usize::MAX)))
    }

    /// Moves to the next name. Returns whether there is one, and whether it passed a slash.
    pub async fn skip_slashes(
        &mut self,
        inodes: &mut Inodes<'_, impl ReadDevice, C>,
    ) -> Result<(bool, bool)> {
        let mut saw_slash = false;
        loop {
            match self.peek(inodes, &mut [0]).await? {
                [b'/'] => {
                    saw_slash = true;
                    self.advance(1);
                }
                [] if C::FOLLOWS_SYMLINKS && self.texts.pop().is_some() => {}
                next => return Ok((!next.is_empty(), saw_slash)),
            }
        }
    }
}
