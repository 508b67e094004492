//! Taking sectors back.

use super::super::{Driver, WriteDevice, bisync};
use crate::Structure;
use crate::disk::{MimeType, Scheme};
use crate::error::Outcome;
use crate::state::tiny::Span;

#[bisync]
impl<D: WriteDevice> Driver<'_, D> {
    /// Frees `span` in the open transaction. It never needs space.
    pub(crate) async fn free(&mut self, span: Span) -> Outcome {
        if span.allocated() != 0 {
            let node = self.node;
            self.add_free(span).await?;
            self.tidy_list().await?;
            self.node = node;
        }
        Ok(())
    }

    /// Frees the tables that a change to the list has emptied.
    pub(super) async fn tidy_list(&mut self) -> Outcome {
        while self.node.inode == self.ledger.free_list
            && let Some(table) = self.prune().await?
        {
            self.add_free(table).await?;
        }
        Ok(())
    }

    /// What the list needs for itself comes out of `span`.
    async fn add_free(&mut self, mut span: Span) -> Outcome {
        self.store.begin().await?;
        self.store.release(span.run());
        while span.count != 0 {
            self.require_allocated(span, Structure::Mapping)?;
            let has_list = self.take_changeable_list().await?;
            let near = if has_list { self.seek_free(span).await? } else { Span::EMPTY };
            if span.end() == self.ledger.first_free {
                self.ledger.first_free = span.start;
                if near.end() == span.start {
                    self.ledger.first_free = near.start;
                    self.relist(&[]).await?;
                }
                break;
            } else if !has_list {
                self.write_inode(span.start, MimeType::FREE_LIST, 0o600, Scheme::Extents).await?;
                self.ledger.free_list = span.start;
            } else if self.is_cramped().await? {
                self.grow(span.start).await?;
            } else {
                let parts = if near.start < span.start { [near, span] } else { [span, near] };
                return self.relist(&parts).await;
            }
            span = span.skip(1);
        }
        Ok(())
    }

    /// Moves to the first run after `span`, or else to the last, and returns it.
    async fn seek_free(&mut self, span: Span) -> Outcome<Span> {
        while self.node.place.span.start < span.start && self.advance().await? {
            if self.node.place.span.overlaps(span) {
                return Err(self.corrupt(Structure::FreeList, span.start));
            }
        }
        Ok(self.node.place.span)
    }

    /// Like [`Self::replace`], for the free list, whose size is what it maps.
    pub(super) async fn relist(&mut self, parts: &[Span]) -> Outcome {
        let kept = self.index_of(self.node.size).saturating_sub(self.node.place.span.count);
        let listed = parts.iter().fold(kept, |listed, part| listed.saturating_add(part.count));
        self.node.size = self.layout.sector_size.bytes_in(listed.into());
        self.replace(parts).await
    }
}
