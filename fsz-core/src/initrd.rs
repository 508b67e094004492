//! Files of a volume that lies in memory.

use fsz_blockdev::{RamDisk, RangeError};

use crate::blocking::Volume;
use crate::bytes::narrow;
use crate::{Error, ErrorKind, Structure};

/// One block of metadata, with what the cache keeps beside it.
const SCRATCH_BYTES: usize = 576;

/// A volume in memory, such as an initrd that a boot loader has placed, whose files are borrowed
/// where they lie. To list it, or to read a file that is in pieces, mount a [`RamDisk`] over it.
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
        Volume::mount_read_only(RamDisk::new(image), &mut [0; SCRATCH_BYTES])?;
        Ok(Self { image })
    }

    /// The bytes of the regular file at `path`, with every checksum on the way verified.
    ///
    /// Fails with [`ErrorKind::NotContiguous`] if the file has holes or is in pieces, which it
    /// never is in an image from `fsz mkfs --initrd`.
    pub fn file(&self, path: impl AsRef<[u8]>) -> Result<&'a [u8], Error<RangeError>> {
        let mut scratch = [0; SCRATCH_BYTES];
        let mut volume = Volume::mount_read_only(RamDisk::new(self.image), &mut scratch)?;
        let Some(extent) = volume.sole_extent(path.as_ref())? else { return Ok(&[]) };
        let start = extent.location.ok_or(ErrorKind::NotContiguous)?;
        let bytes =
            self.image.get(narrow(start.0)..).and_then(|rest| rest.get(..narrow(extent.len)));
        bytes.ok_or(Error {
            sector: volume.layout().sector_size.sector_of(start),
            ..ErrorKind::from(Structure::Truncated).into()
        })
    }
}

impl core::fmt::Debug for Initrd<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Initrd").field("len", &self.image.len()).finish()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Initrd<'_> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Initrd({=usize} bytes)", self.image.len());
    }
}
