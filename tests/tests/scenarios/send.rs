//! An executor with several threads needs futures that are `Send`. A fault here fails to compile.

use fsz_blockdev::RamDisk;
use fsz_core::asynch::Volume;
use fsz_core::embedded_io_async::Write;

fn assert_send(_: impl Send) {}

#[test]
fn the_futures_can_move_between_threads() {
    let (mut buffer, scratch, mime) = ([0; 2048], &mut [], "text/plain".parse().unwrap());
    let mut volume = Volume::new(RamDisk::new(vec![0; 4096]), &mut buffer, Default::default());
    assert_send(volume.remount());
    assert_send(volume.rename("a", "b"));
    assert_send(volume.find(&mime, scratch, |_, _| {}));
    assert_send(volume.repair(scratch, |_| {}));
    assert_send(volume.defragment(scratch));
    assert_send(async { volume.create("a").await?.write(b"data").await });
}
