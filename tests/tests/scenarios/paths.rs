//! The limits on names, paths and links.

use fsz_core::{ErrorKind, MAX_PATH_LEN};

use crate::scenarios::bench::{Bench, refusal};

#[test]
fn names_and_paths_work_up_to_their_limits() {
    let mut bench = Bench::new(64);
    bench.write("f".repeat(111), b"").unwrap();
    bench.create_dir("d".repeat(110)).unwrap();
    assert_eq!(refusal(bench.write("f".repeat(112), b"")), ErrorKind::NameTooLong);
    assert_eq!(refusal(bench.create_dir("d".repeat(111))), ErrorKind::NameTooLong);
    assert_eq!(refusal(bench.rename("d".repeat(110), "e".repeat(111))), ErrorKind::NameTooLong);
    assert_eq!(refusal(bench.write(b"\xFF", b"")), ErrorKind::InvalidName);

    let padded = |length: usize| format!("{}x", "/".repeat(length - 1));
    bench.write(padded(MAX_PATH_LEN), b"found").unwrap();
    bench.symlink(padded(MAX_PATH_LEN), "link").unwrap();
    assert_eq!(bench.content("link"), b"found");
    assert_eq!(refusal(bench.metadata(padded(MAX_PATH_LEN + 1))), ErrorKind::PathTooLong);
    assert_eq!(refusal(bench.symlink(padded(MAX_PATH_LEN + 1), "l")), ErrorKind::PathTooLong);
    assert_eq!(refusal(bench.read_link("link", &mut [0; 4094])), ErrorKind::BufferTooSmall);
    assert_eq!(refusal(bench.metadata("")), ErrorKind::NotFound);
    assert_eq!(refusal(bench.metadata("x/")), ErrorKind::NotADirectory);
    assert_eq!(refusal(bench.metadata("x/..")), ErrorKind::NotADirectory);
    bench.assert_sound();
}

#[test]
fn dot_dot_climbs_32_levels() {
    let mut bench = Bench::new(100);
    (1..=40).for_each(|depth| bench.create_dir("d/".repeat(depth)).unwrap());
    let climb = |levels: usize| "d/".repeat(40) + &"../".repeat(levels);
    assert_eq!(bench.inode(&climb(32)), bench.inode(&"d/".repeat(8)));
    assert_eq!(refusal(bench.metadata(climb(33))), ErrorKind::PathTooLong);
    assert_eq!(bench.inode("/../../d/.."), bench.root());
}

#[test]
fn a_path_follows_40_links_and_8_inside_each_other() {
    let mut bench = Bench::new(150);
    let (root, file) = (bench.root(), bench.new_file("chain0"));
    bench.create_dir("nest0").unwrap();
    for link in 1..=41 {
        bench.symlink(format!("chain{}", link - 1), format!("chain{link}")).unwrap();
    }
    for link in 1..=9 {
        bench.symlink(format!("nest{}/.", link - 1), format!("nest{link}")).unwrap();
    }
    bench.symlink("loop", "loop").unwrap();
    assert_eq!(bench.inode("chain40"), file);
    assert_eq!(bench.inode("nest8/.."), root);
    for path in ["chain41", "nest9", "loop", "loop/x"] {
        assert_eq!(refusal(bench.metadata(path)), ErrorKind::TooManyLinks, "{path}");
    }
    assert_eq!(bench.symlink_metadata("loop").unwrap().len, 4);
}

#[test]
fn a_link_with_a_nul_in_it_does_not_lead_to_a_shorter_name() {
    let mut bench = Bench::new(64);
    bench.write("f", b"precious").unwrap();
    bench.symlink("f-other", "link").unwrap();
    let (link, mut image) = (bench.symlink_metadata("link").unwrap().inode, bench.into_image());
    image.inline(link)[1] = 0;
    let mut bench = Bench::load(&image.bytes);
    assert_eq!(refusal(bench.write("link", b"")), ErrorKind::InvalidName);
    assert_eq!(bench.content("f"), b"precious");
}
