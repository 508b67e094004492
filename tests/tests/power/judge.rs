//! Which states the promises allow.

use fsz_core::InodeNumber;
use fsz_tests::{Entry, Snapshot};

/// The model after one step of a script.
pub struct Moment {
    pub state: Snapshot,
    /// How many blocks and flushes the device had been given when the step returned.
    pub at: usize,
    /// The step reported that this state is durable.
    pub is_durable: bool,
    /// The step need not be there entirely before a later one starts to be. So it is with writes
    /// that no journal makes atomic, and with steps that change nothing.
    pub is_divisible: bool,
    /// It writes blocks in place that have no copy in the journal.
    pub is_exposed: bool,
    pub ran_out_of_space: bool,
}

/// The moments from the last durable one to the step that was under way.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub moments: &'a [Moment],
    pub block: usize,
    /// A torn block, which file content has no checksum to tell from a good one.
    pub garbage: Option<&'a [u8]>,
}

impl Window<'_> {
    pub fn is_exposed(&self) -> bool {
        self.moments[1..].iter().any(|moment| moment.is_exposed)
    }

    pub fn judge(&self, found: &Snapshot) -> Result<(), String> {
        let is_blend_until = |end: usize| self.is_blend(found, &self.moments[..=end]);
        let mut ends = self.moments.iter().enumerate().rev();
        if ends.any(|(end, moment)| *found == moment.state || is_blend_until(end)) {
            return Ok(());
        }
        let [first, last] = [0, self.moments.len() - 1].map(|index| &self.moments[index].state);
        Err(format!(
            "against the durable state, {}\nagainst the newest, {}",
            found.difference(first).unwrap_or_default(),
            found.difference(last).unwrap_or_default(),
        ))
    }

    /// Whether `found` has the names of the last moment, and content that writes which a cut may
    /// divide could have left: those since the last step that it may not.
    ///
    /// A change of names waits for all earlier writes. A change of content waits only for its file's.
    fn is_blend(&self, found: &Snapshot, moments: &[Moment]) -> bool {
        let start = moments.iter().rposition(|it| !it.is_divisible && !it.is_exposed);
        let expected = &moments[moments.len() - 1].state.0;
        let versions = |inode: InodeNumber| {
            let mut versions = Vec::<&[u8]>::new();
            for moment in &moments[start.unwrap_or(0)..] {
                if let Some(entry) = moment.state.0.values().find(|entry| entry.inode == inode) {
                    if !moment.is_divisible && versions.last() != Some(&&entry.content[..]) {
                        versions.clear();
                    }
                    versions.push(&entry.content);
                }
            }
            versions
        };
        let fits = |(found, expected): (&Entry, &Entry)| {
            (found.kind, found.links, found.mode) == (expected.kind, expected.links, expected.mode)
                && (found.content == expected.content
                    || self.is_blend_of(&found.content, &versions(expected.inode)))
        };
        found.0.keys().eq(expected.keys()) && found.0.values().zip(expected.values()).all(fits)
    }

    /// Writes never shorten a file. Each block is as in one version, up to the file's end.
    fn is_blend_of(&self, found: &[u8], versions: &[&[u8]]) -> bool {
        let is_known = |(index, block): (usize, &[u8])| {
            let rests = versions.iter().filter_map(|version| version.get(index * self.block..));
            // Inline content starts part way into a block that is larger than an i-node.
            let garbage = self
                .garbage
                .into_iter()
                .flat_map(|it| (0..it.len()).step_by(1024).map(|at| &it[at..]));
            rests.chain(garbage).any(|rest| rest.starts_with(block))
        };
        (versions[0].len()..=versions[versions.len() - 1].len()).contains(&found.len())
            && found.chunks(self.block).enumerate().all(is_known)
    }
}
