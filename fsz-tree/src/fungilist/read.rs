//! Reading a list.

use std::collections::BTreeMap;
use std::path::Path;
use std::rc::Rc;
use std::{fs, io};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, Row};

use super::blob::{self, Hash};
use super::route::{Router, check_coverage};
use super::{ROOT_INO, Route, Tags, sql};
use crate::error::{about, invalid};
use crate::{Chunk, ChunkSink, Error, File, Metadata, Node, NodeId, Result, Timestamp, Tree, stat};

/// Reads the list at `path`. Blobs come from `stores`, or from the list's own routes if that is empty.
///
/// A blob is fetched, and its id is verified, when its file is streamed.
pub fn read(path: &Path, stores: &[Route]) -> Result<(Tree<'static>, Tags)> {
    let at_path = |cause| Error::on_host(path, cause);
    let database = open(path).map_err(at_path)?;
    let tags = query(&database, "SELECT key, value FROM tag", |row| {
        Ok((text(row, "key")?, text(row, "value")?))
    });
    let tags = tags.map_err(at_path)?.into_iter().collect();
    let router = match stores {
        [] => Router::open(&routes(&database).map_err(at_path)?),
        _ => Router::open(stores),
    };
    let list = Rc::new(List { database, router: router.map_err(|error| error.within(path))? });
    let inodes = list.inodes().map_err(at_path)?;
    Ok((build(inodes).map_err(|error| error.within(path))?, tags))
}

fn open(path: &Path) -> io::Result<Connection> {
    let size = fs::metadata(path)?.len();
    // An absolute path cannot be taken for a URI.
    let path = std::path::absolute(path)?;
    let database =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(sql)?;
    // The file must not bring queries of its own: a view can run for ever.
    for risk in [DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA] {
        database.set_db_config(risk, false).map_err(sql)?;
    }
    // SQLite would fill a partial last page with zeros.
    let pragma = |name| database.pragma_query_value(None, name, |row| row.get::<_, u32>(0));
    let pages = pragma("page_count").map_err(sql)?;
    if size % u64::from(pragma("page_size").map_err(sql)?) != 0 || pages == 0 {
        return Err(invalid("the list is truncated"));
    }
    Ok(database)
}

fn query<T>(
    database: &Connection,
    query: &str,
    decode: impl FnMut(&Row<'_>) -> rusqlite::Result<T>,
) -> io::Result<Vec<T>> {
    database.prepare(query).and_then(|mut it| it.query_map([], decode)?.collect()).map_err(sql)
}

/// Columns that are declared as text may hold blobs.
fn bytes(row: &Row<'_>, column: &str) -> rusqlite::Result<Vec<u8>> {
    Ok(row.get_ref(column)?.as_bytes_or_null()?.unwrap_or_default().to_vec())
}

fn text(row: &Row<'_>, column: &str) -> rusqlite::Result<String> {
    Ok(String::from_utf8_lossy(&bytes(row, column)?).into_owned())
}

/// Other kinds of store are passed over only if directories can do without them.
fn routes(database: &Connection) -> io::Result<Vec<Route>> {
    let all = query(database, r#"SELECT start, "end", url FROM route"#, |row| {
        Ok(Route::from_url(row.get(0)?..=row.get(1)?, &text(row, "url")?)
            .and_then(Route::require_local))
    })?;
    let directories: Vec<_> = all.iter().flatten().cloned().collect();
    if check_coverage(&directories).is_ok() { Ok(directories) } else { all.into_iter().collect() }
}

struct List {
    database: Connection,
    router: Router,
}

struct Inode {
    ino: i64,
    parent: i64,
    name: Vec<u8>,
    node: io::Result<Node<'static>>,
}

impl List {
    fn inodes(self: &Rc<Self>) -> io::Result<Vec<Inode>> {
        let all = "SELECT * FROM inode LEFT JOIN extra USING (ino) ORDER BY ino";
        query(&self.database, all, |row| {
            let (ino, parent, name) = (row.get("ino")?, row.get("parent")?, bytes(row, "name")?);
            Ok(Inode { ino, parent, name, node: self.node(ino, row) })
        })
    }

    fn node(self: &Rc<Self>, ino: i64, row: &Row<'_>) -> io::Result<Node<'static>> {
        let wide = |column| row.get::<_, i64>(column).map_err(sql);
        let narrow = |column| row.get::<_, u32>(column).map_err(sql);
        let file = || {
            let size = u64::try_from(wide("size")?).map_err(|_| invalid("the size is negative"))?;
            let list = self.clone();
            Ok(File::from_fn(size, move |sink| list.stream(ino, sink)))
        };
        let (mode, target) = (narrow("mode")?, || bytes(row, "data").map_err(sql));
        let meta = Metadata {
            uid: narrow("uid")?,
            gid: narrow("gid")?,
            mtime: Timestamp::from_seconds(wide("mtime")?),
            ctime: Some(Timestamp::from_seconds(wide("ctime")?)),
            ..Metadata::new(mode)
        };
        Ok(Node::new(meta, stat::kind(mode, wide("rdev")? as u64, file, target)?))
    }

    fn stream(&self, ino: i64, sink: ChunkSink<'_>) -> io::Result<()> {
        let blocks = "SELECT id, key FROM block WHERE ino = ? ORDER BY rowid";
        let mut statement = self.database.prepare(blocks).map_err(sql)?;
        let mut rows = statement.query([ino]).map_err(sql)?;
        while let Some(row) = rows.next().map_err(sql)? {
            let hash = |column| {
                let hash = Hash::try_from(bytes(row, column).map_err(sql)?);
                hash.map_err(|_| invalid(format!("a block's {column} does not have 32 bytes")))
            };
            let id = hash("id")?;
            let block = blob::open(&self.router.get(&id)?, &hash("key")?);
            sink(Chunk::Data(&block.map_err(|cause| about(hex::encode(id).as_bytes(), cause))?))?;
        }
        Ok(())
    }
}

fn build(mut inodes: Vec<Inode>) -> Result<Tree<'static>> {
    let root = inodes.iter().position(|inode| inode.ino == ROOT_INO);
    let root =
        root.ok_or_else(|| invalid("there is no root")).and_then(|at| inodes.remove(at).node);
    let mut tree = Tree::new(root.map_err(|cause| Error::new("/", cause))?);
    tree.require_directory_root()?;

    let mut by_parent = BTreeMap::<_, Vec<_>>::new();
    inodes.into_iter().for_each(|inode| by_parent.entry(inode.parent).or_default().push(inode));
    let mut pending = vec![(ROOT_INO, NodeId::ROOT)];
    while let Some((ino, parent)) = pending.pop() {
        for Inode { ino, name, node, .. } in by_parent.remove(&ino).unwrap_or_default() {
            let node = node.map_err(|cause| Error::new(tree.path(parent, &name), cause))?;
            pending.push((ino, tree.add(parent, &name, node)?));
        }
    }
    match by_parent.into_values().flatten().next() {
        Some(lost) => Err(Error::new(lost.name, invalid("its parent is missing, or in a cycle"))),
        None => Ok(tree),
    }
}
