use std::path::Path;
use std::{env, fs};

#[test]
fn the_header_matches_the_source() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
    let mut generated = Vec::new();
    builder.generate().unwrap().write(&mut generated);

    let header = folder.join("include/fsz.h");
    if env::var_os("UPDATE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    let is_fresh = fs::read(header).unwrap() == generated;
    assert!(is_fresh, "fsz.h is stale: run `UPDATE_HEADER=1 cargo test -p fsz-capi`");
}
