//! Files of a volume that lies in memory.

use fsz_blockdev::{RamDisk, RangeError};

use crate::blocking::Volume;
use crate::bytes::{narrow, tail};
use crate::error::*;

/// One block of cache.
const SCRATCH_BYTES: usize = 512;

/// A volume in memory, such as an initrd that a boot loader has placed, whose files are borrowed
/// where they lie. To list it, or to read a file that is in pieces, mount a [`RamDisk`] over it.
///
/// Each call mounts the image on the stack, which takes about 5 KiB. With less to spare, keep a
/// mounted volume on the heap or in a `static`, and call [`Volume::borrow_file`].
///
/// ```
/// # use fsz_core::blocking::{Volume, format};
/// # let mut disk = fsz_blockdev::RamDisk::new(vec![0; 1 << 20]);
/// # let mut buffer = [0; 2048];
/// # format(&mut disk, &mut buffer, &Default::default()).unwrap();
/// # let mut volume = Volume::mount(disk, &mut buffer).unwrap();
/// # volume.write("/motd", b"hello").unwrap();
/// # let image = volume.unmount().0.into_inner();
/// let initrd = fsz_core::Initrd::new(&image)?;
/// assert_eq!(initrd.file("/motd")?, b"hello");
/// # Ok::<(), fsz_core::Error<fsz_blockdev::RangeError>>(())
/// ```
#[derive(Clone, Copy)]
pub struct Initrd<'a> {
    image: &'a [u8],
}

impl<'a> Initrd<'a> {
    /// Checks that `image` starts with a volume.
    pub fn new(image: &'a [u8]) -> Result<Self, Error<RangeError>> {
        Self { image }.with_volume(|_| Ok(Self { image }))
    }

    /// See [`Volume::borrow_file`].
    pub fn file(&self, path: impl AsRef<[u8]>) -> Result<&'a [u8], Error<RangeError>> {
        self.with_volume(|volume| volume.borrow_file(path))
    }

    #[inline(never)] // Its frame must not stay under the caller's other work.
    fn with_volume<T>(
        self,
        work: impl FnOnce(&mut Volume<'_, RamDisk<&'a [u8]>>) -> Result<T, Error<RangeError>>,
    ) -> Result<T, Error<RangeError>> {
        let mut scratch = [0; SCRATCH_BYTES];
        let mut volume = Volume::new(RamDisk::new(self.image), &mut scratch, Default::default());
        volume.remount_read_only()?;
        work(&mut volume)
    }
}

impl<'i> Volume<'_, RamDisk<&'i [u8]>> {
    /// The bytes of the regular file at `path`, with every checksum on the way verified.
    ///
    /// Fails with [`ErrorKind::NotContiguous`] if the file has holes or is in pieces, which it
    /// never is in an image from `fsz mkfs --initrd`.
    pub fn borrow_file(&mut self, path: impl AsRef<[u8]>) -> Result<&'i [u8], Error<RangeError>> {
        let Some(extent) = self.sole_extent(path.as_ref())? else { return Ok(&[]) };
        let start = extent.location.ok_or(ErrorKind::NotContiguous)?;
        let bytes = tail(self.device().get_ref(), narrow(start.0)).get(..narrow(extent.len));
        let sector = self.layout().sector_size.sector_of(start);
        bytes.ok_or(Error { sector, ..ErrorCode::from(Structure::Truncated).into() })
    }
}

impl core::fmt::Debug for Initrd<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Initrd").field("len", &self.image.len()).finish()
    }
}

defmt_as!(Initrd<'_>, |it| "Initrd({=usize} bytes)", it.image.len());
