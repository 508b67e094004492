//! Room on the host's disk, which a sparse image takes only as it is written.

use std::fs::File;
use std::os::unix::fs::MetadataExt;

use rustix::fs::fstatvfs;
use rustix::process::geteuid;

/// Whether the host is known to have fewer than `bytes` left for the holes of `image`.
pub fn lacks_room(image: &File, bytes: u64) -> bool {
    let holes = match image.metadata() {
        Ok(stat) if stat.is_file() => stat.len().saturating_sub(stat.blocks() * 512),
        _ => 0,
    };
    // Some file systems count no blocks at all.
    holes != 0
        && fstatvfs(image).is_ok_and(|host| {
            let free = if geteuid().is_root() { host.f_bfree } else { host.f_bavail };
            host.f_blocks != 0 && free.saturating_mul(host.f_frsize) < bytes.min(holes)
        })
}
