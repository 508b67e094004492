//! Finding, making, moving and removing names.

use core::ffi::{c_char, c_int};
use core::mem::MaybeUninit;

use fsz_core::{InodeNumber, NewNode, Removal};

use crate::attributes::{fsz_attributes, selected};
use crate::errno::{Result, status};
use crate::pointers::{items, required, string};
use crate::volume::{fsz_volume, mounted};

/// Finds what a path leads to, from the root. It may hold `.`, `..` and symbolic links.
/// `follow` says whether a link at its end is followed too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_resolve(
    volume: Option<&mut fsz_volume>,
    path: *const c_char,
    follow: bool,
    inode: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    status(|| {
        let (volume, path, out) = (mounted(volume)?, unsafe { string(path) }?, required(inode)?);
        let found = if follow { volume.metadata(path) } else { volume.symlink_metadata(path) }?;
        out.write(found.inode.0);
        Ok(())
    })
}

/// Looks up one name in a directory, which holds no `.` or `..`. A link is not followed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_lookup(
    volume: Option<&mut fsz_volume>,
    directory: u64,
    name: *const c_char,
    inode: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    status(|| {
        let (volume, name, out) = (mounted(volume)?, unsafe { string(name) }?, required(inode)?);
        out.write(volume.lookup(InodeNumber(directory), name)?.0);
        Ok(())
    })
}

/// Makes an empty file. It fails if the name is taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_create(
    volume: Option<&mut fsz_volume>,
    directory: u64,
    name: *const c_char,
    attributes: Option<&fsz_attributes>,
    inode: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    status(|| unsafe { make(NewNode::File, volume, directory, name, attributes, inode) })
}

/// Makes an empty directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_mkdir(
    volume: Option<&mut fsz_volume>,
    directory: u64,
    name: *const c_char,
    attributes: Option<&fsz_attributes>,
    inode: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    status(|| unsafe { make(NewNode::Directory, volume, directory, name, attributes, inode) })
}

/// Makes a symbolic link to `target`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_symlink(
    volume: Option<&mut fsz_volume>,
    target: *const c_char,
    directory: u64,
    name: *const c_char,
    attributes: Option<&fsz_attributes>,
    inode: Option<&mut MaybeUninit<u64>>,
) -> c_int {
    status(|| unsafe {
        make(NewNode::Symlink(string(target)?), volume, directory, name, attributes, inode)
    })
}

unsafe fn make(
    new: NewNode<'_>,
    volume: Option<&mut fsz_volume>,
    directory: u64,
    name: *const c_char,
    attributes: Option<&fsz_attributes>,
    inode: Option<&mut MaybeUninit<u64>>,
) -> Result {
    let (volume, name, out) = (mounted(volume)?, unsafe { string(name) }?, required(inode)?);
    out.write(volume.create_at(InodeNumber(directory), name, new, &selected(attributes)?)?.0);
    Ok(())
}

/// Gives an i-node one more name. A directory cannot have two.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_link(
    volume: Option<&mut fsz_volume>,
    inode: u64,
    directory: u64,
    name: *const c_char,
) -> c_int {
    status(|| {
        let name = unsafe { string(name) }?;
        Ok(mounted(volume)?.link_at(InodeNumber(inode), InodeNumber(directory), name)?)
    })
}

/// Removes a name, of an empty directory or of anything else.
///
/// An i-node that loses its last name is freed, and its number must not be used again. With
/// `hold`, it stays usable until `fsz_release`, as an open file does in POSIX.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_remove(
    volume: Option<&mut fsz_volume>,
    directory: u64,
    name: *const c_char,
    hold: bool,
) -> c_int {
    status(|| {
        let name = unsafe { string(name) }?;
        mounted(volume)?.remove_at(InodeNumber(directory), name, removal(hold))?;
        Ok(())
    })
}

/// Moves a name atomically. What had the new name loses it, with `hold` as for `fsz_remove`.
///
/// To move a directory to another, pass the directories above `to_directory` as `ancestors`, in
/// any order: without them, a move into itself is not noticed and cuts it off from the root.
/// `ancestors` may be null if `ancestor_count` is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_rename(
    volume: Option<&mut fsz_volume>,
    from_directory: u64,
    from_name: *const c_char,
    to_directory: u64,
    to_name: *const c_char,
    ancestors: *const u64,
    ancestor_count: usize,
    hold: bool,
) -> c_int {
    status(|| {
        let from = (InodeNumber(from_directory), unsafe { string(from_name) }?);
        let to = (InodeNumber(to_directory), unsafe { string(to_name) }?);
        let (volume, mut moved) = (mounted(volume)?, None);
        if ancestor_count != 0 {
            // Only the moved i-node matters among them, and the list cannot be cast in place.
            let ancestors = unsafe { items(ancestors, ancestor_count) }?;
            moved = Some(volume.lookup(from.0, from.1)?).filter(|it| ancestors.contains(&it.0));
        }
        volume.rename_at(from, to, moved.as_slice(), removal(hold))?;
        Ok(())
    })
}

fn removal(hold: bool) -> Removal {
    if hold { Removal::Hold } else { Removal::Free }
}
