//! The reference volumes and the second checker, which are not part of this repository.
//!
//! They are looked for in `../shared`, beside the workspace. Without that folder, the tests that
//! need them say so and pass.

use std::io::Write;
use std::process::Command;
use std::sync::LazyLock;

use fsz_core::Unsupported;
pub use fsz_skip::reference_file as path;

/// The volumes that read as their manifests say.
pub const READABLE: [&str; 12] = [
    "built-2021-features.fsz",
    "built-2021-mappings.fsz",
    "built-2023-16k-big-inodes.fsz",
    "built-2023-2k-sectors.fsz",
    "built-2023-features.fsz",
    "built-2023-mappings.fsz",
    "built-2023-pending-journal.fsz",
    "built-2023-stream.fsz",
    "mkbootimg-2021-disk.img",
    "mkbootimg-2021-initrd.fsz",
    "mkbootimg-2023-disk.img",
    "mkbootimg-2023-initrd.fsz",
];

/// The volumes that are refused, each with the cause.
pub const UNREADABLE: [(&str, Unsupported); 3] = [
    ("osz-2020.fsz", Unsupported::OldLayout),
    ("built-2021-aes.fsz", Unsupported::Encryption),
    ("built-2023-sha.fsz", Unsupported::Encryption),
];

/// The bytes of a reference volume, such as `built-2023-mappings.fsz`.
pub fn image(name: &str) -> Option<Vec<u8>> {
    let output = Command::new("xz")
        .arg("-dc")
        .arg(path(&format!("images/{name}.xz"))?)
        .output()
        .expect("xz runs");
    assert!(output.status.success(), "xz cannot read {name}");
    Some(output.stdout)
}

/// What a reference volume must hold.
pub fn manifest(name: &str) -> Option<String> {
    let path = path(&format!("images/{name}.xz"))?.with_extension("").with_extension("manifest");
    Some(std::fs::read_to_string(path).expect("the volume has a manifest"))
}

/// The interpreter itself. `python3` may be a script that takes longer than most checks do.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let output = Command::new("python3").args(["-c", "import sys; print(sys.executable)"]).output();
    String::from_utf8(output.expect("python3 runs").stdout).expect("a path").trim_end().to_owned()
});

/// Panics unless the second checker finds `image` sound, and reads `manifest` from it.
pub fn assert_accepted(image: &[u8], arguments: &[&str], manifest: &str) {
    let Some(checker) = path("tools/fszcheck.py") else { return };
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(image).expect("room for the image");
    let mut command = Command::new(&*PYTHON);
    // It needs only the standard library, so `-S` spares the search for other packages.
    command.env("PYTHONUTF8", "1").arg("-S").arg(checker).arg(file.path()).args(arguments);
    let output = command.output().expect("python3 runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(String::from_utf8_lossy(&output.stdout), manifest);
}
