//! `*`, `?` and `[...]` in paths, as a shell reads them. A path that exists means only itself.

use std::io;
use std::path::{Component, Path, PathBuf};

use fsz_core::ErrorKind;
use fsz_tree::Error;
use glob::{MatchOptions, Pattern};

use crate::error::{Cause, Context, VolumeError};
use crate::image::{Medium, Volume};
use crate::path::join;
use crate::walk::Walk;

const AS_A_SHELL: MatchOptions = MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};
const NO_MATCH: &str = "no such file or directory, and as a pattern it matches nothing";

/// The pattern that one name is, if it is one.
fn pattern(name: &[u8]) -> Option<Pattern> {
    Pattern::new(str::from_utf8(name).ok().filter(|name| name.contains(['*', '?', '[']))?).ok()
}

fn has_pattern(path: &[u8]) -> bool {
    path.split(|&byte| byte == b'/').any(|name| pattern(name).is_some())
}

/// The paths in a volume that `path` stands for. There is at least one.
pub fn in_volume(volume: &mut Volume<'_, impl Medium>, path: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
    if !has_pattern(path) || exists(volume, path).at(path)? {
        return Ok(vec![path.to_vec()]);
    }
    let mut found = vec![b"/".to_vec()];
    for name in path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
        let mut next = Vec::new();
        for directory in found {
            let literal = join(&directory, name);
            match pattern(name) {
                _ if exists(volume, &literal).at(&literal)? => next.push(literal),
                Some(pattern) => next.extend(matches(volume, &directory, &pattern).at(&directory)?),
                None => {}
            }
        }
        found = next;
    }
    if path.ends_with(b"/") {
        found.retain(|path| volume.metadata(path).is_ok_and(|it| it.kind.has_slash()));
        found.iter_mut().for_each(|path| path.push(b'/'));
    }
    if found.is_empty() { Err(NO_MATCH.at(path)) } else { Ok(found) }
}

/// Whether it is the error of a path that leads nowhere, and not of damage.
fn is_absence(error: &VolumeError) -> bool {
    use ErrorKind::{NameTooLong, NotADirectory, NotFound, TooManyLinks};
    matches!(error.kind(), NotFound | NotADirectory | NameTooLong | TooManyLinks)
}

fn exists(volume: &mut Volume<'_, impl Medium>, path: &[u8]) -> Result<bool, VolumeError> {
    match volume.symlink_metadata(path) {
        Err(error) if is_absence(&error) => Ok(false),
        found => found.map(|_| true),
    }
}

fn matches(
    volume: &mut Volume<'_, impl Medium>,
    directory: &[u8],
    pattern: &Pattern,
) -> io::Result<Vec<Vec<u8>>> {
    let mut walk = Walk::new(directory);
    match volume.metadata(directory) {
        Ok(found) if found.kind.has_slash() => walk.enter(volume, found.inode, ())?,
        Err(error) if !is_absence(&error) => return Err(error.into_io()),
        _ => {}
    }
    let paths = walk.filter_map(|((), entry)| {
        let name = entry.name.as_bytes();
        // Another driver may have stored a name that, in a path, would lead elsewhere.
        let is_plain = !matches!(name, b"" | b"." | b"..") && !name.contains(&b'/');
        let is_match = pattern.matches_with(&String::from_utf8_lossy(name), AS_A_SHELL);
        (is_plain && is_match).then(|| join(directory, name))
    });
    Ok(paths.collect())
}

/// The paths on the host that `path` stands for, where no shell has expanded it.
pub fn on_host(path: &Path) -> Result<Vec<PathBuf>, Error> {
    let is_pattern =
        has_pattern(path.as_os_str().as_encoded_bytes()) && path.symlink_metadata().is_err();
    let Some(text) = path.to_str().filter(|_| is_pattern) else { return Ok(vec![path.into()]) };
    // Asked to pass over names that start with a dot, the crate panics on one that is not UTF-8.
    let options = MatchOptions { case_sensitive: cfg!(unix), ..AS_A_SHELL };
    let with_dots = MatchOptions { require_literal_leading_dot: false, ..options };
    let all = glob::glob_with(text, with_dots).or(Err(NO_MATCH)).on(path)?;
    let pattern = Pattern::new(&normal(path)).or(Err(NO_MATCH)).on(path)?;
    let found = all.map(|it| it.map_err(|error| error.to_string().on(path)));
    let mut found = found.collect::<Result<Vec<_>, _>>()?;
    found.retain(|it| pattern.matches_with(&normal(it), options));
    if found.is_empty() { Err(NO_MATCH.on(path)) } else { Ok(found) }
}

/// Without `.` and needless separators, of which the crate keeps only some.
fn normal(path: &Path) -> String {
    let names = path.components().filter(|&it| it != Component::CurDir);
    PathBuf::from_iter(names).to_string_lossy().into_owned()
}
