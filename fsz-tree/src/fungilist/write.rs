//! Writing a list and its blobs.

use std::io;
use std::path::Path;

use rusqlite::{Connection, Params, params};

use super::blob::{self, BLOCK_SIZE, Hash};
use super::route::{Router, check_coverage};
use super::{ROOT_INO, Route, Tags, sql};
use crate::draft::Replacement;
use crate::error::invalid;
use crate::host::sparse::expand;
use crate::progress::Meter;
use crate::{Dropped, Entry, Error, File, Kind, Loss, OnProgress, Result, Tree, stat};

/// The file is a draft until it is renamed, so it needs no journal.
const PREAMBLE: &str = r#"
    PRAGMA journal_mode = OFF;
    BEGIN;
    CREATE TABLE inode (
        ino INTEGER PRIMARY KEY AUTOINCREMENT, parent INTEGER, name VARCHAR(255), size INTEGER,
        uid INTEGER, gid INTEGER, mode INTEGER, rdev INTEGER, ctime INTEGER, mtime INTEGER
    );
    CREATE TABLE extra (ino INTEGER PRIMARY KEY, data VARCHAR(4096));
    CREATE TABLE block (ino INTEGER, id VARCHAR(32), key VARCHAR(32));
    CREATE TABLE tag (key VARCHAR(10) PRIMARY KEY, value VARCHAR(255));
    CREATE TABLE route (start INTEGER, "end" INTEGER, url VARCHAR(2048));
    CREATE INDEX parents ON inode (parent);
    CREATE INDEX names ON inode (name);
    CREATE INDEX block_ino ON block (ino);
"#;

/// Writes each block of a tree to every store whose range holds it, then the list to `path`.
///
/// The stores are made if need be, become the list's routes, and must cover `00-ff` between them.
/// The list appears whole or not at all. The root must be a directory, and names must be UTF-8.
pub fn write(
    tree: &Tree<'_>,
    path: &Path,
    stores: &[Route],
    tags: &Tags,
    progress: OnProgress<'_>,
) -> Result<Dropped> {
    let at_path = |cause| Error::on_host(path, cause);
    tree.require_directory_root()?;
    check_coverage(stores).map_err(at_path)?;
    let router = Router::create(stores)?;
    let out = Replacement::new(path).map_err(at_path)?;
    let mut writer = Writer {
        database: Connection::open(out.draft.path()).map_err(sql).map_err(at_path)?,
        router,
        inos: vec![0; tree.node_count()],
        last_block: None,
        dropped: Dropped::default(),
    };
    writer.begin(stores, tags).map_err(at_path)?;
    let mut meter = Meter::new(progress);
    for (entry, ino) in tree.walk().zip(ROOT_INO..) {
        writer.entry(&entry, ino, &mut meter).map_err(|cause| entry.error(cause))?;
        meter.count_entry();
    }
    writer.execute("COMMIT", []).map_err(at_path)?;
    drop(writer.database);
    out.finish().map_err(at_path)?;
    Ok(writer.dropped)
}

struct Writer {
    database: Connection,
    router: Router,
    /// The number that each node was last written under, or 0.
    inos: Vec<i64>,
    /// The id and key of the last block, so that a long hole is stored once.
    last_block: Option<(Hash, Hash)>,
    dropped: Dropped,
}

impl Writer {
    fn execute(&self, statement: &str, values: impl Params) -> io::Result<()> {
        self.database.execute(statement, values).map(drop).map_err(sql)
    }

    fn begin(&self, stores: &[Route], tags: &Tags) -> io::Result<()> {
        self.database.execute_batch(PREAMBLE).map_err(sql)?;
        for route in stores {
            let row = (route.range.start(), route.range.end(), route.url()?);
            self.execute("INSERT INTO route VALUES (?, ?, ?)", row)?;
        }
        tags.iter().try_for_each(|tag| self.execute("INSERT INTO tag VALUES (?, ?)", tag))
    }

    fn entry(&mut self, entry: &Entry<'_, '_>, ino: i64, meter: &mut Meter<'_>) -> io::Result<()> {
        let (node, meta) = (entry.node, &entry.node.meta);
        let name = str::from_utf8(if entry.depth == 0 { b"/" } else { entry.name });
        let ctime = meta.ctime.unwrap_or(meta.mtime);
        let row = params![
            ino,
            self.inos[entry.parent.index()],
            name.map_err(|_| invalid("FungiList holds only names in UTF-8"))?,
            i64::try_from(stat::size(node)).map_err(|_| invalid("too large for FungiList"))?,
            meta.uid,
            meta.gid,
            stat::mode(node),
            stat::rdev(node) as i64,
            ctime.seconds,
            meta.mtime.seconds,
        ];
        self.execute("INSERT INTO inode VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)?;
        self.dropped.note(Loss::AccessTime, meta.atime.is_some());
        self.dropped.note(Loss::Nanoseconds, meta.mtime.nanos != 0 || ctime.nanos != 0);
        self.dropped.note(Loss::Xattrs, !meta.xattrs.is_empty());
        self.dropped.note(Loss::HardLink, entry.earlier.is_some());

        let twin = std::mem::replace(&mut self.inos[entry.id.index()], ino);
        match &node.kind {
            Kind::Symlink(target) => self.execute("INSERT INTO extra VALUES (?, ?)", (ino, target)),
            Kind::File(file) if entry.earlier.is_none() => self.content(ino, file, meter),
            Kind::File(_) => self.execute(
                "INSERT INTO block SELECT ?, id, key FROM block WHERE ino = ? ORDER BY rowid",
                (ino, twin),
            ),
            _ => Ok(()),
        }
    }

    fn content(&mut self, ino: i64, file: &File<'_>, meter: &mut Meter<'_>) -> io::Result<()> {
        let mut block = Vec::new();
        meter.stream(file, &mut |chunk| {
            expand(chunk, |mut bytes| {
                while let Some(rest) = bytes.split_off(..BLOCK_SIZE - block.len()) {
                    block.extend_from_slice(rest);
                    self.block(ino, &block)?;
                    block.clear();
                }
                block.extend_from_slice(bytes);
                Ok(())
            })
        })?;
        if block.is_empty() { Ok(()) } else { self.block(ino, &block) }
    }

    fn block(&mut self, ino: i64, block: &[u8]) -> io::Result<()> {
        let key = blob::hash(block);
        let id = match self.last_block {
            Some((id, last_key)) if last_key == key => id,
            _ => {
                let blob = blob::seal(block, &key)?;
                let id = blob::hash(&blob);
                self.router.put(&id, &blob)?;
                id
            }
        };
        self.last_block = Some((id, key));
        self.execute("INSERT INTO block VALUES (?, ?, ?)", (ino, id, key))
    }
}
