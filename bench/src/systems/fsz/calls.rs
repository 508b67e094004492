//! The workloads' calls. Compiled once for each configuration.

use fsz_core::OpenOptions;
use fsz_core::embedded_io::{Read, Seek, SeekFrom, Write};

use super::{File, Volume};
use crate::disk::Disk;
use crate::systems::{Mode, Mounted, OpenFile};

impl Mounted for Volume<'_, &mut Disk> {
    fn create_dir(&mut self, path: &str) {
        Volume::create_dir(self, path).unwrap();
    }

    fn open(&mut self, path: &str, mode: Mode, work: &mut dyn FnMut(&mut dyn OpenFile)) {
        let options =
            OpenOptions::new().read(true).write(mode != Mode::Read).create(mode == Mode::Create);
        let mut file = self.open_with(path, options).unwrap();
        work(&mut file);
        file.close().unwrap();
    }

    fn replace(&mut self, path: &str, content: &[u8]) {
        Volume::write(self, path, content).unwrap();
    }

    fn rename_over(&mut self, from: &str, to: &str) {
        self.rename(from, to).unwrap();
    }

    fn remove(&mut self, path: &str) {
        self.remove_file(path).unwrap();
    }

    fn list(&mut self, path: &str) -> Vec<String> {
        let mut cursor = self.read_dir(path).unwrap();
        let entries = std::iter::from_fn(|| self.next_entry(&mut cursor).unwrap());
        entries.map(|entry| entry.name.to_str().unwrap().to_owned()).collect()
    }
}

impl OpenFile for File<'_, '_, &mut Disk> {
    fn read(&mut self, buffer: &mut [u8]) {
        self.read_exact(buffer).unwrap();
    }

    fn write(&mut self, data: &[u8]) {
        self.write_all(data).unwrap();
    }

    fn seek(&mut self, offset: usize) {
        Seek::seek(self, SeekFrom::Start(offset as u64)).unwrap();
    }

    fn flush(&mut self) {
        Write::flush(self).unwrap();
    }
}
