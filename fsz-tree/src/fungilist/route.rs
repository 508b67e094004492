//! Which stores hold which blobs.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use super::blob::{self, Hash, MAX_BLOB_SIZE};
use crate::error::invalid;
use crate::store::Store;
use crate::{Error, Escaped, Result, os};

/// All but what RFC 3986 allows in a path.
const ESCAPED: &AsciiSet = &{
    let (mut set, mut plain) = (NON_ALPHANUMERIC.remove(b'/'), b"-._~!$&'()*+,;=:@".as_slice());
    while let [byte, rest @ ..] = plain {
        (set, plain) = (set.remove(*byte), rest);
    }
    set
};

/// A directory store for the blobs whose id starts with a byte in a range.
///
/// It parses from `[START-END=]DIR`, with the range in hex. `DIR` may be a `dir://` URL, in which
/// `%20` is a space.
///
/// ```
/// # use fsz_tree::fungilist::Route;
/// assert_eq!("00-7f=dir:///mnt/a".parse::<Route>()?, Route::new(0..=0x7f, "/mnt/a"));
/// assert_eq!("blobs".parse::<Route>()?, Route::new(0..=0xff, "blobs"));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub(super) range: RangeInclusive<u8>,
    directory: PathBuf,
}

impl Route {
    /// A route to `directory`.
    pub fn new(range: RangeInclusive<u8>, directory: impl Into<PathBuf>) -> Self {
        Self { range, directory: directory.into() }
    }

    /// Only the scheme of another URL is shown, as the rest may hold a password.
    pub(super) fn from_url(range: RangeInclusive<u8>, url: &str) -> io::Result<Self> {
        match url.split_once("://").unwrap_or(("dir", url)) {
            ("dir", "") => Err(invalid("the store has no directory")),
            ("dir", path) if path == url => Ok(Self::new(range, path)),
            ("dir", path) => Ok(Self::new(range, unescape(path))),
            (scheme, _) => {
                let scheme = Escaped(scheme.as_bytes());
                let message = format!("`{scheme}` stores are not supported, only directories");
                Err(io::Error::new(ErrorKind::Unsupported, message))
            }
        }
    }

    /// A list must not choose a machine to log on to.
    pub(super) fn require_local(self) -> io::Result<Self> {
        if os::is_remote(&self.directory) {
            return Err(invalid("a route leads to another machine: name the store yourself"));
        }
        Ok(self)
    }

    pub(super) fn url(&self) -> io::Result<String> {
        let directory = self.directory.canonicalize()?;
        Ok(format!("dir://{}", percent_encode(&os::url_path(&directory), ESCAPED)))
    }
}

/// Earlier versions of this crate escaped nothing, and rfs names its directory with the escapes.
/// So a path that exists only as it is written is taken that way.
fn unescape(path: &str) -> PathBuf {
    let plain = os::from_url_path(&Vec::from_iter(percent_decode_str(path)));
    let literal = os::from_url_path(path.as_bytes());
    if !os::is_remote(&plain) && !plain.exists() && literal.exists() { literal } else { plain }
}

impl FromStr for Route {
    type Err = io::Error;

    fn from_str(text: &str) -> io::Result<Self> {
        let is_hex = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_hexdigit());
        let ranged = text.split_once('=').and_then(|(range, url)| {
            range.split_once('-').filter(|(a, b)| is_hex(a) && is_hex(b)).zip(Some(url))
        });
        let Some(((start, end), url)) = ranged else { return Self::from_url(0..=u8::MAX, text) };
        match (u8::from_str_radix(start, 16), u8::from_str_radix(end, 16)) {
            (Ok(start), Ok(end)) if start <= end => Self::from_url(start..=end, url),
            _ => Err(invalid("a range goes upwards, within 00-ff")),
        }
    }
}

/// Fails if some blob would have no store.
pub fn check_coverage(routes: &[Route]) -> io::Result<()> {
    match (0..=u8::MAX).find(|byte| !routes.iter().any(|route| route.range.contains(byte))) {
        Some(byte) => Err(no_store(byte)),
        None => Ok(()),
    }
}

fn no_store(byte: u8) -> io::Error {
    io::Error::new(ErrorKind::NotFound, format!("no store for ids that start with {byte:02x}"))
}

pub struct Router(Vec<(RangeInclusive<u8>, Store)>);

impl Router {
    pub fn create(routes: &[Route]) -> Result<Self> {
        routes.iter().map(|route| connect(route, Store::create)).collect::<Result<_>>().map(Self)
    }

    /// A store may be absent, if others stand in for it.
    pub fn open(routes: &[Route]) -> Result<Self> {
        let stores: Vec<_> = routes.iter().map(|route| connect(route, Store::open)).collect();
        let served: Vec<_> = stores.iter().flatten().map(|(range, _)| range.clone()).collect();
        let is_served = |byte| served.iter().any(|range| range.contains(&byte));
        let needed = stores.into_iter().zip(routes).filter_map(|(store, route)| {
            (store.is_ok() || !route.range.clone().all(is_served)).then_some(store)
        });
        needed.collect::<Result<_>>().map(Self)
    }

    fn stores(&self, id: &Hash) -> impl Iterator<Item = &Store> {
        self.0.iter().filter(|(range, _)| range.contains(&id[0])).map(|(_, store)| store)
    }

    pub fn put(&self, id: &Hash, blob: &[u8]) -> io::Result<()> {
        self.stores(id).try_for_each(|store| {
            let draft = store.draft()?;
            draft.as_file().write_all(blob)?;
            store.keep(draft, hex::encode(id).as_bytes())
        })
    }

    /// Returns the first sound copy. Failing that, damage says more than absence.
    pub fn get(&self, id: &Hash) -> io::Result<Vec<u8>> {
        let flat = hex::encode(id);
        let nested = format!("{:02x}/{flat}", id[0]);
        let mut failure = no_store(id[0]);
        for (store, name) in self.stores(id).flat_map(|store| [(store, &nested), (store, &flat)]) {
            match fetch(store, name.as_bytes(), id) {
                Ok(blob) => return Ok(blob),
                Err(error) if failure.kind() == ErrorKind::NotFound => failure = error,
                Err(_) => {}
            }
        }
        Err(failure)
    }
}

fn fetch(store: &Store, name: &[u8], id: &Hash) -> io::Result<Vec<u8>> {
    let mut blob = Vec::new();
    let read = store.file(name)?.take(MAX_BLOB_SIZE).read_to_end(&mut blob);
    read.map_err(|cause| store.about(name, cause))?;
    if blob::hash(&blob) != *id {
        return Err(store.about(name, invalid("the blob does not match its id")));
    }
    Ok(blob)
}

fn connect(
    route: &Route,
    open: fn(&Path) -> io::Result<Store>,
) -> Result<(RangeInclusive<u8>, Store)> {
    let store = open(&route.directory).map_err(|cause| Error::on_host(&route.directory, cause))?;
    Ok((route.range.clone(), store))
}
