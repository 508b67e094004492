//! Formats a RAM disk, writes to it, pulls the plug, and reads it back.

use fsz_blockdev::RamDisk;
use fsz_core::blocking::{Volume, format};
use fsz_core::embedded_io::Write;
use fsz_core::{FormatOptions, OpenOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut disk = RamDisk::new(vec![0; 1 << 20]);
    let mut buffer = [0; 2048];
    format(&mut disk, &mut buffer, &FormatOptions::new())?;

    let mut volume = Volume::mount(disk, &mut buffer)?;
    volume.write("/config.txt", b"interval = 10")?;
    volume.create_dir("/logs")?;
    let mut log = volume.open_with("/logs/today", OpenOptions::new().append(true).create(true))?;
    log.write_all(b"this record was flushed")?;
    log.close()?;

    // No unmount: to the volume, this is a power cut.
    let disk = volume.into_device();

    let mut volume = Volume::mount(disk, &mut buffer)?;
    let mut root = volume.read_dir("/")?;
    while let Some(entry) = volume.next_entry(&mut root)? {
        let metadata = volume.stat(entry.inode)?;
        println!("{:<12} {:?}, {} bytes", entry.name.to_string(), metadata.kind, metadata.len);
    }
    let mut text = [0; 64];
    println!("/logs/today says: {}", str::from_utf8(volume.read("/logs/today", &mut text)?)?);

    let (_disk, result) = volume.unmount();
    Ok(result?)
}
