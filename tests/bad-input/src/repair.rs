//! Repairing a damaged volume.

use fsz_core::{ErrorKind, Finding, Severity};

use crate::Volume;
use crate::damage::records;
use crate::samples::{BLIND, CONTENT, Subject};
use crate::walk::{names, seen};

/// Repairs a damaged volume. If that claims success, the volume must be sound, readable and usable.
pub fn repair(input: &[u8]) -> bool {
    let (settings, edits) = records(input);
    let mut subject = Subject::new(settings, edits);
    let scratch = &mut vec![0; 1024 << (settings[3] % 2 * 3)];
    let mut problems = Vec::new();
    seen(subject.volume().check(scratch, |finding| problems.push(finding.problem)));
    subject.device.allow_repair(&problems, BLIND);
    let summary = seen(subject.volume().repair(scratch, |_| {}));
    if !summary.is_some_and(|summary| summary.remaining.is_clean()) {
        return false;
    }
    let mut volume = subject.volume();
    volume.remount().unwrap();
    assert_clean(&mut volume, "after the repair");
    for name in names(&mut volume) {
        let outcome =
            volume.stat(name.inode).and_then(|_| volume.read_at(name.inode, 0, &mut [0; 5000]));
        assert_undamaged(outcome.err().map(|error| error.kind()), &name.path);
    }
    let outcome = volume.write("/new", &CONTENT[..5000]).and_then(|()| volume.remove_file("/tree"));
    assert_undamaged(outcome.err().map(|error| error.kind()), b"a change");
    volume.unmount().1.unwrap();
    assert_clean(&mut subject.volume(), "after a change");
    true
}

fn assert_undamaged(error: Option<ErrorKind>, what: &[u8]) {
    assert!(!matches!(error, Some(ErrorKind::Corrupt(_))), "{}: {error:?}", what.escape_ascii());
}

/// Panics if the checker finds damage.
pub fn assert_clean(volume: &mut Volume<'_>, when: &str) {
    let report =
        |finding: &Finding<'_>| assert!(finding.severity() < Severity::Damage, "{when}: {finding}");
    volume.check(&mut [0; 8192], report).unwrap();
}
