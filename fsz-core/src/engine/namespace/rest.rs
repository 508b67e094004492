//! What is left of a path to follow, with the symbolic links that it has led into.

use super::*;

/// How many symbolic links a path can follow, and how many of them inside each other.
const MAX_LINKS: u8 = 40;
pub(crate) const MAX_NESTED_LINKS: usize = 8;

/// The rest of each open text, the innermost first, and then of the path. A text is a link's
/// target, or one path of a union.
pub(crate) struct Rest<'p, C: Config, const DEPTH: usize = MAX_NESTED_LINKS> {
    path: &'p [u8],
    texts: heapless::Vec<(C::Inode, usize), DEPTH>,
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
            Some((_, offset)) => *offset = offset.plus(count),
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
        self.followed = self.followed.plus((inode.kind == FileKind::Symlink).into());
        if inode.size > wide(MAX_PATH_LEN) {
            return Err(ErrorCode::PathTooLong);
        } else if self.followed > MAX_LINKS || self.texts.push((number, offset)).is_err() {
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
        let Some(&(text, offset)) = self.texts.last().filter(|_| C::FOLLOWS_SYMLINKS) else {
            let count = copy(buffer, self.path);
            return Ok(head(buffer, count));
        };
        // A union's path ends at a NUL. In a link that is damage, and must not lead to another name.
        let is_union = C::MERGES_UNIONS && inodes.get(text).await?.kind == FileKind::Union;
        let count = inodes.read_at(text, wide(offset), buffer).await?;
        Ok(if is_union { until_nul(head(buffer, count)) } else { head(buffer, count) })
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
