//! Streaming mode, through pipes.

use crate::support::Scratch;

#[test]
fn a_tree_goes_through_a_pipe() {
    let scratch = Scratch::with_tree();
    scratch.shell("$FSZ mkfs --stream - --from src | tee img | gzip -1 | $FSZ get - / out");
    scratch.assert_same("src", "out");
    scratch.assert_sound("src");
    scratch.ok("check img");
    assert!(scratch.ok("attr img /a.txt").contains("text/plain"));
    scratch.refuses("mkdir img /new", &["streaming mode"]);
}

#[test]
fn a_file_a_named_pipe_and_standard_output_get_the_same_bytes() {
    let scratch = Scratch::with_tree();
    scratch.shell(
        "export SOURCE_DATE_EPOCH=1700000000; tar -C src -cf tree.tar .; mkfifo fifo
         $FSZ import - --stream --tar tree.tar > piped; $FSZ import img --stream --tar tree.tar
         cat fifo > named & $FSZ import fifo --stream --tar tree.tar; wait
         cmp piped img; cmp piped named",
    );
    scratch.refuses("mkfs img --stream --from src", &["--force"]);
    scratch.ok("mkfs img --stream --from src/a --sector-size 2K --force");
    scratch.assert_sound("src/a");
}

#[test]
fn a_pipe_needs_the_option_and_may_close_early() {
    let scratch = Scratch::with_tree();
    for line in ["mkfs - --from src", "mkdir - /new", "mkfs - --stream --size 1M"] {
        assert_eq!(scratch.command(line).output().unwrap().status.code(), Some(2), "{line}");
    }
    assert!(!scratch.path("-").exists());
    scratch
        .shell("{ $FSZ mkfs - --stream --from src 2> log; echo $? >> log; } | head -c 9000 > img");
    assert_eq!(scratch.read("log"), b"0\n");
    assert_eq!(scratch.info("img")["truncated"], true);
}
