//! Reading and recovering a volume whose log is damaged.

use crate::damage::records;
use crate::samples::{CONTENT, Subject};
use crate::walk::{names, read, seen};

/// Reading must write nothing, and recovery by either configuration nothing outside the volume.
pub fn log(input: &[u8]) -> bool {
    let (settings, edits) = records(input);
    let mut subject = Subject::with_log(settings, edits);
    let writable = std::mem::take(&mut subject.device.writable);
    let mut volume = subject.volume();
    if seen(volume.remount_read_only()).is_none() {
        return false;
    }
    let names = names(&mut volume);
    names.iter().for_each(|name| read(&mut volume, name));
    seen(volume.check(&mut [0; 2048], |_| {}));

    subject.device.writable = writable;
    if settings[3] % 2 == 0 {
        let mut volume = subject.volume();
        seen(volume.remount().and_then(|()| volume.write("/new", &CONTENT[..3000])));
        seen(volume.unmount().1);
    } else {
        let mut volume = subject.tiny_volume();
        seen(volume.remount().and_then(|()| volume.write("/new", &CONTENT[..3000])));
        seen(volume.unmount().1);
    }
    names.len() > 1
}
