//! Standard input as a file to copy.

use std::io;

use fsz_core::Clock as _;
use fsz_tree::os::FileExt;
use fsz_tree::{Chunk, File, Kind, Metadata, Node, Tree, os};

use crate::clock::{self, Clock};
use crate::error::{Context, Result};

const CHUNK: u64 = 256 << 10;

/// Reads it to its end, into a nameless file in `TMPDIR`: a copy must know its size, and the
/// program that writes it may have the image locked until then.
pub fn read() -> Result<Tree<'static>> {
    let mut copy = tempfile::tempfile().at("temporary file")?;
    let size = io::copy(&mut io::stdin().lock(), &mut copy).at("standard input")?;
    let file = File::from_fn(size, move |sink| {
        (0..size).step_by(CHUNK as usize).try_for_each(|at| {
            let mut bytes = vec![0; (size - at).min(CHUNK) as usize];
            copy.read_exact_at(&mut bytes, at)?;
            sink(Chunk::Data(&bytes))
        })
    });
    let mut meta = Metadata::new(0o644);
    (meta.uid, meta.gid) = os::user();
    meta.mtime = clock::from_volume(Clock::from_environment()?.now());
    Ok(Tree::new(Node::new(meta, Kind::File(file))))
}
