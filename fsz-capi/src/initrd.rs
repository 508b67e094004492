//! Files of a volume that lies in memory.

use core::ffi::{c_char, c_int, c_void};
use core::mem::MaybeUninit;

use fsz_core::Initrd;

use crate::errno::status;
use crate::pointers::{items, required, string};

/// Points `data` at a regular file inside `image`, with no copy and no memory but the stack.
/// The file must be in one piece, as it is in an image from `fsz mkfs --initrd`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fsz_initrd_find(
    image: *const c_void,
    image_len: usize,
    path: *const c_char,
    data: Option<&mut MaybeUninit<*const c_void>>,
    len: Option<&mut MaybeUninit<usize>>,
) -> c_int {
    status(|| {
        let (data, len) = (required(data)?, required(len)?);
        let (image, path) = unsafe { (items(image.cast(), image_len)?, string(path)?) };
        let file = Initrd::new(image)?.file(path)?;
        // C may not even pass an empty slice's dangling address to `memcpy`.
        data.write(if file.is_empty() { image } else { file }.as_ptr().cast());
        len.write(file.len());
        Ok(())
    })
}
