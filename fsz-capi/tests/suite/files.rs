//! Every operation, used properly.

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;

use fsz_blockdev::blocking::write_gpt;
use fsz_blockdev::{GptIds, Guid, RamDisk};
use fsz_capi::*;

use crate::support::*;

fn fresh() -> (&'static Disk, Volume, u64) {
    let disk = Disk::formatted();
    let volume = Volume::mount(disk.device()).unwrap();
    (disk, volume, volume.info().root)
}

#[test]
fn flushed_content_survives_a_power_cut() {
    let ((disk, volume, root), data) = (fresh(), noise(70_000));
    let file = volume.create(volume.mkdir(root, c"etc"), c"blob").unwrap();
    assert_eq!(volume.write(file, 0, &data), 70_000);
    assert_eq!(fsz_truncate(volume.get(), file, 60_000), 0);
    assert_eq!(volume.write(file, 60_000, b"end"), 3);
    assert_eq!(fsz_flush(volume.get()), 0);

    let volume = Volume::mount(Disk::holding(disk.flushed.take()).device()).unwrap();
    assert_eq!((volume.info().was_clean, volume.info().uuid), (false, UUID));
    assert_eq!(volume.resolve(c"/etc/../etc/blob"), Ok(file));
    assert_eq!(volume.content(file), [&data[..60_000], b"end"].concat());
}

#[test]
fn only_the_selected_attributes_are_set() {
    let (_, volume, root) = fresh();
    let mut given =
        fsz_attributes { set: 0, uid: 7, gid: 8, mode: 0o600, modified: 9, accessed: 10 };
    given.set = FSZ_SET_UID | FSZ_SET_MODE;
    let file = out(|it| unsafe { fsz_create(volume.get(), root, c"f".as_ptr(), Some(&given), it) });
    let seen = || {
        let it = out(|it| fsz_stat(volume.get(), file.unwrap(), it)).unwrap();
        assert_eq!((it.kind, it.size, it.links, it.created), (fsz_kind::FSZ_FILE, 0, 1, NOW));
        (it.uid, it.gid, it.mode, it.modified, it.accessed == 10)
    };
    assert_eq!(seen(), (7, 0, 0o600, NOW, false));
    (given.set, given.uid) = (FSZ_SET_GID | FSZ_SET_MODIFIED | FSZ_SET_ACCESSED, 1);
    assert_eq!(fsz_set_attributes(volume.get(), file.unwrap(), Some(&given)), 0);
    assert_eq!(seen(), (7, 8, 0o600, 9, true));
    given.set = 1 << 31;
    assert_eq!(fsz_set_attributes(volume.get(), file.unwrap(), Some(&given)), -FSZ_EINVAL);
}

#[test]
fn links_are_made_followed_and_listed() {
    let (_, volume, root) = fresh();
    let longest = CString::new("z".repeat(FSZ_NAME_SIZE - 1)).unwrap();
    let (directory, file) = (volume.mkdir(root, c"dir"), volume.create(root, c"file").unwrap());
    assert_eq!(unsafe { fsz_link(volume.get(), file, root, longest.as_ptr()) }, 0);
    let (target, name) = (c"file".as_ptr(), c"link".as_ptr());
    let link = out(|it| unsafe { fsz_symlink(volume.get(), target, root, name, DEFAULTS, it) });
    assert_eq!(out(|it| unsafe { fsz_lookup(volume.get(), root, name, it) }), link);
    assert_eq!(out(|it| unsafe { fsz_resolve(volume.get(), name, false, it) }), link);
    assert_eq!(
        (volume.resolve(c"link"), volume.content(link.unwrap())),
        (Ok(file), b"file".into())
    );

    let (mut dir, mut entry) = (out(|it| fsz_opendir(root, it)).unwrap(), MaybeUninit::uninit());
    let expected =
        [(c"dir", directory), (c"file", file), (c"link", link.unwrap()), (&longest, file)];
    for (name, inode) in expected {
        assert_eq!(fsz_readdir(volume.get(), Some(&mut dir), Some(&mut entry)), 1);
        let entry = unsafe { entry.assume_init() };
        assert_eq!(unsafe { CStr::from_ptr(entry.name.as_ptr()) }, name);
        assert_eq!((entry.inode, entry.is_directory), (inode, inode == directory));
    }
    assert_eq!(fsz_readdir(volume.get(), Some(&mut dir), Some(&mut entry)), 0);
}

#[test]
fn a_held_file_lives_until_it_is_released() {
    let ((_, volume, root), data) = (fresh(), noise(50_000));
    let file = volume.create(root, c"open").unwrap();
    volume.write(file, 0, &data);
    assert_eq!(volume.remove(root, c"open", true), 0);
    assert_eq!((volume.resolve(c"open"), volume.content(file)), (Err(FSZ_ENOENT), data));
    let free = volume.info().free_sectors;
    assert_eq!(fsz_release(volume.get(), file), 0);
    assert!(volume.info().free_sectors > free + 50_000 / 4096);
}

