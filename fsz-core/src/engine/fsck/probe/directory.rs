//! Verifying a directory's header, checksum and names.

use super::*;

/// The names of an unsorted directory that one reading of it compares with all the others.
const BATCH: usize = 32;

#[bisync]
impl<D: ReadDevice> Probe<'_, '_, D> {
    /// The directory's header, if its mapping leads to one that names it.
    pub async fn own_header(&mut self, inode: InodeNumber) -> Result<Option<DirectoryHeader>> {
        let mut directory = Directory::lenient(&mut self.fs.inodes, inode).await?;
        match directory.next_mapped(self.fs.store(), 0).await? {
            Some((0, at)) => self.header_at(at, inode).await,
            _ => Ok(None),
        }
    }

    pub async fn header_at(
        &mut self,
        at: ByteOffset,
        inode: InodeNumber,
    ) -> Result<Option<DirectoryHeader>> {
        let header: &DirectoryHeader = view(self.fs.store().bytes_at(at, 1).await?)?;
        let is_own = (header.magic, header.inode.get()) == (DirectoryHeader::MAGIC, Some(inode.0));
        Ok(is_own.then_some(*header))
    }

    /// The first thing that is wrong with a directory itself, whatever its entries refer to.
    pub async fn directory_problem(&mut self, inode: InodeNumber) -> Result<Option<Problem>> {
        let mut directory = Directory::lenient(&mut self.fs.inodes, inode).await?;
        let store = self.fs.store();
        if unless_damaged(directory.read_header(store).await)?.is_none() {
            return Ok(Some(Problem::DirectoryHeader));
        }
        let (mut order, mut problem) = (NameOrder::new(), None);
        let note = |entry: &DirectoryEntry| {
            problem = problem.or(if entry.is_gap() { None } else { order.next(&entry.name) });
        };
        let tally = unless_damaged(directory.tally(store, note).await)?;
        Ok(match tally.filter(|&tally| directory.agrees_with(tally)) {
            None => Some(Problem::DirectoryChecksum),
            Some(tally) if directory.is_sorted() => {
                problem.or(tally.is_disordered.then_some(Problem::GapName))
            }
            Some(_) if problem.is_none() => None,
            Some(_) => {
                has_duplicate(store, &mut directory).await?.then_some(Problem::DuplicateName)
            }
        })
    }
}

/// Compares every name with those before it, by their checksums first.
#[bisync]
async fn has_duplicate(
    store: &mut Store<'_, impl ReadDevice>,
    directory: &mut Directory,
) -> Result<bool> {
    for first in (1..directory.slots()).step_by(BATCH) {
        let mut batch = heapless::Vec::<u32, BATCH>::new();
        for slot in first..directory.slots() {
            let entry = *directory.entry(store, slot, true).await?;
            let (name, hash) = (entry.name.as_bytes(), store.crc().of(entry.name.as_bytes()));
            for (earlier, _) in (first..slot).zip(&batch).filter(|(_, other)| **other == hash) {
                let other = directory.entry(store, earlier, false).await?;
                if !entry.is_gap() && !other.is_gap() && name == other.name.as_bytes() {
                    return Ok(true);
                }
            }
            _ = batch.push(hash);
        }
    }
    Ok(false)
}

/// Checks the names of a sorted directory as they go by.
pub(crate) struct NameOrder {
    /// The last live name.
    previous: Name,
    /// Bit n is set if the first n bytes of the previous name are the name of a live entry.
    /// Other names may lie between `a` and `a/`, but all of them start with `a`.
    live_prefixes: u128,
}

impl NameOrder {
    pub const fn new() -> Self {
        Self { previous: Name::EMPTY, live_prefixes: 0 }
    }

    /// Takes the next live name, and says what is wrong with it.
    pub fn next(&mut self, next: &Name) -> Option<Problem> {
        let (before, name) = (self.previous.stored(), next.stored());
        let bit = |length: usize| 1u128.wrapping_shl(u32::try_from(length).unwrap_or(0));
        let shared = before.iter().zip(name).take_while(|(a, b)| a == b).count();
        self.live_prefixes &= bit(shared.plus(1)).wrapping_sub(1);
        let problem = if name < before {
            Some(Problem::DirectoryOrder)
        } else {
            let is_taken = self.live_prefixes & (bit(next.as_bytes().len()) | bit(name.len())) != 0;
            is_taken.then_some(Problem::DuplicateName)
        };
        self.live_prefixes |= bit(name.len());
        self.previous = *next;
        problem
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn problem(names: &[&str]) -> Option<Problem> {
        let mut order = NameOrder::new();
        let stored = |name: &str| Name::new(name.trim_matches('/').as_bytes(), name.ends_with('/'));
        names.iter().find_map(|name| order.next(&stored(name).unwrap()))
    }

    #[test]
    fn a_file_and_a_directory_clash_across_the_names_between_them() {
        assert_eq!(problem(&["a", "a-b", "a.txt", "a/"]), Some(Problem::DuplicateName));
        assert_eq!(problem(&["a", "b-c", "b/"]), None);
        assert_eq!(problem(&["a/", "a-b"]), Some(Problem::DirectoryOrder));
    }
}
