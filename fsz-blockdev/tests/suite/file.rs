//! Image files.

use std::io::ErrorKind;
use std::time::Duration;

use fsz_blockdev::blocking::WriteDevice;
use fsz_blockdev::{BlockNumber, BlockSize, Device, FileDevice, FileOptions};

use crate::support::{noise, read};

#[test]
fn data_past_4_gib_is_kept_and_the_file_never_grows() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    assert_eq!(FileDevice::open(&path).unwrap_err().kind(), ErrorKind::NotFound);
    let options = FileOptions::new().create(true).block_size(BlockSize::new(4096).unwrap());
    let mut device = options.sync_on_flush(false).open(&path).unwrap();
    device.set_len((5 << 30) + 100).unwrap();
    let (last_two, data) = (device.block_count() - 2, noise(1, 8192));
    device.write(BlockNumber(last_two), &data).unwrap();
    for (first, len) in [(last_two + 1, 8192), (u64::MAX, 4096), (0, 512)] {
        let error = device.write(BlockNumber(first), &data[..len]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
    }
    device.flush().unwrap();
    device.sync().unwrap();
    assert_eq!(device.file().metadata().unwrap().len(), (5 << 30) + 100);
    assert_eq!(read(&mut device, last_two, 2), data);
}

#[test]
fn a_writer_excludes_all_others_and_readers_share() {
    let image = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&image, noise(2, 1024)).unwrap();
    let writer = FileDevice::open(&image).unwrap();
    assert_eq!(FileDevice::open(&image).unwrap_err().kind(), ErrorKind::ResourceBusy);
    let error = FileDevice::open_read_only(&image).unwrap_err();
    assert_eq!(error.to_string(), "busy: another program is writing to it");
    drop(writer);

    let mut readers = [(); 2].map(|()| FileDevice::open_read_only(&image).unwrap());
    assert_eq!(FileDevice::open(&image).unwrap_err().kind(), ErrorKind::ResourceBusy);
    assert_eq!(read(&mut readers[1], 0, 2), noise(2, 1024));
    drop(readers);
    assert_eq!(FileOptions::new().create(true).open(&image).unwrap().block_count(), 2);
}

#[cfg(unix)]
#[test]
fn what_is_no_medium_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(FileDevice::open_read_only(&folder).unwrap_err().kind(), ErrorKind::IsADirectory);
    let pipe = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    assert_eq!(FileDevice::open_read_only(&pipe).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn a_lock_that_is_let_go_in_time_is_waited_for() {
    let image = tempfile::NamedTempFile::new().unwrap();
    let reader = FileDevice::open_read_only(&image).unwrap();
    let waiting = |millis| FileOptions::new().lock_timeout(Duration::from_millis(millis));
    assert_eq!(waiting(50).open(&image).unwrap_err().kind(), ErrorKind::ResourceBusy);
    std::thread::spawn(|| {
        std::thread::sleep(Duration::from_millis(100));
        drop(reader);
    });
    waiting(60_000).open(&image).unwrap();
}
