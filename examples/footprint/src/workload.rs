//! What the firmware does. It is long enough to grow a directory and to fragment a file, so that
//! painting the stack sees those paths.

use core::hint::black_box;
use core::mem::MaybeUninit;

const LOG: &str = "LOG";
const RECORD_LEN: usize = 1500;

/// The root directory of a file system. `None` is any error.
pub trait FileSystem: Sized {
    fn mount<const WRITABLE: bool>() -> Option<Self>;
    fn count_entries(&mut self) -> Option<u32>;
    /// Passes the whole file to `take`, through `buffer`.
    fn read(&mut self, name: &str, buffer: &mut [u8], take: impl FnMut(&[u8])) -> Option<()>;
    /// Opens or creates a file, writes to its end, and closes it.
    fn append(&mut self, name: &str, data: &[u8]) -> Option<()>;
    fn create_dir(&mut self, name: &str) -> Option<()>;
    fn remove(&mut self, name: &str) -> Option<()>;
}

/// What the host checks.
pub struct Seen {
    /// The names in the root directory.
    pub entries: u32,
    /// The bytes of the log that are as they were written.
    pub bytes: u32,
}

pub fn read_only<F: FileSystem>() -> Option<Seen> {
    look(&mut F::mount::<false>()?, record())
}

/// Adds a directory, and 256 records to the log. 256 other files come and go.
pub fn read_write<F: FileSystem>() -> Option<Seen> {
    let (mut files, record) = (F::mount::<true>()?, record());
    let directory = Name::new(b'D', files.count_entries()? as u8);
    files.create_dir(directory.as_str())?;
    for index in 0..=u8::MAX {
        record.fill(index);
        files.append(Name::new(b'F', index.wrapping_mul(37)).as_str(), record)?;
        files.append(black_box(LOG), record)?;
    }
    for index in 0..=u8::MAX {
        files.remove(Name::new(b'F', index.wrapping_mul(101)).as_str())?;
    }
    look(&mut files, record)
}

fn look(files: &mut impl FileSystem, buffer: &mut [u8]) -> Option<Seen> {
    let (mut position, mut bytes) = (0, 0);
    files.read(black_box(LOG), buffer, |data| {
        for &byte in data {
            bytes += u32::from(byte == (position / RECORD_LEN) as u8);
            position += 1;
        }
    })?;
    Some(Seen { entries: files.count_entries()?, bytes })
}

/// The application's own data, which counts as neither RAM nor stack. Call it once.
fn record() -> &'static mut [u8] {
    #[unsafe(link_section = ".payload")]
    static mut RECORD: MaybeUninit<[u8; RECORD_LEN]> = MaybeUninit::uninit();
    let record = &raw mut RECORD;
    // SAFETY: each workload asks once.
    black_box(unsafe { (*record).write([0; RECORD_LEN]) }.as_mut_slice())
}

struct Name([u8; 3]);

impl Name {
    fn new(letter: u8, number: u8) -> Self {
        Self([letter & 0x7F, b'A' + (number >> 4), b'A' + (number & 15)])
    }

    fn as_str(&self) -> &str {
        // SAFETY: it is ASCII.
        black_box(unsafe { str::from_utf8_unchecked(&self.0) })
    }
}