#[test]
fn a_directory_moves_but_not_into_itself() {
    let (_, volume, root) = fresh();
    let (outer, other) = (volume.mkdir(root, c"outer"), volume.mkdir(root, c"other"));
    let inner = volume.mkdir(outer, c"inner");
    assert_eq!(volume.rename((root, c"outer"), (inner, c"x"), &[root, outer]), -FSZ_EINVAL);
    assert_eq!(volume.rename((root, c"other"), (root, c"outer"), &[]), -FSZ_ENOTEMPTY);
    assert_eq!(volume.rename((root, c"outer"), (other, c"x"), &[root]), 0);
    assert_eq!(volume.resolve(c"/other/x/inner"), Ok(inner));
}

#[test]
fn extents_in_a_partition_count_from_the_start_of_the_disk() {
    let mut medium = RamDisk::new(vec![0; 4 << 20]);
    let ids = GptIds { disk: Guid([1; 16]), partition: Guid([2; 16]) };
    let start = write_gpt(&mut medium, &mut [0; 512], ids).unwrap().location().start.0 as usize;
    let mut bytes = medium.into_inner();
    bytes[start * 512..][..1 << 20].copy_from_slice(&Disk::formatted().bytes.borrow());
    let (disk, data) = (Disk::holding(bytes), noise(4096));
    assert_eq!(Volume::mount_in(disk.device(), 2, 8192), Err(FSZ_EMEDIUMTYPE));
    let volume = Volume::mount_in(disk.device(), 1, 8192).unwrap();
    let file = volume.create(volume.info().root, c"sparse").unwrap();
    volume.write(file, 8192, &data);
    assert_eq!(fsz_flush(volume.get()), 0);

    let [hole, piece, end] =
        [0, 8192, 12_288].map(|at| out(|it| fsz_extent_at(volume.get(), file, at, it)).unwrap());
    assert_eq!((hole.location, hole.len, end.len), (0, 8192, 0));
    assert_eq!(disk.flushed.borrow()[piece.location as usize..][..piece.len as usize], data);
}

#[test]
fn a_volume_under_a_partition_table_is_mounted_only_when_it_is_chosen() {
    let mut bytes = Disk::formatted().bytes.take();
    // One Linux partition, of 1,024 blocks from block 1,024.
    bytes[450..462].copy_from_slice(&[0x83, 0, 0, 0, 0, 4, 0, 0, 0, 4, 0, 0]);
    bytes[510..512].copy_from_slice(&[0x55, 0xAA]);
    let disk = Disk::holding(bytes);
    assert_eq!(Volume::mount(disk.device()), Err(FSZ_ENOTUNIQ));
    assert!(Volume::mount_in(disk.device(), FSZ_WHOLE_DISK, 8192).is_ok());
}

#[test]
fn a_volume_under_a_partition_that_lost_its_table_is_written_only_when_it_is_chosen() {
    let mut bytes = Disk::formatted().bytes.take();
    // FAT with 1,024 sectors, from block 63.
    let boot = b"\xEB\x3C\x90any name\x00\x02\x04\x01\x00\x02\x00\x02\x00\x04\xF8";
    bytes[63 * 512..][..boot.len()].copy_from_slice(boot);
    let disk = Disk::holding(bytes);
    assert_eq!(Volume::mount(disk.device()), Err(FSZ_ENOTUNIQ));
    assert!(Volume::mount(fsz_device { write: None, ..disk.device() }).is_ok());
    assert!(Volume::mount_in(disk.device(), FSZ_WHOLE_DISK, 8192).is_ok());
}

#[test]
fn initrd_files_are_borrowed() {
    let ((disk, volume, root), data) = (fresh(), noise(20_000));
    volume.create(root, c"empty").unwrap();
    volume.write(volume.create(root, c"init").unwrap(), 0, &data);
    assert_eq!(fsz_unmount(volume.get()), 0);
    let image = disk.flushed.take();
    let find = |path: &CStr| {
        let (start, mut len) = (image.as_ptr().cast(), MaybeUninit::uninit());
        let found = out(|it| unsafe {
            fsz_initrd_find(start, image.len(), path.as_ptr(), it, Some(&mut len))
        });
        found.map(|at| &image[at.addr() - start.addr()..][..unsafe { len.assume_init() }])
    };
    assert_eq!([c"/init", c"/empty", c"/no"].map(find), [Ok(&data[..]), Ok(&[]), Err(FSZ_ENOENT)]);
}
