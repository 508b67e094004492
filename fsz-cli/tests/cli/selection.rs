//! `--exclude`, and names that FS/Z cannot hold.

use crate::support::Scratch;

/// Each way to copy `src` into `img`, and what must come first.
const COPIES: [(&str, &str); 4] = [
    ("", "mkfs img --from src"),
    ("", "import img --tar tar"),
    ("$FSZ mkfs img --size 1M", "import img --tar tar"),
    ("$FSZ mkfs img --size 1M", "put img src/. /"),
];

fn with_files(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    names.iter().for_each(|name| scratch.write(&format!("src/{name}"), name));
    scratch
}

fn prepare(scratch: &Scratch, script: &str) {
    scratch.shell(&format!("rm -f img; tar -C src --sort=name -cf tar .; {script}"));
}

#[test]
fn every_bad_name_is_listed_and_can_be_skipped() {
    let long = "n".repeat(112);
    let scratch = with_files(&["a;1", "b;/c;", "b;/fine", &long, "good"]);
    scratch.shell("ln 'src/a;1' src/link; ln 'src/a;1' src/link2");
    for (script, line) in COPIES {
        prepare(&scratch, script);
        let (status, text) = scratch.run(line);
        assert_eq!(status, 1);
        assert!(["a;1:", "b;:", "c;:", &long].iter().all(|it| text.contains(it)), "{line}: {text}");

        let (status, text) = scratch.run(&format!("{line} --skip-bad-names"));
        assert_eq!((status, text.matches("left out: ").count()), (0, 3), "{line}: {text}");
        assert_eq!(scratch.ok("ls -R img"), "/good\n/link\n/link2\n", "{line}");
        assert_eq!(scratch.ok("cat img /link2"), "a;1");
        assert_eq!(scratch.inspect("/link").0.links, 2);
        scratch.ok("check img");
    }
}

#[test]
fn a_pattern_leaves_out_names_anywhere_and_paths_from_the_root() {
    let scratch = with_files(&[".a.o", "d/b.o", "d/top", "d/tmp", "top", "tmp/x;", "var/log/y"]);
    let patterns = "--exclude *.o --exclude /top --exclude tmp/ --exclude ./var/*";
    for (script, line) in COPIES {
        prepare(&scratch, script);
        scratch.ok(&format!("{line} {patterns}"));
        assert_eq!(scratch.ok("ls -R img"), "/d\n/d/tmp\n/d/top\n/var\n", "{line}");
    }
    scratch.shell("$FSZ export img --composefs cfs --store objects");
    scratch.ok("import img --force --composefs cfs --store objects --exclude t*");
    assert_eq!(scratch.ok("ls -R img"), "/d\n/var\n");
    assert_eq!(scratch.run("put img src / --exclude [a").0, 2);
}

#[test]
fn a_source_of_put_is_left_out_by_its_own_name() {
    let scratch = with_files(&["a;", "b.o", "c"]);
    scratch.shell("$FSZ mkfs img --size 1M; $FSZ put img src/* / --exclude '*.o' --skip-bad-names");
    scratch.ok("put img src/a; /renamed --skip-bad-names");
    assert_eq!(scratch.ok("ls img"), "c\nrenamed\n");
}
